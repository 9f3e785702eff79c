//! What can be read of a frame that is not as long as its L-field says.
//!
//! Bytes may be missing anywhere in it, and all after them would be read wrong. So only what a check
//! covers is read: a MAC, a payload CRC, the CRCs of link blocks, or blocks of a cipher.

use super::ci::DataKind;
use super::error::LayerError;
use super::plausibility::{self, AGAINST_HEADER};
use super::security::{Origin, Plaintext};
use super::transport::{Extent, Security, Transport};

/// What is known of the bytes of a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Integrity {
    #[default]
    Whole,
    /// They are the start of a frame, in link blocks whose CRCs hold.
    FirstBlocks,
    Unknown,
}

impl Integrity {
    /// Ends the ciphertext of `transport` with its last whole block. Returns true if that shortens it.
    pub fn shorten(self, transport: &mut Transport) -> bool {
        let (available, block_bytes) = (transport.data.len(), transport.security.block_bytes());
        let (Security::Cbc { extent } | Security::DerivedCbc { extent, padded: false, .. }) =
            &mut transport.security
        else {
            return false;
        };
        let whole = available - available % block_bytes;
        let is_short = matches!(*extent, Extent::Bytes(bytes) if bytes > available) && whole > 0;
        if is_short && self != Self::Whole {
            (*extent, transport.data) = (Extent::Bytes(whole), &transport.data[..whole]);
        }
        is_short && self != Self::Whole
    }

    /// The part of `plain` that is proved, for data that neither a MAC nor a payload CRC covers.
    pub fn proved(
        self,
        mut plain: Plaintext,
        transport: &Transport,
        is_shortened: bool,
    ) -> Result<Plaintext, LayerError> {
        let is_opened = !matches!(plain.origin, Origin::VendorMode(_));
        let has_records = transport.ci.data == DataKind::Records && is_opened;
        // A compact frame has a CRC of its own. Vendors' layouts are told apart by their lengths.
        if self == Self::Whole
            || transport.ci.data == DataKind::Compact
            || self == Self::FirstBlocks && has_records
        {
            return Ok(plain);
        }
        let is_counted = matches!(
            transport.security,
            Security::Cbc { extent: Extent::Bytes(1..) }
                | Security::DerivedCbc { extent: Extent::Bytes(1..), .. }
        );
        if !(has_records && is_counted && plain.origin == Origin::Decrypted) {
            return Err(LayerError::malformed("No check covers the data."));
        }
        if is_shortened || plain.protected_end < plain.bytes.len() {
            // The key check proves the first block. A missing byte turns every later one into noise.
            let block_bytes = transport.security.block_bytes();
            let mut blocks = plain.bytes[..plain.protected_end].chunks(block_bytes);
            let last = blocks.rposition(|block| plausibility::scores(block, AGAINST_HEADER));
            plain.protected_end = block_bytes * (last.unwrap_or(0) + 1);
            plain.bytes.truncate(plain.protected_end);
            plain.padding = 0..0;
        }
        Ok(plain)
    }
}
