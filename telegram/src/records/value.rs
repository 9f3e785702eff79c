//! What a record holds.

use std::fmt;

use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};
use rust_decimal::Decimal;

/// The value of a record or reading.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Value {
    /// An exact number without trailing zeros after the point.
    Number(Decimal),
    /// A date, a time or both.
    Moment(Moment),
    /// Text as the meter sent it, control characters included, or an identifier's digits.
    Text(String),
    /// Bytes with no standard meaning. They print as hex.
    Bytes(Vec<u8>),
    /// The meter marked the value as invalid, or sent none. It is `null` in JSON.
    Invalid,
}

impl Value {
    /// The number `mantissa` × 10^`exponent`, or [`Value::Invalid`] if that needs over 28 digits.
    pub(crate) fn scaled(mantissa: impl Into<i128>, exponent: i32) -> Self {
        decimal(mantissa.into(), exponent).map_or(Self::Invalid, Self::Number)
    }

    /// The number, if it is one.
    pub fn number(&self) -> Option<Decimal> {
        match self {
            Self::Number(number) => Some(*number),
            _ => None,
        }
    }

    /// The date or time, if it is one.
    pub fn moment(&self) -> Option<Moment> {
        match self {
            Self::Moment(moment) => Some(*moment),
            _ => None,
        }
    }
}

fn decimal(mut mantissa: i128, mut exponent: i32) -> Option<Decimal> {
    if exponent >= 0 {
        mantissa = mantissa.checked_mul(10_i128.checked_pow(exponent.unsigned_abs())?)?;
        return Decimal::try_from_i128_with_scale(mantissa, 0).ok();
    }
    // Nearly every value fits 64 bits, where dividing by ten is a multiplication.
    let Ok(mut short) = i64::try_from(mantissa) else {
        let number = Decimal::try_from_i128_with_scale(mantissa, exponent.unsigned_abs()).ok()?;
        return Some(number.normalize());
    };
    while exponent < 0 && short % 10 == 0 {
        short /= 10;
        exponent += 1;
    }
    Decimal::try_new(short, exponent.unsigned_abs()).ok()
}

impl<T: Into<Moment>> From<Option<T>> for Value {
    fn from(moment: Option<T>) -> Self {
        moment.map_or(Self::Invalid, |moment| Self::Moment(moment.into()))
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Moment(moment) => moment.fmt(f),
            Self::Text(text) => f.pad(text),
            Self::Bytes(bytes) => f.pad(&hex::encode(bytes)),
            Self::Invalid => f.pad("invalid"),
        }
    }
}

/// A point in time, as precise as the meter gave it. It prints as ISO 8601.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Moment {
    /// A day in the meter's local time.
    Date(Date),
    /// The meter's local date and time.
    DateTime(DateTime),
    /// A local time of day.
    Time(Time),
    /// An instant that does not depend on a time zone.
    Utc(Timestamp),
    /// A day that recurs every year, such as a billing day. It prints as `--12-31`.
    Yearly {
        /// 1 to 12.
        month: u8,
        /// 1 to 31.
        day: u8,
    },
    /// A day that recurs every month. It prints as `---15`.
    Monthly {
        /// 1 to 31.
        day: u8,
    },
}

impl Moment {
    /// The date and time on the meter's clock, with midnight for a bare date.
    pub fn date_time(self) -> Option<DateTime> {
        match self {
            Self::Date(date) => Some(date.into()),
            Self::DateTime(date_time) => Some(date_time),
            Self::Utc(instant) => Some(jiff::tz::Offset::UTC.to_datetime(instant)),
            Self::Time(_) | Self::Yearly { .. } | Self::Monthly { .. } => None,
        }
    }

    /// `time` in the form of this moment. A bare date stays one if it moves `by_whole_days`.
    pub(crate) fn moved_to(self, time: DateTime, by_whole_days: bool) -> Option<Self> {
        Some(match self {
            Self::Utc(_) => Self::Utc(jiff::tz::Offset::UTC.to_timestamp(time).ok()?),
            Self::Date(_) if by_whole_days => Self::Date(time.date()),
            _ => Self::DateTime(time),
        })
    }
}

impl From<Date> for Moment {
    fn from(date: Date) -> Self {
        Self::Date(date)
    }
}

impl From<DateTime> for Moment {
    fn from(date_time: DateTime) -> Self {
        Self::DateTime(date_time)
    }
}

impl From<Timestamp> for Moment {
    fn from(instant: Timestamp) -> Self {
        Self::Utc(instant)
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Date(date) => date.fmt(f),
            Self::DateTime(date_time) => date_time.fmt(f),
            Self::Time(time) => time.fmt(f),
            Self::Utc(instant) => instant.fmt(f),
            Self::Yearly { month, day } => write!(f, "--{month:02}-{day:02}"),
            Self::Monthly { day } => write!(f, "---{day:02}"),
        }
    }
}
