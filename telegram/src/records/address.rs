//! Who sent a telegram: manufacturer, id, version and device type.

use std::fmt;
use std::str::FromStr;

pub use wmbus_link::{InvalidMeterId, MeterId};

/// A meter's full address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Address {
    /// The maker's three-letter code.
    pub manufacturer: Manufacturer,
    /// The eight digits printed on the meter.
    pub id: MeterId,
    /// The maker's own generation number.
    pub version: u8,
    /// What the meter measures.
    pub device_type: DeviceType,
}

impl Address {
    /// Reads the order of the link header: manufacturer, id, version, device type.
    pub(crate) fn from_link_order([m0, m1, i0, i1, i2, i3, version, device_type]: [u8; 8]) -> Self {
        Self {
            manufacturer: Manufacturer(u16::from_le_bytes([m0, m1])),
            id: MeterId(u32::from_le_bytes([i0, i1, i2, i3])),
            version,
            device_type: DeviceType(device_type),
        }
    }

    /// Reads the order of the long transport header: id, manufacturer, version, device type.
    pub(crate) fn from_long_header_order(mut bytes: [u8; 8]) -> Self {
        bytes[..6].rotate_right(2);
        Self::from_link_order(bytes)
    }

    /// The bytes in the order of the link header, which is also that of every IV and nonce.
    pub(crate) fn to_link_order(self) -> [u8; 8] {
        let [m0, m1] = self.manufacturer.0.to_le_bytes();
        let [i0, i1, i2, i3] = self.id.0.to_le_bytes();
        [m0, m1, i0, i1, i2, i3, self.version, self.device_type.0]
    }

    /// The bytes in the order of the long transport header.
    pub fn to_long_header_order(self) -> [u8; 8] {
        let mut bytes = self.to_link_order();
        bytes[..6].rotate_left(2);
        bytes
    }
}

/// The M field as sent: three letters of five bits each, and bit 15, which some meters set.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Manufacturer(pub u16);

/// Text that is not a manufacturer code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a manufacturer code has three letters, such as KAM")]
pub struct InvalidManufacturer;

impl Manufacturer {
    /// The code for three letters of either case.
    pub const fn from_letters([a, b, c]: [u8; 3]) -> Self {
        Self((a as u16 & 31) << 10 | (b as u16 & 31) << 5 | c as u16 & 31)
    }

    /// The three letters. Codes outside A to Z come out as one of `@[\]^_`.
    pub fn letters(self) -> [u8; 3] {
        [10, 5, 0].map(|shift| 64 + (self.0 >> shift & 31) as u8)
    }
}

impl FromStr for Manufacturer {
    type Err = InvalidManufacturer;

    fn from_str(text: &str) -> Result<Self, InvalidManufacturer> {
        let letters = <[u8; 3]>::try_from(text.as_bytes()).ok();
        let letters = letters.filter(|letters| letters.iter().all(u8::is_ascii_alphabetic));
        letters.map(Self::from_letters).ok_or(InvalidManufacturer)
    }
}

impl fmt::Display for Manufacturer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(str::from_utf8(&self.letters()).map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for Manufacturer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The device type byte. It prints as its name, or as `type_80` if the standard gives it none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DeviceType(pub u8);

impl DeviceType {
    /// The lowest code that has this [name](Self::name), in either case.
    pub fn from_name(name: &str) -> Option<Self> {
        let is_named = |it: &Self| it.name().is_some_and(|own| own.eq_ignore_ascii_case(name));
        (0..=u8::MAX).map(Self).find(is_named)
    }

    /// Whether it is a meter for water of any temperature, or for waste water.
    pub fn is_water(self) -> bool {
        matches!(self.0, 0x06 | 0x07 | 0x15..=0x17 | 0x28)
    }

    /// The lowest code that has the same name. Heat at the inlet and at the outlet are one meter in
    /// topics and on screen.
    pub(crate) fn canonical(self) -> Self {
        self.name().and_then(Self::from_name).unwrap_or(self)
    }

    /// The name that EN 13757-7 gives the code.
    pub fn name(self) -> Option<&'static str> {
        Some(match self.0 {
            0x00 => "other",
            0x01 => "oil",
            0x02 => "electricity",
            0x03 => "gas",
            0x04 | 0x0C => "heat",
            0x05 => "steam",
            0x06 => "warm_water",
            0x07 => "water",
            0x08 => "heat_cost_allocator",
            0x09 => "compressed_air",
            0x0A | 0x0B => "cooling",
            0x0D => "heat_cooling",
            0x0E => "system_component",
            0x0F => "unknown",
            0x14 => "calorific_value",
            0x15 => "hot_water",
            0x16 => "cold_water",
            0x17 => "hot_cold_water",
            0x18 => "pressure",
            0x19 => "ad_converter",
            0x1A => "smoke_detector",
            0x1B => "room_sensor",
            0x1C => "gas_detector",
            0x20 => "breaker",
            0x21 => "valve",
            0x25 => "display",
            0x28 => "waste_water",
            0x29 => "garbage",
            0x2A => "carbon_dioxide",
            0x31 => "communication_controller",
            0x32 | 0x33 => "repeater",
            0x36 | 0x37 => "radio_converter",
            0x38 => "wired_adapter",
            _ => return None,
        })
    }
}

impl fmt::Display for DeviceType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => f.pad(name),
            None => f.pad(&format!("type_{:02x}", self.0)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_byte_orders_give_the_same_address() {
        let link = [0x2D, 0x2C, 0x78, 0x56, 0x34, 0x02, 0x1B, 0x16];
        let long = [0x78, 0x56, 0x34, 0x02, 0x2D, 0x2C, 0x1B, 0x16];
        let address = Address::from_link_order(link);
        assert_eq!(address, Address::from_long_header_order(long));
        assert_eq!((address.to_link_order(), address.to_long_header_order()), (link, long));
        let text = format!("{} {} {}", address.manufacturer, address.id, address.device_type);
        assert_eq!(text, "KAM 02345678 cold_water");
    }

    #[test]
    fn bit_15_is_kept_but_not_named() {
        let address = Address::from_link_order([0x2D, 0xAC, 0, 0, 0, 0, 0, 0x80]);
        assert_eq!(address.manufacturer.to_string(), "KAM");
        assert_eq!(address.to_link_order()[1], 0xAC);
        assert_eq!(address.device_type.to_string(), "type_80");
    }

    #[test]
    fn ids_and_manufacturers_are_read_from_text() {
        assert_eq!("3002648".parse(), Ok(MeterId(0x0300_2648)));
        assert_eq!("kam".parse(), Ok(Manufacturer(0x2C2D)));
        for bad in ["", "+1", "012345678", "12g"] {
            assert_eq!(bad.parse::<MeterId>(), Err(InvalidMeterId));
            assert_eq!(bad.parse::<Manufacturer>(), Err(InvalidManufacturer));
        }
    }
}
