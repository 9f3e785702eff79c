//! The layouts that compact frames leave out: built in, learned, and remembered across runs.
//!
//! Sixteen bits of signature do not tell all formats apart, and the full-frame CRC does not help: it
//! has the same polynomial, so two formats with one signature can both pass it. A learned format
//! therefore serves only the make that sent it, and a meter's own goes before any other.

mod built_in;
mod file;

use std::collections::{HashMap, VecDeque};
use std::path::Path;
use std::time::{Duration, Instant};

use wmbus_link::crc16;

use crate::records::{Address, Manufacturer};
use crate::telegram::Protection;
use crate::trust::Sender;
use file::{FileError, FormatFile};

/// Formats remembered. One more pushes out the one that has gone unused longest.
const MAX_FORMATS: usize = 4096;
/// A format frame gives its length in one byte.
const MAX_FORMAT_BYTES: usize = 255;
/// The latest meters and makes that are remembered to have sent one format.
const MAX_SENDERS: usize = 32;
const MAX_MAKES: usize = 8;
/// Keeps a flood of new formats from wearing out a memory card.
const SAVE_INTERVAL: Duration = Duration::from_secs(1);

/// As a time of last use, it keeps a format for good, and out of the file.
const BUILT_IN: u64 = u64::MAX;

/// The meter whose frame shows or needs a format, and that frame's protection.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct FormatSender {
    sender: Sender,
    protection: Protection,
}

impl FormatSender {
    pub fn new(meter: Address, protection: Protection) -> Self {
        Self { sender: meter.into(), protection }
    }
}

/// Why a compact frame cannot be read. It prints as the end of a sentence about the format.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(super) enum NoFormat {
    #[error("is not known yet; the meter's next full frame will teach it")]
    Unknown,
    #[error("as known fails the full-frame CRC: it is another, or the values are damaged")]
    FailsCrc,
    #[error("may be any of several; the meter's next full frame will tell which")]
    Tie,
}

#[derive(Debug)]
struct KnownFormat {
    signature: u16,
    last_used: u64,
    /// Empty for a format that serves every make: one built in, or stored without its make.
    makes: VecDeque<Manufacturer>,
    senders: VecDeque<FormatSender>,
}

impl KnownFormat {
    fn new(format: &[u8], last_used: u64) -> Self {
        let (makes, senders) = Default::default();
        Self { signature: crc16(format), last_used, makes, senders }
    }

    fn serves(&self, make: Manufacturer) -> bool {
        self.makes.is_empty() || self.makes.contains(&make)
    }

    /// A frame that anyone could have sent does not decide how a protected one is read.
    fn is_own_of(&self, meter: FormatSender) -> bool {
        self.senders.iter().any(|it| it.sender == meter.sender && it.protection >= meter.protection)
    }

    /// Says whether that is news.
    fn add_make(&mut self, make: Manufacturer) -> bool {
        self.last_used != BUILT_IN && push_new(&mut self.makes, make, MAX_MAKES)
    }
}

/// Adds `item` unless it is there, the oldest making way, and says whether it did.
fn push_new<T: PartialEq>(latest: &mut VecDeque<T>, item: T, limit: usize) -> bool {
    let is_new = !latest.contains(&item);
    if is_new {
        latest.truncate(limit - 1);
        latest.push_front(item);
    }
    is_new
}

/// Formats are the DIF, DIFE, VIF and VIFE bytes of a full frame; their CRC is their signature.
#[derive(Debug)]
pub(super) struct Formats {
    known: HashMap<Box<[u8]>, KnownFormat>,
    /// Counts uses, to order them.
    clock: u64,
    /// The formats, and their makes.
    files: Option<[FormatFile; 2]>,
    unsaved: bool,
    last_save: Option<Instant>,
    warn: fn(&str),
}

impl Formats {
    pub fn new() -> Self {
        let known = built_in::formats().map(|it| (it[..].into(), KnownFormat::new(&it, BUILT_IN)));
        Self {
            known: known.collect(),
            clock: 0,
            files: None,
            unsaved: false,
            last_save: None,
            warn: |_| {},
        }
    }

    /// Takes up the formats stored in `folder`, and stores new ones there from now on.
    pub fn remember_in(&mut self, folder: &Path, warn: fn(&str)) {
        self.warn = warn;
        let files = [FormatFile::formats_in(folder), FormatFile::makes_in(folder)];
        let load = |file: &FormatFile| file.load().map_err(|error| self.give_up(file, &error));
        let Ok(formats) = load(&files[0]) else { return };
        let Ok(makes) = load(&files[1]) else { return };
        formats.iter().for_each(|format| _ = self.entry(format));
        for (make, format) in makes.iter().filter_map(|line| line.split_first_chunk()) {
            if let Some(entry) = self.known.get_mut(format) {
                entry.add_make(Manufacturer(u16::from_be_bytes(*make)));
            }
        }
        self.files = Some(files);
    }

    pub fn learn(&mut self, format: &[u8], format_sender: FormatSender) {
        let Some(entry) = self.entry(format) else { return };
        push_new(&mut entry.senders, format_sender, MAX_SENDERS);
        self.unsaved |= entry.add_make(format_sender.sender.manufacturer);
        self.save_if_due();
    }

    /// Gives what `rebuild` makes of the one format that a compact frame of `meter` can have.
    /// `rebuild` refuses those that fail the full-frame CRC.
    pub fn choose(
        &mut self,
        signature: u16,
        meter: FormatSender,
        rebuild: impl Fn(&[u8]) -> Option<Vec<u8>>,
    ) -> Result<Vec<u8>, NoFormat> {
        let mut candidates = self
            .known
            .iter_mut()
            .filter(|(_, it)| it.signature == signature && it.serves(meter.sender.manufacturer))
            .peekable();
        candidates.peek().ok_or(NoFormat::Unknown)?;
        let mut fitting: Vec<_> =
            candidates.filter_map(|(format, entry)| Some((rebuild(format)?, entry))).collect();
        if fitting.iter().any(|(_, entry)| entry.is_own_of(meter)) {
            fitting.retain(|(_, entry)| entry.is_own_of(meter));
        }
        let (full, entry) = fitting.pop().ok_or(NoFormat::FailsCrc)?;
        if !fitting.is_empty() {
            return Err(NoFormat::Tie);
        }
        self.clock += 1;
        entry.last_used = entry.last_used.max(self.clock);
        self.save_if_due();
        Ok(full)
    }

    /// Finds or adds a format, and marks it as used. `None` if no frame can have it.
    fn entry(&mut self, format: &[u8]) -> Option<&mut KnownFormat> {
        self.clock += 1;
        if !(1..=MAX_FORMAT_BYTES).contains(&format.len()) {
            return None;
        }
        if !self.known.contains_key(format) {
            if self.known.len() >= MAX_FORMATS {
                // An eighth goes at once, so that a flood does not pay for a search with every frame.
                let mut uses: Vec<u64> = self.known.values().map(|entry| entry.last_used).collect();
                let oldest_kept = *uses.select_nth_unstable(MAX_FORMATS / 8).1;
                self.known.retain(|_, entry| entry.last_used >= oldest_kept);
            }
            self.known.insert(format.into(), KnownFormat::new(format, self.clock));
        }
        let entry = self.known.get_mut(format)?;
        entry.last_used = entry.last_used.max(self.clock);
        Some(entry)
    }

    fn save_if_due(&mut self) {
        if self.unsaved
            && self.files.is_some()
            && self.last_save.is_none_or(|last| last.elapsed() >= SAVE_INTERVAL)
        {
            self.save(Duration::ZERO);
        }
    }

    fn save(&mut self, timeout: Duration) {
        let Some(files) = self.files.take() else { return };
        let mut learned: Vec<_> =
            self.known.iter().filter(|row| row.1.last_used != BUILT_IN).collect();
        learned.sort_unstable_by_key(|(_, entry)| entry.last_used);
        let formats = learned.iter().map(|(format, _)| format.to_vec());
        let makes = learned.iter().flat_map(|(format, entry)| {
            entry.makes.iter().map(|make| [&make.0.to_be_bytes(), &format[..]].concat())
        });
        let contents: [Vec<_>; 2] = [formats.collect(), makes.collect()];
        self.last_save = Some(Instant::now());
        // The makes go first, so that no other run finds a format without its make.
        let saved = files.iter().zip(contents).rev().try_for_each(|(file, entries)| {
            file.add(&entries, timeout).map_err(|error| (file, error))
        });
        match saved {
            Ok(()) => self.unsaved = false,
            Err((_, FileError::Busy)) => {}
            Err((file, error)) => return self.give_up(file, &error),
        }
        self.files = Some(files);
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
        formats.known.contains_key(format)
    }

    fn format_sender() -> FormatSender {
        FormatSender::new(Address::from_link_order([1; 8]), Protection::None)
    }

    #[test]
    fn a_flood_pushes_out_neither_built_in_formats_nor_those_in_use() {
        let mut formats = Formats::new();
        formats.learn(&[0x02, 0x02], format_sender());
        for number in 0..20_000_u32 {
            formats.learn(&number.to_le_bytes(), format_sender());
            formats.learn(&[0x04, 0x13], format_sender());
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
                scope.spawn(move || {
                    (0..5).for_each(|number| open().learn(&[run, number], format_sender()))
                });
            }
        });
        assert_eq!(open().known.len(), built_in::formats().len() + 40);
    }
}
