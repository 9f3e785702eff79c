//! Takes one frame through detection and decoding: the header, and then as much as it announces.

use super::transmission::Transmission;
use crate::baseband::{Baseband, NeedsSamples};
use crate::decoding::{Circumstances, DecodedFrame, Decoder, FIRST_BLOCK_BYTES};
use crate::detection::Track;
use crate::model::FrameStart;

/// Reads the frame of a `track` that was begun at `start`.
pub(super) fn read<'a>(
    baseband: &mut Baseband,
    (start, track): (FrameStart, &mut Track),
    decoder: &'a mut Decoder,
    circumstances: Circumstances,
) -> Result<(Transmission, Option<DecodedFrame<'a>>), NeedsSamples> {
    let air_bytes = match track.read_to(baseband, FIRST_BLOCK_BYTES)? {
        true => decoder.length(&track.soft_decisions(), circumstances).ok(),
        false => None,
    };
    let frame = match air_bytes {
        Some(bytes) if track.read_to(baseband, bytes)? => {
            decoder.decode(&track.soft_decisions(), circumstances).ok()
        }
        _ => None,
    };
    Ok((Transmission::new(start, track, air_bytes, frame.is_some()), frame))
}

/// Reads as many words as the L-field says, however bad they are. `None` if no frame has that length.
pub(super) fn read_unverified(
    baseband: &mut Baseband,
    (start, track): (FrameStart, &mut Track),
) -> Result<Option<Transmission>, NeedsSamples> {
    while !track.read_to(baseband, FIRST_BLOCK_BYTES)? {}
    let l_field = track.soft_decisions().bytes().next();
    let Some(air_bytes) = l_field.and_then(|l_field| track.framing().format.air_bytes(l_field))
    else {
        return Ok(None);
    };
    while !track.read_to(baseband, air_bytes)? {}
    track.soft_decisions();
    Ok(Some(Transmission::new(start, track, Some(air_bytes), false)))
}
