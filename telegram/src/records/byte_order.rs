//! Records with the high byte of every field first, as wired meters send them behind CI 76.

use super::coding::CodedValue;
use super::header::{FILLER, RecordHeader, TextOrder};

/// The same records with the low byte first, each at its offset. Manufacturer data, and whatever
/// follows a record that cannot be read, stay as they are.
pub fn swap_byte_order(records: &[u8]) -> Vec<u8> {
    let mut swapped = records.to_vec();
    let mut offset = 0;
    while let Some(&dif) = records.get(offset) {
        if dif == FILLER {
            offset += 1;
            continue;
        }
        let read = |order| RecordHeader::read(records, offset, order);
        let header = read(TextOrder::AfterExtensions).or(read(TextOrder::BeforeExtensions));
        let Ok(header) = header else { break };
        let Ok((field, length)) = CodedValue::read(header.coding(), &records[header.end..]) else {
            break;
        };
        offset = header.end + length;
        swapped[offset - field.bytes().len()..offset].reverse();
        swapped[header.text.unwrap_or_default()].reverse();
    }
    swapped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_and_units_turn_round_and_nothing_else_does() {
        let bytes = |text: &str| hex::decode(text.replace(' ', "")).unwrap();
        let high_first = bytes("2f 8c10 13 00012345 02 7c 02 4142 0102 0d fd11 02 3132 0f 0102");
        let low_first = bytes("2f 8c10 13 45230100 02 7c 02 4241 0201 0d fd11 02 3231 0f 0102");
        assert_eq!(swap_byte_order(&high_first), low_first);
        assert_eq!(swap_byte_order(&bytes("02 13 0102 04 13 0102")), bytes("02130201 04130102"));
    }
}
