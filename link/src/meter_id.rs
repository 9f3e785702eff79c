//! A meter's id.

use std::fmt;
use std::str::FromStr;

/// A meter's id, whose hex digits are the printed ones: `MeterId(0x0300_2648)` is 03002648.
///
/// The standard asks for BCD, but real meters also use the digits A to F.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct MeterId(pub u32);

/// Text that is not a meter id. It does not repeat the text, which may be a misplaced key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a meter id has one to eight digits (0-9, a-f)")]
pub struct InvalidMeterId;

impl FromStr for MeterId {
    type Err = InvalidMeterId;

    /// Takes up to eight digits, since spreadsheets drop leading zeros.
    fn from_str(text: &str) -> Result<Self, InvalidMeterId> {
        if text.len() > 8 || !text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return Err(InvalidMeterId);
        }
        u32::from_str_radix(text, 16).map(Self).map_err(|_| InvalidMeterId)
    }
}

impl fmt::Display for MeterId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits: [u8; 8] = std::array::from_fn(|place| {
            b"0123456789abcdef"[(self.0 >> (28 - 4 * place)) as usize & 0xF]
        });
        f.pad(str::from_utf8(&digits).map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for MeterId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
