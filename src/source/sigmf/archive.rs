//! `NAME.sigmf` archives: both files of a recording in an uncompressed tar file.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use super::MetaError;

const BLOCK_BYTES: u64 = 512;
const MOST_MEMBERS: usize = 1000;

/// Where the two files lie in the archive.
#[derive(Debug, PartialEq)]
pub(in crate::source) struct Members {
    pub meta: Range<u64>,
    pub data: Range<u64>,
}

/// Finds the one recording in an archive.
pub(in crate::source) fn find_members(
    mut archive: impl Read + Seek,
) -> io::Result<Result<Members, MetaError>> {
    let (mut metas, mut datas) = (Vec::new(), Vec::new());
    let mut offset = 0;
    let mut long_name = None;
    for _ in 0..MOST_MEMBERS {
        let mut header = Vec::new();
        archive.seek(SeekFrom::Start(offset))?;
        archive.by_ref().take(BLOCK_BYTES).read_to_end(&mut header)?;
        let Some(bytes) = member_bytes(&header) else { break };
        let body = offset + BLOCK_BYTES..offset + BLOCK_BYTES + bytes;
        offset = body.end.next_multiple_of(BLOCK_BYTES);
        // A GNU or pax member ahead of a file holds its name, if that is too long for the header.
        if matches!(header[156], b'L' | b'x') {
            let text = long_name.insert(Vec::new());
            archive.by_ref().take(bytes.min(4096)).read_to_end(text)?;
            continue;
        }
        let name = [&header[..100], &long_name.take().unwrap_or_default()].concat();
        let name = String::from_utf8_lossy(&name);
        if name.contains(".sigmf-meta") {
            metas.push(body);
        } else if name.contains(".sigmf-data") {
            datas.push(body);
        }
    }
    Ok(match (&metas[..], &datas[..]) {
        ([meta], [data]) => Ok(Members { meta: meta.clone(), data: data.clone() }),
        _ => Err(MetaError::Archive),
    })
}

/// The size in a member's header; `None` at the end of the archive.
fn member_bytes(header: &[u8]) -> Option<u64> {
    let header = header.get(..BLOCK_BYTES as usize)?;
    let field = header.get(124..136).filter(|_| header.get(257..262) == Some(b"ustar"))?;
    // From 8 GiB on, a size no longer fits as octal text.
    if field[0] == 0x80 {
        return Some(field[6..].iter().fold(0, |bytes, byte| bytes << 8 | u64::from(*byte)));
    }
    u64::from_str_radix(str::from_utf8(field).ok()?.trim_matches([' ', '\0']), 8).ok()
}
