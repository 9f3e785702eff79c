//! Compact frames (EN 13757-3, CI 79, 7B and 73), which leave out the record headers.

use super::coding::CodedValue;
use super::header::{FILLER, MANUFACTURER_DATA, MORE_RECORDS_FOLLOW, RecordHeader, TextOrder};
use super::{RecordError, RecordErrorKind};

/// The format of a full frame: its record headers in order, without values and fillers.
pub(crate) fn format_of(records: &[u8]) -> Result<Vec<u8>, RecordError> {
    in_either_order(|order| {
        let mut format = Vec::with_capacity(records.len());
        let mut offset = 0;
        while let Some(&dif) = records.get(offset) {
            match dif {
                FILLER => offset += 1,
                MANUFACTURER_DATA | MORE_RECORDS_FOLLOW => {
                    format.push(dif);
                    break;
                }
                _ => {
                    let at = |kind| RecordError { offset, kind };
                    let header = RecordHeader::read(records, offset, order).map_err(at)?;
                    let (_, length) =
                        CodedValue::read(header.coding(), &records[header.end..]).map_err(at)?;
                    format.extend_from_slice(&records[offset..header.end]);
                    offset = header.end + length;
                }
            }
        }
        Ok(format)
    })
}

/// Rebuilds the records of a full frame from its `format` and the bare `values` of a compact one.
/// Bytes after the last value are dropped; the frame's CRC tells whether the result is right.
pub(crate) fn expand_compact(format: &[u8], values: &[u8]) -> Result<Vec<u8>, RecordError> {
    in_either_order(|order| {
        let mut records = Vec::with_capacity(format.len() + values.len());
        let (mut offset, mut values) = (0, values);
        while let Some(&dif) = format.get(offset) {
            match dif {
                FILLER => offset += 1,
                MANUFACTURER_DATA | MORE_RECORDS_FOLLOW => {
                    records.push(dif);
                    records.extend_from_slice(values);
                    break;
                }
                _ => {
                    let at = |kind: RecordErrorKind| RecordError { offset: records.len(), kind };
                    let header = RecordHeader::read(format, offset, order).map_err(at)?;
                    let (_, length) = CodedValue::read(header.coding(), values).map_err(at)?;
                    records.extend_from_slice(&format[offset..header.end]);
                    records.extend_from_slice(&values[..length]);
                    (offset, values) = (header.end, &values[length..]);
                }
            }
        }
        Ok(records)
    })
}

fn in_either_order(
    convert: impl Fn(TextOrder) -> Result<Vec<u8>, RecordError>,
) -> Result<Vec<u8>, RecordError> {
    convert(TextOrder::AfterExtensions).or_else(|_| convert(TextOrder::BeforeExtensions))
}

#[cfg(test)]
mod tests {
    use super::*;

    const FULL: [u8; 12] = [2, 2, 0xD2, 4, 2, 0x15, 0x2E, 0x16, 2, 0x2A, 0x34, 0x23];
    const FORMAT: [u8; 6] = [2, 2, 2, 0x15, 2, 0x2A];
    const VALUES: [u8; 6] = [0xD2, 4, 0x2E, 0x16, 0x34, 0x23];

    #[test]
    fn a_full_frame_is_its_format_and_its_values() {
        let filled = [&[FILLER, FILLER], &FULL[..], &[FILLER]].concat();
        assert_eq!(format_of(&filled).unwrap(), FORMAT);
        assert_eq!(expand_compact(&FORMAT, &[&VALUES[..], &[FILLER]].concat()).unwrap(), FULL);
    }

    #[test]
    fn too_few_values_name_the_record() {
        let error = RecordError { offset: 8, kind: RecordErrorKind::Truncated };
        assert_eq!(expand_compact(&FORMAT, &VALUES[..5]), Err(error));
    }
}
