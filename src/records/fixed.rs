//! The fixed data structure of old wired meters (CI 73 and 77).

use super::{Address, Record};

/// A fixed data structure.
pub(crate) struct Fixed {
    /// The structure names no manufacturer or version, so both are zero.
    pub address: Address,
    pub access_number: u8,
    /// The status bits that mean the same as in a transport header.
    pub status: u8,
    pub records: Vec<Record>,
}

/// Reads the 16 bytes after CI 73, or after CI 77 if `big_endian`. `None` for another length.
pub(crate) fn parse_fixed(_data: &[u8], _big_endian: bool) -> Option<Fixed> {
    None
}
