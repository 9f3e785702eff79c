//! What each column of a route file holds.

use std::cmp::Reverse;

use wmbus_files::table::{ListSheet, Medium, Role, Row, Title, Word, fold, is_among, mentions};
use wmbus_telegram::keys::files::list::KeyColumns;

use super::notation::{TitleDays, TitleUnit};
use super::register::NamedRegister;
use super::rivals;
use crate::amount::{Amount, WrittenUnit};
use crate::billing::Doubt;
use crate::dates::parse_date;
use crate::titles::{self, CARRIED_PREFIX, COLUMNS};

/// The roles that are looked for, in an order in which no title is taken from its better use.
const ROLES: [Role; 18] = [
    Role::PreviousDoubt,
    Role::PreviousMoment,
    Role::YearEnd,
    Role::Register,
    Role::Unit,
    Role::PreviousDate,
    Role::Previous,
    Role::CarriedOver,
    Role::Address,
    Role::Flat,
    Role::House,
    Role::Make,
    Role::Medium,
    Role::HeardLatitude,
    Role::HeardLongitude,
    Role::Latitude,
    Role::Longitude,
    Role::Name,
];

/// One column of the route. Where a row holds several meters, it may be one of the file for each.
pub(super) struct Column {
    pub role: Option<Role>,
    pub title: String,
    /// For each meter of a row, where its cell is.
    pub sources: Vec<Option<usize>>,
    /// Whether it goes to the export as it is.
    pub is_carried: bool,
}

pub(super) struct ColumnRoles {
    pub keys: KeyColumns,
    /// From left to right.
    pub columns: Vec<Column>,
    /// What is in doubt about which column holds the previous readings.
    pub doubt: Option<Doubt>,
    pub is_export: bool,
}

impl ColumnRoles {
    pub fn find(list: &ListSheet) -> Self {
        let (keys, is_export) = (KeyColumns::find(list), is_export(list));
        let mut layout = Self { keys, columns: Vec::new(), doubt: None, is_export };
        let secret = [KeyColumns::detect(list), layout.keys.columns().to_vec()].concat();
        let mut free = list.open_columns();
        free.retain(|column| !secret.contains(column));
        let is_filled = |column| list.rows().any(|row| !row.cell(column).is_empty());
        let results = if is_export { result_columns(list) } else { Vec::new() };
        free.retain(|column| !results.contains(column));
        free.retain(|&column| !list.title(column).is_empty() || is_filled(column));

        layout.add(list, Role::Id, list.meters.iter().map(|meter| Some(meter.id)).collect());
        for depth in 0..list.meters.iter().map(|meter| meter.serials.len()).max().unwrap_or(0) {
            let serials = list.meters.iter().map(|meter| meter.serials.get(depth).copied());
            layout.add(list, Role::Serial, serials.collect());
        }
        for role in ROLES {
            free.retain(|&column| !layout.uses(column));
            let chosen = list.chosen(role);
            let likely = chosen.clone().unwrap_or_else(|| layout.candidates(list, role, &free));
            let sources = match &chosen {
                Some(chosen) if chosen.len() == list.meters.len() => {
                    chosen.iter().copied().map(Some).collect()
                }
                _ if is_of_the_row(role) => vec![likely.first().copied(); list.meters.len()],
                _ => match (list.pair(&likely), &likely[..]) {
                    // One date, unit or make may stand for all meters of a row, but no reading does.
                    (paired, &[only]) if paired.iter().all(Option::is_none) && is_shared(role) => {
                        vec![Some(only); paired.len()]
                    }
                    (paired, _) => paired,
                },
            };
            layout.add(list, role, sources);
        }
        layout.add_columns_for_titles(list);

        free.retain(|&column| !layout.uses(column));
        if !is_export && list.chosen(Role::Previous).is_none() {
            let taken = (0..list.meters.len()).flat_map(|it| layout.source(Role::Previous, it));
            layout.doubt = rivals::doubt(list, &Vec::from_iter(taken), &free);
        }
        for column in free.into_iter().chain(list.chosen(Role::Other).into_iter().flatten()) {
            let (title, sources) =
                (layout.title(list, column), vec![Some(column); list.meters.len()]);
            layout.columns.push(Column { role: None, title, sources, is_carried: true });
        }
        let leftmost = |column: &Column| column.sources.iter().flatten().min().copied();
        layout.columns.sort_by_key(|column| leftmost(column).unwrap_or(usize::MAX));
        layout
    }

    /// Gives what only the titles say a column, since exports and the next route have other titles.
    fn add_columns_for_titles(&mut self, list: &ListSheet) {
        let meters = || 0..list.meters.len();
        let has_medium =
            list.meters.len() > 1 && list.meters.iter().any(|it| it.medium().is_some());
        let has_register = (meters().flat_map(|meter| self.titles_of_meter(list, meter)))
            .any(|title| matches!(NamedRegister::of_meter(title), NamedRegister::Known(_)));
        let has_date = (meters().flat_map(|meter| self.source(Role::Previous, meter)))
            .any(|column| TitleDays::of(list.title(column)).and_then(TitleDays::day).is_some());
        for (role, is_in_titles) in [
            (Role::Medium, has_medium),
            (Role::Register, has_register),
            (Role::PreviousDate, has_date),
        ] {
            if is_in_titles && self.columns.iter().all(|column| column.role != Some(role)) {
                let (title, sources) = (role.to_string(), vec![None; list.meters.len()]);
                self.columns.push(Column { role: Some(role), title, sources, is_carried: true });
            }
        }
    }

    /// The titles of a meter's id and of its previous reading.
    pub fn titles_of_meter<'a>(&self, list: &ListSheet<'a>, meter: usize) -> Vec<&'a str> {
        let columns =
            [Role::Previous, Role::Id].into_iter().flat_map(|role| self.source(role, meter));
        columns.map(|column| list.title(column)).collect()
    }

    /// The file's columns that have no role.
    pub fn only_carried(&self) -> impl Iterator<Item = usize> {
        self.columns.iter().filter(|it| it.role.is_none()).flat_map(|it| it.sources[0])
    }

    fn add(&mut self, list: &ListSheet, role: Role, sources: Vec<Option<usize>>) {
        let Some(&first) = sources.iter().flatten().next() else { return };
        let is_one_column = sources.iter().all(|source| *source == Some(first));
        let is_carried = match role {
            Role::Id | Role::HeardLatitude | Role::HeardLongitude | Role::PreviousDoubt => false,
            Role::Address | Role::House | Role::Flat | Role::Previous => {
                is_one_column && titles::is_also_carried(list.title(first))
            }
            Role::Unit => !(self.is_export && list.title(first) == "unit"),
            _ => true,
        };
        let title = match list.title(first) {
            title if is_one_column && (is_carried || !title.is_empty()) => self.title(list, first),
            _ => role.to_string(),
        };
        self.columns.push(Column { role: Some(role), title, sources, is_carried });
    }

    fn uses(&self, source: usize) -> bool {
        self.columns.iter().any(|column| column.sources.contains(&Some(source)))
    }

    /// Where the file has what `role` stands for, for one meter of a row.
    pub fn source(&self, role: Role, meter: usize) -> Option<usize> {
        self.columns.iter().find(|column| column.role == Some(role))?.sources[meter]
    }

    pub fn cell<'a>(&self, row: &'a Row, role: Role, meter: usize) -> &'a str {
        self.source(role, meter).map_or("", |column| row.cell(column))
    }

    /// A column's title as the office wrote it.
    fn title(&self, list: &ListSheet, column: usize) -> String {
        let was_taken = |title: &&str| self.is_export && COLUMNS.contains(&&*title.to_lowercase());
        match list.title(column) {
            "" => format!("column_{}", column + 1),
            title => title.strip_prefix(CARRIED_PREFIX).filter(was_taken).unwrap_or(title).into(),
        }
    }

    /// The columns among `free` that may have a role, the likeliest first.
    fn candidates(&self, list: &ListSheet, role: Role, free: &[usize]) -> Vec<usize> {
        let rank = |&column: &usize| {
            let title = list.meaning(column)?;
            let rank = self.likelihoods(list, role, column, title).iter().position(|&fits| fits)?;
            Some((rank, Reverse(TitleDays::of(list.title(column)).map(|days| days.last)), column))
        };
        let mut ranked: Vec<_> = free.iter().filter_map(rank).collect();
        ranked.sort_unstable();
        ranked.into_iter().map(|(.., column)| column).collect()
    }

    /// The ways in which a column can have a role, the surest first, and whether it does.
    fn likelihoods(&self, list: &ListSheet, role: Role, column: usize, title: &Title) -> Vec<bool> {
        use Word::*;
        let holds = |test: fn(&str) -> bool| list.mostly(column, test);
        let holds_numbers = || holds(|cell| Amount::parse(cell, '.', None).is_some());
        let holds_dates = || holds(|cell| parse_date(cell).is_some());
        let is_of_reading = |needed| title.is(needed, &[Meter, Symbol]);
        let coordinate = |words| vec![title.is(words, &[Geographic])];
        match role {
            Role::Unit => {
                // One known unit is enough, as most rows may be allocators. But these titles also
                // stand over flats, where L is the one on the left and KG a German basement.
                let is_unit = |cell: &str| WrittenUnit::parse(cell).is_some();
                let is_no_flat = |cell: &str| is_unit(cell) && !is_among(&fold(cell), "l kg");
                let has_units = || list.rows().any(|row| is_no_flat(row.cell(column)));
                vec![
                    self.is_export && list.title(column) == "unit",
                    title.is(&[Unit, Previous], &[Reading]),
                    is_unit_title(title) && (has_units() || list.mostly(column, is_unit)),
                    title.medium().is_none()
                        && !title.is(&[Kind], &[Meter])
                        && list.mostly(column, |it| is_no_flat(it) && Medium::named(it).is_none()),
                ]
            }
            Role::PreviousDate => vec![
                title.is(&[Previous, Date], &[Reading, Meter]),
                title.is(&[Previous, Reading], &[]) && holds_dates(),
            ],
            Role::Previous => vec![
                fold(list.title(column)) == "previous",
                is_of_reading(&[Previous, Reading]),
                title.is(&[Previous], &[Symbol])
                    && (holds_numbers() || TitleUnit::of(list.title(column)) != TitleUnit::None),
                is_of_reading(&[Reading]) && title.year.is_some() && holds_numbers(),
            ],
            Role::PreviousDoubt | Role::PreviousMoment | Role::YearEnd => {
                vec![fold(list.title(column)) == fold(&role.to_string())]
            }
            Role::Register => vec![
                title.is(&[Register], &[Meter, Number, Id]),
                title.is(&[Tariff], &[Register, Number]),
            ],
            Role::CarriedOver => vec![title.is(&[CarriedOver], &[])],
            Role::Address => vec![
                title.is(&[Address], &[Street, Building, Premises, Meter]),
                title.is(&[Street], &[Name]),
                title.is(&[Street], &[Name, House, Number]),
                title.is(&[Building], &[]),
            ],
            Role::House => match self.source(Role::Address, 0) {
                // An export's address has its house number in it.
                Some(street) if !self.is_export => vec![
                    title.is(&[House], &[Number]),
                    title.is(&[Street, Number], &[]),
                    title.is(&[Number], &[]) && column == street + 1,
                ],
                _ => Vec::new(),
            },
            Role::Flat => vec![
                title.is(&[Flat], &[Number, Floor, House]) && !is_unit_title(title),
                title.is(&[Flat], &[Number]),
                title.is(&[Floor], &[Number]),
            ],
            Role::Make => vec![title.is(&[Make], &[Meter, Radio])],
            Role::Medium => {
                let is_medium = |cell: &str| {
                    Medium::named(cell).is_some() || mentions(cell, &[Electricity, Heat, Cooling])
                };
                vec![title.is(&[Kind], &[Meter]) && holds(is_medium)]
            }
            Role::Latitude => coordinate(&[Latitude]),
            Role::Longitude => coordinate(&[Longitude]),
            Role::HeardLatitude => coordinate(&[Heard, Latitude]),
            Role::HeardLongitude => coordinate(&[Heard, Longitude]),
            // "Name" in a route is the tenant's.
            Role::Id | Role::Serial | Role::Key | Role::Name | Role::Other => Vec::new(),
        }
    }
}

/// Whether a title says "previous reading" whatever the year, and whatever its cells hold.
pub(crate) fn is_previous_title(title: &Title) -> bool {
    title.is(&[Word::Previous], &[Word::Reading, Word::Meter, Word::Symbol]) && title.year.is_none()
}

pub(crate) fn is_unit_title(title: &Title) -> bool {
    title.is(&[Word::Unit], &[Word::Previous, Word::Reading, Word::Meter])
}

fn is_of_the_row(role: Role) -> bool {
    matches!(role, Role::Address | Role::House | Role::Flat | Role::Latitude | Role::Longitude)
}

fn is_shared(role: Role) -> bool {
    matches!(role, Role::PreviousDate | Role::Unit | Role::Make | Role::YearEnd)
}

/// Whether a list is an export of ours, even one with some columns deleted or renamed.
fn is_export(list: &ListSheet) -> bool {
    let ours = (0..list.width()).filter(|&column| COLUMNS.contains(&list.title(column)));
    3 * ours.count() > 2 * COLUMNS.len()
}

/// The columns of an export that hold the last visit's results, which would pass for the office's
/// word on make and type.
fn result_columns(list: &ListSheet) -> Vec<usize> {
    let all: Vec<&str> = (0..list.width()).map(|column| list.title(column)).collect();
    let is_result = |&column: &usize| match all[column] {
        "address" | "flat" | "previous" | "unit" | "heard_latitude" | "heard_longitude" => false,
        "previous_doubt" => false,
        "note" => list.rows().all(|row| row.cell(column).is_empty()),
        title => COLUMNS.contains(&title) || titles::is_closing_column(title, &all),
    };
    (0..list.width()).filter(is_result).collect()
}
