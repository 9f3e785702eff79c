//! What the title of a column means, in any language of `words.toml`.

use std::collections::{BTreeMap, HashMap};
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

/// No title that is recognised comes near this, and looking further only takes time.
const MAX_TITLE_LETTERS: usize = 100;
const MAX_WORD_LETTERS: usize = 24;
/// Ways to read the start of a title that are followed up.
const MAX_READINGS: usize = 16;
/// A larger number in a title is a year or the length of a key.
const MAX_ORDINAL: u32 = 99;

/// The meaning of a word in a title. Each is a table of `words.toml`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "words.toml shows each by example")]
pub enum Word {
    Radio,
    Meter,
    Id,
    Number,
    Serial,
    Address,
    Street,
    Building,
    Premises,
    House,
    Flat,
    Floor,
    Previous,
    Present,
    Earlier,
    Year,
    Reading,
    Consumption,
    Date,
    Unit,
    Symbol,
    Make,
    Kind,
    Register,
    Tariff,
    TimeOfUse,
    Exported,
    Key,
    Cipher,
    Name,
    Latitude,
    Longitude,
    Geographic,
    Heard,
    CarriedOver,
    Filler,
    Water,
    ColdWater,
    HotWater,
    Heat,
    Cooling,
    Gas,
    Electricity,
    Allocator,
}

/// A set of meanings, one bit for each.
type Words = u64;

const fn set_of(mut words: &[Word]) -> Words {
    let mut set = 0;
    while let [word, rest @ ..] = words {
        (set, words) = (set | 1 << *word as u8, rest);
    }
    set
}

const MEDIA: Words = {
    use Word::*;
    set_of(&[Water, ColdWater, HotWater, Heat, Cooling, Gas, Electricity, Allocator])
};
/// The words that count in a remark in brackets, as in "Vorjahr (Verbrauch)".
const TELLING_IN_A_REMARK: Words =
    MEDIA | set_of(&[Word::Consumption, Word::Reading, Word::Previous, Word::Date, Word::Radio]);

/// Each word, folded, with all its meanings.
static DICTIONARY: LazyLock<HashMap<String, Words>> = LazyLock::new(|| {
    let file: BTreeMap<Word, BTreeMap<String, String>> =
        toml::from_str(include_str!("words.toml")).expect("a test reads this file");
    let mut dictionary = HashMap::new();
    for (meaning, languages) in file {
        for word in languages.values().flat_map(|words| words.split(' ')) {
            let spelled_out = word.replace(['ä', 'æ'], "ae").replace(['ö', 'ø'], "oe");
            for spelling in [word, &spelled_out.replace('ü', "ue").replace('å', "aa")] {
                *dictionary.entry(fold(spelling)).or_default() |= set_of(&[meaning]);
            }
        }
    }
    dictionary
});

/// What a meter measures, as a list names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs)]
pub enum Medium {
    /// Cold or hot.
    Water,
    ColdWater,
    HotWater,
    Heat,
    Cooling,
    Gas,
    Electricity,
    Allocator,
}

impl Medium {
    /// The medium that a cell such as "Kaltwasserzähler" names.
    pub fn named(cell: &str) -> Option<Self> {
        let title = Title::new(cell);
        title.medium().filter(|_| title.is(&[], &[Word::Meter]))
    }

    /// A name that [`named`](Self::named) reads back.
    pub fn name(self) -> &'static str {
        match self {
            Self::Water => "water",
            Self::ColdWater => "cold water",
            Self::HotWater => "hot water",
            Self::Heat => "heat",
            Self::Cooling => "cooling",
            Self::Gas => "gas",
            Self::Electricity => "electricity",
            Self::Allocator => "heat cost allocator",
        }
    }

    /// Whether one meter could be called by both names.
    pub fn agrees_with(self, other: Self) -> bool {
        let includes = |wide, narrow| {
            wide == Self::Water && matches!(narrow, Self::ColdWater | Self::HotWater)
        };
        self == other || includes(self, other) || includes(other, self)
    }

    fn of(words: Words) -> Option<Self> {
        let has = |word| words & set_of(&[word]) != 0;
        let by_precedence = [
            (has(Word::Allocator), Self::Allocator),
            (has(Word::ColdWater) && has(Word::HotWater), Self::Water),
            (has(Word::ColdWater), Self::ColdWater),
            (has(Word::HotWater), Self::HotWater),
            (has(Word::Water), Self::Water),
            (has(Word::Heat), Self::Heat),
            (has(Word::Cooling), Self::Cooling),
            (has(Word::Gas), Self::Gas),
            (has(Word::Electricity), Self::Electricity),
        ];
        by_precedence.into_iter().find_map(|(is_named, medium)| is_named.then_some(medium))
    }
}

/// A title as the meanings of its words.
#[derive(Clone, Debug, Default)]
pub struct Title {
    /// One set for each way to split it into known words; none if it has an unknown one.
    readings: Vec<Words>,
    /// The 2 of "Meter no 2".
    pub(super) ordinal: Option<u32>,
    /// The 2025 of "Stand 31.12.2025".
    pub year: Option<i16>,
}

impl Title {
    /// Reads a title as it is written.
    pub fn new(text: &str) -> Self {
        let text = &text[..text.floor_char_boundary(4 * MAX_TITLE_LETTERS)];
        let (name, remark) = text.split_once(['(', '[', '（']).unwrap_or((text, ""));
        let mut readings = split_into_words(name);
        // Only a remark that is understood as a whole: "(no reading in 2024)" says nothing.
        let in_remark = split_into_words(remark).into_iter().reduce(|one, other| one & other);
        readings.iter_mut().for_each(|it| *it |= in_remark.unwrap_or(0) & TELLING_IN_A_REMARK);
        if remark.split(|letter: char| !letter.is_alphabetic()).any(is_consumption) {
            readings.iter_mut().for_each(|it| *it |= set_of(&[Word::Consumption]));
        }

        let name = name.replace("m3", "");
        let numbers = |text: &str| -> Vec<u32> {
            text.split(|letter: char| !letter.is_ascii_digit()).flat_map(str::parse).collect()
        };
        let ordinal = match numbers(&name)[..] {
            [only @ ..=MAX_ORDINAL] => Some(only),
            _ => None,
        };
        let year = numbers(text).into_iter().find(|number| (1990..2100).contains(number));
        Self { readings, ordinal, year: year.map(|year| year as i16) }
    }

    /// The titles of a header. Where an id title recurs with unknown words after it, as in
    /// "Meter no kitchen" and "Meter no (bath)", those words tell meters apart as ordinals do.
    pub(super) fn of_header(header: &[String], is_id: impl Fn(&Self) -> bool) -> Vec<Self> {
        let header = with_polish_hot_water(header);
        let parts: Vec<_> = header.iter().map(|title| split_off_unknown_end(title)).collect();
        let of_ids = || parts.iter().flatten().filter(|(known, _)| is_id(known));
        let has_sibling = |(known, end): &&(Self, String)| {
            of_ids().any(|other| other.0.readings == known.readings && other.1 != *end)
        };
        let ends: Vec<&String> = of_ids().filter(has_sibling).map(|(_, end)| end).collect();
        let marked = |(known, end): &(Self, String)| {
            let place = ends.iter().position(|other| *other == end)?;
            Some(Self { ordinal: Some(MAX_ORDINAL + 1 + place as u32), ..known.clone() })
        };
        let title = |(text, parts): (&String, &Option<_>)| {
            parts.as_ref().and_then(marked).unwrap_or_else(|| Self::new(text))
        };
        header.iter().zip(&parts).map(title).collect()
    }

    /// Whether it has all of `needed`, and otherwise only `allowed`, media and fillers.
    pub fn is(&self, needed: &[Word], allowed: &[Word]) -> bool {
        let needed = set_of(needed);
        let allowed = needed | set_of(allowed) | MEDIA | set_of(&[Word::Filler]);
        self.readings.iter().any(|words| words & needed == needed && words & !allowed == 0)
    }

    /// [`is`](Self::is) with at least one of `alternatives` needed, and all of them allowed.
    pub fn is_any(&self, needed: &[Word], alternatives: &[Word], allowed: &[Word]) -> bool {
        let allowed = [alternatives, allowed].concat();
        alternatives.iter().any(|one| self.is(&[needed, &[*one]].concat(), &allowed))
    }

    /// Whether it is made of known words alone.
    pub fn is_understood(&self) -> bool {
        !self.readings.is_empty()
    }

    /// The medium that it names, however it is split.
    pub fn medium(&self) -> Option<Medium> {
        let mut media = self.readings.iter().map(|words| Medium::of(*words));
        let first = media.next()??;
        media.all(|other| other == Some(first)).then_some(first)
    }
}

/// "CW" is cold water in English, and hot water beside the Polish "ZW".
fn with_polish_hot_water(header: &[String]) -> Vec<String> {
    let is_gap = |letter: char| !letter.is_alphanumeric();
    let is = |word: &str, meant: &str| word.trim_end_matches(is_gap).eq_ignore_ascii_case(meant);
    let is_polish = header.iter().flat_map(|title| title.split(is_gap)).any(|word| is(word, "zw"));
    let spell_out = |word: &str| match is_polish && is(word, "cw") {
        true => format!("cwu{}", &word[2..]),
        false => word.to_owned(),
    };
    header.iter().map(|title| title.split_inclusive(is_gap).map(spell_out).collect()).collect()
}

/// Whether any word of a text, which need not be understood as a whole, has one of these meanings.
pub fn mentions(text: &str, meanings: &[Word]) -> bool {
    mentions_any(text, set_of(meanings))
}

pub(super) fn mentions_a_meter(title: &str) -> bool {
    mentions_any(title, MEDIA | set_of(&[Word::Meter, Word::Radio]))
}

fn mentions_any(text: &str, meanings: Words) -> bool {
    let words = text.split(|letter: char| !letter.is_alphabetic()).filter(|it| !it.is_empty());
    words.take(MAX_READINGS).flat_map(split_into_words).any(|words| words & meanings != 0)
}

/// A title without its remark or last word, if that is unknown, and that end folded.
fn split_off_unknown_end(title: &str) -> Option<(Title, String)> {
    let (start, end) = title.split_once('(').or_else(|| title.trim().rsplit_once([' ', '_']))?;
    split_into_words(end)
        .is_empty()
        .then(|| (Title::new(start), fold(end)))
        .filter(|it| it.1.contains(char::is_alphabetic))
}

fn is_consumption(word: &str) -> bool {
    DICTIONARY.get(&fold(word)).is_some_and(|words| words & set_of(&[Word::Consumption]) != 0)
}

/// The meanings that each way of splitting `text` into the fewest known words gives.
fn split_into_words(text: &str) -> Vec<Words> {
    let letters: String = fold(text).chars().filter(|letter| letter.is_alphabetic()).collect();
    if letters.is_empty() || !letters.is_ascii() {
        return Vec::new();
    }
    let mut splits = vec![Split { words: usize::MAX, readings: Vec::new() }; letters.len() + 1];
    splits[0] = Split { words: 0, readings: vec![0] };
    for start in 0..letters.len() {
        let before = std::mem::take(&mut splits[start]);
        let ends = start + 1..=letters.len().min(start + MAX_WORD_LETTERS);
        for end in ends.filter(|_| !before.readings.is_empty()) {
            if let Some(&meanings) = DICTIONARY.get(&letters[start..end]) {
                splits[end].offer(&before, meanings);
            }
        }
    }
    splits.pop().unwrap_or_default().readings
}

/// The start of a title in the fewest words, so that "cold" is not "č" and "old".
#[derive(Clone, Default)]
struct Split {
    words: usize,
    readings: Vec<Words>,
}

impl Split {
    /// Takes in the splits that add a word of these meanings to `before`.
    fn offer(&mut self, before: &Self, meanings: Words) {
        if before.words + 1 < self.words {
            *self = Self { words: before.words + 1, readings: Vec::new() };
        }
        let bits = (0..Words::BITS).map(|bit| 1 << bit).filter(|bit| meanings & bit != 0);
        for meaning in bits.filter(|_| before.words + 1 == self.words) {
            for reading in before.readings.iter().map(|reading| reading | meaning) {
                if self.readings.len() < MAX_READINGS && !self.readings.contains(&reading) {
                    self.readings.push(reading);
                }
            }
        }
    }
}

/// Text in lower case without accents, spaces or punctuation.
pub fn fold(text: &str) -> String {
    const ACCENTED: &str = "àáâãäåąæçćčďèéêëęěìíîïłñńňòóôõöøºřśšťùúûüůýźżž";
    const PLAIN: &[u8] = b"aaaaaaaacccdeeeeeeiiiilnnnooooooorsstuuuuuyzzz";
    let place = |letter: char| ACCENTED.chars().position(|accented| accented == letter);
    let plain = |letter: char| match letter.is_ascii() {
        true => letter,
        false => place(letter).map_or(letter, |index| char::from(PLAIN[index])),
    };
    let letters = text.chars().take(MAX_TITLE_LETTERS).flat_map(char::to_lowercase);
    let letters = letters.filter(|letter| letter.is_alphanumeric());
    letters.map(plain).collect::<String>().replace('ß', "ss")
}

/// Whether a folded text is one of `words`, which are separated by spaces.
pub fn is_among(text: &str, words: &str) -> bool {
    words.split(' ').any(|word| word == text)
}

#[cfg(test)]
mod tests {
    use super::Word::*;
    use super::*;

    #[test]
    fn every_word_folds_to_plain_letters() {
        for word in DICTIONARY.keys() {
            let is_plain = word.bytes().all(|byte| byte.is_ascii_lowercase());
            assert!(is_plain && (1..=MAX_WORD_LETTERS).contains(&word.len()), "{word}");
        }
        assert_eq!(fold("Žluťoučký kůň, Łódź Nº"), "zlutouckykunlodzno");
    }

    #[test]
    fn a_title_is_the_sum_of_its_words() {
        for title in ["Zaehler-Nr.", "N° de compteur", "MÅLERNUMMER", "Číslo měřidla"] {
            assert!(Title::new(title).is(&[Meter, Number], &[]), "{title}");
        }
        assert!(!Title::new("Kundennummer").is(&[Number], &[Meter]));
        assert!(Title::new("Vorjahr (Stand)").is(&[Previous, Reading], &[]));
        assert!(!Title::new("Vorjahr (Verbrauch, geschätzt)").is(&[Previous], &[Reading]));
    }

    #[test]
    fn media_are_told_apart() {
        for (cell, medium) in [
            ("Kaltwasserzähler", Some(Medium::ColdWater)),
            ("woda ciepła", Some(Medium::HotWater)),
            ("Wärme", Some(Medium::Heat)),
            ("heat_cost_allocator", Some(Medium::Allocator)),
            ("hot_cold_water", Some(Medium::Water)),
            ("Multical 21", None),
        ] {
            assert_eq!(Medium::named(cell), medium, "{cell}");
            assert_eq!(medium.and_then(|medium| Medium::named(medium.name())), medium);
        }
    }
}
