//! Takes one frame through the layers, and writes what each gives into its telegram.

use std::borrow::Cow;

use super::afl::{self, MessageFields};
use super::application::Application;
use super::error::LayerError;
use super::formats::Formats;
use super::integrity::Integrity;
use super::key_trial::{KeyTrial, Provenance};
use super::link::{self, FragmentSource, LinkHeader};
use super::reader::{Notes, Reader};
use super::reassembly::{Fragment, Reassembly};
use super::security::SecuredMessage;
use super::{ell, quirks, transport, wired};
use crate::keys::KeyStore;
use crate::meters::Profiles;
use crate::records::{Address, MeterId};
use crate::telegram::{Link, Protection, Reception, Status, Telegram};

/// A frame, and how it reached the decoder.
#[derive(Clone, Copy, Debug)]
pub(super) struct IncomingFrame<'a> {
    pub link: Link,
    pub frame: &'a [u8],
    pub provenance: Provenance,
    pub integrity: Integrity,
    /// `None` for a frame that has just been given.
    pub reception: Option<Reception>,
}

/// What the layers look up, and what they keep between frames.
pub(super) struct Stack<'a> {
    pub keys: &'a KeyStore,
    pub profiles: &'a Profiles,
    pub formats: &'a mut Formats,
    pub reassembly: &'a mut Reassembly,
}

/// What the link layers carry.
#[derive(Default)]
struct LinkPayload<'a> {
    /// The frame up to the payload's end, with plaintext in the place of the ELL's ciphertext.
    frame: Cow<'a, [u8]>,
    start: usize,
    access_number: Option<u8>,
    protection: Protection,
    crc_holds: bool,
}

/// A whole message, from its transport layer's CI on.
struct Message<'a> {
    bytes: Cow<'a, [u8]>,
    /// Where it lies in the frame, or 0 if it was reassembled.
    offset: usize,
    afl: MessageFields,
    /// The least that the link layers gave any part of it.
    link_protection: Protection,
    /// Whether the ELL has a CRC over all of it.
    payload_crc_holds: bool,
    /// Whether only a MAC can show that its fragments belong together.
    may_be_spliced: bool,
}

impl<'s> Stack<'s> {
    pub fn decode(&mut self, input: IncomingFrame, notes: &mut Notes) -> Telegram {
        let mut telegram = Telegram::new(input.link, input.frame.to_vec());
        if let Err(error) = self.pass_layers(input, &mut telegram, notes) {
            telegram.confirmed = false;
            telegram.fail(error.status, error.detail);
        }
        if matches!(telegram.status, Status::NoKey | Status::WrongKey | Status::Malformed) {
            (telegram.protection, telegram.message_counter) = (Protection::None, None);
        }
        if telegram.is_to_meter {
            (telegram.readings, telegram.alarms, telegram.alarm_sources) = Default::default();
        }
        telegram.describe_meter(self.keys, self.profiles);
        telegram
    }

    fn pass_layers(
        &mut self,
        input: IncomingFrame,
        telegram: &mut Telegram,
        notes: &mut Notes,
    ) -> Result<(), LayerError> {
        let header = match input.link {
            Link::Wired => wired::read_header(input.frame, notes)?,
            _ => link::read_header(input.frame, notes)?,
        };
        (telegram.address, telegram.is_to_meter) = (header.address, header.is_to_meter);
        let outcome = self.link_payload(input, &header, telegram, notes).and_then(|payload| {
            let message = self.message(input, &header, &payload, telegram, notes)?;
            self.read_message(input, &message, telegram, notes)
        });
        if input.link == Link::Wired {
            wired::note_trailer(input.frame, header.payload.end, notes);
        }
        outcome
    }

    fn link_payload<'a>(
        &self,
        input: IncomingFrame<'a>,
        header: &LinkHeader,
        telegram: &mut Telegram,
        notes: &mut Notes,
    ) -> Result<LinkPayload<'a>, LayerError> {
        let (frame, start) = (&input.frame[..header.payload.end], header.payload.start);
        let mut reader = Reader::new(frame, start, notes);
        let has_ell = reader.peek().is_some_and(ell::is_ci);
        let (true, FragmentSource::Radio(sent_address), Some(sender)) =
            (has_ell, header.source, header.address)
        else {
            return Ok(LinkPayload { frame: frame.into(), start, ..LinkPayload::default() });
        };
        let ell = ell::read(&mut reader)?;
        let access_number = Some(ell.access_number);
        (telegram.access_number, telegram.is_repeated) = (access_number, ell.is_repeated());
        let ell::Opened { frame, start, protection } =
            ell.open(&mut reader, &sent_address, self.key_trial(sender.id, input))?;
        Ok(LinkPayload { frame, start, access_number, protection, crc_holds: ell.has_payload_crc })
    }

    /// Reads the AFL, if there is one. It is an error that fragments are still missing.
    fn message<'a>(
        &mut self,
        input: IncomingFrame,
        header: &LinkHeader,
        payload: &'a LinkPayload,
        telegram: &mut Telegram,
        notes: &mut Notes,
    ) -> Result<Message<'a>, LayerError> {
        let mut reader = Reader::new(&payload.frame, payload.start, notes);
        let has_afl = reader.peek() == Some(afl::CI);
        let afl = if has_afl { afl::read(&mut reader)? } else { afl::Afl::default() };
        // A lone fragment numbered 1 is whole too, but takes the same way as any first fragment.
        if afl.fragment == 0 && !afl.more_fragments {
            afl.message.check(reader.rest())?;
            return Ok(Message {
                bytes: reader.rest().into(),
                offset: reader.offset(),
                afl: afl.message,
                link_protection: payload.protection,
                payload_crc_holds: payload.crc_holds,
                may_be_spliced: false,
            });
        }
        reader.note_rest("fragment of a message");
        let whole = self.reassembly.add(Fragment {
            source: header.source,
            afl,
            bytes: reader.rest(),
            access_number: payload.access_number,
            is_reply: header.is_reply,
            protection: payload.protection,
            frame: input.frame,
            reception: input.reception,
        })?;
        telegram.has_repaired_fragment = whole.fragments.iter().any(|it| it.1.is_unverified());
        telegram.fragments = whole.fragments;
        whole.fields.check(&whole.bytes)?;
        notes.heading("Reassembled message, counted from its own start");
        Ok(Message {
            bytes: whole.bytes.into(),
            offset: 0,
            afl: whole.fields,
            link_protection: whole.protection,
            payload_crc_holds: false,
            may_be_spliced: whole.may_be_spliced,
        })
    }

    fn read_message(
        &mut self,
        input: IncomingFrame,
        message: &Message,
        telegram: &mut Telegram,
        notes: &mut Notes,
    ) -> Result<(), LayerError> {
        if message.bytes.is_empty() && !message.afl.has_mac() {
            // Acknowledgements and requests end here.
            return Ok(());
        }
        let mut link = telegram.address.unwrap_or_else(unnamed_meter);
        let mut reader = Reader::new(&message.bytes, 0, notes).counting_from(message.offset);
        if let Some(usual) = quirks::skip_apator_prefix(&mut reader, link)? {
            (link, telegram.address) = (usual, Some(usual));
        }
        let mut transport = transport::read(&mut reader, input.link == Link::Wired)?;
        let is_shortened = input.integrity.shorten(&mut transport);
        telegram.access_number = transport.access_number.or(telegram.access_number);
        telegram.is_to_meter |= transport.ci.to_meter;
        telegram.is_repeated |= transport.is_repeated;
        transport.address.into_iter().for_each(|meter| telegram.set_meter(meter));
        let meter = transport.address.unwrap_or(link);

        let (keys, link_keys) = (self.key_trial(meter.id, input), self.key_trial(link.id, input));
        let secured =
            SecuredMessage { transport: &transport, afl: &message.afl, meter, link, keys };
        let mut application = Application {
            keys,
            profiles: self.profiles,
            formats: self.formats,
            frame: input.frame,
            transport: &transport,
            meter,
            link,
            link_protection: link_keys.on_behalf_of(meter.id, message.link_protection),
            is_cut_short: false,
        };
        let contents = match secured.open() {
            Ok(plain) if message.may_be_spliced && !plain.mac_holds => {
                let detail =
                    "Nothing shows that the fragments are of one message; it must be sent anew.";
                return Err(LayerError::new(Status::AwaitingFragments, detail));
            }
            Ok(mut plain) => {
                if !(plain.mac_holds || message.payload_crc_holds) {
                    plain = input.integrity.proved(plain, &transport, is_shortened)?;
                    application.is_cut_short = input.integrity != Integrity::Whole;
                }
                let contents = application.read(&plain, &mut reader);
                telegram.confirmed = plain.mac_holds;
                telegram.message_counter = plain.message_counter;
                telegram.payload = plain.bytes;
                contents
            }
            Err(error) if input.integrity != Integrity::Whole => return Err(error),
            Err(error) => application.read_unopened(error, secured.unprotected_tail(), &mut reader),
        };
        let is_repaired =
            input.reception.is_some_and(|it| it.is_unverified()) || telegram.has_repaired_fragment;
        telegram.confirmed |=
            (message.payload_crc_holds || contents.full_frame_crc_holds) && !is_repaired;
        telegram.protection = contents.protection;
        telegram.access_number = contents.access_number.or(telegram.access_number);
        telegram.detail = contents.detail;
        telegram.take_meaning(contents.meaning);
        telegram.alarm_sources.has_status_byte &=
            transport.access_number.or(contents.access_number).is_some();
        contents.error.map_or(Ok(()), Err)
    }

    fn key_trial(&self, id: MeterId, input: IncomingFrame) -> KeyTrial<'s> {
        KeyTrial { store: self.keys, id, provenance: input.provenance }
    }
}

/// Stands in for the address of a wired meter that sends no long header: no make, medium unknown.
fn unnamed_meter() -> Address {
    Address::from_link_order([0, 0, 0, 0, 0, 0, 0, 0x0F])
}
