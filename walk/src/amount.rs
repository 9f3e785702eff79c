//! Meter values as offices and meter readers write them.

use std::collections::HashMap;
use std::fmt;
use std::sync::LazyLock;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use wmbus_telegram::meters::Reading;

/// Units that people write, each with the unit that meters report and the power of ten between them.
const UNITS: [(&str, &str, i32); 13] = [
    ("m3 m³ m^3 cbm kubikmeter", "m3", 0),
    ("l ltr liter litern liters litre litres litri litry litros dm3 dm³", "m3", -3),
    ("hl", "m3", -1),
    ("wh", "kWh", -3),
    ("kwh kilowattstunden", "kWh", 0),
    ("mwh megawattstunden", "kWh", 3),
    ("mj", "MJ", 0),
    ("gj gigajoule", "MJ", 3),
    ("mcal", "Mcal", 0),
    ("gcal", "Mcal", 3),
    ("kvarh", "kvarh", 0),
    ("kg", "kg", 0),
    ("hca", "HCA", 0),
];
/// More than any register has, and few enough that no arithmetic on them overflows.
const MAX_DIGITS: usize = 20;

/// An exact value, with its unit if that is known.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Amount {
    /// In `unit`.
    #[serde(with = "as_text")]
    pub value: Decimal,
    /// As meters report it: `m3`, `kWh`, `MJ` or `HCA`, and never `l` or `GJ`.
    pub unit: Option<String>,
}

/// A unit as people write it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct WrittenUnit {
    symbol: &'static str,
    exponent: i32,
}

impl WrittenUnit {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        // Every word of a route is looked up.
        static BY_NAME: LazyLock<HashMap<&str, WrittenUnit>> = LazyLock::new(|| {
            let named = UNITS.iter().flat_map(|&(names, symbol, exponent)| {
                names.split(' ').map(move |name| (name, WrittenUnit { symbol, exponent }))
            });
            named.collect()
        });
        BY_NAME.get(&*text.trim().trim_end_matches('.').to_ascii_lowercase()).copied()
    }

    /// The unit of its family that meters report.
    pub(crate) fn symbol(self) -> &'static str {
        self.symbol
    }

    /// How many of the meters' unit make one of this.
    pub(crate) fn size(self) -> Decimal {
        scale(Decimal::ONE, self.exponent).unwrap_or(Decimal::ONE)
    }

    /// Whether both measure the same thing, as kWh and GJ do.
    pub(crate) fn is_alternative_to(self, other: Self) -> bool {
        let is_energy = |unit: Self| matches!(unit.symbol, "kWh" | "MJ" | "Mcal");
        self != other && (self.symbol == other.symbol || is_energy(self) && is_energy(other))
    }

    /// The number that stands for `amount` in this unit, if that is of its family.
    pub(crate) fn express(self, amount: &Amount) -> Option<Decimal> {
        let is_kin = amount.unit.as_deref().is_none_or(|unit| unit == self.symbol);
        Some(scale(amount.value, -self.exponent).filter(|_| is_kin)?.normalize())
    }
}

impl Amount {
    pub(crate) fn of(reading: &Reading) -> Option<Self> {
        let unit = reading.unit.as_ref().map(|unit| unit.as_str().to_owned());
        Some(Self { value: reading.value.number()?, unit })
    }

    pub(crate) fn is_in_allocator_units(&self) -> bool {
        self.unit.as_deref() == Some("HCA")
    }

    /// Whether the two may be subtracted. An unknown unit is taken for the other's.
    pub(crate) fn is_comparable(&self, other: &Self) -> bool {
        self.unit.is_none() || other.unit.is_none() || self.unit == other.unit
    }

    /// Reads `1.234,5 m3` and the like. `decimal_mark` settles `1.234` and `1,234`, and `unit`
    /// applies if the text names none.
    pub(crate) fn parse(text: &str, decimal_mark: char, unit: Option<WrittenUnit>) -> Option<Self> {
        let (number, own_unit) = split_unit(text);
        let value = parse_number(number, evident_mark(text).unwrap_or(decimal_mark))?;
        let Some(WrittenUnit { symbol, exponent }) = own_unit.or(unit) else {
            return Some(Self { value: value.normalize(), unit: None });
        };
        let value = scale(value, exponent)?.normalize();
        Some(Self { value, unit: Some(symbol.into()) })
    }

    /// Reads what is typed at the meter, where a point and a comma are both decimal marks.
    pub(crate) fn parse_typed(text: &str) -> Option<Self> {
        let mut marks = text.matches(['.', ',']);
        let mark = marks.next().and_then(|mark| mark.chars().next()).unwrap_or('.');
        let has_exponent = split_unit(text).0.contains(['e', 'E']);
        Self::parse(text, mark, None).filter(|_| marks.next().is_none() && !has_exponent)
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.unit {
            Some(unit) => write!(f, "{} {unit}", self.value),
            None => write!(f, "{}", self.value),
        }
    }
}

/// A number and the unit after it, if that is known.
pub(crate) fn split_unit(text: &str) -> (&str, Option<WrittenUnit>) {
    let start = text.find(char::is_alphabetic).unwrap_or(text.len());
    match WrittenUnit::parse(&text[start..]) {
        Some(unit) => (text[..start].trim(), Some(unit)),
        None => (text.trim(), None),
    }
}

/// The one mark in a number that could be decimal or for thousands, as in `1.234`.
pub(crate) fn doubtful_mark(text: &str) -> Option<char> {
    let number = split_unit(text).0;
    let (whole, rest) = number.split_once(['.', ','])?;
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let could_be_group = (1..=3).contains(&whole.len()) && !whole.starts_with('0');
    let doubtful = could_be_group && rest.len() == 3 && digits(whole) && digits(rest);
    number[whole.len()..].chars().next().filter(|_| doubtful)
}

/// The decimal mark that a number gives away.
pub(crate) fn evident_mark(text: &str) -> Option<char> {
    let last = text.chars().rfind(|letter| matches!(letter, '.' | ','))?;
    if doubtful_mark(text).is_some() {
        None
    } else if text.matches(last).count() > 1 {
        Some(if last == '.' { ',' } else { '.' })
    } else {
        Some(last)
    }
}

fn parse_number(text: &str, decimal_mark: char) -> Option<Decimal> {
    let (mantissa, exponent) = match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, exponent.parse::<i8>().ok()?),
        None => (text, 0),
    };
    let (whole, fraction) = mantissa.split_once(decimal_mark).unwrap_or((mantissa, ""));
    let mut groups = whole.split(|letter: char| letter.is_whitespace() || ".,'’".contains(letter));
    let mut digits = String::from(groups.next()?);
    for group in groups {
        digits.push_str(Some(group).filter(|group| group.len() == 3)?);
    }
    digits.push_str(fraction);
    if digits.len() > MAX_DIGITS || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let number = Decimal::try_from_i128_with_scale(digits.parse().ok()?, fraction.len() as u32);
    scale(number.ok()?, exponent.into())
}

fn scale(number: Decimal, exponent: i32) -> Option<Decimal> {
    let factor = Decimal::from(10_u64.checked_pow(exponent.unsigned_abs())?);
    if exponent < 0 { number.checked_div(factor) } else { number.checked_mul(factor) }
}

/// Decimals are stored as text, which no reader of JSON rounds.
pub(crate) mod as_text {
    use rust_decimal::Decimal;
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(value: &Decimal, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(value)
    }

    pub fn serialize_some<S: Serializer>(
        value: &Option<Decimal>,
        to: S,
    ) -> Result<S::Ok, S::Error> {
        serde::Serialize::serialize(&value.map(|value| value.to_string()), to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Decimal, D::Error> {
        Decimal::from_str_exact(&String::deserialize(from)?).map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(text: &str, mark: char) -> Option<String> {
        Amount::parse(text, mark, None).map(|amount| amount.to_string())
    }

    #[test]
    fn numbers_that_give_their_mark_away_are_read_alike_everywhere() {
        for text in
            ["1234.5", "1234,50", "1,234.5", "1.234,5", "1\u{a0}234,5", "1'234.5", "1.2345E3"]
        {
            assert_eq!(parsed(text, '.').unwrap(), "1234.5", "{text}");
            assert_eq!(parsed(text, ',').unwrap(), "1234.5", "{text}");
        }
        assert_eq!(parsed("1.234.567", '.').unwrap(), "1234567");
        assert_eq!(parsed("0,123", '.').unwrap(), "0.123");
    }

    #[test]
    fn the_column_settles_the_rest() {
        assert_eq!(parsed("1.234", '.').unwrap(), "1.234");
        assert_eq!(parsed("1.234", ',').unwrap(), "1234");
    }

    #[test]
    fn units_are_scaled_to_those_of_meters() {
        assert_eq!(parsed("12,5 GJ", '.').unwrap(), "12500 MJ");
        assert_eq!(parsed("1500l", '.').unwrap(), "1.5 m3");
        assert_eq!(Amount::parse_typed("12,345 m³").unwrap().to_string(), "12.345 m3");
    }

    #[test]
    fn anything_else_is_refused() {
        for text in ["", "NaN", "about 12", "-4", "12 5", "31.12.2025", "9e99", "#DIV/0!", "."] {
            assert_eq!(parsed(text, '.'), None, "{text}");
        }
        assert_eq!([Amount::parse_typed("1.234,5"), Amount::parse_typed("1e3")], [None, None]);
    }
}
