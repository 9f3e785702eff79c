//! Finding a meter by what a person can read off it.

use rust_decimal::Decimal;
use wmbus_telegram::trust::MeterState;
use wmbus_telegram::{MeterId, parse_id};
use wmbus_walk::fold_for_search;

/// Further characters are ignored, so that no query is slow.
const MAX_QUERY_CHARS: usize = 100;
/// Fewer digits than this are near too many totals.
const FEWEST_NEAR_DIGITS: usize = 3;

/// What one meter can be found by.
pub(super) struct Terms {
    /// Folded for search.
    text: String,
    total_digits: String,
}

impl Terms {
    pub fn new(state: &MeterState, name: Option<&str>) -> Self {
        let mut text =
            format!("{}\n{}\n{}", state.address.id, state.address.manufacturer, state.medium);
        let serial = state.reading("serial_number").map(|serial| serial.reading.value.to_string());
        let texts = [serial.as_deref(), name, state.model.as_deref()];
        texts.into_iter().flatten().for_each(|term| text.extend(["\n", term]));
        let total = state.total().and_then(|total| total.reading.value.number());
        let total = total.map(|total| total.to_string()).unwrap_or_default();
        Self { text: fold_for_search(&text), total_digits: significant_digits(&total) }
    }
}

/// What the user typed.
pub(super) struct Query {
    words: Vec<String>,
    /// Labels print numbers in groups.
    joined: String,
    id: Option<MeterId>,
    dial: Option<Dial>,
}

/// A number as it was read off a dial, whose point may be a comma, a colour or a unit's prefix.
struct Dial {
    digits: String,
    /// The totals that it may stand for.
    totals: Vec<Decimal>,
}

impl Query {
    pub fn new(text: &str) -> Self {
        let text = text.chars().take(MAX_QUERY_CHARS).collect::<String>().to_lowercase();
        // Word by word, so that a dial's `612.886` is not two numbers. Mere punctuation finds nothing.
        let fold = |word: &str| {
            Some(fold_for_search(word)).filter(|it| !it.is_empty()).unwrap_or_else(|| word.into())
        };
        let words: Vec<_> = text.split_whitespace().map(fold).collect();
        let joined =
            fold_for_search(&text.split_whitespace().collect::<String>().replace(['-', '/'], ""));
        let dial = Dial::parse(&text.split_whitespace().collect::<String>());
        Self { id: parse_id(&text).ok(), dial, words, joined }
    }

    pub fn finds(&self, id: MeterId, terms: &Terms) -> bool {
        self.id == Some(id)
            || self.words.iter().all(|word| terms.text.contains(word))
            || !self.joined.is_empty() && terms.text.contains(&self.joined)
            || self.dial.as_ref().is_some_and(|dial| dial.begins(&terms.total_digits))
    }

    /// Whether `total` is within 1 % of the number typed. A dial runs on between transmissions, and
    /// some meters send the value of midnight.
    pub fn is_near(&self, total: Decimal) -> bool {
        let mut totals = self.dial.iter().flat_map(|dial| &dial.totals);
        totals.any(|&typed| {
            let difference = typed.checked_sub(total);
            difference.is_some_and(|it| it.abs() <= typed / Decimal::ONE_HUNDRED)
        })
    }
}

impl Dial {
    fn parse(text: &str) -> Option<Self> {
        let units = ["m3", "m³", "kwh", "mwh", "gj", "l"];
        let text = units.iter().find_map(|unit| text.strip_suffix(unit)).unwrap_or(text);
        if !text.chars().all(|it| it.is_ascii_digit() || matches!(it, '.' | ',' | '\'')) {
            return None;
        }
        let digits = Some(significant_digits(text)).filter(|digits| !digits.is_empty())?;
        let (whole, fraction) = text.rsplit_once(['.', ',']).unwrap_or((text, ""));
        let number = format!("0{}.{fraction}0", significant_digits(whole)).parse::<Decimal>().ok();
        let number = number.filter(|_| digits.len() >= FEWEST_NEAR_DIGITS);
        // Litres for cubic metres, and MWh for kWh.
        let scales = [Decimal::ONE, Decimal::new(1, 3), Decimal::ONE_THOUSAND];
        let totals = scales.iter().filter_map(|&scale| number?.checked_mul(scale)).collect();
        Some(Self { digits, totals })
    }

    /// A total has no zeros at the end of its fraction, and a dial does.
    fn begins(&self, total_digits: &str) -> bool {
        let is_padded = |rest: &str| rest.len() <= 3 && rest.bytes().all(|digit| digit == b'0');
        total_digits.starts_with(&self.digits)
            || self.digits.strip_prefix(total_digits).is_some_and(is_padded)
    }
}

fn significant_digits(number: &str) -> String {
    number.chars().filter(char::is_ascii_digit).skip_while(|&digit| digit == '0').collect()
}
