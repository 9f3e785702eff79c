//! What each column of a route file holds.

use crate::keys::list::KeyColumns;
use crate::table::columns::{MeterList, fold, is_among};
use crate::table::{Problem, Row};
use crate::walk::amount::{Amount, WrittenUnit, doubtful_mark, evident_mark};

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
}

impl Layout {
    pub fn find(list: &MeterList) -> Self {
        let keys = KeyColumns::find(list);
        let mut free: Vec<usize> = (0..list.width())
            .filter(|&column| column != list.id_column && !keys.contains(column))
            .collect();
        let is_unit = |cell: &str| WrittenUnit::parse(cell).is_some();
        let unit_column = free.iter().copied().find(|&column| {
            is_among(&fold(list.title(column)), UNIT_TITLES) && list.mostly(column, is_unit)
        });
        free.retain(|&column| Some(column) != unit_column);

        let mut take = |titles: &str| {
            let names: Vec<String> =
                free.iter().map(|&column| fold(split_title(list.title(column)).0)).collect();
            let place =
                titles.split(' ').find_map(|title| names.iter().position(|name| name == title))?;
            Some(free.remove(place))
        };
        let (address, flat, previous) =
            (take(ADDRESS_TITLES), take(FLAT_TITLES), take(PREVIOUS_TITLES));
        let house = address.and_then(|_| take(HOUSE_TITLES));

        free.extend(unit_column);
        free.sort_unstable();
        free.retain(|&column| {
            !list.title(column).is_empty() || list.rows().any(|row| !row.cell(column).is_empty())
        });
        let (decimal_mark, doubtful_line) =
            previous.map_or(('.', None), |column| decimal_mark(list, column));
        let unit_in_title = previous.and_then(|column| split_title(list.title(column)).1);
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
        }
    }

    pub fn previous(&self, row: &Row) -> Option<Amount> {
        let unit = self.unit_column.and_then(|column| WrittenUnit::parse(row.cell(column)));
        Amount::parse(row.cell(self.previous?), self.decimal_mark, unit.or(self.unit_in_title))
    }

    pub fn remark(&self, list: &MeterList, file: &str) -> Option<Problem> {
        let message = format!(
            "previous readings such as this one could be decimals or thousands; taking {:?} for the decimal mark",
            self.decimal_mark
        );
        Some(Problem::new(list.sheet.place(file, self.doubtful_line?), message))
    }
}

/// Takes the unit off a title such as `previous_m3` or `Last reading (kWh)`.
fn split_title(title: &str) -> (&str, Option<WrittenUnit>) {
    let parts = title.trim_end_matches([')', ']', '）']).rsplit_once([' ', '_', '(', '[', '（']);
    parts
        .and_then(|(name, unit)| Some((name, Some(WrittenUnit::parse(unit)?))))
        .unwrap_or((title, None))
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
