//! The codings of a value: integers, BCD, floats and variable-length fields.

use std::io::Write;

use super::vif::{Kind, Meaning};
use super::{RecordErrorKind, Value, dates};

/// The coding of a value whose first byte (LVAR) gives its type and length.
pub(super) const VARIABLE: u8 = 0x0D;

/// A value's bytes, least significant first, and how they are coded.
#[derive(Clone, Copy)]
pub(super) enum Field<'a> {
    Integer(&'a [u8]),
    Bcd(&'a [u8]),
    NegativeBcd(&'a [u8]),
    Float(&'a [u8]),
    /// Characters, or the bytes of a container or compact profile.
    Characters(&'a [u8]),
}

impl<'a> Field<'a> {
    /// Reads a value of the DIF's `coding` from the start of `data`, and tells its full length.
    #[inline]
    pub fn read(coding: u8, data: &'a [u8]) -> Result<(Self, usize), RecordErrorKind> {
        let take = |length: u8| data.get(..usize::from(length)).ok_or(RecordErrorKind::Truncated);
        let field = match coding {
            0..=4 => Self::Integer(take(coding)?),
            5 => Self::Float(take(4)?),
            6 => Self::Integer(take(6)?),
            7 => Self::Integer(take(8)?),
            8 => Self::Integer(&[]),
            9..=0x0C => Self::Bcd(take(coding - 8)?),
            VARIABLE => return Self::read_variable(data),
            0x0E => Self::Bcd(take(6)?),
            _ => return Err(RecordErrorKind::ReservedDif(coding)),
        };
        Ok((field, field.bytes().len()))
    }

    fn read_variable(data: &'a [u8]) -> Result<(Self, usize), RecordErrorKind> {
        let (&lvar, data) = data.split_first().ok_or(RecordErrorKind::Truncated)?;
        let take = |length: u8| data.get(..usize::from(length)).ok_or(RecordErrorKind::Truncated);
        let field = match lvar {
            0x00..=0xBF => Self::Characters(take(lvar)?),
            0xC0..=0xC9 => Self::Bcd(take(lvar - 0xC0)?),
            0xD0..=0xD9 => Self::NegativeBcd(take(lvar - 0xD0)?),
            0xE0..=0xEF => Self::Integer(take(lvar - 0xE0)?),
            0xF0..=0xF4 => Self::Integer(take(4 * (lvar - 0xEC))?),
            0xF5 => Self::Integer(take(48)?),
            0xF6 => Self::Integer(take(64)?),
            _ => return Err(RecordErrorKind::ReservedLength(lvar)),
        };
        Ok((field, 1 + field.bytes().len()))
    }

    pub fn bytes(self) -> &'a [u8] {
        match self {
            Self::Integer(bytes)
            | Self::Bcd(bytes)
            | Self::NegativeBcd(bytes)
            | Self::Float(bytes)
            | Self::Characters(bytes) => bytes,
        }
    }

    /// The value that these bytes have under `meaning`. `variable` tells that they had an LVAR.
    #[inline]
    pub fn value(self, meaning: &Meaning, variable: bool) -> Value {
        let scaled = |number: Option<i128>, exponent: i32| match number {
            Some(number) => Value::scaled(
                number * i128::from(meaning.factor),
                exponent + i32::from(meaning.exponent),
            ),
            None => Value::Invalid,
        };
        match (self, meaning.kind) {
            (_, Kind::Bytes) => Value::Bytes(self.bytes().to_vec()),
            (Self::Characters(bytes), Kind::Opaque | Kind::Bits) if !is_printable(bytes) => {
                Value::Bytes(bytes.to_vec())
            }
            (Self::Characters(bytes), _) => Value::Text(reversed_latin1(bytes)),
            _ if self.bytes().is_empty() => Value::Invalid,
            (Self::Integer(bytes), Kind::Date) if variable => dates::type_m(bytes),
            (_, Kind::Date) => dates::by_length(self.bytes()),
            (Self::Integer(bytes), _) if bytes.len() > MAX_INTEGER_BYTES => {
                Value::Bytes(bytes.to_vec())
            }
            (Self::Bcd(bytes), Kind::Identifier) => {
                Value::Text(bytes.iter().rev().map(|byte| format!("{byte:02x}")).collect())
            }
            (Self::Integer(bytes), Kind::Signed) => scaled(signed(bytes), 0),
            (Self::Integer(bytes), Kind::Unsigned) => scaled(unsigned(bytes), 0),
            (Self::Integer(bytes), _) => scaled(Some(little_endian(bytes)), 0),
            (Self::Bcd(bytes), _) => scaled(bcd(bytes), 0),
            (Self::NegativeBcd(bytes), _) => scaled(bcd(bytes).map(|number| -number), 0),
            (Self::Float(bytes), _) => match float(bytes) {
                Some((digits, exponent)) => scaled(Some(digits), exponent),
                None => Value::Invalid,
            },
        }
    }
}

/// The widest integer that a decimal can hold.
const MAX_INTEGER_BYTES: usize = 12;

/// Up to 15 bytes as an unsigned number.
pub(crate) fn little_endian(bytes: &[u8]) -> i128 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | i128::from(byte))
}

/// Type B, whose most negative value marks it as invalid.
pub(crate) fn signed(bytes: &[u8]) -> Option<i128> {
    let (number, sign) = (little_endian(bytes), 1 << (8 * bytes.len() - 1));
    (number != sign).then_some((number ^ sign) - sign)
}

/// Type C, which all ones mark as invalid.
pub(crate) fn unsigned(bytes: &[u8]) -> Option<i128> {
    bytes.iter().any(|&byte| byte != 0xFF).then(|| little_endian(bytes))
}

/// Type A of up to nine bytes. A top digit F is a minus sign; any other above 9 is invalid.
pub(crate) fn bcd(bytes: &[u8]) -> Option<i128> {
    let (&top, rest) = bytes.split_last()?;
    let negative = top >> 4 == 0x0F;
    let digits = |byte: u8| {
        (byte >> 4 < 10 && byte & 0x0F < 10).then(|| i64::from((byte >> 4) * 10 + (byte & 0x0F)))
    };
    let mut number = digits(if negative { top & 0x0F } else { top })?;
    for &byte in rest.iter().rev() {
        number = number * 100 + digits(byte)?;
    }
    Some(i128::from(if negative { -number } else { number }))
}

/// Type H as the fewest digits that identify it, and their power of ten: 0.1 and not 0.100000001.
fn float(bytes: &[u8]) -> Option<(i128, i32)> {
    /// Smaller magnitudes are noise, and would not fit a decimal once scaled.
    const SMALLEST: f32 = 1e-11;
    let number = f32::from_le_bytes(bytes.try_into().ok()?);
    if number.abs() < SMALLEST {
        return Some((0, 0));
    }
    let mut buffer = std::io::Cursor::new([0; 16]);
    write!(buffer, "{:e}", number.abs()).ok()?;
    let text = str::from_utf8(&buffer.get_ref()[..buffer.position() as usize]).ok()?;
    // NaN and infinity are written without an exponent.
    let (mantissa, exponent) = text.split_once('e')?;
    let (mut digits, mut exponent) = (0, exponent.parse::<i32>().ok()? + 1);
    for digit in mantissa.bytes().filter(u8::is_ascii_digit) {
        digits = digits * 10 + i128::from(digit - b'0');
        exponent -= 1;
    }
    Some((if number < 0.0 { -digits } else { digits }, exponent))
}

pub(super) fn is_printable(latin1: &[u8]) -> bool {
    latin1.iter().all(|&byte| !char::from(byte).is_control())
}

/// Text is sent last character first, and often padded with zero bytes.
pub(super) fn reversed_latin1(bytes: &[u8]) -> String {
    let text: String = bytes.iter().rev().map(|&byte| char::from(byte)).collect();
    text.trim_matches('\0').to_owned()
}
