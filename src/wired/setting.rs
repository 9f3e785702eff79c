//! The settings that a master can write, coded as the Qalcosonic E1 protocol gives them.

use jiff::civil::{Date, DateTime};

use super::address::LAST_PRIMARY;
use super::frame::Command;
use super::{Conversation, Target};
use wmbus_telegram::records::{self, Address, MeterId};

/// A set day recurs, so its year means nothing. This one is coded as zero.
const ANY_YEAR: i16 = 2000;

/// A value to write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MeterSetting {
    Id(MeterId),
    Identity(Address),
    PrimaryAddress(u8),
    Clock(DateTime),
    YearlySetDay { month: i8, day: i8 },
    MonthlySetDay(i8),
    Baud(u32, BaudCodes),
}

/// The Qalcosonic takes CI BF for 19200 baud, which in the standard is BE, with BF for 38400.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BaudCodes {
    Qalcosonic,
    Standard,
}

/// A value that a meter cannot take.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum SettingError {
    #[error("a new id must have decimal digits only")]
    Id,
    #[error("a primary address runs from 0 to {LAST_PRIMARY}")]
    PrimaryAddress,
    #[error("a meter's clock runs from 1981 to 2080")]
    Year,
    #[error("that day does not come every year")]
    YearlySetDay,
    #[error("a day of the month runs from 1 to 31")]
    MonthlySetDay,
    #[error(
        "the rates are 300, 600, 1200, 2400, 4800, 9600 and 19200, and 38400 with standard codes"
    )]
    Baud,
}

impl MeterSetting {
    pub(crate) fn conversation(self, target: Target) -> Result<Conversation, SettingError> {
        Ok(Conversation::new(target, &[self.command()?], false))
    }

    fn command(self) -> Result<Command, SettingError> {
        let record = |header: &[u8], value: &[u8]| Command::records(&[header, value]);
        let set_day = |month, day| records::encode_date(Date::new(ANY_YEAR, month, day).ok()?);
        Ok(match self {
            Self::Id(id) | Self::Identity(Address { id, .. }) if !is_decimal(id) => {
                return Err(SettingError::Id);
            }
            Self::Id(id) => record(b"\x0C\x79", &id.0.to_le_bytes()),
            Self::Identity(address) => record(b"\x07\x79", &address.to_long_header_order()),
            Self::PrimaryAddress(address @ ..=LAST_PRIMARY) => record(b"\x01\x7A", &[address]),
            Self::PrimaryAddress(_) => return Err(SettingError::PrimaryAddress),
            Self::Clock(time) => {
                record(b"\x04\x6D", &records::encode_date_time(time).ok_or(SettingError::Year)?)
            }
            Self::YearlySetDay { month, day } => {
                let date = set_day(month, day).filter(|_| (month, day) != (2, 29));
                record(b"\x42\xEC\x7E", &date.ok_or(SettingError::YearlySetDay)?)
            }
            Self::MonthlySetDay(day) => {
                record(b"\x82\x08\xEC\x7E", &set_day(1, day).ok_or(SettingError::MonthlySetDay)?)
            }
            Self::Baud(baud, codes) => {
                Command { ci: baud_code(baud, codes).ok_or(SettingError::Baud)?, data: Vec::new() }
            }
        })
    }
}

fn is_decimal(id: MeterId) -> bool {
    id.to_string().bytes().all(|digit| digit.is_ascii_digit())
}

fn baud_code(baud: u32, codes: BaudCodes) -> Option<u8> {
    match (baud, codes) {
        (19_200, BaudCodes::Qalcosonic) => Some(0xBF),
        (38_400, BaudCodes::Qalcosonic) => None,
        _ => (0..8).find(|doublings| 300 << doublings == baud).map(|doublings| 0xB8 + doublings),
    }
}
