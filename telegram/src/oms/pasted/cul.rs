//! The lines of a CUL stick, also as FHEM logs them.

use wmbus_link::{FrameFormat, strip_crcs};

use super::facts::{Facts, dbm};
use super::hex_text::decode_unbroken;
use super::{PasteError, Pasted};
use crate::oms::sticks::cc1101_dbm;

/// `None` if the field is no such line. `b` is a hex digit too, so there a CRC has to show it.
pub(super) fn read(field: &str) -> Option<Result<Pasted, PasteError>> {
    let (field, logged_level) = field.split_once("::").unwrap_or((field, ""));
    let (mark, hex) =
        ["bAMB", "bY", "b"].into_iter().find_map(|it| Some((it, field.strip_prefix(it)?)))?;
    // A line that is cut short may end in half a byte.
    let mut bytes = decode_unbroken(hex.get(..hex.len() & !1)?)?;
    let format = if mark == "b" { FrameFormat::A } else { FrameFormat::B };
    let (mut pasted, level) = match strip_crcs(&bytes, format) {
        // L counts the level byte of an Amber stick.
        _ if mark == "bAMB" && usize::from(bytes[0]) + 1 == bytes.len() && bytes[0] > 0 => {
            let level = bytes.pop();
            bytes[0] -= 1;
            (Pasted { frame: bytes, ..Pasted::default() }, level)
        }
        // The link quality comes before the level.
        Some((frame, length)) => {
            (Pasted { frame, ..Pasted::default() }, bytes.get(length + 1).copied())
        }
        None => match Pasted::from_bytes(bytes) {
            pasted if mark == "b" && pasted.damaged_at.is_none() => return None,
            pasted if mark == "bY" && !pasted.is_cut_short() => {
                return Some(Err(PasteError::FailedCrc));
            }
            pasted => (pasted, None),
        },
    };
    let rssi_dbm = logged_level.parse().ok().or(level.map(cc1101_dbm)).and_then(dbm);
    pasted.facts = Facts { rssi_dbm, ..Facts::default() };
    Some(Ok(pasted))
}
