//! A frame as a round stores it.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone};
use wmbus_telegram::trust::Heard;
use wmbus_telegram::{Reception, Telegram};

/// A frame as it was received.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Arrival {
    pub frame: Vec<u8>,
    pub reception: Reception,
    /// When it was first written to a round file.
    pub recorded: Timestamp,
    /// That of the local time where and when it was heard. Frames of earlier releases have none.
    pub utc_offset_s: Option<i32>,
}

impl Arrival {
    pub fn of(heard: &Heard) -> Self {
        let (frame, reception) = (heard.telegram.frame.clone(), *heard.reception);
        Self::new(frame, reception, heard.recorded)
    }

    pub fn new(frame: Vec<u8>, reception: Reception, recorded: Timestamp) -> Self {
        let utc_offset_s = reception.time.map(|time| TimeZone::system().to_offset(time).seconds());
        Self { frame, reception, recorded, utc_offset_s }
    }

    /// The time zone in which its days are counted, whatever that of the office.
    pub fn zone(&self) -> TimeZone {
        let system = TimeZone::system();
        let offset = self.utc_offset_s.and_then(|seconds| Offset::from_seconds(seconds).ok());
        // Only a whole zone knows of summer time.
        let is_other =
            |it: &Offset| self.reception.time.is_some_and(|time| system.to_offset(time) != *it);
        offset.filter(is_other).map_or(system.clone(), TimeZone::fixed)
    }

    pub fn local_time(&self) -> Option<DateTime> {
        Some(self.zone().to_datetime(self.reception.time?))
    }

    /// This frame, decoded as `telegram`.
    pub fn heard<'a>(&'a self, telegram: &'a Telegram) -> Heard<'a> {
        let mut heard = Heard::new(telegram, &self.reception);
        heard.recorded = self.recorded;
        heard
    }
}
