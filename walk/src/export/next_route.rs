//! The route of the next period: the office's columns, with this period's outcome in them.

use wmbus_files::table::{Role, Title};

use super::Snapshot;
use super::table::{Cell, Table};
use crate::amount::{Amount, WrittenUnit};
use crate::assessment::{Bill, NextPeriod};
use crate::meter::Meter;
use crate::route::{
    Columns, OfficeColumn, TitleUnit, could_title_previous, is_previous_title, is_unit_title,
    write_doubts,
};

pub(super) fn table(snapshot: &Snapshot) -> Table<'_> {
    let meters = snapshot.meters.iter().filter(|meter| meter.on_route || snapshot.is_survey);
    let meters = meters.map(|meter| &**meter);
    let mut columns = office_columns(&snapshot.columns, meters.clone());
    let twins = take_twins(&mut columns);
    retitle(&mut columns, meters.clone());
    for (role, title) in needed_columns(meters.clone()) {
        if !columns.iter().any(|column| column.role == Some(role)) {
            columns.push(OfficeColumn::new(title, Some(role), None));
        }
    }
    let titles = columns.iter().map(|column| snapshot.redactor.redact(&column.title)).collect();
    let has_house = columns.iter().any(|column| column.role == Some(Role::House));
    let rows = meters.flat_map(move |meter| {
        let (stop, next) = (&meter.stop, Bill::of(meter).next);
        let repeats = stop.details.repeats.iter().map(|repeat| (&repeat.flat, &repeat.cells));
        let rows = [(&stop.flat, &stop.cells)].into_iter().chain(repeats).map(|(flat, cells)| {
            let row =
                NextRow { snapshot, meter, next: &next, flat, cells, twins: &twins, has_house };
            columns.iter().map(|column| row.cell(column)).collect()
        });
        rows.collect::<Vec<_>>()
    });
    Table { name: "Route", titles, rows: Box::new(rows) }
}

/// Sheets and blocks may have other titles for one role, and the next route has one column for it.
/// Returns those that it does without.
fn take_twins(columns: &mut Vec<OfficeColumn>) -> Vec<OfficeColumn> {
    let mut roles = Vec::new();
    let is_twin = |column: &mut OfficeColumn| {
        let role = column.role.filter(|role| *role != Role::Serial);
        let is_twin = role.is_some() && roles.contains(&role);
        roles.push(role);
        is_twin
    };
    columns.extract_if(.., is_twin).collect()
}

/// The columns that the next period needs, with the titles that they get if the route has none.
fn needed_columns<'a>(meters: impl Iterator<Item = &'a Meter>) -> Vec<(Role, &'static str)> {
    let mut columns = [
        (Role::Address, "address"),
        (Role::Flat, "flat"),
        (Role::Previous, "previous"),
        (Role::Unit, "previous_unit"),
        (Role::PreviousDate, "previous_date"),
        (Role::CarriedOver, "carried_over"),
        (Role::HeardLatitude, "heard_latitude"),
        (Role::HeardLongitude, "heard_longitude"),
        (Role::PreviousMoment, "previous_moment"),
        (Role::PreviousDoubt, "previous_doubt"),
        (Role::YearEnd, "year_end"),
    ]
    .map(|(role, title)| {
        (role, title, matches!(role, Role::Previous | Role::Unit | Role::PreviousDate))
    });
    for meter in meters {
        let (stop, next) = (&meter.stop, Bill::of(meter).next);
        for (role, _, is_needed) in &mut columns {
            *is_needed |= match role {
                Role::Address => !stop.address.is_empty(),
                Role::Flat => !stop.flat.is_empty(),
                Role::CarriedOver => next.carried_over.is_some(),
                Role::HeardLatitude | Role::HeardLongitude => meter.heard_at().is_some(),
                Role::PreviousMoment => next.is_during_day,
                Role::PreviousDoubt => !write_doubts(&next.doubts).is_empty(),
                Role::YearEnd => next.year_end.is_some(),
                _ => false,
            };
        }
    }
    columns
        .into_iter()
        .filter_map(|(role, title, is_needed)| is_needed.then_some((role, title)))
        .collect()
}

/// A survey and a round of format version 1 do not know the office's own titles.
fn office_columns<'a>(
    columns: &Columns,
    meters: impl Iterator<Item = &'a Meter> + Clone,
) -> Vec<OfficeColumn> {
    let mut office = columns.office.clone();
    if office.is_empty() {
        let own = |role: Role| OfficeColumn::new(&role.to_string(), Some(role), None);
        office.extend([Role::Id, Role::Address, Role::Flat, Role::Previous].map(own));
    }
    for (place, title) in columns.carried.iter().enumerate() {
        if !office.iter().any(|column| column.carried == Some(place)) {
            // "Einheit" may as well stand over flats.
            let mut cells = meters.clone().filter_map(|meter| meter.stop.cells.get(place));
            let is_unit = is_unit_title(&Title::new(title))
                && cells.any(|cell| WrittenUnit::parse(cell).is_some());
            let role = is_unit.then_some(Role::Unit);
            office.push(OfficeColumn::new(title, role, Some(place)));
        }
    }
    office
}

/// The office's title stays only if the next period is sure to read it rightly without options.
fn retitle<'a>(columns: &mut [OfficeColumn], meters: impl Iterator<Item = &'a Meter> + Clone) {
    let has_rival =
        columns.iter().any(|it| it.role != Some(Role::Previous) && could_title_previous(&it.title));
    let is_unit_right = |title: &str| match TitleUnit::of(title) {
        TitleUnit::None => true,
        TitleUnit::Known(unit) => meters.clone().all(|meter| {
            WrittenUnit::parse(&meter.stop.details.written_unit) == WrittenUnit::parse(unit)
        }),
        TitleUnit::Unclear(_) => false,
    };
    for column in &mut *columns {
        let Some(role) = column.role else { continue };
        let stays = match role {
            Role::Previous => {
                !has_rival
                    && is_previous_title(&Title::new(&column.title))
                    && is_unit_right(&column.title)
            }
            Role::Unit | Role::PreviousDate | Role::CarriedOver => !column.is_chosen,
            Role::Register | Role::Medium | Role::YearEnd => !column.is_chosen,
            _ => true,
        };
        // Beside a rival, only a title of ours shows that `previous` is the one.
        if !stays || has_rival && role == Role::PreviousDate {
            column.title =
                if role == Role::Unit { "previous_unit".into() } else { role.to_string() };
        }
    }
}

struct NextRow<'a> {
    snapshot: &'a Snapshot,
    meter: &'a Meter,
    next: &'a NextPeriod,
    flat: &'a str,
    cells: &'a [String],
    twins: &'a [OfficeColumn],
    has_house: bool,
}

impl NextRow<'_> {
    fn cell(&self, column: &OfficeColumn) -> Cell<'static> {
        let (meter, stop, start) = (self.meter, &self.meter.stop, self.next.start.as_ref());
        let clean = |text: &str| self.snapshot.redactor.redact(text);
        let twins = self.twins.iter().filter(|twin| twin.role == column.role);
        let mut cells =
            [column].into_iter().chain(twins).flat_map(|it| self.cells.get(it.carried?));
        let as_it_was = cells.find(|cell| !cell.is_empty());
        let as_it_was = as_it_was.map_or(Cell::Empty, |cell| Cell::text(clean(cell)));
        let is_exchanged = meter.typed.exchange().is_some();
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
            Some(Role::Flat) => Cell::text(clean(self.flat)),
            Some(Role::Previous) => self.amount(start.map(|start| &start.amount)),
            Some(Role::CarriedOver) => self.amount(self.next.carried_over.as_ref()),
            Some(Role::Unit) => self.unit().map_or(as_it_was, |unit| Cell::text(unit.to_owned())),
            Some(Role::PreviousDate) => Cell::shown(start.and_then(|start| start.when.date())),
            Some(Role::PreviousMoment) => {
                Cell::shown(self.next.is_during_day.then_some("during_day"))
            }
            Some(Role::PreviousDoubt) => Cell::text(clean(&write_doubts(&self.next.doubts))),
            Some(Role::YearEnd) => match self.next.year_end {
                Some(end) => Cell::text(end.to_string()),
                None if is_exchanged => Cell::Empty,
                None => as_it_was,
            },
            Some(Role::HeardLatitude) => Cell::degrees(meter.heard_at().map(|it| it.latitude)),
            Some(Role::HeardLongitude) => Cell::degrees(meter.heard_at().map(|it| it.longitude)),
            _ => as_it_was,
        }
    }

    /// The unit that the office keeps the meter in, unless the meter counts in another family.
    fn unit(&self) -> Option<&str> {
        let (start, written) =
            (&self.next.start.as_ref()?.amount, &self.meter.stop.details.written_unit);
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
