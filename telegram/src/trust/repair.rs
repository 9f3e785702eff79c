//! What vouches for a repaired frame.
//!
//! A repair picks, among several readings of a block, one that the link CRC accepts. The payload
//! CRCs of the ELL and of compact frames have the same polynomial, and counter mode leaves every bit
//! in its place, so an error that passes one can pass the other. Only a MAC is independent of it.

use crate::telegram::{Protection, Reception, Telegram};

/// No frame is shorter, so receptions closer than this are of one transmission.
const SHORTEST_FRAME_S: f64 = 0.001;

/// Whether the telegram's values rest on a repair that nothing has checked.
///
/// `copies` is the number of receivers that heard these very bytes.
pub fn needs_second_reception(telegram: &Telegram, reception: &Reception, copies: usize) -> bool {
    let is_repaired = reception.repaired && copies < 2 || telegram.has_repaired_fragment;
    is_repaired && telegram.protection != Protection::Authenticated
}

/// Whether frames at these offsets in their streams are two receptions. Their times do not tell: a
/// recording that is played again repeats its errors, and may be given another start.
pub(super) fn are_two_receptions(offset_s: f64, other_offset_s: f64) -> bool {
    (offset_s - other_offset_s).abs() >= SHORTEST_FRAME_S
}
