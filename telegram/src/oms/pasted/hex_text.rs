//! Hex digits among separators.

use wmbus_files::text::is_invisible;

use super::PasteError;

/// The bytes in `text`. `before` is the line up to `text`.
pub(super) fn decode(text: &str, before: &str) -> Result<Vec<u8>, PasteError> {
    if let Some(bytes) = decode_unbroken(text) {
        return Ok(bytes);
    }
    // These also part dates, times and decimals, so they count only between single bytes.
    const BETWEEN_BYTES: [char; 3] = [':', '-', '.'];
    let in_pairs = text.trim().split(BETWEEN_BYTES).all(|group| group.len() == 2);
    let is_separator = |character: char| {
        is_invisible(character)
            || "_|#,\"'`[]{}".contains(character)
            || in_pairs && BETWEEN_BYTES.contains(&character)
    };
    let groups = || text.split(is_separator).filter(|group| !group.is_empty());
    let column = |part: &str| {
        let start = part.as_ptr().addr() - text.as_ptr().addr();
        before.chars().count() + text[..start].chars().count() + 1
    };
    let mut digits = Vec::with_capacity(text.len());
    for group in groups() {
        let bare = without_marks(group);
        if bare.len() == 1 && group.len() == 3 {
            digits.push(0);
        }
        for (at, character) in bare.char_indices() {
            let digit = character.to_digit(16);
            let not_hex = || PasteError::NotHex { character, column: column(&bare[at..]) };
            digits.push(digit.ok_or_else(not_hex)? as u8);
        }
    }
    // Two such bytes would leave an even count, and shift all between them by a digit.
    if let Some(lone) = groups().find(|group| group.len() == 1)
        && groups().all(|group| group.len() <= 2)
    {
        return Err(PasteError::LoneDigit(column(lone)));
    }
    match digits.as_chunks() {
        ([], []) => Err(PasteError::NoDigits),
        (pairs, []) => Ok(pairs.iter().map(|[high, low]| high << 4 | low).collect()),
        _ => Err(PasteError::OddDigits(digits.len())),
    }
}

/// The digits of `0x1A`, or of `1Ah` as makers' documents write it.
fn without_marks(group: &str) -> &str {
    match group.as_bytes() {
        [b'0', b'x' | b'X', ..] => &group[2..],
        [_, _, b'h' | b'H'] => &group[..2],
        _ => group,
    }
}

/// The fast way through what programs print. Hex digits are random, so it must not branch on them.
pub(super) fn decode_unbroken(text: &str) -> Option<Vec<u8>> {
    let text = text.as_bytes();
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
            "0A.F9.44",
            "0Ah F9h 44h",
            "0AF\u{200b}94\u{ad}4",
            "\"0AF 944\"",
        ] {
            assert_eq!(decode(text, ""), Ok(vec![0x0A, 0xF9, 0x44]), "{text}");
        }
    }

    #[test]
    fn a_date_is_not_hex() {
        let error = PasteError::NotHex { character: '-', column: 7 };
        assert_eq!(decode("2026-01-05 0A44", "é "), Err(error));
    }
}
