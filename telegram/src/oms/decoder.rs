//! Frames in, telegrams out.

use std::path::Path;

use super::error::LayerError;
use super::formats::Formats;
use super::integrity::Integrity;
use super::key_trial::Provenance;
use super::pasted::{self, Pasted};
use super::reader::{Notes, Reader};
use super::reassembly::Reassembly;
use super::stack::{IncomingFrame, Stack};
use super::{link, wired};
use crate::keys::KeyStore;
use crate::meters::Profiles;
use crate::telegram::{Annotation, Link, Protection, Reception, Report, Status, Telegram};

/// Turns frames into telegrams.
///
/// Every frame gives a [`Telegram`], whose status says how far decoding came. Between frames the
/// decoder keeps only fragments and the formats of compact frames, both in bounded memory.
///
/// ```
/// use wmbus_telegram::{Decoder, KeyStore, Profiles};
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
    keys: KeyStore,
    profiles: Profiles,
    formats: Formats,
    reassembly: Reassembly,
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

    /// The profiles that are applied.
    pub fn profiles(&self) -> &Profiles {
        &self.profiles
    }

    /// The keys, for adding to them.
    pub fn keys_mut(&mut self) -> &mut KeyStore {
        &mut self.keys
    }

    /// Decodes a wireless frame that starts at its L-field and has no CRCs.
    ///
    /// The frame may have been decrypted in place, as those in logs often are. For one that anyone
    /// could have sent, use [`receive`](Self::receive).
    pub fn decode(&mut self, frame: &[u8]) -> Telegram {
        self.decode_input(input(Link::Wireless, frame, Provenance::Given), &mut Notes::default())
    }

    /// [`decode`](Self::decode) for a frame from a radio, directly or by way of a broker or a file.
    ///
    /// It gives no values unless any MAC or tag that it claims holds. Fragments expire by the time of
    /// their reception, so that a recording gives the same result at any speed.
    pub fn receive(&mut self, frame: &[u8], reception: Reception) -> Report {
        let is_text = reception.reported.is_some_and(|reported| reported.is_text);
        let link = if is_text && wired::looks_wired(frame) { Link::Wired } else { Link::Wireless };
        let provenance = if is_text { Provenance::Pasted } else { Provenance::Received };
        let input = IncomingFrame { reception: Some(reception), ..input(link, frame, provenance) };
        Report::new(self.decode_input(input, &mut Notes::default()), Some(reception))
    }

    /// Decodes a long frame of wired M-Bus, from its first `68` to its `16`. It may have been
    /// decrypted in place.
    pub fn decode_wired(&mut self, frame: &[u8]) -> Telegram {
        self.decode_input(input(Link::Wired, frame, Provenance::Given), &mut Notes::default())
    }

    /// [`decode_wired`](Self::decode_wired) for a frame from a bus. It gives no values unless any MAC
    /// or tag that it claims holds.
    pub fn receive_wired(&mut self, frame: &[u8]) -> Telegram {
        self.decode_input(input(Link::Wired, frame, Provenance::Received), &mut Notes::default())
    }

    /// Decodes a frame that came as text.
    pub fn decode_pasted(&mut self, pasted: &Pasted) -> Telegram {
        self.decode_line(pasted, None, &mut Notes::default())
    }

    /// [`decode_pasted`](Self::decode_pasted) for a line of a log. With `explains`, it also gives the
    /// meaning of each byte up to any failure.
    #[doc(hidden)]
    pub fn read_line(
        &mut self,
        pasted: &Pasted,
        reception: Option<Reception>,
        explains: bool,
    ) -> (Telegram, Vec<Annotation>) {
        let mut notes = if explains { Notes::on() } else { Notes::default() };
        let telegram = self.decode_line(pasted, reception, &mut notes);
        (telegram, notes.into_annotations())
    }

    /// [`read_line`](Self::read_line) with the explanation.
    #[doc(hidden)]
    pub fn explain(&mut self, pasted: &Pasted) -> (Telegram, Vec<Annotation>) {
        self.read_line(pasted, None, true)
    }

    fn decode_line(
        &mut self,
        pasted: &Pasted,
        reception: Option<Reception>,
        notes: &mut Notes,
    ) -> Telegram {
        let Some(key) = &pasted.key else { return self.decode_frames(pasted, reception, notes) };
        // The key of a line serves that line alone.
        let mut keys = KeyStore::new();
        keys.insert_default(key.0.clone());
        let mut other_notes = notes.clone();
        let telegram = self.decode_frames(pasted, reception, notes);
        if telegram.protection > Protection::None {
            return telegram;
        }
        let own = std::mem::replace(&mut self.keys, keys);
        let other = self.decode_frames(pasted, reception, &mut other_notes);
        (self.keys, *notes) = (own, other_notes);
        Telegram { name: telegram.name, ..other }
    }

    fn decode_frames(
        &mut self,
        pasted: &Pasted,
        reception: Option<Reception>,
        notes: &mut Notes,
    ) -> Telegram {
        let as_text =
            |frame| IncomingFrame { reception, ..input(pasted.link, frame, Provenance::Pasted) };
        for frame in &pasted.earlier {
            self.decode_input(as_text(frame), &mut Notes::default());
        }
        if let Some(offset) = pasted.damaged_at {
            let part = self.proved_part(as_text(&pasted.frame), notes);
            return part.unwrap_or_else(|| self.damaged(&pasted.frame, offset, notes));
        }
        let mut other_notes = notes.clone();
        let telegram = self.decode_input(as_text(&pasted.frame), notes);
        // A frame that lost its last two bytes fails in one of these ways if it has any protection.
        let may_be_cut_short =
            matches!(telegram.status, Status::Malformed | Status::WrongKey | Status::UnknownFormat);
        if let Some(frame) = pasted.unstripped.as_ref().filter(|_| may_be_cut_short) {
            let other = self.decode_input(as_text(frame), &mut other_notes);
            if matches!(other.status, Status::Ok | Status::NoKey) {
                *notes = other_notes;
                return other;
            }
        }
        // L may be off by what a receiver added or left out, so the line may hold more of the frame.
        let longer = Some(&pasted.whole_line).filter(|it| may_be_cut_short && !it.is_empty());
        longer.and_then(|bytes| self.proved_part(as_text(bytes), notes)).unwrap_or(telegram)
    }

    fn decode_input(&mut self, input: IncomingFrame, notes: &mut Notes) -> Telegram {
        let is_from_samples = input.reception.is_some_and(|it| it.reported.is_none());
        if is_from_samples || input.provenance == Provenance::Given || input.link == Link::Wired {
            return self.decode_as_it_is(input, notes);
        }
        // With its CRCs left in, a frame may be cut to the very length that its L-field states.
        if let Some(blocks) = pasted::first_blocks(input.frame) {
            let part = self.proved_part(input, notes);
            return part.unwrap_or_else(|| {
                self.damaged(input.frame, pasted::with_crcs(blocks.len()), notes)
            });
        }
        let mut other_notes = notes.clone();
        let telegram = self.decode_as_it_is(input, notes);
        if matches!(telegram.status, Status::Malformed | Status::WrongKey | Status::UnknownFormat)
            && let Some(part) = self.proved_part(input, &mut other_notes)
        {
            *notes = other_notes;
            return part;
        }
        if !telegram.records.is_empty()
            || telegram.protection > Protection::None
            || link::may_name_meter(input.frame)
        {
            return telegram;
        }
        let detail = telegram.detail.filter(|_| telegram.status == Status::Malformed);
        let mut nameless = Telegram::new(input.link, telegram.frame);
        nameless.fail(
            Status::Malformed,
            detail.unwrap_or_else(|| "The bytes do not start as a meter's frame does.".into()),
        );
        nameless
    }

    /// The values that checks prove, of a frame that another receiver has cut short or has added to.
    fn proved_part(&mut self, input: IncomingFrame, notes: &mut Notes) -> Option<Telegram> {
        /// Receivers count a level byte, or a CRC, in L.
        const ADDED_BYTES: [usize; 3] = [0, 1, 2];
        let (given, is_length_right) = (input.frame, link::check_length(input.frame).is_ok());
        let blocks = pasted::first_blocks(given);
        let frames: Vec<_> = match &blocks {
            Some(blocks) => vec![(&blocks[..], Integrity::FirstBlocks)],
            None => ADDED_BYTES[usize::from(is_length_right)..]
                .iter()
                .filter_map(|added| {
                    Some((given.get(..given.len().checked_sub(*added)?)?, Integrity::Unknown))
                })
                .collect(),
        };
        let Self { keys, profiles, formats, .. } = self;
        frames.into_iter().find_map(|(frame, integrity)| {
            // As a received frame, it is not taken for decrypted where it claims a MAC.
            let part = IncomingFrame { frame, integrity, provenance: Provenance::Received, ..input };
            let (reassembly, mut own_notes) = (&mut Reassembly::default(), notes.clone());
            let mut telegram = Stack { keys, profiles, formats, reassembly }.decode(part, &mut own_notes);
            let is_proved = telegram.confirmed || !is_length_right && frame.len() == given.len() || blocks.is_some();
            if !is_proved || telegram.readings.is_empty() {
                return None;
            }
            (telegram.frame, *notes) = (given.to_vec(), own_notes);
            let detail = match telegram.confirmed {
                true => "The L-field is wrong, but the frame's own check holds.",
                false => "The frame is cut short, or its L-field is wrong. Only what its whole blocks prove is read.",
            };
            telegram.fail(Status::Partial, detail);
            Some(telegram)
        })
    }

    fn decode_as_it_is(&mut self, input: IncomingFrame, notes: &mut Notes) -> Telegram {
        let framing = match input.link {
            Link::Wired => wired::LongFrame::parse(input.frame).map(drop).map_err(LayerError::from),
            _ => link::check_length(input.frame),
        };
        let Self { keys, profiles, formats, reassembly } = self;
        let Err(error) = framing else {
            return Stack { keys, profiles, formats, reassembly }.decode(input, notes);
        };
        // The layers of a broken frame are still read, to name the meter and to explain the bytes,
        // but with a memory of their own, so that nothing is learned from them.
        let (formats, reassembly) = (&mut Formats::new(), &mut Reassembly::default());
        let Telegram { address, mut is_to_meter, .. } =
            Stack { keys, profiles, formats, reassembly }.decode(input, notes);
        // Only a bus master sends short frames.
        is_to_meter |=
            input.link == Link::Wired && input.frame.first() == Some(&wired::SHORT_START);
        let telegram = Telegram::new(input.link, input.frame.to_vec());
        self.refuse(Telegram { address, is_to_meter, ..telegram }, error)
    }

    /// A frame that still has its CRCs, of which that of the block at `offset` fails.
    fn damaged(&self, frame: &[u8], offset: usize, notes: &mut Notes) -> Telegram {
        let header = (offset > 0).then(|| link::read_header(frame, notes).ok()).flatten();
        let start = header.as_ref().map_or(0, |header| header.payload.start);
        Reader::new(frame, start, notes).note_rest("blocks with their CRCs, not all of which hold");
        let address = header.and_then(|header| header.address);
        let detail = format!("The link block at byte {offset} fails its CRC or is cut short.");
        let telegram = Telegram { address, ..Telegram::new(Link::Wireless, frame.to_vec()) };
        self.refuse(telegram, LayerError::malformed(detail))
    }

    fn refuse(&self, mut telegram: Telegram, error: LayerError) -> Telegram {
        telegram.fail(error.status, error.detail);
        telegram.describe_meter(&self.keys, &self.profiles);
        telegram
    }
}

fn input(link: Link, frame: &[u8], provenance: Provenance) -> IncomingFrame<'_> {
    IncomingFrame { link, frame, provenance, integrity: Integrity::Whole, reception: None }
}
