//! Units and dates in titles and in free text.

use jiff::civil::Date;
use wmbus_files::table::{Title, Word, is_among, mentions};

use crate::amount::WrittenUnit;
use crate::dates::parse_date;

/// Longer text in brackets is a remark, and no unit.
const MAX_UNIT_LETTERS: usize = 6;
/// What stands before a unit, as in `in MWh`.
const PREPOSITIONS: &str = "in en i w v";

/// What a title says of the unit of the numbers below it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TitleUnit<'a> {
    None,
    Known(&'a str),
    /// Such as `gal`, `100 l` or `kWh/MWh`.
    Unclear(&'a str),
}

impl<'a> TitleUnit<'a> {
    pub fn of(title: &'a str) -> Self {
        let brackets = title.split_once(['(', '[', '（']);
        let remark = brackets.and_then(|(_, rest)| rest.split([')', ']', '）']).next());
        let remark = remark.unwrap_or("").trim();
        let words: Vec<&str> = words_of(title).collect();
        let is_known = |word: &&str| {
            is_among(&word.to_lowercase(), PREPOSITIONS)
                || WrittenUnit::parse(word).is_some()
                || Title::new(word).is_understood()
                || word.bytes().all(|byte| byte.is_ascii_digit())
        };
        // A lone l before another word is the French article.
        let is_unit = |&place: &usize| {
            let is_last = words[place + 1..].iter().all(|it| !it.contains(char::is_alphabetic));
            WrittenUnit::parse(words[place]).is_some()
                && (words[place].len() > 1 || is_last || remark == words[place])
        };
        let places: Vec<usize> = (0..words.len()).filter(is_unit).collect();
        let Some(&place) = places.first() else {
            let mut unknown = words_of(remark).filter(|word| !is_known(word));
            let is_short = |word: &&str| word.chars().count() <= MAX_UNIT_LETTERS;
            let is_unit = unknown.next().filter(is_short).is_some() && unknown.next().is_none();
            let is_unit = is_unit || remark.contains(['€', '$', '£', '%']);
            return if is_unit { Self::Unclear(remark) } else { Self::None };
        };
        let unit = WrittenUnit::parse(words[place]);
        let is_scaled = place > 0 && is_among(words[place - 1], "10 100 1000 000 01 001");
        let is_remark_clear =
            !remark.contains(words[place]) || words_of(remark).all(|it| is_known(&it));
        match places.iter().all(|it| WrittenUnit::parse(words[*it]) == unit) {
            true if !is_scaled && is_remark_clear => Self::Known(words[place]),
            _ => Self::Unclear(if remark.is_empty() { title } else { remark }),
        }
    }

    pub fn known(&self) -> Option<&'a str> {
        if let Self::Known(unit) = self { Some(unit) } else { None }
    }
}

/// The units that any text mentions. A lone `l` needs brackets, a number or "in" before it.
pub(super) fn units_in(text: &str) -> impl Iterator<Item = &str> {
    let mut before = "";
    words_of(text).filter(move |word| {
        let before = std::mem::replace(&mut before, word);
        let is_set_off = || {
            is_among(before, PREPOSITIONS) && !text.contains(['\'', '’'])
                || before.starts_with(|it: char| it.is_ascii_digit()) && *word == "l"
                || ["(l)", "[l]", "(L)", "[L]"].iter().any(|it| text.contains(it))
                || text.trim() == "l"
                || text.ends_with("_l")
        };
        WrittenUnit::parse(word).is_some() && (word.len() > 1 || is_set_off())
    })
}

/// The days that a title such as `Stand 31.12.2025`, `Stand 12/2025` or `Stand 2025` stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct TitleDays {
    pub first: Date,
    pub last: Date,
}

impl TitleDays {
    pub fn of(title: &str) -> Option<Self> {
        let numbers: Vec<&str> = numbers_in(title).collect();
        let number = |text: &str| text.parse::<i16>().ok();
        let is_year = |text: &str| text.len() == 4;
        let (first, last) = match numbers[..] {
            [year] if is_year(year) => {
                (Date::new(number(year)?, 1, 1).ok()?, Date::new(number(year)?, 12, 31).ok()?)
            }
            [month, year] | [year, month] if is_year(year) && month.len() <= 2 => {
                let first = Date::new(number(year)?, month.parse().ok()?, 1).ok()?;
                (first, first.last_of_month())
            }
            [_, _, _] => {
                let mut words = title.split(|it: char| it.is_whitespace() || "_()[]".contains(it));
                words.find_map(parse_date).map(|day| (day, day))?
            }
            _ => return None,
        };
        Some(Self { first, last })
    }

    pub fn day(self) -> Option<Date> {
        (self.first == self.last).then_some(self.last)
    }
}

/// Whether a title such as `Vorjahr` says that its readings are a year old, and nothing more exact.
pub(super) fn names_last_year(title: &str) -> bool {
    mentions(title, &[Word::Year]) && numbers_in(title).count() <= 1
}

fn numbers_in(title: &str) -> impl Iterator<Item = &str> {
    let words = words_of(title).filter(|word| WrittenUnit::parse(word).is_none());
    words.flat_map(|it| it.split(|it: char| !it.is_ascii_digit())).filter(|it| !it.is_empty())
}

fn words_of(text: &str) -> impl Iterator<Item = &str> {
    let is_gap = |letter: char| !letter.is_alphanumeric() && letter != '^';
    text.split(is_gap).filter(|word| !word.is_empty())
}

#[cfg(test)]
mod tests {
    use super::TitleUnit::*;
    use super::*;

    #[test]
    fn a_title_names_one_known_unit_or_none_is_taken() {
        for (title, unit) in [
            ("previous_l", Known("l")),
            ("Vorjahr (in l) 2025", Known("l")),
            ("Stand [l] alt", Known("l")),
            ("kWh Stand 31.12.2024", Known("kWh")),
            ("Index de l'année précédente", None),
            ("Relevé de l’année précédente (m3)", Known("m3")),
            ("Vorjahr (laut Abrechnung)", None),
            ("Vorjahr (Stand)", None),
            ("previous (gal)", Unclear("gal")),
            ("previous (100 l)", Unclear("100 l")),
            ("Vorjahr (Tsd. kWh)", Unclear("Tsd. kWh")),
            ("Vorjahr (kWh/MWh)", Unclear("kWh/MWh")),
        ] {
            assert_eq!(TitleUnit::of(title), unit, "{title}");
        }
    }

    #[test]
    fn free_text_mentions_units_but_not_flats_or_articles() {
        let units = |text| units_in(text).collect::<Vec<_>>().join(" ");
        assert_eq!(units("Wasser in l, Wärme: MWh"), "l MWh");
        assert_eq!(units("2. OG L"), "");
        assert_eq!(units("Relevé en l'absence du locataire"), "");
    }
}
