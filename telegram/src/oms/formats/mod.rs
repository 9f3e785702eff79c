//! The layouts that compact frames leave out: built in, learned, and remembered across runs.

mod built_in;
mod file;

use std::collections::HashMap;
use std::path::Path;
use std::time::{Duration, Instant};

use wmbus_link::crc16;

use file::{FileError, FormatFile};

/// Formats remembered. One more pushes out the one that has gone unused longest.
const MAX_FORMATS: usize = 4096;
/// A format frame gives its length in one byte.
const MAX_FORMAT_BYTES: usize = 255;
/// Keeps a flood of new formats from wearing out a memory card.
const SAVE_INTERVAL: Duration = Duration::from_secs(1);

/// As a time of last use, it keeps a format for good, and out of the file.
const BUILT_IN: u64 = u64::MAX;

#[derive(Debug)]
struct Entry {
    signature: u16,
    last_used: u64,
}

/// Formats are the DIF, DIFE, VIF and VIFE bytes of a full frame; their CRC is their signature.
#[derive(Debug)]
pub(super) struct Formats {
    known: HashMap<Box<[u8]>, Entry>,
    /// Counts uses, to order them.
    clock: u64,
    file: Option<FormatFile>,
    unsaved: bool,
    last_save: Option<Instant>,
    warn: fn(&str),
}

impl Formats {
    pub fn new() -> Self {
        let known = built_in::formats().map(|format| {
            (format[..].into(), Entry { signature: crc16(&format), last_used: BUILT_IN })
        });
        Self {
            known: known.collect(),
            clock: 0,
            file: None,
            unsaved: false,
            last_save: None,
            warn: |_| {},
        }
    }

    /// Takes up the formats stored in `folder`, and stores new ones there from now on.
    pub fn remember_in(&mut self, folder: &Path, warn: fn(&str)) {
        self.warn = warn;
        let file = FormatFile::in_folder(folder);
        match file.load() {
            Ok(stored) => {
                stored.iter().for_each(|format| _ = self.insert(format));
                self.file = Some(file);
            }
            Err(error) => self.give_up(&file, &error),
        }
    }

    pub fn learn(&mut self, format: &[u8]) {
        self.unsaved |= self.insert(format);
        if self.unsaved
            && self.file.is_some()
            && self.last_save.is_none_or(|last| last.elapsed() >= SAVE_INTERVAL)
        {
            self.save(Duration::ZERO);
        }
    }

    /// Every format with this signature: sixteen bits do not tell all formats apart.
    pub fn candidates(&self, signature: u16) -> impl Iterator<Item = &[u8]> {
        let matching = self.known.iter().filter(move |(_, entry)| entry.signature == signature);
        matching.map(|(format, _)| &**format)
    }

    /// Marks the format as used, and says whether it is new.
    fn insert(&mut self, format: &[u8]) -> bool {
        self.clock += 1;
        if let Some(entry) = self.known.get_mut(format) {
            entry.last_used = entry.last_used.max(self.clock);
            return false;
        }
        if !(1..=MAX_FORMAT_BYTES).contains(&format.len()) {
            return false;
        }
        if self.known.len() >= MAX_FORMATS {
            // An eighth goes at once, so that a flood does not pay for a search with every frame.
            let mut uses: Vec<u64> = self.known.values().map(|entry| entry.last_used).collect();
            let oldest_kept = *uses.select_nth_unstable(MAX_FORMATS / 8).1;
            self.known.retain(|_, entry| entry.last_used >= oldest_kept);
        }
        self.known.insert(format.into(), Entry { signature: crc16(format), last_used: self.clock });
        true
    }

    fn save(&mut self, patience: Duration) {
        let Some(file) = self.file.take() else { return };
        let mut learned: Vec<_> =
            self.known.iter().filter(|row| row.1.last_used != BUILT_IN).collect();
        learned.sort_unstable_by_key(|(_, entry)| entry.last_used);
        let learned: Vec<&[u8]> = learned.into_iter().map(|(format, _)| &**format).collect();
        self.last_save = Some(Instant::now());
        match file.add(&learned, patience) {
            Ok(()) => self.unsaved = false,
            Err(FileError::Busy) => {}
            Err(error) => return self.give_up(&file, &error),
        }
        self.file = Some(file);
    }

    fn give_up(&self, file: &FormatFile, error: &FileError) {
        let path = file.path().display();
        (self.warn)(&format!("{path}: {error}; formats learned now last only for this run"));
    }
}

impl Drop for Formats {
    fn drop(&mut self) {
        if self.unsaved {
            self.save(Duration::from_secs(2));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn knows(formats: &Formats, format: &[u8]) -> bool {
        formats.candidates(crc16(format)).any(|known| known == format)
    }

    #[test]
    fn a_flood_pushes_out_neither_built_in_formats_nor_those_in_use() {
        let mut formats = Formats::new();
        formats.learn(&[0x02, 0x02]);
        for number in 0..20_000_u32 {
            formats.learn(&number.to_le_bytes());
            formats.learn(&[0x04, 0x13]);
        }
        assert!(formats.known.len() <= MAX_FORMATS);
        assert!(
            knows(&formats, &[0x04, 0x13])
                && built_in::formats().all(|format| knows(&formats, &format))
        );
        assert!(!knows(&formats, &[0x02, 0x02]));
    }

    #[test]
    fn concurrent_runs_lose_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let open = || {
            let mut formats = Formats::new();
            formats
                .remember_in(&folder.path().join("not/yet/there"), |warning| panic!("{warning}"));
            formats
        };
        std::thread::scope(|scope| {
            for run in 0..8 {
                scope.spawn(move || (0..5).for_each(|number| open().learn(&[run, number])));
            }
        });
        assert_eq!(open().known.len(), built_in::formats().len() + 40);
    }
}
