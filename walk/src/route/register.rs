//! Which of a meter's registers a row names.

use wmbus_files::table::{Word, mentions};

pub(crate) const TOTAL: &str = "total";
pub(crate) const COOLING: &str = "cooling_energy";
const EXPORTED: &str = "exported_energy";
/// A text that is longer is a remark.
const MAX_TEXT_BYTES: usize = 60;

/// What a cell or a title says of the register.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum NamedRegister {
    None,
    /// By the name of its reading.
    Known(String),
    /// Such as `HT`, whose number differs from one utility to the next.
    Unclear,
}

impl NamedRegister {
    /// Reads any text, in which only words that can mean nothing else count.
    fn within(text: &str) -> Self {
        if text.len() > MAX_TEXT_BYTES {
            return Self::None;
        }
        let has = |word| mentions(text, &[word]);
        let (is_exported, tariff) = match obis(text) {
            Some(code) => code,
            None => (has(Word::Exported), has(Word::Tariff).then(|| lone_digit(text)).flatten()),
        };
        let stem = match (has(Word::Cooling), is_exported) {
            (true, _) if has(Word::Heat) => return Self::Unclear,
            (true, _) => COOLING,
            (_, true) => EXPORTED,
            _ if tariff.is_some() => TOTAL,
            _ => return Self::None,
        };
        match tariff {
            None | Some(0) => Self::Known(stem.into()),
            Some(tariff) => Self::Known(format!("{stem}_tariff_{tariff}")),
        }
    }

    /// Reads text that is about the meter, where `T2` and `HT` are tariffs.
    pub fn of_meter(text: &str) -> Self {
        let mut words = text.split(|letter: char| !letter.is_alphanumeric());
        let short = words.find_map(|word| word.strip_prefix(['T', 't'])?.parse::<u8>().ok());
        match (Self::within(text), short) {
            (Self::Known(name), Some(tariff)) if !name.contains("tariff") => {
                Self::Known(format!("{name}_tariff_{tariff}"))
            }
            (Self::None, Some(tariff)) => Self::Known(format!("{TOTAL}_tariff_{tariff}")),
            (named, None) if mentions(text, &[Word::TimeOfUse]) && obis(text).is_none() => {
                match named {
                    Self::Known(name) if name.contains("tariff") => Self::Known(name),
                    _ => Self::Unclear,
                }
            }
            (named, _) => named,
        }
    }

    /// Reads a cell of a column that is not understood.
    pub fn in_any_cell(cell: &str) -> Self {
        let is_of_meter = matches!(cell, "HT" | "NT")
            || cell.len() <= MAX_TEXT_BYTES && mentions(cell, &[Word::Electricity, Word::Tariff]);
        if is_of_meter { Self::of_meter(cell) } else { Self::within(cell) }
    }

    /// Reads a cell of the column of registers. Under the title "Tarif" may stand a price plan.
    pub fn in_column(cell: &str, is_of_tariffs: bool) -> Self {
        let is_name =
            cell.bytes().all(|it| it.is_ascii_lowercase() || it.is_ascii_digit() || it == b'_');
        let is_reading =
            ["total", "energy", "volume", "pulse_input", "mass"].iter().any(|it| cell.contains(it));
        match Self::of_meter(cell) {
            _ if is_name && is_reading => Self::Known(cell.into()),
            _ if is_of_tariffs && cell.len() == 1 => Self::of_meter(&format!("T{cell}")),
            Self::None if mentions(cell, &[Word::Heat]) => Self::Known(TOTAL.into()),
            Self::None if !is_of_tariffs && !matches!(cell, "" | "-") => Self::Unclear,
            named => named,
        }
    }
}

/// Whether an OBIS code such as `1-0:2.8.1` is of exported energy, and its tariff.
fn obis(text: &str) -> Option<(bool, Option<u8>)> {
    let mut codes = text.split(|letter: char| !letter.is_ascii_digit() && letter != '.');
    codes.find_map(|code| match code.as_bytes() {
        [way @ (b'1' | b'2'), b'.', b'8', b'.', tariff @ b'0'..=b'4'] => {
            Some((*way == b'2', Some(tariff - b'0')))
        }
        _ => None,
    })
}

fn lone_digit(text: &str) -> Option<u8> {
    let mut numbers = text.split(|it: char| !it.is_ascii_digit()).filter(|it| it.len() == 1);
    numbers.next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_register_is_named_beyond_doubt_or_not_at_all() {
        let known = |name: &str| NamedRegister::Known(name.into());
        for (cell, named) in [
            ("total_tariff_2", known("total_tariff_2")),
            ("Kälte", known("cooling_energy")),
            ("Strom T1", known("total_tariff_1")),
            ("Tarif 2", known("total_tariff_2")),
            ("1-0:1.8.0", known("total")),
            ("2.8.1", known("exported_energy_tariff_1")),
            ("NT (1.8.2)", known("total_tariff_2")),
            ("Wärme", known("total")),
            ("HT", NamedRegister::Unclear),
            ("Wärme/Kälte", NamedRegister::Unclear),
            ("2", NamedRegister::Unclear),
            ("", NamedRegister::None),
        ] {
            assert_eq!(NamedRegister::in_column(cell, false), named, "{cell}");
        }
        assert_eq!(NamedRegister::in_column("2", true), known("total_tariff_2"));
        assert_eq!(NamedRegister::in_column("Basis", true), NamedRegister::None);
        assert_eq!(NamedRegister::in_any_cell("T2"), NamedRegister::None, "a French flat");
    }
}
