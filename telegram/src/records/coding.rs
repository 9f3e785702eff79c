//! The codings of a value (EN 13757-3, the DIF's data field and LVAR): integers, BCD, floats and
//! fields of variable length.

use super::latin1::{is_printable, reversed_latin1};
use super::numbers::{bcd, float, little_endian, signed, unsigned};
use super::vif::{Meaning, ValueType};
use super::{RecordErrorKind, Value, dates};

/// The coding of a value whose first byte (LVAR) gives its type and length.
pub(super) const VARIABLE: u8 = 0x0D;

/// A value's bytes, least significant first, and how they are coded.
#[derive(Clone, Copy)]
pub(super) enum CodedValue<'a> {
    Integer(&'a [u8]),
    Bcd(&'a [u8]),
    NegativeBcd(&'a [u8]),
    Float(&'a [u8]),
    /// Characters, or the bytes of a container or compact profile.
    Characters(&'a [u8]),
}

impl<'a> CodedValue<'a> {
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
            (_, ValueType::Bytes) => Value::Bytes(self.bytes().to_vec()),
            (Self::Characters(bytes), ValueType::Opaque | ValueType::Bits)
                if !is_printable(bytes) =>
            {
                Value::Bytes(bytes.to_vec())
            }
            (Self::Characters(bytes), _) => Value::Text(reversed_latin1(bytes)),
            _ if self.bytes().is_empty() => Value::Invalid,
            (Self::Integer(bytes), ValueType::Date) if variable => dates::type_m(bytes),
            (_, ValueType::Date) => dates::by_length(self.bytes()),
            (Self::Integer(bytes), _) if bytes.len() > MAX_INTEGER_BYTES => {
                Value::Bytes(bytes.to_vec())
            }
            (Self::Bcd(bytes), ValueType::Identifier) => {
                Value::Text(bytes.iter().rev().map(|byte| format!("{byte:02x}")).collect())
            }
            (Self::Integer(bytes), ValueType::Signed) => scaled(signed(bytes), 0),
            (Self::Integer(bytes), ValueType::Unsigned) => scaled(unsigned(bytes), 0),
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
