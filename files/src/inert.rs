//! Keeps text from meters and users from acting on the program that shows it.

use std::borrow::Cow;

/// `text` with everything that could move the cursor, recolour or reorder a line written as an escape.
pub fn terminal_text(text: &str) -> Cow<'_, str> {
    if is_plain_ascii(text) || !text.contains(steers_terminal) {
        return Cow::Borrowed(text);
    }
    let mut inert = String::with_capacity(text.len() + 8);
    for character in text.chars() {
        if steers_terminal(character) {
            inert.extend(character.escape_default());
        } else {
            inert.push(character);
        }
    }
    Cow::Owned(inert)
}

/// Without a branch for each byte, so that it is vectorised.
fn is_plain_ascii(text: &str) -> bool {
    text.bytes().fold(true, |all, byte| all & (b' '..=b'~').contains(&byte))
}

pub fn steers_terminal(character: char) -> bool {
    // Besides control codes: line separators, and the marks that change the writing direction.
    character.is_control()
        || matches!(character, '\u{200E}' | '\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// `text` behind an apostrophe, if a spreadsheet would take it for a formula. Not for numbers, and
/// quoting is left to the CSV writer.
pub fn csv_text(text: &str) -> Cow<'_, str> {
    if text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']) {
        Cow::Owned(format!("'{text}"))
    } else {
        Cow::Borrowed(text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_codes_are_escaped_and_letters_kept() {
        assert_eq!(
            terminal_text("Küche\x1b[2J\n\u{9b}\u{202e}"),
            r"Küche\u{1b}[2J\n\u{9b}\u{202e}"
        );
    }

    #[test]
    fn formulas_become_text() {
        assert_eq!(csv_text("=1+1"), "'=1+1");
        assert_eq!(csv_text(" @A1"), "' @A1");
        assert_eq!(csv_text("Flat 1-2"), "Flat 1-2");
    }
}
