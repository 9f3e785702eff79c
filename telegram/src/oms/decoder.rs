//! Frames in, telegrams out.

use std::path::Path;

use jiff::{SignedDuration, Timestamp};

use super::formats::Formats;
use super::layers::{Arrival, Descent};
use super::link;
use super::pasted::Pasted;
use super::problem::Problem;
use super::reader::{Notes, Reader};
use super::reassembly::Reassembly;
use crate::keys::KeyStore;
use crate::meters::{self, Payload, Profiles};
use crate::telegram::{Annotation, Link, Reception, Report, Status, Telegram};

/// Turns frames into telegrams.
///
/// Every frame gives a [`Telegram`], whose status says how far decoding came. Between frames the
/// decoder keeps only fragments and the formats of compact frames, both in bounded memory.
///
/// ```
/// use wmbus_rx::{Decoder, KeyStore, Profiles};
///
/// let mut decoder = Decoder::new(KeyStore::new(), Profiles::built_in());
/// // A water meter, with one record: 12345 litres.
/// let telegram = decoder.decode(b"\x0E\x44\x09\x07\x78\x56\x34\x12\x01\x07\x78\x02\x13\x39\x30");
/// let total = telegram.readings.total().unwrap();
/// assert_eq!(total.value.to_string(), "12.345");
/// assert_eq!(telegram.address.unwrap().id.to_string(), "12345678");
/// ```
#[derive(Debug)]
pub struct Decoder {
    pub(super) keys: KeyStore,
    pub(super) profiles: Profiles,
    pub(super) formats: Formats,
    pub(super) reassembly: Reassembly,
}

impl Decoder {
    /// A decoder that touches no files.
    pub fn new(keys: KeyStore, profiles: Profiles) -> Self {
        Self { keys, profiles, formats: Formats::new(), reassembly: Reassembly::default() }
    }

    /// Remembers the formats of compact frames across runs in `folder`, which other processes may
    /// share. Decoding goes on if the folder cannot be used, and `warn` is then called once.
    pub fn remember_formats_in(&mut self, folder: &Path, warn: fn(&str)) {
        self.formats.remember_in(folder, warn);
    }

    /// The keys that are tried.
    pub fn keys(&self) -> &KeyStore {
        &self.keys
    }

    /// The keys, for adding to them.
    pub fn keys_mut(&mut self) -> &mut KeyStore {
        &mut self.keys
    }

    /// Decodes a wireless frame that starts at its L-field and has no CRCs.
    pub fn decode(&mut self, frame: &[u8]) -> Telegram {
        self.descend(Link::Wireless, frame, Arrival::Now, &mut Notes::default())
    }

    /// [`decode`](Self::decode) for a frame from a radio. Fragments then expire by the time of their
    /// reception, so that a recording gives the same result at any speed.
    pub fn receive(&mut self, frame: &[u8], reception: Reception) -> Report {
        let time = reception.time.or_else(|| {
            Timestamp::from_duration(SignedDuration::try_from_secs_f64(reception.offset_s).ok()?)
                .ok()
        });
        let telegram = self.descend(
            Link::Wireless,
            frame,
            time.map_or(Arrival::Now, Arrival::At),
            &mut Notes::default(),
        );
        Report::new(telegram, Some(reception))
    }

    /// Decodes a long frame of wired M-Bus, from its first `68` to its `16`.
    pub fn decode_wired(&mut self, frame: &[u8]) -> Telegram {
        self.descend(Link::Wired, frame, Arrival::Now, &mut Notes::default())
    }

    /// Decodes a frame that came as text.
    pub fn decode_pasted(&mut self, pasted: &Pasted) -> Telegram {
        self.descend_pasted(pasted, &mut Notes::default())
    }

    /// [`decode_pasted`](Self::decode_pasted), with the meaning of each byte up to any failure.
    pub fn explain(&mut self, pasted: &Pasted) -> (Telegram, Vec<Annotation>) {
        let mut notes = Notes::on();
        let telegram = self.descend_pasted(pasted, &mut notes);
        (telegram, notes.into_annotations())
    }

    fn descend_pasted(&mut self, pasted: &Pasted, notes: &mut Notes) -> Telegram {
        for frame in &pasted.earlier {
            self.decode(frame);
        }
        if let Some(offset) = pasted.damaged_at {
            return damaged(&pasted.frame, offset, notes);
        }
        let mut other_notes = notes.clone();
        let telegram = self.descend(pasted.link, &pasted.frame, Arrival::Pasted, notes);
        // A frame that lost its last two bytes fails in one of these ways if it has any protection.
        let may_be_cut_short =
            matches!(telegram.status, Status::Malformed | Status::WrongKey | Status::UnknownFormat);
        if let Some(frame) = pasted.unstripped.as_ref().filter(|_| may_be_cut_short) {
            let other = self.descend(pasted.link, frame, Arrival::Pasted, &mut other_notes);
            if matches!(other.status, Status::Ok | Status::NoKey) {
                *notes = other_notes;
                return other;
            }
        }
        telegram
    }

    fn descend(
        &mut self,
        link: Link,
        frame: &[u8],
        arrival: Arrival,
        notes: &mut Notes,
    ) -> Telegram {
        let framing = match link {
            Link::Wired => super::wired::LongFrame::parse(frame).map(|_| ()).map_err(Problem::from),
            _ => link::check_length(frame),
        };
        let Err(problem) = framing else {
            return self.descend_unchecked(link, frame, arrival, notes);
        };
        // The layers of a broken frame are still read, to name the meter and to explain the bytes,
        // but by a decoder of their own, so that nothing is learned from them.
        let mut scratch = Self::new(KeyStore::new(), self.profiles.clone());
        std::mem::swap(&mut scratch.keys, &mut self.keys);
        let address = scratch.descend_unchecked(link, frame, arrival, notes).address;
        self.keys = scratch.keys;
        let mut telegram = Telegram { address, ..Telegram::new(link, frame.to_vec()) };
        telegram.fail(problem.status, problem.detail);
        telegram
    }

    fn descend_unchecked(
        &mut self,
        link: Link,
        frame: &[u8],
        arrival: Arrival,
        notes: &mut Notes,
    ) -> Telegram {
        let telegram = Telegram::new(link, frame.to_vec());
        let mut descent = Descent { decoder: self, frame, arrival, telegram, meter_status: 0 };
        let result =
            if link == Link::Wired { descent.wired(notes) } else { descent.wireless(notes) };
        if let Err(problem) = result {
            // The status byte travels in the clear, and counts unless the frame is under suspicion.
            if matches!(problem.status, Status::NoKey | Status::UnknownFormat | Status::Unsupported)
                && descent.telegram.records.is_empty()
            {
                let meaning = descent.interpret(Payload::Records(Vec::new()));
                (descent.telegram.model, descent.telegram.alarms) = (meaning.model, meaning.alarms);
            }
            descent.telegram.confirmed = false;
            descent.telegram.fail(problem.status, problem.detail);
        }
        let mut telegram = descent.telegram;
        telegram.describe_meter(&self.keys, &self.profiles);
        telegram
    }
}

/// A frame that still has its CRCs, of which that of the block at `offset` fails.
fn damaged(frame: &[u8], offset: usize, notes: &mut Notes) -> Telegram {
    let mut telegram = Telegram::new(Link::Wireless, frame.to_vec());
    let mut reader = Reader::new(frame, 0, notes);
    if offset > 0 && link::read(&mut reader).is_ok() {
        telegram.address = meters::link_address(frame);
    }
    reader.note_rest("blocks with their CRCs, not all of which hold");
    let detail = format!("The link block at byte {offset} fails its CRC or is cut short.");
    telegram.fail(Status::Malformed, detail);
    telegram
}
