//! The route of the next period: the office's columns, with this period's outcome in them.

use wmbus_files::table::{Role, Title};

use super::Snapshot;
use super::table::{Cell, Table};
use crate::amount::{Amount, WrittenUnit};
use crate::billing::Bill;
use crate::meter::Meter;
use crate::route::{Columns, OfficeColumn, is_previous_title, is_unit_title, unit_in};

pub(super) fn table(snapshot: &Snapshot) -> Table<'_> {
    let meters = snapshot.meters.iter().filter(|meter| meter.on_route || snapshot.is_survey);
    let bill = |meter: &Meter| Bill::of(meter, snapshot.billing_date);
    let mut columns = office_columns(&snapshot.columns, meters.clone().map(|it| &**it));
    let all_have_units = meters.clone().all(|it| !it.stop.details.written_unit.is_empty());
    retitle_previous(&mut columns, all_have_units);
    let is_placed = meters.clone().any(|meter| meter.heard_at().is_some());
    for (role, title, is_needed) in [
        (Role::Address, "address", meters.clone().any(|it| !it.stop.address.is_empty())),
        (Role::Flat, "flat", meters.clone().any(|it| !it.stop.flat.is_empty())),
        (Role::Previous, "previous", true),
        (Role::Unit, "previous_unit", true),
        (Role::PreviousDate, "previous_date", true),
        (
            Role::CarriedOver,
            "carried_over",
            meters.clone().any(|it| bill(it).next_carried_over.is_some()),
        ),
        (Role::HeardLatitude, "heard_latitude", is_placed),
        (Role::HeardLongitude, "heard_longitude", is_placed),
    ] {
        if is_needed && !columns.iter().any(|column| column.role == Some(role)) {
            columns.push(OfficeColumn { title: title.into(), role: Some(role), carried: None });
        }
    }
    let titles = columns.iter().map(|column| snapshot.redactor.redact(&column.title)).collect();
    let has_house = columns.iter().any(|column| column.role == Some(Role::House));
    let rows = meters.flat_map(move |meter| {
        let (stop, bill) = (&meter.stop, bill(meter));
        let repeats = stop.details.repeats.iter().map(|repeat| (&repeat.flat, &repeat.cells));
        let rows = [(&stop.flat, &stop.cells)].into_iter().chain(repeats).map(|(flat, cells)| {
            let row = NextRow { snapshot, meter, bill: &bill, flat, cells, has_house };
            columns.iter().map(|column| row.cell(column)).collect()
        });
        rows.collect::<Vec<_>>()
    });
    Table { name: "Route", titles, rows: Box::new(rows) }
}

/// A survey and a round of format version 1 do not know the office's own titles.
fn office_columns<'a>(
    columns: &Columns,
    meters: impl Iterator<Item = &'a Meter> + Clone,
) -> Vec<OfficeColumn> {
    let mut office = columns.office.clone();
    if office.is_empty() {
        let own =
            |role: Role| OfficeColumn { title: role.to_string(), role: Some(role), carried: None };
        office.extend([Role::Id, Role::Address, Role::Flat, Role::Previous].map(own));
    }
    for (place, title) in columns.carried.iter().enumerate() {
        if !office.iter().any(|column| column.carried == Some(place)) {
            // "Einheit" may as well stand over flats.
            let mut cells = meters.clone().filter_map(|meter| meter.stop.cells.get(place));
            let is_unit = is_unit_title(&Title::new(title))
                && cells.any(|cell| WrittenUnit::parse(cell).is_some());
            let role = is_unit.then_some(Role::Unit);
            office.push(OfficeColumn { title: title.clone(), role, carried: Some(place) });
        }
    }
    office
}

/// The office's title stays only if the next period is sure to read it rightly without options.
fn retitle_previous(columns: &mut [OfficeColumn], all_have_units: bool) {
    let says_previous = |column: &OfficeColumn| is_previous_title(&Title::new(&column.title));
    let is_alone = columns.iter().filter(|column| says_previous(column)).count() == 1;
    for column in columns.iter_mut().filter(|column| column.role == Some(Role::Previous)) {
        let is_unit_right = all_have_units || unit_in(&column.title).is_none();
        if !(is_alone && says_previous(column) && is_unit_right) {
            column.title = Role::Previous.to_string();
        }
    }
}

struct NextRow<'a> {
    snapshot: &'a Snapshot,
    meter: &'a Meter,
    bill: &'a Bill,
    flat: &'a str,
    cells: &'a [String],
    has_house: bool,
}

impl NextRow<'_> {
    fn cell(&self, column: &OfficeColumn) -> Cell<'static> {
        let (meter, stop, start) = (self.meter, &self.meter.stop, self.bill.next_start.as_ref());
        let clean = |text: &str| self.snapshot.redactor.redact(text);
        let as_it_was = column.carried.and_then(|place| self.cells.get(place));
        let as_it_was = as_it_was.map_or(Cell::Empty, |cell| Cell::text(clean(cell)));
        let is_exchanged = meter.typed.exchange.is_some();
        match column.role {
            Some(Role::Id) if is_exchanged || stop.details.written_id.is_empty() => {
                Cell::id(clean(&meter.label()))
            }
            Some(Role::Id) => Cell::id(clean(&stop.details.written_id)),
            // These were the old meter's.
            Some(Role::Serial) if is_exchanged => Cell::Empty,
            Some(Role::Make) if is_exchanged => {
                Cell::shown(meter.source().map(|it| it.sender.manufacturer))
            }
            Some(Role::Address) => {
                Cell::text(clean(if self.has_house { stop.street() } else { &stop.address }))
            }
            Some(Role::House) => Cell::text(clean(&stop.details.house)),
            Some(Role::Flat) if column.carried.is_none() => Cell::text(clean(self.flat)),
            Some(Role::Previous) => self.amount(start.map(|start| &start.amount)),
            Some(Role::CarriedOver) => self.amount(self.bill.next_carried_over.as_ref()),
            Some(Role::Unit) => self.unit().map_or(as_it_was, |unit| Cell::text(unit.to_owned())),
            Some(Role::PreviousDate) => Cell::shown(start.and_then(|start| start.date)),
            Some(Role::HeardLatitude) => Cell::degrees(meter.heard_at().map(|it| it.latitude)),
            Some(Role::HeardLongitude) => Cell::degrees(meter.heard_at().map(|it| it.longitude)),
            _ => as_it_was,
        }
    }

    /// The unit that the office keeps the meter in, unless the meter counts in another family.
    fn unit(&self) -> Option<&str> {
        let (start, written) =
            (&self.bill.next_start.as_ref()?.amount, &self.meter.stop.details.written_unit);
        let fits = WrittenUnit::parse(written).is_some_and(|unit| unit.express(start).is_some());
        if fits { Some(written) } else { start.unit.as_deref() }
    }

    fn amount(&self, amount: Option<&Amount>) -> Cell<'static> {
        let Some(amount) = amount else { return Cell::Empty };
        match self.unit().and_then(WrittenUnit::parse) {
            Some(unit) => {
                unit.express(amount).map_or_else(|| Cell::shown(Some(amount)), Cell::Number)
            }
            None => Cell::Number(amount.value),
        }
    }
}
