//! Doubts about a previous reading as one cell of a route, so that they outlast the round.

use crate::billing::Doubt;

/// No code or unit comes near this, and a cell may hold anything.
const MAX_WORD_BYTES: usize = 40;
const MAX_WORDS: usize = 16;

/// Such as `thousands unit_elsewhere:MWh`.
pub(crate) fn write_doubts<'a>(doubts: impl IntoIterator<Item = &'a Doubt>) -> String {
    let word = |doubt: &Doubt| match doubt {
        // The next list shows the first three by itself. The last is about this period's end.
        Doubt::NoPrevious | Doubt::UnclearRegister { .. } | Doubt::NoRegister { .. } => None,
        Doubt::TooRecent { .. } => None,
        Doubt::UnitElsewhere { unit } | Doubt::UnknownUnit { unit } => {
            Some(format!("{}:{}", doubt.code(), unit.replace(char::is_whitespace, "_")))
        }
        Doubt::Inherited { reason } => Some(reason.clone()),
        _ => Some(doubt.code()),
    };
    let mut words: Vec<String> = doubts.into_iter().filter_map(word).collect();
    words.dedup();
    words.join(" ")
}

/// Any word that is not known is a doubt too.
pub(super) fn read_doubts(cell: &str) -> impl Iterator<Item = Doubt> {
    let words = cell.split_whitespace().filter(|word| *word != "-").take(MAX_WORDS);
    words.map(|word| &word[..word.floor_char_boundary(MAX_WORD_BYTES)]).map(|word| {
        match word.split_once(':').unwrap_or((word, "")) {
            ("long_row", _) => Doubt::LongRow,
            ("thousands", _) => Doubt::Thousands,
            ("unknown_carried_over", _) => Doubt::UnknownCarriedOver,
            ("unit_elsewhere", unit) => Doubt::UnitElsewhere { unit: unit.into() },
            ("unknown_unit", unit) => Doubt::UnknownUnit { unit: unit.into() },
            _ => Doubt::Inherited { reason: word.into() },
        }
    })
}
