//! The columns of an export, and each meter's cells.

use std::collections::HashSet;

use jiff::Timestamp;

use super::Snapshot;
use super::table::{Cell, Table};
use crate::amount::Amount;
use crate::assessment::Assessor;
use crate::billing::Flag;
use crate::entry::{Entry, Subject};
use crate::meter::Meter;
use crate::route::write_doubts;
use crate::state::State;
use crate::titles::{CARRIED_PREFIX, CLOSING_COLUMNS, CLOSING_PREFIX, COLUMNS};

/// A round as the rows of its export.
pub(super) struct Rows<'a> {
    pub snapshot: &'a Snapshot,
    assessor: Assessor<'a>,
    /// The titles of the route's own columns, which follow [`COLUMNS`].
    pub carried: Vec<String>,
    closing: Vec<String>,
}

/// The cells of one meter, by the three groups of columns.
pub(super) struct ExportRow<'a> {
    pub opening: [Cell<'a>; COLUMNS.len()],
    pub carried: Vec<Cell<'a>>,
    pub closing: [Cell<'a>; CLOSING_COLUMNS.len()],
}

impl<'a> Rows<'a> {
    pub fn new(snapshot: &'a Snapshot, assessor: Assessor<'a>) -> Self {
        let mut taken: HashSet<String> = COLUMNS.map(String::from).into();
        let mut distinct = |title: &str, prefix| {
            let mut title = snapshot.redactor.redact(title);
            while !taken.insert(title.to_lowercase()) {
                title.insert_str(0, prefix);
            }
            title
        };
        let carried =
            snapshot.columns.carried.iter().map(|it| distinct(it, CARRIED_PREFIX)).collect();
        let closing = CLOSING_COLUMNS.iter().map(|it| distinct(it, CLOSING_PREFIX)).collect();
        Self { snapshot, assessor, carried, closing }
    }

    pub fn meters(&self, only_missing: bool) -> impl Iterator<Item = &'a Meter> + use<'a> {
        let is_survey = self.snapshot.is_survey;
        let is_missing = move |it: &Meter| (it.on_route || is_survey) && !it.state().is_done();
        self.snapshot
            .meters
            .iter()
            .map(|it| &**it)
            .filter(move |it| !only_missing || is_missing(it))
    }

    pub fn table(&'a self, only_missing: bool) -> Table<'a> {
        let flatten = |row: ExportRow<'a>| {
            row.opening.into_iter().chain(row.carried).chain(row.closing).collect()
        };
        Table {
            name: if only_missing { "Missing" } else { "Readings" },
            titles: [&COLUMNS.map(String::from)[..], &self.carried, &self.closing].concat(),
            rows: Box::new(self.meters(only_missing).map(|meter| self.row(meter)).map(flatten)),
        }
    }

    pub fn row(&self, meter: &'a Meter) -> ExportRow<'a> {
        let (state, unit, assessment) = (meter.state(), meter.unit(), self.assessor.assess(meter));
        let (source, exchange) = (meter.source(), meter.typed.exchange());
        let reception = source.map(|source| source.result.reception);
        // All numbers of a row are in its one unit.
        let in_unit = |amount: &&Amount| {
            amount.unit.is_none() || unit.is_none() || amount.unit.as_deref() == unit
        };
        let value =
            |amount: Option<&Amount>| Cell::number(amount.filter(in_unit).map(|it| it.value));
        let billing = meter.billing_value().filter(|(amount, _)| in_unit(amount));
        let (bill, note) = (&assessment.bill, meter.typed.note());
        let time = meter.time().or(reception.and_then(|reception| reception.time));
        let origin = match state {
            State::Read => "radio",
            _ if state == State::Manual || !note.is_empty() => "manual",
            _ => "",
        };
        // Keys may have become known since the route and the notes were stored.
        let clean = |cell: &str| self.snapshot.redactor.redact(cell);
        let written = |cell: &str| Cell::text(clean(cell));
        let opening = [
            Cell::id(clean(&meter.label())),
            written(&meter.stop.address),
            written(&meter.stop.flat),
            Cell::text(state.name()),
            value(meter.total()),
            Cell::shown(unit),
            value(billing.as_ref().map(|(amount, _)| *amount)),
            Cell::shown(billing.and_then(|(_, date)| date)),
            value(meter.previous()),
            Cell::number(bill.consumption()),
            Cell::List(assessment.flags.iter().copied().map(Flag::name).collect()),
            Cell::List(meter.alarms().iter().map(String::as_str).collect()),
            time.and_then(|time| Timestamp::from_second(time.as_second()).ok())
                .map_or(Cell::Empty, Cell::Time),
            Cell::text(origin),
            written(&note),
            Cell::shown(source.map(|source| source.sender.manufacturer)),
            Cell::shown(source.map(|source| source.sender.device_type)),
            Cell::shown(reception.and_then(|reception| reception.known_mode())),
            Cell::rounded(reception.filter(|it| it.reported.is_none()).map(|it| it.rssi_dbfs), 1),
            Cell::rounded(reception.and_then(|reception| reception.known_snr_db()), 1),
            written(&assessment.detail(meter).unwrap_or_default()),
            source.map_or(Cell::Empty, |source| Cell::text(&source.result.frame)),
        ];
        let carried = (0..self.carried.len())
            .map(|column| meter.stop.cells.get(column).map_or(Cell::Empty, |cell| written(cell)));
        let (end, heard_at) = (bill.end.as_ref(), meter.heard_at());
        // Of several typed values, the one for the day that is billed.
        let pair =
            bill.pairs.iter().max_by_key(|it| (it.date == meter.billing_date, it.is_overruled));
        let roll_overs =
            [meter.typed.new_meter(), None].map(|it| meter.typed.latest(Subject::RollOver, it));
        let roll_over = roll_overs.into_iter().flatten().find_map(|filed| match &filed.entry {
            Entry::RollOver(at) => at.as_ref(),
            _ => None,
        });
        let accepted = bill.accepted.iter().map(|it| format!("{}: {}", it.flag.name(), it.note));
        let closing = [
            Cell::shown(meter.counting_reading().and_then(|reading| reading.protection())),
            Cell::shown(meter.name.as_ref()),
            value(end.map(|end| &end.amount)),
            Cell::shown(end.and_then(|end| end.when.date())),
            Cell::shown(end.map(|end| end.source.name())),
            exchange.map_or(Cell::Empty, |_| Cell::id(clean(&meter.listed_label()))),
            value(exchange.map(|exchange| &exchange.final_reading)),
            value(exchange.map(|exchange| &exchange.first_reading)),
            Cell::shown(exchange.map(|exchange| exchange.date)),
            Cell::degrees(heard_at.map(|position| position.latitude)),
            Cell::degrees(heard_at.map(|position| position.longitude)),
            Cell::shown(bill.agreement.map(|agreement| agreement.name())),
            written(&write_doubts(&bill.previous_doubts)),
            value(pair.map(|pair| &pair.radio)),
            value(pair.map(|pair| &pair.typed)),
            value(roll_over),
            written(&Vec::from_iter(accepted).join("; ")),
        ];
        ExportRow { opening, carried: carried.collect(), closing }
    }
}
