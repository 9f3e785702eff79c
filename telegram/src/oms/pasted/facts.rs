//! What a line says about the reception of its frame.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use serde_json::Value;
use wmbus_link::Mode;

use crate::telegram::{Reception, Reported};

/// A clock that was never set starts in 1970, or at best in 2000.
const EARLIEST_TIME_S: i64 = 1_104_537_600;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Facts {
    pub time: Option<Timestamp>,
    pub mode: Option<Mode>,
    pub rssi_dbm: Option<f32>,
    pub is_unverified: bool,
}

impl Facts {
    /// Those of the text around a frame.
    pub fn of_text(text: &str) -> Self {
        let words = || text.split(|it: char| !it.is_ascii_alphanumeric());
        let mode = words().filter(|word| word.len() == 2).find_map(mode_named);
        Self { time: time_in(text), mode, rssi_dbm: level_in(text), is_unverified: false }
    }

    /// Those of JSON from rtl_433, ESPHome or this program. rtl_433's `rssi` is not in dBm.
    pub fn of_json(object: &Value) -> Self {
        let level =
            object.get("rssi_dbm").or(object.get("rssi").filter(|_| object["data"].is_null()));
        Self {
            time: match &object["time"] {
                Value::String(text) => time_in(text),
                other => time_in(&other.to_string()),
            },
            mode: object["mode"].as_str().and_then(mode_named),
            rssi_dbm: level.and_then(Value::as_f64).and_then(|level| dbm(level as f32)),
            is_unverified: object["repaired"] == true || object["unchecked"] == true,
        }
    }

    pub fn reception(&self, offset_s: f64, is_text: bool) -> Reception {
        let Self { time, mode, rssi_dbm, is_unverified } = *self;
        Reception::reported(
            time,
            offset_s,
            Reported { mode, rssi_dbm, is_unchecked: is_unverified, is_text },
        )
    }
}

/// No receiver hears more than a milliwatt. rtl-wmbus gives positive levels on a scale of its own.
pub(super) fn dbm(level: f32) -> Option<f32> {
    (-150.0..0.0).contains(&level).then_some(level)
}

fn mode_named(name: &str) -> Option<Mode> {
    match name {
        "T" | "T1" => Some(Mode::T1),
        "C" | "C1" => Some(Mode::C1),
        "S" | "S1" => Some(Mode::S1),
        _ => None,
    }
}

/// The first negative number that stands by itself, or after `rssi`.
fn level_in(text: &str) -> Option<f32> {
    let text = text.replace('\u{2212}', "-").to_ascii_lowercase();
    let fields = text.split(|it: char| it.is_whitespace() || ";,:=()[]\"".contains(it));
    let is_labelled = text.contains("rssi") || text.contains("dbm");
    let has_words = text.split(|it: char| !it.is_ascii_alphabetic()).any(|word| word.len() > 1);
    let numbers =
        fields.filter_map(|it| it.trim_start_matches("rssi").trim_end_matches("dbm").parse().ok());
    numbers.filter(|_| is_labelled || !has_words).find_map(dbm)
}

/// A date with the year first and a time, or Unix seconds at the start. Without a zone it is local.
fn time_in(text: &str) -> Option<Timestamp> {
    let first =
        text.trim_start_matches(['[', '"']).split([' ', ',', ';', '\t', ']', '"', '.']).next()?;
    let unix = first
        .parse()
        .ok()
        .filter(|_| first.len() == 10)
        .and_then(|it| Timestamp::from_second(it).ok());
    let time =
        unix.or_else(|| text.match_indices("20").find_map(|(at, _)| written_time(&text[at..])));
    time.filter(|time| time.as_second() >= EARLIEST_TIME_S)
}

fn written_time(text: &str) -> Option<Timestamp> {
    let (date, rest) = text.split_at_checked("2026-01-05".len())?;
    let rest = rest.strip_prefix(['T', ' ', '_'])?;
    let end =
        rest.find(|it: char| !it.is_ascii_digit() && !":.+-Z".contains(it)).unwrap_or(rest.len());
    let clock = rest[..end].trim_end_matches([':', '-']);
    let written = format!("{}T{clock}", date.replace(['.', '/'], "-"));
    let local = || TimeZone::system().to_timestamp(written.parse::<DateTime>().ok()?).ok();
    clock.contains(':').then(|| written.parse().ok().or_else(local))?
}
