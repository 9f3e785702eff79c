//! Zip archives, which xlsx and KEM files are, with a bound on what they expand to.

use std::io::{self, Cursor, Read};

use zeroize::Zeroizing;
use zip::ZipArchive;

use super::TableError;

const MAX_EXPANDED_BYTES: u64 = 128 << 20;
const MAX_MEMBERS: usize = 10_000;

pub fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06")
}

pub(super) fn damaged(cause: impl ToString) -> TableError {
    TableError::Damaged(cause.to_string())
}

pub struct Archive<'a>(ZipArchive<Cursor<&'a [u8]>>);

impl<'a> Archive<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, TableError> {
        let archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        if archive.len() > MAX_MEMBERS {
            return Err(TableError::TooMany(MAX_MEMBERS, "archive members"));
        }
        Ok(Self(archive))
    }

    pub fn is_workbook(&self) -> bool {
        self.0.index_for_name("[Content_Types].xml").is_some()
    }

    /// The start of a member, if there is one of this name.
    pub(super) fn start_of(&mut self, name: &str, max_bytes: u64) -> Option<Vec<u8>> {
        let mut content = Vec::new();
        self.0.by_name(name).ok()?.take(max_bytes).read_to_end(&mut content).ok()?;
        Some(content)
    }

    /// Unpacks everything into nowhere, since the sizes an archive states may be false.
    pub(super) fn check_expansion(&mut self) -> Result<(), TableError> {
        self.unpack(MAX_EXPANDED_BYTES, |member| io::copy(member, &mut io::sink()))
    }

    /// The content of every member, of at most `max_bytes` together.
    pub fn members(&mut self, max_bytes: u64) -> Result<Vec<Zeroizing<Vec<u8>>>, TableError> {
        let mut members = Vec::new();
        self.unpack(max_bytes, |member| {
            let mut content = Zeroizing::new(Vec::new());
            let length = member.read_to_end(&mut content)?;
            members.push(content);
            Ok(length as u64)
        })?;
        Ok(members)
    }

    /// Hands each member to `consume`, which returns how many bytes it read.
    fn unpack(
        &mut self,
        max_bytes: u64,
        mut consume: impl FnMut(&mut dyn Read) -> io::Result<u64>,
    ) -> Result<(), TableError> {
        let too_large = || TableError::TooMany((max_bytes >> 20) as usize, "MiB when unpacked");
        let mut left = max_bytes;
        for index in 0..self.0.len() {
            let member = self.0.by_index(index).map_err(damaged)?;
            if member.size() > left {
                return Err(too_large());
            }
            let length = consume(&mut member.take(left + 1)).map_err(damaged)?;
            left = left.checked_sub(length).ok_or_else(too_large)?;
        }
        Ok(())
    }
}
