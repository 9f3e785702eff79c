//! Hex digits among separators.

use super::PasteError;

/// The bytes in `text`, and whether one digit was left over. `before` is the line up to `text`.
pub(super) fn decode(text: &str, before: &str) -> Result<(Vec<u8>, bool), PasteError> {
    if let Some(bytes) = decode_unbroken(text.as_bytes()) {
        return Ok((bytes, false));
    }
    // These two also part dates and times, so they count only between single bytes.
    let in_pairs = text.trim().split([':', '-']).all(|group| group.len() == 2);
    let is_separator = |character: char| {
        character.is_whitespace()
            || "_|#,\"'`[]{}".contains(character)
            || in_pairs && ":-".contains(character)
    };
    let mut digits = Vec::with_capacity(text.len());
    for group in text.split(is_separator) {
        let bare = group.strip_prefix("0x").or_else(|| group.strip_prefix("0X")).unwrap_or(group);
        if bare.len() == 1 && group.len() == 3 {
            digits.push(0);
        }
        for (at, character) in bare.char_indices() {
            let Some(digit) = character.to_digit(16) else {
                let start = bare.as_ptr().addr() - text.as_ptr().addr() + at;
                let column = before.chars().count() + text[..start].chars().count() + 1;
                return Err(PasteError::NotHex { character, column });
            };
            digits.push(digit as u8);
        }
    }
    if digits.is_empty() {
        return Err(PasteError::NoDigits);
    }
    let (pairs, stray) = digits.as_chunks();
    Ok((pairs.iter().map(|[high, low]| high << 4 | low).collect(), !stray.is_empty()))
}

/// The fast way through what programs print. Hex digits are random, so it must not branch on them.
fn decode_unbroken(text: &[u8]) -> Option<Vec<u8>> {
    let (pairs @ [_, ..], []) = text.as_chunks::<2>() else { return None };
    let all_digits = text.iter().fold(true, |all, byte| all & byte.is_ascii_hexdigit());
    // Letters of either case have bit 6 set, and their value less nine in the low nibble.
    let value = |digit: u8| (digit & 15) + 9 * (digit >> 6);
    all_digits.then(|| pairs.iter().map(|&[high, low]| value(high) << 4 | value(low)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn separators_and_prefixes_do_not_matter() {
        for text in [
            "0aF944",
            "0x0AF944",
            "0a f9\u{a0}44",
            "|0A_F9#44|",
            "{0xA, 0xF9, 0X44}",
            "0A:F9:44",
            "0A-F9-44",
            "\"0AF 944\"",
        ] {
            assert_eq!(decode(text, ""), Ok((vec![0x0A, 0xF9, 0x44], false)), "{text}");
        }
    }

    #[test]
    fn a_date_is_not_hex() {
        let error = PasteError::NotHex { character: '-', column: 7 };
        assert_eq!(decode("2026-01-05 0A44", "é "), Err(error));
    }
}
