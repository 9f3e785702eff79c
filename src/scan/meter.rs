//! What the list remembers of one meter.

use std::collections::VecDeque;

use jiff::Timestamp;
use wmbus_telegram::json::rounded;
use wmbus_telegram::trust::{HeldBack, Judgement, Verdict};
use wmbus_telegram::{Address, DeviceType, Mode, Reception, Status, Telegram, Value};

use super::row::{HeardLevel, KeyState, Row, Total};
use super::search::Terms;

const KEPT_RECEPTIONS: usize = 32;
/// Enough to keep rows from changing places with every frame, and few enough to follow a walk.
const AVERAGED_RECEPTIONS: usize = 4;
/// Frames closer than this are fragments or repeats of one transmission.
const SHORTEST_INTERVAL_S: f64 = 1.0;
const KEPT_READINGS_BYTES: usize = 400;
const KEPT_ALARMS: usize = 8;
const KEPT_SERIAL_CHARS: usize = 32;

pub(super) struct Meter {
    address: Address,
    medium: DeviceType,
    serial: Option<String>,
    model: Option<String>,
    name: Option<String>,
    status: Status,
    has_readings: bool,
    pub key: KeyState,
    pub total: Option<Total>,
    /// Lines of `name value`, in one allocation.
    readings: String,
    held_back: Option<HeldBack>,
    alarms: Vec<String>,
    mode: Mode,
    frames: u64,
    last_heard: Option<Timestamp>,
    /// The latest last.
    receptions: VecDeque<PastReception>,
    pub strength_dbfs: f32,
    pub terms: Terms,
}

#[derive(Clone, Copy)]
struct PastReception {
    at_s: f64,
    rssi_dbfs: f32,
    snr_db: f32,
}

impl Meter {
    pub fn new(address: Address, mode: Mode) -> Self {
        Self {
            address,
            medium: address.device_type,
            serial: None,
            model: None,
            name: None,
            status: Status::AwaitingFragments,
            has_readings: false,
            key: KeyState::Unknown,
            total: None,
            readings: String::new(),
            held_back: None,
            alarms: Vec::new(),
            mode,
            frames: 0,
            last_heard: None,
            receptions: VecDeque::new(),
            strength_dbfs: f32::MIN,
            terms: Terms::default(),
        }
    }

    /// Counts a frame that was heard `at_s` on the list's clock.
    pub fn count(&mut self, reception: &Reception, at_s: f64) {
        self.frames += 1;
        self.mode = reception.mode;
        self.last_heard = self.last_heard.max(reception.time);
        // A receiver's backlog arrives after what others have heard since.
        let place = self.receptions.partition_point(|heard| heard.at_s <= at_s);
        let Reception { rssi_dbfs, snr_db, .. } = *reception;
        self.receptions.insert(place, PastReception { at_s, rssi_dbfs, snr_db });
        if self.receptions.len() > KEPT_RECEPTIONS {
            self.receptions.pop_front();
        }
        self.strength_dbfs = self.mean(|heard| heard.rssi_dbfs);
    }

    fn mean(&self, figure: fn(&PastReception) -> f32) -> f32 {
        let latest = self.receptions.iter().rev().take(AVERAGED_RECEPTIONS);
        let count = latest.len().max(1);
        latest.map(figure).sum::<f32>() / count as f32
    }

    /// Takes over whatever counts of a telegram.
    pub fn read(&mut self, telegram: &Telegram, judgement: Judgement) {
        self.key = self.key.max(KeyState::of(telegram));
        let counts = judgement.readings == Some(Verdict::Counts);
        if counts || !self.has_readings && telegram.status != Status::AwaitingFragments {
            self.describe(telegram);
        }
        if counts {
            self.take_readings(telegram);
        }
        if let Some(Verdict::HeldBack(reason)) = judgement.readings
            && (reason.is_suspicious() || !self.has_readings)
        {
            self.held_back = Some(reason);
        }
        if judgement.alarms == Some(Verdict::Counts) {
            judgement.update_alarms(&mut self.alarms, telegram);
            self.alarms.truncate(KEPT_ALARMS);
        }
        self.set_name(telegram.name.as_deref());
    }

    fn describe(&mut self, telegram: &Telegram) {
        self.status = telegram.status;
        self.address = telegram.address.unwrap_or(self.address);
        self.medium = telegram.medium.unwrap_or(self.medium);
        if let Some(model) = &telegram.model {
            self.model = Some(model.to_string());
        }
        if let Some(serial) = telegram.readings.serial_number() {
            self.serial = Some(serial.chars().take(KEPT_SERIAL_CHARS).collect());
        }
    }

    fn take_readings(&mut self, telegram: &Telegram) {
        self.has_readings = true;
        self.held_back = self.held_back.filter(|reason| reason.is_suspicious());
        // A meter that alternates layouts keeps its total through the telegrams without one.
        if let Some(total) = telegram.readings.total() {
            self.total = total.value.number().map(|value| Total {
                value,
                unit: total.unit.as_ref().map(ToString::to_string),
                protection: telegram.protection,
                clear_despite_key: telegram.clear_despite_key,
            });
        }
        self.readings.clear();
        for (name, reading) in telegram.readings.iter() {
            if name == "total" || reading.is_history || reading.value == Value::Invalid {
                continue;
            }
            let unit = reading.unit.as_ref().map_or("", |unit| unit.as_str());
            let line = format!("{name} {} {unit}", reading.value).replace(['\n', '\r'], " ");
            if self.readings.len() + line.len() < KEPT_READINGS_BYTES {
                self.readings.extend([line.trim_end(), "\n"]);
            }
        }
    }

    /// `None` leaves the name as it is.
    pub fn set_name(&mut self, name: Option<&str>) {
        if let Some(name) = name {
            self.name = Some(name.to_owned());
        }
        let texts = [&self.serial, &self.name, &self.model].into_iter().flatten();
        let total = self.total.as_ref().map(|total| total.value);
        self.terms = Terms::new(self.address, self.medium, texts.map(String::as_str), total);
    }

    /// Whether nothing but fragments came from this sender.
    pub fn is_only_fragments(&self) -> bool {
        self.status == Status::AwaitingFragments
    }

    pub fn last_heard_s(&self) -> f64 {
        self.receptions.back().map_or(0.0, |heard| heard.at_s)
    }

    pub fn is_heard_once(&self) -> bool {
        self.frames == 1
    }

    /// The lower quartile of the gaps, as every missed frame makes one of them a multiple.
    fn interval_s(&self) -> Option<f64> {
        let mut times: Vec<_> = self.receptions.iter().map(|heard| heard.at_s).collect();
        times.dedup_by(|later, first| *later - *first < SHORTEST_INTERVAL_S);
        let mut gaps: Vec<_> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        gaps.sort_by(f64::total_cmp);
        gaps.get(gaps.len() / 4).copied()
    }

    pub fn row(&self, configured: bool, now_s: f64) -> Row {
        let Address { id, manufacturer, version, device_type } = self.address;
        Row {
            sender: self.address.into(),
            id,
            manufacturer,
            version,
            device_type,
            medium: self.medium,
            serial: self.serial.clone(),
            model: self.model.clone(),
            name: self.name.clone(),
            configured,
            status: self.status,
            key: self.key,
            needs_key: self.key.is_missing(),
            total: self.total.clone(),
            held_back: self.held_back,
            alarms: self.alarms.clone(),
            mode: self.mode,
            rssi_dbfs: rounded(self.strength_dbfs, 1),
            snr_db: rounded(self.mean(|heard| heard.snr_db), 1),
            frames: self.frames,
            interval_s: self.interval_s().map(|interval| rounded(interval, 1)),
            age_s: age_s(self.last_heard_s(), now_s),
            last_heard: self.last_heard,
        }
    }

    pub fn signals(&self, now_s: f64) -> Vec<HeardLevel> {
        let signal = |heard: &PastReception| HeardLevel {
            age_s: age_s(heard.at_s, now_s),
            rssi_dbfs: rounded(heard.rssi_dbfs, 1),
            snr_db: rounded(heard.snr_db, 1),
        };
        self.receptions.iter().map(signal).collect()
    }

    pub fn readings(&self) -> Vec<(&str, &str)> {
        self.readings.lines().filter_map(|line| line.split_once(' ')).collect()
    }
}

fn age_s(at_s: f64, now_s: f64) -> f64 {
    rounded((now_s - at_s).max(0.0), 1)
}
