//! `NAME.sigmf` archives: both files of a recording in an uncompressed tar file.

use std::io::{self, Read, Seek};
use std::ops::Range;

use super::MetaError;

const MOST_MEMBERS: usize = 1000;
/// Headers and long names are read into memory, while the files themselves are skipped.
const MOST_HEADER_BYTES: u64 = 4 << 20;
const MAGIC: Range<usize> = 257..262;

/// Where the two files lie in the archive.
#[derive(Debug, PartialEq)]
pub(in crate::source) struct Members {
    pub meta: Range<u64>,
    pub data: Range<u64>,
}

/// Finds the one recording in an archive.
pub(in crate::source) fn find_members(
    file: impl Read + Seek,
) -> io::Result<Result<Members, MetaError>> {
    let (mut metas, mut datas) = (Vec::new(), Vec::new());
    let mut archive = tar::Archive::new(HeaderReader { file, bytes_left: MOST_HEADER_BYTES });
    // The members before a cut or a damaged header are still worth reading.
    for member in archive.entries_with_seek()?.take(MOST_MEMBERS).map_while(Result::ok) {
        let start = member.raw_file_position();
        let body = start..start.saturating_add(member.size());
        let path = member.path_bytes();
        let name = path.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
        // The tar of macOS adds a `._NAME` with each file's attributes.
        if name.starts_with(b"._") {
            continue;
        }
        if name.ends_with(b".sigmf-meta") {
            metas.push(body);
        } else if name.ends_with(b".sigmf-data") {
            datas.push(body);
        }
    }
    Ok(match (&metas[..], &datas[..]) {
        ([meta], [data]) => Ok(Members { meta: meta.clone(), data: data.clone() }),
        _ => Err(MetaError::Archive),
    })
}

/// Like [`Read::take`], except that seeking is free.
struct HeaderReader<F> {
    file: F,
    bytes_left: u64,
}

impl<F: Read> Read for HeaderReader<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.file.by_ref().take(self.bytes_left).read(buffer)?;
        self.bytes_left -= bytes as u64;
        fill_blank_checksum(&mut buffer[..bytes]);
        Ok(bytes)
    }
}

impl<F: Seek> Seek for HeaderReader<F> {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}

/// `tar` refuses a header whose writer left the checksum out, although the files are whole.
fn fill_blank_checksum(block: &mut [u8]) {
    let mut header = tar::Header::new_old();
    if block.len() == header.as_bytes().len() && block[MAGIC] == *b"ustar" {
        header.as_mut_bytes().copy_from_slice(block);
        if header.as_old().cksum == [0; 8] {
            header.set_cksum();
            block.copy_from_slice(header.as_bytes());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn members_of(files: &[(&str, usize)]) -> Option<Members> {
        let mut archive = tar::Builder::new(Vec::new());
        for &(name, bytes) in files {
            let mut header = tar::Header::new_gnu();
            header.set_size(bytes as u64);
            archive.append_data(&mut header, name, &vec![1; bytes][..]).unwrap();
        }
        find_members(io::Cursor::new(archive.into_inner().unwrap())).unwrap().ok()
    }

    #[test]
    fn long_names_and_attribute_files_do_not_hide_the_recording() {
        let long = format!("{}/air.sigmf-meta", "folder".repeat(20));
        let files = [("._air.sigmf-data", 10), ("air.sigmf-data", 5 << 20), (&long, 2)];
        let Members { meta, data } = members_of(&files).unwrap();
        assert_eq!(data, 1536..1536 + (5 << 20));
        assert_eq!(meta, data.end + 1536..data.end + 1538);
    }

    #[test]
    fn a_name_of_megabytes_is_not_read() {
        let endless = format!("{}.sigmf-meta", "x".repeat(5 << 20));
        assert_eq!(members_of(&[("air.sigmf-data", 2), (&endless, 2)]), None);
    }
}
