//! Primary and secondary addresses.

use std::fmt;
use std::str::FromStr;

pub(crate) const LAST_PRIMARY: u8 = 250;
/// The meter that a secondary address has selected listens here.
pub(super) const SELECTED: u8 = 0xFD;
pub(super) const BROADCAST_WITH_REPLY: u8 = 0xFE;
pub(super) const BROADCAST: u8 = 0xFF;

#[derive(Debug, thiserror::Error)]
#[error(
    "expected a primary address (0 to 250, or 254 or 255 for all meters), an 8-digit id, or a \
     secondary address of 16 hex digits; F is a wildcard"
)]
pub(crate) struct AddressError;

/// Whom a request is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    Primary(u8),
    Secondary(SecondaryAddress),
}

impl Target {
    /// The A-field of requests, once a secondary address has been selected.
    pub(super) fn link_address(self) -> u8 {
        match self {
            Self::Primary(address) => address,
            Self::Secondary(_) => SELECTED,
        }
    }

    /// Whether every meter on the bus, or a whole range of ids, would obey.
    pub(crate) fn is_broadcast(self) -> bool {
        match self {
            Self::Primary(address) => address >= BROADCAST_WITH_REPLY,
            Self::Secondary(address) => address.first_wildcard_digit().is_some(),
        }
    }

    pub(crate) fn answers(self) -> bool {
        self != Self::Primary(BROADCAST)
    }
}

impl FromStr for Target {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        match text.parse() {
            Ok(address @ (..=LAST_PRIMARY | BROADCAST_WITH_REPLY..)) if text.len() <= 3 => {
                Ok(Self::Primary(address))
            }
            _ => text.parse().map(Self::Secondary),
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Primary(address) => write!(f, "primary address {address}"),
            Self::Secondary(address) => write!(f, "secondary address {address}"),
        }
    }
}

/// Id, manufacturer, version and device type in wire order, any of which may be wildcards.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SecondaryAddress(pub(super) [u8; 8]);

impl SecondaryAddress {
    const ID_DIGITS: usize = 8;
    const ID_BYTES: usize = 4;

    /// From the number on a label, such as `6 AXI 0B 0300 2648`. Digits alone are not one: too few
    /// of them are more likely a mistyped primary address.
    fn from_label(text: &str) -> Option<Self> {
        let has_maker = text.bytes().filter(u8::is_ascii_alphabetic).count() >= 3;
        let id = wmbus_telegram::parse_id(text).ok().filter(|_| has_maker)?;
        let mut bytes = [0xFF; 8];
        bytes[..Self::ID_BYTES].copy_from_slice(&id.0.to_le_bytes());
        Some(Self(bytes)).filter(|address| address.first_wildcard_digit().is_none())
    }

    /// Digits count from the most significant, which the wire sends last.
    fn digit_place(digit: usize) -> (usize, u32) {
        (Self::ID_BYTES - 1 - digit / 2, if digit.is_multiple_of(2) { 4 } else { 0 })
    }

    fn digit(self, digit: usize) -> u8 {
        let (byte, shift) = Self::digit_place(digit);
        self.0[byte] >> shift & 0xF
    }

    pub(super) fn first_wildcard_digit(self) -> Option<usize> {
        (0..Self::ID_DIGITS).find(|&digit| self.digit(digit) == 0xF)
    }

    pub(super) fn with_digit(mut self, digit: usize, value: u8) -> Self {
        let (byte, shift) = Self::digit_place(digit);
        self.0[byte] = self.0[byte] & !(0xF << shift) | value << shift;
        self
    }

    /// The last wildcard byte after the id: device type, then version, then manufacturer.
    pub(super) fn last_wildcard_byte(self) -> Option<usize> {
        (Self::ID_BYTES..self.0.len()).rfind(|&byte| self.0[byte] == 0xFF)
    }

    pub(super) fn with_byte(mut self, byte: usize, value: u8) -> Self {
        self.0[byte] = value;
        self
    }

    /// Whether `meter` has the id that this address asks for. The other fields are not compared, as
    /// meters may answer to values other than those they report.
    pub(super) fn covers_id_of(self, meter: Self) -> bool {
        (0..Self::ID_DIGITS).all(|digit| [0xF, meter.digit(digit)].contains(&self.digit(digit)))
    }
}

impl FromStr for SecondaryAddress {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let mut bytes = [0xFF; 8];
        let given = if text.len() == Self::ID_DIGITS { Self::ID_BYTES } else { bytes.len() };
        if hex::decode_to_slice(text, &mut bytes[..given]).is_err() {
            return Self::from_label(text).ok_or(AddressError);
        }
        bytes[..Self::ID_BYTES].reverse();
        Ok(Self(bytes))
    }
}

/// The 16 digits that other M-Bus tools print: the id as people read it, the rest in wire order.
impl fmt::Display for SecondaryAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut bytes = self.0;
        bytes[..Self::ID_BYTES].reverse();
        f.pad(&hex::encode_upper(bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn length_tells_primary_from_secondary() {
        assert_eq!("5".parse::<Target>().unwrap(), Target::Primary(5));
        let id = SecondaryAddress([5, 0, 0, 0, 0xFF, 0xFF, 0xFF, 0xFF]);
        assert_eq!("00000005".parse::<Target>().unwrap(), Target::Secondary(id));
        assert_eq!("6 AXI 0B 0000 0005".parse::<Target>().unwrap(), Target::Secondary(id));
        let full: SecondaryAddress = "123456780907070d".parse().unwrap();
        assert_eq!(full.0, [0x78, 0x56, 0x34, 0x12, 9, 7, 7, 0x0D]);
        assert_eq!(full.to_string(), "123456780907070D");
        for bad in ["", "251", "253", "256", "0005", "1234567", "1234567G", "ääää"] {
            assert!(bad.parse::<Target>().is_err(), "{bad}");
        }
    }

    #[test]
    fn wildcard_ids_count_as_broadcasts() {
        for (text, broadcast) in
            [("0", false), ("254", true), ("255", true), ("12345678", false), ("1234567F", true)]
        {
            assert_eq!(text.parse::<Target>().unwrap().is_broadcast(), broadcast, "{text}");
        }
    }
}
