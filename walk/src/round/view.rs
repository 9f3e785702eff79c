//! A round and its meters as data for a screen or a page. None of it holds a key.

use jiff::Timestamp;
use jiff::civil::Date;
use rust_decimal::Decimal;
use serde::Serialize;
use wmbus_telegram::Protection;
use wmbus_telegram::trust::MeterState;

use super::Round;
use crate::amount::{Amount, WrittenUnit, as_text};
use crate::assessment::describe_ages;
use crate::billing::{Agreement, Doubt, Flag, Source};
use crate::entry::{Exchange, FiledEntry, Subject};
use crate::position::Position;
use crate::state::{State, Tally};

/// How a round stands as a whole.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Progress {
    /// The name of its file.
    pub name: String,
    /// Whether there is no route.
    pub is_survey: bool,
    /// Its meters.
    pub tally: Tally,
    /// How many of those that are done have an old reading.
    pub old: usize,
    /// The meters heard that it is not about.
    pub outsiders: usize,
    /// The day that consumption is worked out up to, if not that of the reading.
    pub billing_date: Option<Date>,
    /// How old the readings are, as a clause.
    pub age: Option<String>,
}

/// How well one frame from samples was heard.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Signal {
    /// Its power, against that of a full-scale tone.
    pub rssi_dbfs: f32,
    /// Its energy per chip over the noise density.
    pub snr_db: f32,
    /// When it was sent or, if that is unknown, when it reached the round.
    pub recorded: Timestamp,
}

/// One meter, with everything decided.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MeterView {
    /// Its place in walking order.
    pub index: usize,
    /// Names it in a [`Submission`](crate::Submission), across restarts and exchanges.
    pub key: String,
    /// The id of the meter that is there now, or what its row has in place of one.
    pub id: String,
    /// From the configuration or a key list.
    pub name: Option<String>,
    /// With the house number.
    pub address: String,
    /// For [`Query::address`](crate::Query::address).
    pub address_index: usize,
    /// As the route has it.
    pub flat: String,
    /// The route's other columns, each with its title.
    pub columns: String,
    /// Whether the route lists it.
    pub on_route: bool,
    /// How far its reading has come.
    pub state: State,
    /// What the reader can do while it is missing.
    pub advice: Option<&'static str>,
    /// The present value.
    pub total: Option<Amount>,
    /// From the route, unless one was typed in.
    pub previous: Option<Amount>,
    /// The typed reading, even where one by radio counts.
    pub typed: Option<Amount>,
    /// The typed readings of earlier days.
    pub typed_for_days: Vec<(Amount, Date)>,
    /// The value that consumption is worked out up to, and where it is from.
    #[serde(skip)]
    pub billed: Option<(Amount, Source)>,
    /// The unit that a typed reading is taken to be in.
    pub unit: Option<String>,
    /// In `unit`, up to the billing date if there is one.
    #[serde(serialize_with = "as_text::serialize_some")]
    pub consumption: Option<Decimal>,
    /// What the office should look at.
    pub flags: Vec<Flag>,
    /// Why there is no consumption.
    pub doubts: Vec<Doubt>,
    /// The flags that are ticked off, each with its note.
    pub accepted: Vec<(Flag, String)>,
    /// Whether the meter bears out the previous reading.
    pub previous_check: Option<Agreement>,
    /// What the meter says is wrong.
    pub alarms: Vec<String>,
    /// Empty if there is none.
    pub note: String,
    /// Why the state or the flags are as they are.
    pub detail: Option<String>,
    /// If another meter has taken the listed one's place.
    pub exchange: Option<Exchange>,
    /// As heard.
    pub manufacturer: Option<String>,
    /// As heard.
    pub device_type: Option<String>,
    /// What it measures, as heard or else as the route says.
    pub medium: Option<String>,
    /// What was checked of a reading by radio.
    pub protection: Option<Protection>,
    /// When the reading was sent or typed, if that is known.
    pub time: Option<Timestamp>,
    /// The latest reception.
    pub signal: Option<Signal>,
    /// How many frames of it the round has.
    pub receptions: u64,
    /// From the route, or else where it was heard best.
    pub position: Option<Position>,
}

impl MeterView {
    /// The address and the flat.
    pub fn place(&self) -> String {
        crate::route::place(&self.address, &self.flat)
    }
}

impl Round {
    /// How the round stands. It goes through all meters.
    pub fn progress(&self) -> Progress {
        let freshness = self.ages.freshness();
        Progress {
            name: self.path().file_name().unwrap_or_default().to_string_lossy().into(),
            is_survey: self.is_survey(),
            tally: self.tally(),
            old: self.ledger.counted().filter(|meter| freshness.is_old(meter)).count(),
            outsiders: self.ledger.outsiders(),
            billing_date: self.ledger.billing_date,
            age: describe_ages(self.ledger.counted()),
        }
    }

    /// The meter of this index.
    pub fn meter(&self, index: usize) -> MeterView {
        let meter = &self.ledger.meters[index];
        let (assessment, state, source) =
            (self.assessor().assess(meter), meter.state(), meter.source());
        let named_medium = || Some(meter.stop.details.expected.medium?.name().replace(' ', "_"));
        // Keys may have become known since the route and the notes were stored.
        let clean = |text: &str| self.redactor.redact(text);
        let dated = |filed: &FiledEntry| match filed.entry.subject() {
            Subject::Reading(date) => filed.entry.reading().cloned().zip(date),
            _ => None,
        };
        MeterView {
            index,
            key: meter.stop.key.clone(),
            id: clean(&meter.label()),
            name: meter.name.clone(),
            address: clean(&meter.stop.address),
            address_index: self.index().address_of(index),
            flat: clean(&meter.stop.flat),
            columns: clean(&self.carried_columns(index)),
            on_route: meter.on_route,
            state,
            advice: state.advice(),
            total: meter.total().cloned(),
            previous: meter.previous().cloned(),
            typed: meter.typed.reading().and_then(|typed| typed.entry.reading()).cloned(),
            typed_for_days: meter.typed.dated_readings().filter_map(dated).collect(),
            billed: assessment.bill.end.as_ref().map(|end| (end.amount.clone(), end.source)),
            unit: meter
                .unit()
                .or_else(|| meter.bare_unit().map(WrittenUnit::symbol))
                .map(String::from),
            consumption: assessment.bill.consumption(),
            detail: assessment.detail(meter).map(|detail| clean(&detail)),
            accepted: assessment
                .bill
                .accepted
                .iter()
                .map(|it| (it.flag, clean(&it.note)))
                .collect(),
            previous_check: assessment.bill.agreement,
            doubts: assessment.bill.doubts,
            flags: assessment.flags,
            alarms: meter.alarms().to_vec(),
            note: clean(&meter.typed.note()),
            exchange: meter.typed.exchange().cloned(),
            manufacturer: source.map(|source| source.sender.manufacturer.to_string()),
            device_type: source.map(|source| source.sender.device_type.to_string()),
            medium: meter.medium().map(|medium| medium.to_string()).or_else(named_medium),
            protection: meter.counting_reading().and_then(|reading| reading.protection()),
            time: meter.time(),
            signal: self.signals(index).pop(),
            receptions: self.state(index).map_or(0, |state| state.signals.frames()),
            position: meter.position(),
        }
    }

    /// The state of the sender that is taken for the meter of this index.
    pub fn state(&self, index: usize) -> Option<&MeterState> {
        self.meters.get(self.ledger.meters[index].source()?.sender)
    }

    /// Those of a meter's last 36 receptions that came from samples, the latest last.
    pub fn signals(&self, index: usize) -> Vec<Signal> {
        let signals = self.state(index).into_iter().flat_map(|state| state.signals.iter());
        let measured = signals.filter_map(|it| {
            Some(Signal { rssi_dbfs: it.level?.db(), snr_db: it.snr_db?, recorded: it.time })
        });
        measured.collect()
    }
}
