//! Meter ids as people and spreadsheets write them.

use wmbus_link::{MeterId, SappelLabel};

use crate::text::is_invisible;

/// Why a text is no meter id. The text is not quoted, as it may be a key in the wrong column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum IdError {
    /// The text is blank.
    #[error("the meter id is missing")]
    Missing,
    /// Digits are lost, as in `3.00265E+06`.
    #[error("a spreadsheet has rounded the meter id; format the column as text")]
    Rounded,
    /// The text has none of the known forms.
    #[error("the meter id is not a number of up to 8 digits")]
    Malformed,
}

/// Reads an id as people write it: without its leading zeros, in groups, as a spreadsheet's number,
/// as the 14 characters of DIN 43863-5 (`8 KAM 1B 12345678`), or as the label of a Sappel IZAR
/// (`C19UA145842`).
pub fn parse_id(cell: &str) -> Result<MeterId, IdError> {
    let is_padding = |letter: char| is_invisible(letter) || "'\"=’".contains(letter);
    let text: String = cell.chars().filter(|&letter| !is_padding(letter)).collect();
    if text.is_empty() {
        return Err(IdError::Missing);
    }
    if let Some(label) = SappelLabel::parse(&text.replace('-', "")) {
        return Ok(label.id());
    }
    let digits = id_digits(&text).ok_or(IdError::Malformed)??;
    let digits = digits.trim_start_matches('0');
    match digits.len() {
        0 => Ok(MeterId(0)),
        1..=8 => u32::from_str_radix(digits, 16).map(MeterId).map_err(|_| IdError::Malformed),
        _ => Err(IdError::Malformed),
    }
}

fn id_digits(text: &str) -> Option<Result<String, IdError>> {
    let decimal = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let hex = |text: &str| text.bytes().all(|byte| byte.is_ascii_hexdigit());
    if !text.is_ascii() || text.len() > 20 {
        return None;
    }
    let bare = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
    // Only ids of decimal digits are numbers to a spreadsheet, and can lose their zeros.
    if decimal(bare) || bare.len() == 8 && hex(bare) {
        return Some(Ok(bare.into()));
    }
    let groups: Vec<&str> = text.split(['.', ',']).collect();
    match groups[..] {
        [whole, "0" | "00"] if decimal(whole) => return Some(Ok(whole.into())),
        [millions, thousands, ones] if [thousands.len(), ones.len()] == [3, 3] => {
            return Some([millions, thousands, ones].concat()).filter(|all| decimal(all)).map(Ok);
        }
        [first, rest] if first.len() == 1 && rest.contains(['e', 'E']) => {
            let (fraction, exponent) = rest.split_once(['e', 'E'])?;
            let digits = Some([first, fraction].concat()).filter(|all| decimal(all))?;
            // Java writes `1.234567E7`, leaving out only zeros. A spreadsheet writes `E+07`, and rounds.
            let missing = exponent.parse::<usize>().ok()?.checked_sub(fraction.len());
            let zeros = missing.filter(|&missing| missing == 0 || exponent == "7");
            return Some(zeros.map(|zeros| digits + &"0".repeat(zeros)).ok_or(IdError::Rounded));
        }
        _ => {}
    }
    // DIN 43863-5: a digit for the medium, the maker, two digits for the production block, the id.
    let joined = text.replace(['-', '.'], "");
    let (prefix, digits) = joined.split_at_checked(joined.len().checked_sub(8)?)?;
    let maker = match prefix.len() {
        3 => prefix,
        6 => &prefix[1..4],
        _ => return None,
    };
    (maker.bytes().all(|byte| byte.is_ascii_alphabetic()) && decimal(digits))
        .then(|| Ok(digits.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_read_as_lists_hold_them() {
        for cell in [
            "03002648",
            "3002648",
            "'03002648",
            "=\"03002648\"",
            "0300 2648",
            "3002648.0",
            "3.002.648",
            "3.002648E+06",
            "0x03002648",
            "0003002648",
            "AXI-03002648",
            "6 AXI 0B 0300 2648",
            "6axi0b03002648",
            "E-AXI-00-03002648",
        ] {
            assert_eq!(parse_id(cell), Ok(MeterId(0x0300_2648)), "{cell}");
        }
        assert_eq!(parse_id("1.234567E7"), Ok(MeterId(0x1234_5670)));
        assert_eq!(parse_id("3.00265E+06"), Err(IdError::Rounded));
        for cell in
            ["123456789", "12.5", "Face", "-5", "2026-01-05", "05.01.2026", "1é", "+1234567"]
        {
            assert_eq!(parse_id(cell), Err(IdError::Malformed), "{cell}");
        }
    }

    #[test]
    fn a_sappel_label_gives_the_radio_id() {
        for label in ["C19UA145842", "c19ua145842", "C 19 UA 145842", "C19-UA-145842"] {
            assert_eq!(parse_id(label), Ok(MeterId(0x2124_2472)), "{label}");
        }
        // Three bits of the last letter are part of the id.
        assert_eq!(parse_id("D09UJ000001"), Ok(MeterId(0x4000_0000 + 9_000_001)));
        for text in ["C19UA14584", "C19UA1458421", "C19U4145842", "C68UA145842", "C19UÄ14584"] {
            assert_eq!(parse_id(text), Err(IdError::Malformed), "{text}");
        }
    }
}
