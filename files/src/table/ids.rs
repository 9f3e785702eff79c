//! Which columns hold the ids that meters send, and how many meters a row has.

use wmbus_link::MeterId;

use super::title::{Medium, Title, Word};
use super::{Row, mostly, sample};
use crate::{IdError, parse_id};

/// Shorter numbers are more often flats, rows and postcodes than meter ids.
const TYPICAL_ID_DIGITS: usize = 6;
const ID_DIGITS: usize = 8;
/// Beside an id, a year or a short suffix leaves no doubt about which number is meant.
const MAX_SUFFIX_DIGITS: usize = 4;
/// Longer text is a sentence, or a key in the wrong column.
const MAX_DECORATED_BYTES: usize = 28;

/// The id in a cell that has more than the id, such as `W-12345678` or `12345678 (alt)`: its one
/// run of eight digits, if no other number in it is long.
pub fn id_within(cell: &str) -> Option<MeterId> {
    let runs = || cell.split(|letter: char| !letter.is_ascii_digit());
    let mut long = runs().filter(|run| run.len() > MAX_SUFFIX_DIGITS);
    let id = long.next().filter(|run| run.len() == ID_DIGITS && long.next().is_none())?;
    let is_one_number = cell.bytes().all(|byte| byte.is_ascii_hexdigit() || b" .,".contains(&byte));
    let has_one_letter = cell.len() == ID_DIGITS + 1 && cell.starts_with(char::is_alphabetic);
    let is_certain = cell.len() <= MAX_DECORATED_BYTES && (!is_one_number || has_one_letter);
    id.parse().ok().filter(|_| is_certain)
}

/// [`parse_id`], and failing that [`id_within`].
pub fn find_id(cell: &str) -> Result<MeterId, IdError> {
    parse_id(cell).or_else(|error| id_within(cell).ok_or(error))
}

pub(super) fn is_typical_id(cell: &str) -> bool {
    cell.len() >= TYPICAL_ID_DIGITS && parse_id(cell).is_ok()
}

/// What a title calls the numbers below it. The earlier, the likelier that the meter sends them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum IdTitle {
    Radio,
    MeterId,
    Id,
    MeterNumber,
    Serial,
    Meter,
}

impl IdTitle {
    fn of(title: &Title, holds_long_ids: impl Fn() -> bool) -> Option<Self> {
        use Word::{Address, Id, Meter, Number, Present, Radio, Serial};
        let of_a_meter = |needed: &[Word]| {
            title.is(&[needed, &[Meter]].concat(), &[Present, Number])
                || title.medium().is_some() && title.is(needed, &[Present, Number])
        };
        let matches = [
            (
                title.is_any(&[Radio], &[Id, Number, Serial, Address], &[Meter, Present]),
                Self::Radio,
            ),
            (title.is(&[Radio], &[Meter]) && holds_long_ids(), Self::Radio),
            (of_a_meter(&[Id]), Self::MeterId),
            (title.is(&[Id], &[]), Self::Id),
            (of_a_meter(&[Number]), Self::MeterNumber),
            (title.is(&[Serial], &[Number, Id, Meter, Present]), Self::Serial),
            (title.is(&[Meter], &[]) || of_a_meter(&[]) && holds_long_ids(), Self::Meter),
        ];
        matches.into_iter().find_map(|(fits, kind)| fits.then_some(kind))
    }
}

/// What the titles of a header mean.
pub(super) fn titles(header: &Row) -> Vec<Title> {
    Title::of_header(&header.cells, |title| IdTitle::of(title, || false).is_some())
}

/// Whether a row has a title that may mean the ids.
pub(super) fn names_ids(row: &Row) -> bool {
    titles(row).iter().any(|title| IdTitle::of(title, || false).is_some())
}

/// A column whose title may mean the ids. The least is the likeliest.
// The order of the fields is the order of preference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct IdCandidate {
    counts_rows: bool,
    pub is_unusable: bool,
    has_short_numbers: bool,
    title: IdTitle,
    pub column: usize,
}

impl IdCandidate {
    /// Those of a header, the likeliest first.
    pub fn all(titles: &[Title], body: &[Row]) -> Vec<Self> {
        let candidate = |(column, title): (usize, &Title)| {
            let is_id =
                |digits| mostly(body, column, |it| it.len() >= digits && find_id(it).is_ok());
            Some(Self {
                title: IdTitle::of(title, || is_id(ID_DIGITS - 1))?,
                counts_rows: counts_rows(body, column),
                is_unusable: !is_id(1),
                has_short_numbers: !is_id(TYPICAL_ID_DIGITS),
                column,
            })
        };
        let mut all: Vec<Self> = titles.iter().enumerate().filter_map(candidate).collect();
        // 1, 2, 3 are ids after all where no other column has numbers.
        let has_digits = |cell: &str| cell.bytes().filter(u8::is_ascii_digit).count() > 2;
        if !all.iter().any(|it| !it.counts_rows && mostly(body, it.column, has_digits)) {
            all.iter_mut().for_each(|it| it.counts_rows = false);
        }
        all.sort_unstable();
        all
    }

    fn holds_ids(&self) -> bool {
        !(self.counts_rows || self.is_unusable || self.has_short_numbers)
    }
}

/// Whether a column counts up by one, in numbers shorter than ids mostly are.
fn counts_rows(body: &[Row], column: usize) -> bool {
    let numbers = sample(body, column).filter(|cell| cell.len() < ID_DIGITS - 1);
    let numbers: Vec<u32> = numbers.flat_map(str::parse).collect();
    let steps = numbers.windows(2).filter(|pair| pair[0] + 1 == pair[1]).count();
    numbers == [1] || 2 * steps > numbers.len().max(1) - 1
}

/// What sets the columns of one meter apart from those of another in the same row.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Distinction {
    pub medium: Option<Medium>,
    pub ordinal: Option<u32>,
}

impl Distinction {
    pub fn of(title: &Title) -> Self {
        Self { medium: title.medium(), ordinal: title.ordinal }
    }

    /// Whether a meter has all that this says, as "Water meter 2" has what "Previous 2" says.
    fn fits(self, meter: &IdColumns) -> bool {
        let Self { medium, ordinal } = meter.distinction;
        self.medium.is_none_or(|named| medium.is_some_and(|medium| medium.agrees_with(named)))
            && self.ordinal.is_none_or(|named| Some(named) == ordinal)
    }
}

/// The columns with the numbers of one meter of a row.
#[derive(Clone, Debug)]
pub struct IdColumns {
    /// The number that it sends.
    pub id: usize,
    /// Its other numbers, of which the first stands in where `id` is blank.
    pub serials: Vec<usize>,
    pub(super) distinction: Distinction,
}

impl IdColumns {
    pub(super) fn new(id: usize, titles: &[Title]) -> Self {
        let distinction = titles.get(id).map(Distinction::of).unwrap_or_default();
        Self { id, serials: Vec::new(), distinction }
    }

    /// The cell of a row that names this meter.
    pub fn cell<'a>(&self, row: &'a Row) -> &'a str {
        let cells = [self.id].into_iter().chain(self.serials.first().copied());
        let is_filled = |cell: &&str| !matches!(*cell, "" | "-");
        cells.map(|column| row.cell(column)).find(is_filled).unwrap_or("")
    }

    /// The medium in the titles of its columns.
    pub fn medium(&self) -> Option<Medium> {
        self.distinction.medium
    }

    fn first_column(&self) -> usize {
        self.serials.iter().fold(self.id, |first, column| first.min(*column))
    }
}

/// The meters of a row, from left to right, given the candidates in their order.
pub(super) fn meters(candidates: &[IdCandidate], header: &Row, titles: &[Title]) -> Vec<IdColumns> {
    let sound = candidates.iter().filter(|it| it.holds_ids());
    // The hot water meters beside sound cold ones are meters too, whatever their numbers are like.
    let mark = |it: &IdCandidate| Distinction::of(&titles[it.column]);
    let is_sibling = |it: &&IdCandidate| {
        let is_alike =
            |other: &IdCandidate| other.title == it.title && mark(other) != Distinction::default();
        !it.holds_ids()
            && !it.counts_rows
            && mark(it) != Distinction::default()
            && sound.clone().any(is_alike)
    };
    let (radios, others): (Vec<&IdCandidate>, Vec<_>) = sound
        .clone()
        .chain(candidates.iter().filter(is_sibling))
        .partition(|it| it.title == IdTitle::Radio);
    let mut meters = distinct_meters(&others, header, titles);
    if meters.len() > 1 {
        let radios: Vec<usize> = radios.iter().map(|it| it.column).collect();
        let modules = pair(&meters, &radios, titles);
        for (meter, module) in meters.iter_mut().zip(modules) {
            meter.serials.extend(module.map(|module| std::mem::replace(&mut meter.id, module)));
        }
        return meters;
    }
    meters = distinct_meters(&radios, header, titles);
    if meters.len() > 1 {
        return meters;
    }
    let Some(best) = candidates.first() else { return Vec::new() };
    let mut meter = IdColumns::new(best.column, titles);
    // A bare "ID" beside a better title is as likely the customer's.
    let serials = sound.filter(|it| it.column != best.column && it.title != IdTitle::Id);
    meter.serials.extend(serials.map(|it| it.column));
    vec![meter]
}

/// One meter for each medium or ordinal in the titles, and for each repeat of a title.
fn distinct_meters(candidates: &[&IdCandidate], header: &Row, titles: &[Title]) -> Vec<IdColumns> {
    let is_marked =
        |it: &IdCandidate| Distinction::of(&titles[it.column]) != Distinction::default();
    let are_twins = |one: usize, other: usize| header.cell(one) == header.cell(other);
    let mut meters: Vec<IdColumns> = Vec::new();
    for candidate in candidates {
        let has_sibling = candidates.iter().any(|other| {
            other.column != candidate.column
                && other.title == candidate.title
                && (is_marked(other) || are_twins(other.column, candidate.column))
        });
        let meter = IdColumns::new(candidate.column, titles);
        let is_known = |it: &IdColumns| it.distinction == meter.distinction;
        let is_new =
            !meters.iter().any(is_known) || meters.iter().any(|it| are_twins(it.id, meter.id));
        if (is_marked(candidate) || has_sibling) && is_new {
            meters.push(meter);
        }
    }
    meters.sort_by_key(|meter| meter.id);
    meters
}

/// Which of `columns`, given in order of preference, belongs to each meter of a row: the one marked
/// as the meter is, or else the one in the meter's position.
pub(super) fn pair(
    meters: &[IdColumns],
    columns: &[usize],
    titles: &[Title],
) -> Vec<Option<usize>> {
    let mark = |column: usize| titles.get(column).map(Distinction::of).unwrap_or_default();
    if let [meter] = meters {
        let fits = |&column: &usize| {
            Option::zip(mark(column).medium, meter.medium()).is_none_or(|(a, b)| a.agrees_with(b))
        };
        return vec![columns.iter().copied().find(fits)];
    }
    let marked_as = |distinction| {
        let mut marked: Vec<usize> = columns.to_vec();
        marked.retain(|&column| mark(column) == distinction);
        marked
    };
    let in_position = |meter: &IdColumns, mut choices: Vec<usize>, rivals: &[&IdColumns]| {
        choices.sort_unstable();
        let position = rivals.iter().position(|rival| rival.id == meter.id)?;
        if choices.len() == rivals.len() {
            return Some(choices[position]);
        }
        // One column after the last of several meters is no more its own than the others'.
        let end = rivals.get(position + 1).map_or(usize::MAX, |next| next.first_column());
        let is_interleaved = choices.first() < rivals.last().map(|last| &last.id);
        choices.into_iter().find(|it| is_interleaved && (meter.first_column()..end).contains(it))
    };
    let partner = |meter: &IdColumns| {
        let alike: Vec<_> =
            meters.iter().filter(|it| it.distinction == meter.distinction).collect();
        let mut own = marked_as(meter.distinction);
        if own.is_empty() {
            let is_only =
                |column| meters.iter().all(|it| mark(column).fits(it) == (it.id == meter.id));
            own.extend(columns.iter().copied().filter(|&column| is_only(column)));
        }
        match own[..] {
            [] => in_position(meter, marked_as(Distinction::default()), &Vec::from_iter(meters)),
            [first, ..] if alike.len() == 1 => Some(first),
            _ => in_position(meter, own, &alike),
        }
    };
    meters.iter().map(partner).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_is_taken_from_its_decoration_only_where_that_is_certain() {
        for cell in ["W-12345678", "12345678/23", "12345678-2021", "12345678 (alt)", "A12345678"] {
            assert_eq!(id_within(cell), Some(MeterId(0x1234_5678)), "{cell}");
        }
        for cell in [
            "2100012345",
            "21 12345678",
            "12345678/12345679",
            "12345678.5",
            "W-1234567",
            "ab12345678cdef01",
            "12345678 was exchanged on the first of May",
        ] {
            assert_eq!(id_within(cell), None, "{cell}");
        }
    }
}
