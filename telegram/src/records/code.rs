//! A DIF or a VIF, with its extension bytes (EN 13757-3).

use std::fmt;

/// Set in a header byte that another one follows.
pub(super) const EXTENSION: u8 = 0x80;

/// A DIF or VIF with its extension bytes. It dereferences to them and prints as hex.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[repr(align(8))]
pub struct Code([u8; 16]);

impl Code {
    /// The first byte and up to ten extensions.
    const MAX_BYTES: u8 = 11;
    /// Where the number of bytes is kept.
    const LENGTH: usize = 15;

    /// `None` unless `bytes` are one whole code, by their extension bits and their number.
    pub(crate) fn new(bytes: &[u8]) -> Option<Self> {
        let is_whole = bytes.iter().position(|byte| byte & EXTENSION == 0)? + 1 == bytes.len();
        bytes.iter().try_fold(Self::default(), |code, &byte| code.and(byte)).filter(|_| is_whole)
    }

    /// The code with one more byte, if there is room. It is built as a number because a processor
    /// stalls on copying bytes that were just stored one by one.
    #[inline]
    pub(super) fn and(self, byte: u8) -> Option<Self> {
        let (number, length) = (u128::from_le_bytes(self.0), self.0[Self::LENGTH]);
        let added = || u128::from(byte) << (8 * length) | 1 << (8 * Self::LENGTH);
        (length < Self::MAX_BYTES).then(|| Self((number + added()).to_le_bytes()))
    }
}

impl std::ops::Deref for Code {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0[..usize::from(self.0[Self::LENGTH])]
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::encode(&**self))
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
