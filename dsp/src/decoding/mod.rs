//! Decoding: soft decisions in, a verified frame out.
//!
//! `list_decoder` finds the codewords that pass a block's CRC, and `verify` holds every reason to refuse
//! a frame.

mod list_decoder;
#[cfg(test)]
mod tests;
mod verify;

pub(crate) use verify::{Circumstances, DecodedFrame, Decoder, FIRST_BLOCK_BYTES, VerifiedFrame};
