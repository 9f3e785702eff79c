//! The files of learned formats: a line with title and version, then one entry a line in hex, oldest
//! first.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::{MAX_FORMAT_BYTES, MAX_FORMATS};

const VERSION: &str = "1";
const MAX_LINE_BYTES: usize = 2 * (size_of::<u16>() + MAX_FORMAT_BYTES) + "\r\n".len();
const MAX_FILE_BYTES: usize = (MAX_FORMATS + 1) * MAX_LINE_BYTES;

#[derive(Debug, thiserror::Error)]
pub(super) enum FileError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("another version of this program wrote the file")]
    OtherVersion,
    #[error("the file does not start with \"{0}{VERSION}\"")]
    Foreign(&'static str),
    #[error("the file is larger than the limit of {MAX_FILE_BYTES} bytes")]
    TooLarge,
    #[error("another run is writing the file")]
    Busy,
}

#[derive(Debug)]
pub(super) struct FormatFile {
    path: PathBuf,
    title: &'static str,
}

impl FormatFile {
    /// Each entry is a format.
    pub fn formats_in(folder: &Path) -> Self {
        Self { path: folder.join("formats.txt"), title: "wmbus-rx formats " }
    }

    /// Each entry is a manufacturer's code, high byte first, and a format that its meters send.
    pub fn makes_in(folder: &Path) -> Self {
        Self { path: folder.join("format-makes.txt"), title: "wmbus-rx format makes " }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Needs no lock, because writers replace the whole file in one step.
    pub fn load(&self) -> Result<Vec<Vec<u8>>, FileError> {
        let mut bytes = Vec::new();
        match File::open(&self.path) {
            Ok(file) => file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => 0,
            Err(error) => return Err(error.into()),
        };
        if bytes.len() > MAX_FILE_BYTES {
            return Err(FileError::TooLarge);
        }
        parse(&bytes, self.title)
    }

    /// Adds `entries` to those stored, waiting at most `timeout` for other runs to finish theirs.
    pub fn add(&self, entries: &[Vec<u8>], timeout: Duration) -> Result<(), FileError> {
        let _lock = self.lock(timeout)?;
        let stored = self.load()?;
        let ours: HashSet<_> = entries.iter().collect();
        let theirs = stored.iter().filter(|entry| !ours.contains(entry));
        let all: Vec<_> = theirs.chain(entries).collect();

        let mut text = format!("{}{VERSION}\n", self.title);
        for entry in &all[all.len().saturating_sub(MAX_FORMATS)..] {
            text += &hex::encode(entry);
            text.push('\n');
        }
        let draft = self.path.with_extension("new");
        fs::write(&draft, text)?;
        Ok(fs::rename(draft, &self.path)?)
    }

    /// The lock lasts until the returned file is closed, or its process dies.
    fn lock(&self, timeout: Duration) -> Result<File, FileError> {
        if let Some(folder) = self.path.parent() {
            fs::create_dir_all(folder)?;
        }
        let lock = File::create(self.path.with_extension("lock"))?;
        let start = Instant::now();
        loop {
            match lock.try_lock() {
                Ok(()) => return Ok(lock),
                Err(TryLockError::Error(error)) => return Err(error.into()),
                Err(TryLockError::WouldBlock) if start.elapsed() >= timeout => {
                    return Err(FileError::Busy);
                }
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(5)),
            }
        }
    }
}

/// A damaged line is skipped, or gives a format that no frame's CRCs will ever confirm. A power cut
/// can leave the whole file empty or zeroed; that too costs only the formats in it.
fn parse(bytes: &[u8], title: &'static str) -> Result<Vec<Vec<u8>>, FileError> {
    if bytes.iter().all(|&byte| byte == 0) {
        return Ok(Vec::new());
    }
    let text = wmbus_files::text::decode(bytes).map_err(|_| FileError::Foreign(title))?;
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    match lines.next().map(|first| first.strip_prefix(title)) {
        None | Some(Some(VERSION)) => Ok(lines.filter_map(|line| hex::decode(line).ok()).collect()),
        Some(Some(_)) => Err(FileError::OtherVersion),
        Some(None) => Err(FileError::Foreign(title)),
    }
}
