//! Which meters the user asked for.

use std::str::FromStr;

use super::Telegram;
use crate::records::{MeterId, parse_id};

const ID_DIGITS: usize = 8;

/// An id in which `?` stands for any digit and one `*` for any run of them. `!` before it excludes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct IdPattern {
    digits: u32,
    /// Set where a digit is given.
    mask: u32,
    excludes: bool,
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error(
    "expected up to eight digits with ? or one * as wildcards, such as 12345678, 1234* or !99*, \
    or the number on the meter's label"
)]
pub struct InvalidPattern;

impl FromStr for IdPattern {
    type Err = InvalidPattern;

    fn from_str(text: &str) -> Result<Self, InvalidPattern> {
        let text = text.trim();
        let (excludes, text) = text.strip_prefix('!').map_or((false, text), |rest| (true, rest));
        let label = || Some(Self { digits: parse_id(text).ok()?.0, mask: u32::MAX, excludes });
        Self::from_digits(text, excludes).or_else(|error| label().ok_or(error))
    }
}

impl IdPattern {
    fn from_digits(text: &str, excludes: bool) -> Result<Self, InvalidPattern> {
        // Without a star, the digits missing are the leading zeros that spreadsheets drop.
        let (before, fill, after) = match text.split_once('*') {
            Some((before, after)) => (before, "?", after),
            None if text.is_empty() => return Err(InvalidPattern),
            None => ("", "0", text),
        };
        let missing = ID_DIGITS.checked_sub(before.len() + after.len()).ok_or(InvalidPattern)?;
        let mut pattern = Self { digits: 0, mask: 0, excludes };
        for character in [before, &fill.repeat(missing), after].concat().chars() {
            let (digit, mask) = match character {
                '?' => (0, 0),
                _ => (character.to_digit(16).ok_or(InvalidPattern)?, 0xF),
            };
            pattern.digits = pattern.digits << 4 | digit;
            pattern.mask = pattern.mask << 4 | mask;
        }
        Ok(pattern)
    }

    fn matches(self, id: MeterId) -> bool {
        id.0 & self.mask == self.digits
    }
}

/// Without patterns, or with only exclusions, every other meter passes.
#[derive(Clone, Debug, Default)]
pub struct IdFilter(pub Vec<IdPattern>);

impl IdFilter {
    /// Whether `telegram` is to be shown.
    pub fn passes(&self, telegram: &Telegram) -> bool {
        self.admits(telegram.address.map(|address| address.id))
    }

    /// Whether the user named this meter, by more than a bare `*`.
    pub fn names(&self, id: MeterId) -> bool {
        let names =
            |pattern: &IdPattern| !pattern.excludes && pattern.mask != 0 && pattern.matches(id);
        self.0.iter().any(names) && self.admits(Some(id))
    }

    /// The meters that are asked for without a wildcard.
    pub fn exact_ids(&self) -> impl Iterator<Item = MeterId> {
        let exact = self.0.iter().filter(|pattern| !pattern.excludes && pattern.mask == u32::MAX);
        exact.map(|pattern| MeterId(pattern.digits)).filter(|&id| self.admits(Some(id)))
    }

    /// Whether this is more than a list of single meters.
    pub fn has_wildcard(&self) -> bool {
        self.0.iter().any(|pattern| !pattern.excludes && pattern.mask != u32::MAX)
    }

    /// Whether the patterns let this id through.
    pub fn admits(&self, id: Option<MeterId>) -> bool {
        let matches = |pattern: &IdPattern| id.is_some_and(|id| pattern.matches(id));
        let mut wanted = self.0.iter().filter(|pattern| !pattern.excludes).peekable();
        (wanted.peek().is_none() || wanted.any(matches))
            && !self.0.iter().filter(|pattern| pattern.excludes).any(matches)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filter(patterns: &str) -> IdFilter {
        IdFilter(patterns.split(',').map(|pattern| pattern.parse().unwrap()).collect())
    }

    #[test]
    fn patterns_select_and_exclude() {
        let id = MeterId(0x0300_264A);
        for patterns in ["0300264a", "300264A", "03*", "*64a", "0?00*", "*", "!04*", "1*,03*"] {
            assert!(filter(patterns).admits(Some(id)), "{patterns}");
        }
        for patterns in ["0300", "3*", "!03*", "*,!*a"] {
            assert!(!filter(patterns).admits(Some(id)), "{patterns}");
        }
        assert!(filter("03*").names(id) && !filter("*").names(id) && !filter("!04*").names(id));
    }

    #[test]
    fn nonsense_is_refused() {
        for text in ["", "!", "123456789", "1*2*", "12x", "ä*"] {
            assert_eq!(text.parse::<IdPattern>(), Err(InvalidPattern), "{text}");
        }
    }
}
