//! The office's first list, in many shapes and units.

use fastrand::Rng;
use jiff::civil::Date;
use rust_decimal::Decimal;
use rust_xlsxwriter::{Format, Workbook};
use wmbus_files::table::ListChoices;
use wmbus_walk::RouteOptions;

use crate::world::{Flat, Kind};

/// The titles of the id, the flat, the medium, the previous reading, its unit and its date.
const TITLES: [[&str; 6]; 6] = [
    ["id", "flat", "medium", "previous", "unit", "previous_date"],
    ["Meter no", "Apt", "Type", "Last reading", "UOM", "Last reading date"],
    ["Zählernummer", "Wohnung", "Sparte", "Stand alt", "Einheit", "Ablesedatum alt"],
    [
        "Numer licznika",
        "Lokal",
        "Rodzaj",
        "Poprzedni odczyt",
        "Jednostka",
        "Data poprzedniego odczytu",
    ],
    ["N° de compteur", "Logement", "Fluide", "Ancien index", "Unité", "Date du dernier relevé"],
    ["Målernummer", "Lejlighed", "Type", "Forrige aflæsning", "Enhed", "Forrige dato"],
];

/// Where the list says what its readings are in.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Units {
    /// Nowhere, as they are in the meters' own.
    Unstated,
    InColumn,
    InCell,
    /// In the titles of a block of rows for each unit.
    InBlocks,
    /// The rest do not settle them: only in a heading, a number format, some rows, or not at all.
    InHeading,
    InFormat,
    InSomeRows,
    Concealed,
}

/// Another column of numbers, before that of the previous readings.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Beside {
    Nothing,
    Consumption,
    YearBeforeLast,
    /// One that could as well be the previous readings.
    Rival,
}

pub struct List {
    pub bytes: Vec<u8>,
    pub options: RouteOptions,
    /// For each flat, whether the list and the options leave no doubt about its previous reading.
    pub is_clear: Vec<bool>,
    pub is_dated: bool,
    pub has_year_ends: bool,
}

enum Cell {
    Text(String),
    /// With the unit that its format shows.
    Number(Decimal, &'static str),
}

/// The unit that an office keeps a kind in, and how many decimals one count has in it.
fn office_unit(kind: Kind, is_other: bool) -> (&'static str, u32) {
    match kind {
        Kind::ColdWater | Kind::HotWater if is_other => ("l", 0),
        Kind::Heat | Kind::Cooling if is_other => ("MWh", 3),
        Kind::HeatInJoules if is_other => ("GJ", 3),
        _ => kind.unit(),
    }
}

fn medium(kind: Kind, is_english: bool) -> &'static str {
    let (english, german) = match kind {
        Kind::ColdWater => ("cold water", "Kaltwasser"),
        Kind::HotWater => ("hot water", "Warmwasser"),
        Kind::Gas => ("gas", "Gas"),
        Kind::Heat | Kind::HeatInJoules => ("heat", "Wärme"),
        Kind::Cooling => ("cooling", "Kälte"),
        Kind::Electricity => ("electricity", "Strom"),
        Kind::Tariff => ("electricity tariff 2", "Strom T2"),
        Kind::Allocator => ("allocator", "HKV"),
    };
    if is_english { english } else { german }
}

/// A list that gives each flat's meter these `counts` on `day`.
pub fn write(flats: &[Flat], counts: &[u64], day: Date, random: &mut Rng) -> List {
    use Units::*;
    let language = random.usize(..TITLES.len());
    let [id, flat_title, medium_title, previous, unit_title, date_title] = TITLES[language];
    let (is_workbook, separator) =
        (random.u8(..3) == 0, random.choice([',', ';', ';', '\t']).unwrap());
    let clear = [Unstated, InColumn, InColumn, InCell, InBlocks];
    let unclear =
        [InHeading, if is_workbook { InFormat } else { InHeading }, InSomeRows, Concealed];
    let units =
        if random.u8(..4) > 0 { random.choice(clear) } else { random.choice(unclear) }.unwrap();
    let besides = [
        Beside::Nothing,
        Beside::Nothing,
        Beside::Consumption,
        Beside::YearBeforeLast,
        Beside::Rival,
    ];
    let beside = random.choice(besides).unwrap();
    let (has_date_column, has_year_ends) = (random.u8(..10) < 6, random.u8(..4) == 0);
    let has_date_in_title = !has_date_column && random.bool();
    let keeps_other_units = units != Unstated && (!clear.contains(&units) || random.u8(..3) > 0);
    let groups_thousands = random.u8(..4) == 0;

    let (mut rows, mut is_clear) = (Vec::new(), vec![true; flats.len()]);
    let mut options = RouteOptions::default();
    if random.bool() {
        let heading =
            if units == InHeading { "" } else { "Reading list, printed for the caretaker" };
        rows.extend((!heading.is_empty()).then(|| vec![Cell::Text(heading.into())]));
    }
    if units == InHeading {
        rows.push(vec![Cell::Text("Water in litres; heat in MWh or GJ".into())]);
    }
    let unit_of = |number: usize| office_unit(flats[number].kind, keeps_other_units);
    let mut order: Vec<usize> = (0..flats.len()).collect();
    order.sort_by_key(|number| (units == InBlocks).then(|| unit_of(*number).0));
    for block in
        order.chunk_by(|one, other| units != InBlocks || unit_of(*one).0 == unit_of(*other).0)
    {
        let mut title = previous.to_owned();
        title.extend(has_date_in_title.then(|| day.strftime(" %d.%m.%Y").to_string()));
        title.extend((units == InBlocks).then(|| format!(" ({})", unit_of(block[0]).0)));
        let titles = [
            Some(id),
            Some("Address"),
            Some(flat_title),
            Some(medium_title),
            [None, Some("Verbrauch Vorjahr"), Some("Stand Vorvorjahr"), Some("Opening reading")]
                [beside as usize],
            Some(&title),
            matches!(units, InColumn | InSomeRows).then_some(unit_title),
            has_date_column.then_some(date_title),
            has_year_ends.then_some("year_end"),
        ];
        rows.push(titles.into_iter().flatten().map(|title| Cell::Text(title.into())).collect());
        for &number in block {
            let (flat, (unit, decimals)) = (&flats[number], unit_of(number));
            let value = Decimal::new(counts[number] as i64, decimals);
            let is_unit_blank = units == InSomeRows && random.bool();
            let is_torn = !is_workbook && separator == ',' && random.u8(..100) < 3;
            // No other unit is one for an allocator.
            let is_own_unit =
                flat.kind == Kind::Allocator || units == Concealed && unit == flat.kind.unit().0;
            is_clear[number] = !is_torn
                && (clear.contains(&units) || units == InSomeRows && !is_unit_blank || is_own_unit);
            let number_cell = |value: Decimal, suffix: &str| match is_workbook && suffix.is_empty()
            {
                true => Cell::Number(value, if units == InFormat { unit } else { "" }),
                false => Cell::Text(written(value, separator == ';', groups_thousands) + suffix),
            };
            let suffix = if units == InCell { format!(" {unit}") } else { String::new() };
            let text = |text: &str| Cell::Text(text.into());
            let device = &flat.devices[0];
            let year_end = Date::new(2021, device.year_end_month, 1).unwrap().last_of_month();
            let year_end = year_end.strftime("%d.%m.").to_string();
            let cells = [
                Some(text(&device.id.to_string())),
                Some(text("Elm Street")),
                // A house number after a comma, without quotes.
                is_torn.then(|| text(" 4")),
                Some(text(&(number + 1).to_string())),
                Some(text(medium(flat.kind, language < 2))),
                (beside != Beside::Nothing)
                    .then(|| number_cell((value / Decimal::TWO).round_dp(decimals), "")),
                Some(number_cell(value, &suffix)),
                matches!(units, InColumn | InSomeRows)
                    .then(|| text(if is_unit_blank { "" } else { unit })),
                has_date_column.then(|| {
                    text(&day.strftime(if language < 2 { "%F" } else { "%d.%m.%Y" }).to_string())
                }),
                has_year_ends
                    .then(|| text(if flat.kind == Kind::Allocator { &year_end } else { "" })),
            ];
            rows.push(cells.into_iter().flatten().collect());
        }
    }
    if beside == Beside::Rival {
        match random.bool() {
            true => options.choices = ListChoices::new(&["previous=6".parse().unwrap()], &[]),
            false => is_clear.fill(false),
        }
    }
    let bytes = if is_workbook { workbook(&rows) } else { text_file(&rows, separator, random) };
    List { bytes, options, is_clear, is_dated: has_date_column || has_date_in_title, has_year_ends }
}

fn written(value: Decimal, has_decimal_comma: bool, groups_thousands: bool) -> String {
    let (text, (mark, gap)) =
        (value.to_string(), if has_decimal_comma { (",", '.') } else { (".", ',') });
    let mut parts: Vec<String> = text.split('.').map(String::from).collect();
    for place in (1..parts[0].len()).rev().skip(2).step_by(3).filter(|_| groups_thousands) {
        parts[0].insert(place, gap);
    }
    parts.join(mark)
}

fn text_file(rows: &[Vec<Cell>], separator: char, random: &mut Rng) -> Vec<u8> {
    let field = |cell: &Cell| match cell {
        Cell::Text(text) if text.contains(separator) => format!("\"{text}\""),
        Cell::Text(text) => text.clone(),
        Cell::Number(..) => unreachable!("only a workbook has number cells"),
    };
    let lines =
        rows.iter().map(|row| Vec::from_iter(row.iter().map(field)).join(&separator.to_string()));
    let text = Vec::from_iter(lines).join(if random.bool() { "\r\n" } else { "\n" });
    match random.u8(..4) {
        0 => format!("\u{feff}{text}").into(),
        1 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => text.into(),
    }
}

fn workbook(rows: &[Vec<Cell>]) -> Vec<u8> {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    for (row, cells) in (0..).zip(rows) {
        for (column, cell) in (0..).zip(cells) {
            match cell {
                Cell::Text(text) => sheet.write_string(row, column, text),
                Cell::Number(value, unit) => {
                    let format = Format::new().set_num_format(format!("0.000\" {unit}\""));
                    sheet.write_number_with_format(
                        row,
                        column,
                        value.to_string().parse::<f64>().unwrap(),
                        &format,
                    )
                }
            }
            .unwrap();
        }
    }
    workbook.save_to_buffer().unwrap()
}
