//! The columns of an export, and each meter's cells.

use std::borrow::Cow;
use std::collections::HashSet;

use jiff::Timestamp;
use rust_decimal::Decimal;

use crate::amount::Amount;
use crate::consumption::{Flag, Norms, consumption};
use crate::ledger::Ledger;
use crate::meter::Meter;
use crate::observation::State;
use crate::titles::{CARRIED_PREFIX, COLUMNS};
use wmbus_telegram::keys::Redactor;

pub(super) enum Cell<'a> {
    Empty,
    Text(Cow<'a, str>),
    Number(Decimal),
    Time(Timestamp),
    List(Vec<&'a str>),
}

fn text<'a>(text: impl Into<Cow<'a, str>>) -> Cell<'a> {
    let text = text.into();
    if text.is_empty() { Cell::Empty } else { Cell::Text(text) }
}

fn shown<'a>(value: Option<impl ToString>) -> Cell<'a> {
    value.map_or(Cell::Empty, |value| text(value.to_string()))
}

fn number<'a>(number: Option<Decimal>) -> Cell<'a> {
    number.map_or(Cell::Empty, Cell::Number)
}

fn decibels<'a>(level: Option<f32>) -> Cell<'a> {
    number(
        level
            .and_then(|level| Decimal::try_from(level).ok())
            .map(|level| level.round_dp(1).normalize()),
    )
}

/// A round as a table.
pub(super) struct Rows<'a> {
    ledger: &'a Ledger,
    norms: Norms,
    /// Keys may have become known since the route and the notes were stored.
    redactor: &'a Redactor,
    /// The titles of the route's own columns, which follow [`COLUMNS`].
    pub carried: Vec<String>,
}

impl<'a> Rows<'a> {
    pub fn new(ledger: &'a Ledger, redactor: &'a Redactor) -> Self {
        let mut taken: HashSet<String> = COLUMNS.map(String::from).into();
        let distinct = |title: &String| {
            let mut title = redactor.redact(title);
            while !taken.insert(title.to_lowercase()) {
                title.insert_str(0, CARRIED_PREFIX);
            }
            title
        };
        let carried = ledger.columns.iter().map(distinct).collect();
        Self { ledger, norms: Norms::of(&ledger.meters), redactor, carried }
    }

    pub fn titles(&self) -> impl Iterator<Item = &str> {
        COLUMNS.into_iter().chain(self.carried.iter().map(String::as_str))
    }

    pub fn meters(&self, only_missing: bool) -> impl Iterator<Item = &'a Meter> {
        let is_missing = |meter: &Meter| self.ledger.counts(meter) && !meter.state().is_done();
        self.ledger.meters.iter().filter(move |meter| !only_missing || is_missing(meter))
    }

    /// One cell for each title.
    pub fn cells(&self, meter: &'a Meter) -> Vec<Cell<'a>> {
        let (state, sender, unit) = (meter.state(), meter.sender(), meter.unit());
        let frame = meter.sighting().map(|sighting| &sighting.best);
        let reception = frame.map(|frame| frame.reception);
        // All numbers of a row are in its one unit.
        let in_unit = |amount: &&Amount| amount.unit.is_none() || amount.unit.as_deref() == unit;
        let billing = meter.reading().and_then(|reading| reading.billing.as_ref());
        let billing = billing.filter(|billing| in_unit(&&billing.amount));
        let mut flags = self.norms.flags(meter);
        flags.extend((!self.ledger.counts(meter)).then_some(Flag::NotOnRoute));
        let time = match state {
            State::Manual => meter.typed.as_ref().map(|(_, time)| *time),
            _ => reception.and_then(|reception| reception.time),
        };
        let source = match state {
            State::Read => "radio",
            State::Manual => "manual",
            _ if !meter.note.is_empty() => "manual",
            _ => "",
        };
        let written = |cell: &str| text(self.redactor.redact(cell));
        let own: [Cell; COLUMNS.len()] = [
            shown(Some(meter.stop.id)),
            written(&meter.stop.address),
            written(&meter.stop.flat),
            text(state.name()),
            number(meter.total().map(|total| total.value)),
            shown(unit),
            number(billing.map(|billing| billing.amount.value)),
            shown(billing.and_then(|billing| billing.date.as_ref())),
            number(meter.stop.previous.as_ref().filter(in_unit).map(|previous| previous.value)),
            number(consumption(meter)),
            Cell::List(flags.into_iter().map(Flag::name).collect()),
            Cell::List(meter.alarms().iter().map(String::as_str).collect()),
            time.and_then(|time| Timestamp::from_second(time.as_second()).ok())
                .map_or(Cell::Empty, Cell::Time),
            text(source),
            written(&meter.note),
            shown(sender.map(|sender| sender.manufacturer)),
            shown(sender.map(|sender| sender.device_type)),
            shown(reception.map(|reception| reception.mode)),
            decibels(reception.map(|reception| reception.rssi_dbfs)),
            decibels(reception.map(|reception| reception.snr_db)),
            shown(meter.detail()),
            frame.map_or(Cell::Empty, |frame| text(&frame.frame)),
        ];
        let carried = (0..self.carried.len())
            .map(|column| meter.stop.cells.get(column).map_or(Cell::Empty, |cell| written(cell)));
        own.into_iter().chain(carried).collect()
    }
}
