//! Whether the column taken for the previous readings is the only one that could be.

use wmbus_files::table::{ListSheet, Title, Word, fold, mentions};

use super::notation::TitleDays;
use crate::amount::Amount;
use crate::billing::Doubt;

const MAX_HEADINGS: usize = 50;
/// Titles that only a route written by `--export-next` has, folded.
const OWN_TITLES: [&str; 3] = ["previousunit", "previousdate", "previousdoubt"];

/// Whether a title, understood or not, could stand over previous readings.
pub(crate) fn could_title_previous(title: &str) -> bool {
    use Word::*;
    let is_other = mentions(title, &[Consumption, Date, Unit, Earlier, Present]);
    let meaning = Title::new(title);
    let is_previous = meaning.is(&[Previous], &[Reading, Meter, Symbol])
        || meaning.is(&[Reading], &[Meter, Symbol]);
    let is_of_last_period =
        mentions(title, &[Previous]) && !mentions(title, &[Number, Id, Serial, Meter, Flat]);
    is_previous || !is_other && (mentions(title, &[Reading]) || is_of_last_period)
}

/// The doubt that the columns in `free` cast on those `taken` for the previous readings.
pub(super) fn doubt(list: &ListSheet, taken: &[usize], free: &[usize]) -> Option<Doubt> {
    let is_number = |cell: &str| Amount::parse(cell, '.', None).is_some();
    let of_numbers = free.iter().copied().filter(|column| list.mostly(*column, is_number));
    let rivals: Vec<usize> =
        of_numbers.clone().filter(|column| could_title_previous(list.title(*column))).collect();
    if taken.is_empty() {
        let has_decimals = |column| list.mostly(column, |cell| cell.contains(['.', ',']));
        let is_likely = |column: usize| {
            has_decimals(column) || mentions(list.title(column), &[Word::Previous, Word::Reading])
        };
        return of_numbers.clone().any(is_likely).then_some(Doubt::NoPreviousColumn);
    }
    // A bare "Vorjahr" is a reading only as long as no heading calls the numbers consumption.
    let says = |text: &str, word| mentions(text, &[word]);
    let headings =
        list.other_rows().take(MAX_HEADINGS).flat_map(|row| &row.cells).chain(&list.sheet.name);
    if taken.iter().any(|column| !says(list.title(*column), Word::Reading))
        && headings.into_iter().any(|it| says(it, Word::Consumption) && !says(it, Word::Reading))
    {
        return Some(Doubt::MayBeConsumption);
    }
    let folded = |column: usize| fold(list.title(column));
    let is_ours = (0..list.width()).any(|column| OWN_TITLES.contains(&&*folded(column)));
    let is_plain = |column: &usize| folded(*column) == "previous";
    if rivals.is_empty() || is_ours && taken.iter().all(is_plain) && !rivals.iter().any(is_plain) {
        return None;
    }

    // Titles that differ in nothing but their dates are one series, of which the latest counts.
    let days = |column: usize| TitleDays::of(list.title(column));
    let words = |column: usize| folded(column).replace(|it: char| it.is_ascii_digit(), "");
    let successor = |&rival: &usize| {
        let is_later = |column: &&usize| {
            let dates = days(rival).zip(days(**column));
            words(rival) == words(**column) && dates.is_some_and(|(old, new)| old.last < new.first)
        };
        Some(days(*taken.iter().find(is_later)?)?.last)
    };
    let latest: Option<Vec<_>> = rivals.iter().map(successor).collect();
    Some(match latest.and_then(|days| days.into_iter().max()) {
        Some(until) => Doubt::TooRecent { until },
        None => {
            let mut columns: Vec<usize> = taken.iter().chain(&rivals).map(|it| it + 1).collect();
            columns.sort_unstable();
            Doubt::SeveralColumns { columns }
        }
    })
}
