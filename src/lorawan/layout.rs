//! The five layouts of a data payload (port 100), written as the meter would list them.

use std::fmt;

use super::field::{CLOCK_HEADER, Field, parse_fields, payload_bytes};

const STATUS: &[u8] = b"\x01\xFD\x17";
const SPACING: &[u8] = b"\x04\xFD\x2C";
const PERIOD_TIME: &[u8] = b"\x44\xFF\x89\x13";
const HEATING: &[u8] = b"\x04\x86\x3B";
const COOLING: &[u8] = b"\x04\x86\x3C";
const VOLUME: &[u8] = b"\x04\x13";
/// Power and flow in BCD, then the flow and return temperatures.
const RATES: &[u8] = b"\x0B\x2D\x0B\x3B\x02\x59\x02\x5D";
const WORKING_TIME: &[u8] = b"\x04\x24";

/// The order of the values in a data payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Layout {
    /// Basic LT: 35 bytes
    BasicLt,
    /// Basic with heating energy: 17 bytes, and 8 for each past period
    BasicHeating,
    /// Basic with cooling energy: 21 bytes, and 12 for each past period
    BasicCooling,
    /// Nordic: 4 bytes, and 22 for each past period
    Nordic,
    /// Nordic with cooling energy: 30 bytes
    NordicCooling,
}

impl Layout {
    /// The fields with `past_periods`. `None` if the layout cannot have that many.
    pub(super) fn fields(self, past_periods: usize) -> Option<Vec<Field>> {
        let basic = |period: &[&[u8]]| {
            [STATUS, &period.concat().repeat(1 + past_periods), SPACING].concat()
        };
        let list = match (self, past_periods) {
            (Self::BasicLt, 1) => {
                [STATUS, HEATING, COOLING, VOLUME, RATES, WORKING_TIME, SPACING].concat()
            }
            (Self::BasicHeating, _) => basic(&[HEATING, VOLUME]),
            (Self::BasicCooling, _) => basic(&[HEATING, COOLING, VOLUME]),
            (Self::Nordic, 1..) => {
                [PERIOD_TIME, HEATING, VOLUME, RATES].concat().repeat(past_periods)
            }
            (Self::NordicCooling, 1) => [PERIOD_TIME, HEATING, COOLING, VOLUME, RATES].concat(),
            _ => return None,
        };
        parse_fields(&[CLOCK_HEADER, &list].concat()).ok()
    }

    /// The number of past periods in a payload of `length` bytes, if the layout can be that long.
    pub(super) fn past_periods(self, length: usize) -> Option<usize> {
        let (fixed_bytes, period_bytes) = match self {
            Self::BasicLt => return (length == 35).then_some(1),
            Self::NordicCooling => return (length == 30).then_some(1),
            Self::BasicHeating => (17, 8),
            Self::BasicCooling => (21, 12),
            Self::Nordic => (4, 22),
        };
        let rest = length.checked_sub(fixed_bytes)?;
        rest.is_multiple_of(period_bytes).then_some(rest / period_bytes)
    }

    /// The fields of a payload of `length` bytes, if the layout can be that long.
    pub(super) fn fitting(self, length: usize) -> Option<Vec<Field>> {
        self.fields(self.past_periods(length)?).filter(|fields| payload_bytes(fields) == length)
    }
}

/// Its name on the command line.
impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = clap::ValueEnum::to_possible_value(self).ok_or(fmt::Error)?;
        f.pad(value.get_name())
    }
}
