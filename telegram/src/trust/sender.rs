//! The identity of a meter.

use crate::records::{Address, DeviceType, Manufacturer, MeterId};

/// Whose telegrams are compared with each other. An id alone is unique only within one make. The
/// version is left out, as it changes with the firmware and a MAC need not cover it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Sender {
    /// The meter's id.
    pub id: MeterId,
    /// Its maker, without bit 15, which some meters set in only some of their frames.
    pub manufacturer: Manufacturer,
    /// What it measures.
    pub device_type: DeviceType,
}

impl From<Address> for Sender {
    fn from(Address { id, manufacturer, device_type, .. }: Address) -> Self {
        Self { id, manufacturer: Manufacturer::from_letters(manufacturer.letters()), device_type }
    }
}

impl Sender {
    /// Device types that have one name, as heat at the inlet and at the outlet do, are one meter in
    /// topics and on screen. This is the sender that stands for all of them.
    #[must_use]
    pub fn canonical(self) -> Self {
        Self { device_type: self.device_type.canonical(), ..self }
    }
}
