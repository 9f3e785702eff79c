//! One frame's way down through the layers, as far as the application data.

use std::borrow::Cow;

use jiff::Timestamp;

use super::afl::{self, MessageFields};
use super::application::unnamed_meter;
use super::ci::Content;
use super::decoder::Decoder;
use super::link::{self, Sender};
use super::problem::Problem;
use super::reader::{Notes, Reader};
use super::security::{self, Origin, Sealed};
use super::transport::{self, Security, Transport};
use super::{ell, plausibility, wired};
use crate::meters;
use crate::records::Address;
use crate::telegram::{Link, Status, Telegram};

/// When and how a frame reached the decoder.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Arrival {
    Now,
    At(Timestamp),
    /// Now, as text.
    Pasted,
}

/// The decoding of one frame. Each layer fills in what it learns, and hands on or stops.
pub(super) struct Descent<'a> {
    pub decoder: &'a mut Decoder,
    pub frame: &'a [u8],
    pub arrival: Arrival,
    pub telegram: Telegram,
    /// The transport header's status byte, once it is read.
    pub meter_status: u8,
}

impl Descent<'_> {
    pub fn wireless(&mut self, notes: &mut Notes) -> Result<(), Problem> {
        let mut reader = Reader::new(self.frame, 0, notes);
        let sent_address = link::read(&mut reader)?;
        let sender =
            meters::link_address(self.frame).unwrap_or(Address::from_link_order(sent_address));
        self.telegram.address = Some(sender);

        let mut frame = Cow::Borrowed(self.frame);
        let mut offset = reader.offset();
        if reader.peek().is_some_and(ell::is_ci) {
            let ell = ell::read(&mut reader)?;
            self.telegram.access_number = Some(ell.access_number);
            offset = reader.offset();
            if ell.has_payload_crc {
                if let Some(plain) = self.open_ell(&ell, &mut reader, &sent_address, sender)? {
                    frame = [&self.frame[..offset], &plain].concat().into();
                }
                Reader::new(&frame, offset, notes).bytes(2, "payload CRC, which holds")?;
                offset += 2;
                self.telegram.confirmed = true;
            }
        }
        self.message(Reader::new(&frame, offset, notes), Sender::Radio(sent_address))
    }

    /// Checks the payload CRC, and gives the plaintext if that took decrypting.
    fn open_ell(
        &self,
        ell: &ell::Ell,
        reader: &mut Reader,
        sent_address: &[u8; 8],
        sender: Address,
    ) -> Result<Option<Vec<u8>>, Problem> {
        let payload = reader.rest();
        if !ell.is_encrypted() || payload.len() < 2 {
            if ell::crc_holds(payload) {
                return Ok(None);
            }
            reader.note_rest("payload CRC, which fails, and payload");
            return Err(Problem::malformed("The payload CRC of the ELL does not match."));
        }
        let keys = &self.decoder.keys;
        let mut aes_keys =
            keys.candidates(sender.id).filter_map(|key| key.as_bytes().try_into().ok());
        if let Some(plain) = aes_keys.find_map(|key| ell.decrypt(key, sent_address, payload)) {
            reader.notes.heading("Decrypted");
            return Ok(Some(plain));
        }
        if ell::is_plaintext(payload) {
            reader.notes.heading("Already decrypted");
            return Ok(None);
        }
        reader.note_rest("encrypted payload");
        Err(security::key_problem(keys, sender, "the payload CRC does not match"))
    }

    pub fn wired(&mut self, notes: &mut Notes) -> Result<(), Problem> {
        let mut reader = Reader::new(self.frame, 0, notes);
        let (primary_address, end) = wired::read_header(&mut reader)?;
        let offset = reader.offset();
        let result = self
            .message(Reader::new(&self.frame[..end], offset, notes), Sender::Bus(primary_address));
        wired::note_trailer(self.frame, end, notes);
        result
    }

    /// Reads the AFL, if there is one, and goes on once the message is whole.
    fn message(&mut self, mut reader: Reader, sender: Sender) -> Result<(), Problem> {
        if reader.peek() != Some(afl::CI) {
            return self.transport(reader, &MessageFields::default());
        }
        let afl = afl::read(&mut reader)?;
        // A lone fragment numbered 1 is whole too, but takes the same way as any first fragment.
        if afl.fragment == 0 && !afl.more_fragments {
            afl.message.check(reader.rest())?;
            return self.transport(reader, &afl.message);
        }
        reader.note_rest("fragment of a message");
        let now = if let Arrival::At(time) = self.arrival { time } else { Timestamp::now() };
        let message = self.decoder.reassembly.add(sender, afl, reader.rest(), now)?;
        // This frame's payload CRC says nothing about the other fragments.
        self.telegram.confirmed = false;
        message.fields.check(&message.bytes)?;
        reader.notes.heading("Reassembled message, counted from its own start");
        self.transport(Reader::new(&message.bytes, 0, reader.notes), &message.fields)
    }

    fn transport(&mut self, mut reader: Reader, afl: &MessageFields) -> Result<(), Problem> {
        let message = reader.rest();
        if message.is_empty() && !afl.has_mac() {
            // Acknowledgements and requests end here.
            return Ok(());
        }
        let message_offset = reader.offset();
        let is_wired = self.telegram.link == Link::Wired;
        let mut transport = transport::read(&mut reader, is_wired)?;
        let link = self.telegram.address.unwrap_or(unnamed_meter());
        let meter = transport.address.unwrap_or(link);
        self.take_header(&transport);

        if let Security::Other(mode) = transport.security {
            if is_wired && is_old_signature(mode, transport.data) {
                transport.security = Security::None;
            } else if mode >= 16 && !is_wired && !afl.has_mac() && transport.ci.code == 0x7A {
                return self.vendor(message, message_offset, reader.notes).map_err(|problem| {
                    let unknown = format!("Security mode {mode} is not supported for this meter.");
                    if problem.status == Status::Unsupported {
                        Problem::unsupported(unknown)
                    } else {
                        problem
                    }
                });
            }
        }
        let sealed = Sealed {
            message,
            transport: &transport,
            afl,
            meter,
            link,
            pasted: self.arrival == Arrival::Pasted,
        };
        let plain = match sealed.open(&self.decoder.keys) {
            Ok(plain) => plain,
            Err(problem) => {
                let has_records = transport.ci.content == Content::Records;
                match sealed.unprotected_tail() {
                    Some(start) if has_records && problem.status == Status::NoKey => {
                        reader.bytes(start, "encrypted data")?;
                        return Err(self.clear_tail(&mut reader, problem));
                    }
                    _ => reader.note_rest("secured data"),
                }
                return Err(problem);
            }
        };
        self.telegram.confirmed |= plain.authenticated;
        if plain.authenticated {
            self.telegram.protection = crate::Protection::Authenticated;
            self.telegram.message_counter = sealed.counter();
        } else if plain.origin == Origin::Decrypted {
            self.telegram.protection = crate::Protection::Encrypted;
        }
        if transport.ci.content == Content::Manufacturer {
            self.telegram.payload = plain.bytes;
            return self.vendor(message, message_offset, reader.notes);
        }
        reader.notes.heading(match plain.origin {
            Origin::Clear => "Application data",
            Origin::Decrypted => "Application data, decrypted",
            Origin::AlreadyDecrypted => "Application data, already decrypted",
        });
        let data_offset = reader.offset();
        let result = self.application(&transport, &plain, data_offset, reader.notes);
        let tag = &transport.data[plain.bytes.len()..];
        reader
            .notes
            .field(data_offset + plain.bytes.len(), tag, || "authentication tag".to_owned());
        self.telegram.payload = plain.bytes;
        result
    }

    fn take_header(&mut self, transport: &Transport) {
        self.telegram.access_number = transport.access_number.or(self.telegram.access_number);
        self.meter_status = transport.status;
        if let Some(meter) = transport.address {
            self.telegram.set_meter(meter);
        }
    }
}

/// Before it was the configuration word, wired meters were free to fill the field with anything.
fn is_old_signature(mode: u8, data: &[u8]) -> bool {
    let is_reserved = matches!(mode, 6 | 11 | 12 | 14 | 16..);
    is_reserved && plausibility::scores(data, plausibility::AGAINST_HEADER)
}
