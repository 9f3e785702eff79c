//! The number printed on Sappel IZAR meters, such as C19UA145842, which is not their radio id.
//!
//! The six address bytes of a frame are one little-endian number. Its low 26 bits are, in decimal,
//! two digits of year and six of serial. Bits 39-43, 34-38 and 29-33 are three letters, with A as 1.

use std::fmt;

use crate::meter_id::MeterId;

const NUMBER_BITS: u32 = 26;
const LETTER_SHIFTS: [u32; 3] = [39, 34, 29];
/// What the year is multiplied by in the number.
const SERIALS: u64 = 1_000_000;

/// The address bits that a label stands for. It prints as the label.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SappelLabel(u64);

impl SappelLabel {
    /// From the address field as sent. `None` unless its three letters are letters.
    pub fn from_address_field([a, b, c, d, e, f]: [u8; 6]) -> Option<Self> {
        let label = Self(u64::from_le_bytes([a, b, c, d, e, f, 0, 0]));
        label.letters().iter().all(char::is_ascii_uppercase).then_some(label)
    }

    /// From a letter, the year, two letters and the serial, in either case.
    pub fn parse(text: &str) -> Option<Self> {
        let &[first, y0, y1, second, third, ref serial @ ..] = text.as_bytes() else { return None };
        let serial: &[u8; 6] = serial.try_into().ok()?;
        let number = [y0, y1].iter().chain(serial).try_fold(0, |number, &digit| {
            Some(10 * number + u64::from(char::from(digit).to_digit(10)?))
        })?;
        let mut bits = Some(number).filter(|number| number >> NUMBER_BITS == 0)?;
        for (letter, shift) in [first, second, third].into_iter().zip(LETTER_SHIFTS) {
            bits |= letter.is_ascii_alphabetic().then_some(u64::from(letter & 31))? << shift;
        }
        Some(Self(bits))
    }

    /// The radio id, which is the low 32 bits. No label shows bits 26 to 28; they are zero in every
    /// telegram at hand.
    pub fn id(self) -> MeterId {
        MeterId(self.0 as u32)
    }

    fn letters(self) -> [char; 3] {
        LETTER_SHIFTS.map(|shift| char::from(b'@' + (self.0 >> shift & 31) as u8))
    }
}

impl fmt::Display for SappelLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [first, second, third] = self.letters();
        let number = self.0 % (1 << NUMBER_BITS);
        write!(f, "{first}{:02}{second}{third}{:06}", number / SERIALS, number % SERIALS)
    }
}
