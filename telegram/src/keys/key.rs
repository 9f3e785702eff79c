//! One key, and the ways people write it.

use std::fmt;
use std::str::FromStr;

use subtle::ConstantTimeEq;
use wmbus_files::text::is_invisible;
use zeroize::Zeroizing;

/// A meter's key: 16 bytes for AES, 8 for DES and PRIOS. Wiped on drop, and never printed.
// On the heap, so that moving a key leaves no copy behind.
#[derive(Clone)]
pub struct Key(Zeroizing<Vec<u8>>);

/// Why a text is no key. It never quotes the text.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The number of hex digits is wrong.
    #[error("the key has {0} hex digits, where 32 are needed (16 for DES and PRIOS)")]
    Length(usize),
    /// The key was saved as a number in exponent form.
    #[error("a spreadsheet has rounded the key to a number; format the column as text")]
    Rounded,
    /// The key has a character that is neither a hex digit nor a separator.
    #[error("the key has a character that is not a hex digit")]
    NotHex,
    /// What stands before the `=` of `ID=HEX` is no meter id.
    #[error("the meter id before the key is not a number of up to 8 digits")]
    Id,
}

impl Key {
    /// A key of 8 or 16 bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, KeyError> {
        match bytes.len() {
            8 | 16 => Ok(Self(Zeroizing::new(bytes.to_vec()))),
            length => Err(KeyError::Length(2 * length)),
        }
    }

    /// The 8 or 16 bytes of the key.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Reads a cell or field that may also say that the meter has no key.
    #[cfg(feature = "key-files")]
    pub(super) fn parse_optional(text: &str) -> Result<Option<Self>, KeyError> {
        const NO_KEY: [&str; 9] =
            ["", "-", "nokey", "no key", "none", "n/a", "null", "kein", "brak"];
        let absent = NO_KEY.iter().any(|word| word.eq_ignore_ascii_case(text.trim()));
        if absent { Ok(None) } else { text.parse().map(Some) }
    }
}

/// Hex digits in any case, grouped by spaces or punctuation, with or without `0x`.
impl FromStr for Key {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let is_separator = |letter: char| is_invisible(letter) || "-:_,'\"={}".contains(letter);
        let mut bytes = Zeroizing::new([0; 16]);
        let mut digits = 0;
        for group in text.split(is_separator) {
            let group = group.strip_prefix("0x").or(group.strip_prefix("0X")).unwrap_or(group);
            for letter in group.chars() {
                let Some(digit) = letter.to_digit(16) else {
                    let is_number = text.len() < 24
                        && text.contains(['e', 'E'])
                        && text.bytes().all(|byte| b"0123456789.,eE+".contains(&byte));
                    return Err(if is_number { KeyError::Rounded } else { KeyError::NotHex });
                };
                if let Some(byte) = bytes.get_mut(digits / 2) {
                    *byte = *byte << 4 | digit as u8;
                }
                digits += 1;
            }
        }
        match digits {
            16 | 32 => Self::from_bytes(&bytes[..digits / 2]),
            _ => Err(KeyError::Length(digits)),
        }
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.as_bytes().ct_eq(other.as_bytes()).into()
    }
}

impl Eq for Key {}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({} bytes)", self.0.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_read_however_they_are_grouped() {
        let expected = Key::from_bytes(&[0x00, 0x1a, 0x2b, 0x3c, 0x4d, 0x5e, 0x6f, 0x70]).unwrap();
        for text in [
            "001a2b3c4d5e6f70",
            " 0x001A2B3C4D5E6F70",
            "001A 2B3C\u{a0}4D5E-6F70",
            "{0x00, 0x1a, 0x2b, 0x3c, 0x4d, 0x5e, 0x6f, 0x70}",
        ] {
            assert_eq!(text.parse().as_ref(), Ok(&expected), "{text}");
        }
        assert_eq!(format!("{expected:?}"), "Key(8 bytes)");
    }

    #[test]
    fn errors_name_the_cause() {
        assert_eq!("a".repeat(31).parse::<Key>(), Err(KeyError::Length(31)));
        assert_eq!("a".repeat(40).parse::<Key>(), Err(KeyError::Length(40)));
        assert_eq!("1,12233E+31".parse::<Key>(), Err(KeyError::Rounded));
        assert_eq!("O01a2b3c4d5e6f70".parse::<Key>(), Err(KeyError::NotHex));
    }
}
