//! The file of learned formats: a line with its version, then one format a line in hex, oldest first.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::{MAX_FORMAT_BYTES, MAX_FORMATS};

const TITLE: &str = "wmbus-rx formats ";
const VERSION: &str = "1";
const MAX_FILE_BYTES: usize = (MAX_FORMATS + 1) * (2 * MAX_FORMAT_BYTES + 2);

#[derive(Debug, thiserror::Error)]
pub(super) enum FileError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("another version of this program wrote the file")]
    OtherVersion,
    #[error("the file does not start with \"{TITLE}{VERSION}\"")]
    Foreign,
    #[error("the file is larger than the limit of {MAX_FILE_BYTES} bytes")]
    TooLarge,
    #[error("another run is writing the file")]
    Busy,
}

#[derive(Debug)]
pub(super) struct FormatFile(PathBuf);

impl FormatFile {
    pub fn in_folder(folder: &Path) -> Self {
        Self(folder.join("formats.txt"))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Needs no lock, because writers replace the whole file in one step.
    pub fn load(&self) -> Result<Vec<Vec<u8>>, FileError> {
        let mut bytes = Vec::new();
        match File::open(&self.0) {
            Ok(file) => file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => 0,
            Err(error) => return Err(error.into()),
        };
        if bytes.len() > MAX_FILE_BYTES {
            return Err(FileError::TooLarge);
        }
        parse(&bytes)
    }

    /// Adds `formats` to those stored, waiting at most `patience` for other runs to finish theirs.
    pub fn add(&self, formats: &[&[u8]], patience: Duration) -> Result<(), FileError> {
        let _lock = self.lock(patience)?;
        let stored = self.load()?;
        let ours: HashSet<_> = formats.iter().copied().collect();
        let theirs = stored.iter().map(Vec::as_slice).filter(|format| !ours.contains(format));
        let all: Vec<_> = theirs.chain(formats.iter().copied()).collect();

        let mut text = format!("{TITLE}{VERSION}\n");
        for format in &all[all.len().saturating_sub(MAX_FORMATS)..] {
            text += &hex::encode(format);
            text.push('\n');
        }
        let draft = self.0.with_extension("new");
        fs::write(&draft, text)?;
        Ok(fs::rename(draft, &self.0)?)
    }

    /// The lock lasts until the returned file is closed, or its process dies.
    fn lock(&self, patience: Duration) -> Result<File, FileError> {
        if let Some(folder) = self.0.parent() {
            fs::create_dir_all(folder)?;
        }
        let lock = File::create(self.0.with_extension("lock"))?;
        let start = Instant::now();
        loop {
            match lock.try_lock() {
                Ok(()) => return Ok(lock),
                Err(TryLockError::Error(error)) => return Err(error.into()),
                Err(TryLockError::WouldBlock) if start.elapsed() >= patience => {
                    return Err(FileError::Busy);
                }
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(5)),
            }
        }
    }
}

/// A damaged line is skipped, or gives a format that no frame's CRCs will ever confirm. A power cut
/// can leave the whole file empty or zeroed; that too costs only the formats in it.
fn parse(bytes: &[u8]) -> Result<Vec<Vec<u8>>, FileError> {
    if bytes.iter().all(|&byte| byte == 0) {
        return Ok(Vec::new());
    }
    let text = crate::text::decode(bytes).map_err(|_| FileError::Foreign)?;
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    match lines.next().map(|first| first.strip_prefix(TITLE)) {
        None | Some(Some(VERSION)) => Ok(lines.filter_map(|line| hex::decode(line).ok()).collect()),
        Some(Some(_)) => Err(FileError::OtherVersion),
        Some(None) => Err(FileError::Foreign),
    }
}
