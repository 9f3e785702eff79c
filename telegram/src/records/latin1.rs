//! Text in records: Latin-1, last character first (EN 13757-3, LVAR 00 to BF).

pub(super) fn is_printable(latin1: &[u8]) -> bool {
    latin1.iter().all(|&byte| !char::from(byte).is_control())
}

/// Text is sent last character first, and often padded with zero bytes.
pub(super) fn reversed_latin1(bytes: &[u8]) -> String {
    let text: String = bytes.iter().rev().map(|&byte| char::from(byte)).collect();
    text.trim_matches('\0').to_owned()
}
