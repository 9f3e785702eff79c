//! What each column of a route file holds.

use std::collections::HashSet;

use crate::amount::{Amount, WrittenUnit, doubtful_mark, evident_mark};
use crate::titles::{CARRIED_PREFIX, COLUMNS};
use wmbus_telegram::keys::files::list::KeyColumns;
use wmbus_telegram::table::columns::{MeterList, fold, is_among};
use wmbus_telegram::table::{Problem, Row};

// Titles are compared in the form that `fold` gives. Earlier ones are preferred.
const ADDRESS_TITLES: &str = "address streetaddress adresse anschrift adres indirizzo direccion \
    street strasse ulica rue building gebaude liegenschaft objekt budynek location standort";
const HOUSE_TITLES: &str = "housenumber houseno house hausnummer hausnr nrdomu numerdomu nrbudynku";
const FLAT_TITLES: &str = "flat flatno flatnumber apartment apartmentno apt wohnung wohnungsnummer \
    wohnungsnr whg we lokal nrlokalu mieszkanie nrmieszkania appartement unit";
const PREVIOUS_TITLES: &str = "previous previousreading previousvalue previoustotal prev \
    prevreading lastreading lastvalue oldreading priorreading vorjahresstand vorjahr vorstand vorwert \
    alterstand altstand letzterstand alterzahlerstand letzterzahlerstand zahlerstandalt \
    poprzedniodczyt odczytpoprzedni poprzednistan stanpoprzedni ostatniodczyt ancienindex";
const UNIT_TITLES: &str = "unit units uom einheit jednostka jm unite";

pub(super) struct Layout {
    pub keys: KeyColumns,
    pub address: Option<usize>,
    /// The house number, where the address is only a street.
    pub house: Option<usize>,
    pub flat: Option<usize>,
    pub previous: Option<usize>,
    /// The columns that go to the export as they are.
    pub carried: Vec<usize>,
    unit_column: Option<usize>,
    unit_in_title: Option<WrittenUnit>,
    decimal_mark: char,
    /// The first line whose previous reading rests on a guess at the decimal mark.
    doubtful_line: Option<usize>,
    is_export: bool,
}

impl Layout {
    pub fn find(list: &MeterList) -> Self {
        let keys = KeyColumns::find(list);
        let mut free: Vec<usize> = (0..list.width())
            .filter(|&column| column != list.id_column && !keys.contains(column))
            .collect();
        // One known unit is enough, as most rows may be allocators. But these titles also stand over
        // flats, where L is the one on the left and KG a German basement.
        let is_unit = |cell: &str| WrittenUnit::parse(cell).is_some();
        let is_no_flat = |cell: &str| is_unit(cell) && !is_among(&fold(cell), "l kg");
        let unit_column = free.iter().copied().find(|&column| {
            is_among(&fold(list.title(column)), UNIT_TITLES)
                && (list.rows().any(|row| is_no_flat(row.cell(column)))
                    || list.mostly(column, is_unit))
        });
        free.retain(|&column| Some(column) != unit_column);

        let mut take = |titles: &str| {
            let names: Vec<String> =
                free.iter().map(|&column| fold(without_unit(list.title(column)))).collect();
            let place =
                titles.split(' ').find_map(|title| names.iter().position(|name| name == title))?;
            Some(free.remove(place))
        };
        let (address, flat, previous) =
            (take(ADDRESS_TITLES), take(FLAT_TITLES), take(PREVIOUS_TITLES));
        let house = address.and_then(|_| take(HOUSE_TITLES));

        free.extend(unit_column);
        free.sort_unstable();
        let is_export = is_export(list);
        let is_filled = |column| list.rows().any(|row| !row.cell(column).is_empty());
        free.retain(|&column| match list.title(column) {
            "" => is_filled(column),
            "note" if is_export => is_filled(column),
            // The last visit's results would pass for the office's word on make and type.
            title => !(is_export && COLUMNS.contains(&title)),
        });
        let (decimal_mark, doubtful_line) =
            previous.map_or(('.', None), |column| decimal_mark(list, column));
        let unit_in_title = previous.and_then(|column| unit_in(list.title(column)));
        Self {
            keys,
            address,
            house,
            flat,
            previous,
            carried: free,
            unit_column,
            unit_in_title,
            decimal_mark,
            doubtful_line,
            is_export,
        }
    }

    /// A column's title as the office wrote it.
    pub fn title<'a>(&self, list: &'a MeterList, column: usize) -> &'a str {
        let title = list.title(column);
        let was_taken = |title: &&str| self.is_export && COLUMNS.contains(&&*title.to_lowercase());
        title.strip_prefix(CARRIED_PREFIX).filter(was_taken).unwrap_or(title)
    }

    pub fn previous(&self, row: &Row) -> Option<Amount> {
        let unit = self.unit_column.and_then(|column| WrittenUnit::parse(row.cell(column)));
        Amount::parse(row.cell(self.previous?), self.decimal_mark, unit.or(self.unit_in_title))
    }

    /// What had to be guessed or assumed, each at the first line that it applies to.
    pub fn remarks(&self, list: &MeterList, file: &str) -> Vec<Problem> {
        let mut remarks = Vec::from_iter(self.doubtful_line.map(|line| {
            (line, format!(
                "previous readings such as this one could be decimals or thousands; taking {:?} for the decimal mark",
                self.decimal_mark
            ))
        }));
        if let Some(column) = self.unit_column {
            let mut seen = HashSet::new();
            let unknown = list.rows().filter(|row| {
                !matches!(row.cell(column), "" | "-")
                    && self.previous(row).is_some_and(|previous| previous.unit.is_none())
                    && seen.insert(row.cell(column))
            });
            let remark = "this unit is not known; previous readings with it are not converted";
            remarks.extend(unknown.map(|row| (row.line, remark.into())));
        }
        if self.is_export
            && let Some(column) = (0..list.width()).find(|&column| list.title(column) == "total")
            && let Some(row) = list.rows().find(|row| !row.cell(column).is_empty())
        {
            let remark = "this is an export, and its totals are not used; for a new billing period, \
                          move them to the column \"previous\"";
            remarks.push((row.line, remark.into()));
        }
        let problem = |(line, remark)| Problem::new(list.sheet.place(file, line), remark);
        remarks.into_iter().map(problem).collect()
    }
}

/// Whether a list is an export of ours, even one with some columns deleted or renamed.
fn is_export(list: &MeterList) -> bool {
    let ours = (0..list.width()).filter(|&column| COLUMNS.contains(&list.title(column)));
    3 * ours.count() > 2 * COLUMNS.len()
}

/// Takes the unit off a title such as `previous_m3`. One in brackets is left to `fold`.
fn without_unit(title: &str) -> &str {
    let parts = title.rsplit_once([' ', '_']);
    parts.filter(|(_, unit)| WrittenUnit::parse(unit).is_some()).map_or(title, |(name, _)| name)
}

/// The unit in a title such as `previous_m3` or `Last reading (MWh) 2025`.
fn unit_in(title: &str) -> Option<WrittenUnit> {
    title.split([' ', '_', ',', '(', ')', '[', ']', '（', '）']).find_map(WrittenUnit::parse)
}

/// The decimal mark for a column's numbers like `1.234`, and the first such line if it is a guess.
fn decimal_mark(list: &MeterList, column: usize) -> (char, Option<usize>) {
    let doubtful = list.rows().find_map(|row| Some((doubtful_mark(row.cell(column))?, row.line)));
    let Some((mark, line)) = doubtful else { return ('.', None) };
    // A workbook's numbers come with a point, whatever its cells of text have.
    if list.sheet.name.is_some() && mark == '.' {
        return (mark, None);
    }
    let numbers = list
        .rows()
        .map(|row| row.cell(column))
        .filter(|cell| Amount::parse(cell, '.', None).is_some());
    let mut evidence = numbers.filter_map(evident_mark);
    match evidence.next() {
        Some(evident) if evidence.all(|other| other == evident) => (evident, None),
        None if list.sheet.decimal_mark == Some(mark) => (mark, None),
        _ => (mark, Some(line)),
    }
}
