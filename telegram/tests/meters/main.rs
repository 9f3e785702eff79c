//! Records, readings, profiles and vendor formats. All telegrams here are synthetic, except those
//! from the makers' documents in `documents` and those after public reports in `faults`.

mod documents;
mod faults;
mod hostile;
mod profiles;
mod qundis;
mod readings;
mod records;
mod techem;
mod vendors;

use wmbus_telegram::{
    Decoder, KeyStore, Manufacturer, Moment, Profiles, Status, Telegram, Unit, Value,
};

fn bytes(hex: &str) -> Vec<u8> {
    hex::decode(hex.replace([' ', '\n'], "")).unwrap()
}

/// A maker's letters, version and device type.
#[derive(Clone, Copy, Debug)]
struct Meter(&'static [u8; 3], u8, u8);

impl Meter {
    /// A frame from meter 12345678 that has `message` from the CI on.
    fn frame(self, message: &[u8]) -> Vec<u8> {
        let [low, high] = Manufacturer::from_letters(*self.0).0.to_le_bytes();
        let length = u8::try_from(9 + message.len()).unwrap();
        [&[length, 0x44, low, high, 0x78, 0x56, 0x34, 0x12, self.1, self.2], message].concat()
    }

    fn sends(self, message: &str) -> Telegram {
        decode(&self.frame(&bytes(message)))
    }

    fn sends_records(self, records: &str) -> Telegram {
        self.sends(&format!("7a 01 00 0000 {records}"))
    }
}

fn decode(frame: &[u8]) -> Telegram {
    Decoder::new(KeyStore::new(), Profiles::built_in()).decode(frame)
}

fn describe(value: &Value, unit: Option<&Unit>, date: Option<Moment>) -> String {
    let unit = unit.map(|unit| format!(" {unit}")).unwrap_or_default();
    let date = date.map(|date| format!(" @{date}")).unwrap_or_default();
    format!("{value}{unit}{date}")
}

/// Every reading as `name value unit @date`.
fn readings(telegram: &Telegram) -> Vec<String> {
    let readings = telegram.readings.iter();
    readings
        .map(|(name, it)| format!("{name} {}", describe(&it.value, it.unit.as_ref(), it.date)))
        .collect()
}

#[track_caller]
fn assert_has(telegram: &Telegram, expected: &[&str]) {
    let readings = readings(telegram);
    for line in expected {
        assert!(readings.iter().any(|it| it == line), "{line:?} is not in {readings:#?}");
    }
}

#[track_caller]
fn assert_no_values(telegram: &Telegram, status: Status) {
    assert_eq!((telegram.status, telegram.readings.total()), (status, None), "{telegram:?}");
}
