//! Keeping keys out of text that is stored or exported.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;

use super::{Key, KeyStore};

const REPLACEMENT: &str = "[key removed]";
/// A run of this many hex digits is taken for a key, known or not, even with a digit or two lost.
/// Bank account numbers are shorter.
const SUSPECT_DIGITS: usize = 30;
/// Known keys are recognised by their halves, which are as long as the shortest keys.
const HALF_DIGITS: usize = 16;

/// Removes keys from free text, such as the remarks column of a route.
pub struct Redactor {
    /// Salted hashes, so that no further copy of the keys has to be wiped.
    halves: HashSet<u64>,
    salt: RandomState,
}

impl Redactor {
    pub fn new(keys: &KeyStore) -> Self {
        Self::of(keys.all())
    }

    pub(super) fn of<'a>(keys: impl IntoIterator<Item = &'a Key>) -> Self {
        let salt = RandomState::new();
        let halves = keys.into_iter().flat_map(|key| key.as_bytes().as_chunks().0);
        let halves = halves.map(|half| salt.hash_one(u64::from_be_bytes(*half))).collect();
        Self { halves, salt }
    }

    /// The text with every known key, and everything that looks like a key, replaced.
    pub fn redact(&self, text: &str) -> String {
        let mut clean = String::with_capacity(text.len());
        let mut done = 0;
        while let Some(run) = self.next_run(text.as_bytes(), done) {
            let digits = &text[run.span.clone()];
            let secret = run.holds_known_key
                || run.digits >= SUSPECT_DIGITS && !is_uuid(digits) && !is_list(digits);
            clean.push_str(&text[done..run.span.start]);
            clean.push_str(if secret { REPLACEMENT } else { digits });
            done = run.span.end;
        }
        clean + &text[done..]
    }

    /// The next stretch of hex digits and of the separators that keys are written with.
    fn next_run(&self, text: &[u8], from: usize) -> Option<HexRun> {
        let start = from + text[from..].iter().position(u8::is_ascii_hexdigit)?;
        let mut run = HexRun { span: start..start, digits: 0, holds_known_key: false };
        let (mut window, mut position) = (0_u64, start);
        loop {
            match text[position..] {
                [b'0', b'x' | b'X', ..] | [0xc2, 0xa0, ..] => position += 2,
                [b' ' | b'\t' | b'\n' | b'\r' | b'-' | b':' | b'_' | b',' | b'.', ..] => {
                    position += 1
                }
                [byte, ..] if let Some(digit) = char::from(byte).to_digit(16) => {
                    position += 1;
                    window = window << 4 | u64::from(digit);
                    run.digits += 1;
                    run.span.end = position;
                    run.holds_known_key |= run.digits >= HALF_DIGITS
                        && self.halves.contains(&self.salt.hash_one(window));
                }
                _ => {
                    // A lone "0x" has no digits, and must still be passed.
                    run.span.end = run.span.end.max(start + 1);
                    return Some(run);
                }
            }
        }
    }
}

struct HexRun {
    span: Range<usize>,
    digits: usize,
    holds_known_key: bool,
}

/// Billing systems name customers by UUIDs, which have as many digits as a key.
pub(super) fn is_uuid(text: &str) -> bool {
    text.split('-').map(str::len).eq([8, 4, 4, 4, 12])
}

/// Telephone numbers or meter ids in a row. Keys are written in shorter groups, or in one.
fn is_list(text: &str) -> bool {
    // The words on either side may lend a letter or two.
    let inner = text.trim_matches(|letter: char| !letter.is_ascii_digit());
    let mut groups = inner.split([' ', ',', '\n']).filter(|group| !group.is_empty());
    groups.all(|group| {
        (6..HALF_DIGITS).contains(&group.len()) && !group.contains(char::is_alphabetic)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_go_and_other_long_numbers_stay() {
        let mut keys = KeyStore::new();
        keys.insert_argument("1=1122334455667788").unwrap();
        let redactor = Redactor::new(&keys);
        for (text, expected) in [
            ("DES is 11 22 33 44 55 66 77 88!", "DES is [key removed]!"),
            ("new (0x00112233445566778899AABBCCDDEEF) ż", "new ([key removed]) ż"),
            ("0011 2233 4455 6677 8899 aabb ccdd eeff", "[key removed]"),
        ] {
            assert_eq!(redactor.redact(text), expected);
        }
        for text in [
            "123e4567-e89b-12d3-a456-426614174000",
            "PL61 1090 1014 0000 0712 1981 2874",
            "replaced 10000001, 10000002, 10000003, 10000004",
            "0x",
        ] {
            assert_eq!(redactor.redact(text), text);
        }
    }
}
