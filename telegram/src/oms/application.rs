//! Application data in the clear: records, compact and format frames, errors and vendor formats.

use std::borrow::Cow;

use wmbus_link::crc16;

use super::ci::Content;
use super::layers::Descent;
use super::plausibility;
use super::problem::Problem;
use super::reader::{Notes, Reader, decimal};
use super::security::{KEY_CHECK, Origin, Plain};
use super::transport::{Security, Transport};
use crate::keys::Key;
use crate::meters::{self, Interpretation, Payload};
use crate::records::{self, Address, FILLER};
use crate::telegram::Status;

/// Stands in for the address of a wired meter that sends no long header: no make, medium unknown.
pub(super) fn unnamed_meter() -> Address {
    Address::from_link_order([0, 0, 0, 0, 0, 0, 0, 0x0F])
}

impl Descent<'_> {
    /// `offset` is where the data lies in the frame, for the notes.
    pub(super) fn application(
        &mut self,
        transport: &Transport,
        plain: &Plain,
        offset: usize,
        notes: &mut Notes,
    ) -> Result<(), Problem> {
        let mut data = Cow::Borrowed(&plain.bytes[..]);
        if !plain.padding.is_empty() {
            data.to_mut()[plain.padding.clone()].fill(FILLER);
        }
        let mut reader = Reader::new(&data, 0, notes).counting_from(offset);
        let content = transport.ci.content;
        if content != Content::Records && content != Content::Fixed && data.starts_with(&KEY_CHECK)
        {
            reader.bytes(KEY_CHECK.len(), "key check")?;
        }
        match content {
            Content::Records => {
                let is_mode_5 = matches!(transport.security, Security::Cbc { .. });
                let rests_on_iv =
                    is_mode_5 && plain.origin == Origin::Decrypted && !plain.authenticated;
                self.full_frame(&mut reader, rests_on_iv)
            }
            Content::Compact => self.compact_frame(&mut reader),
            Content::Format => self.format_frame(&mut reader),
            Content::Fixed => self.fixed_structure(&mut reader, transport.ci.code == 0x77),
            Content::ApplicationError => {
                let code = reader.peek().unwrap_or(0);
                let error = format!("application error {code}: {}", error_name(code));
                reader.note_rest(&error);
                self.notice("application_error", format!("The meter reports {error}."))
            }
            Content::Alarm => {
                reader.note_rest("alarm state");
                let state = hex::encode(reader.rest());
                self.notice("alarm", format!("The meter reports an alarm, with state [{state}]."))
            }
            Content::Nothing => {
                reader.note_rest("not used");
                self.accept(self.interpret(Payload::Records(Vec::new())))
            }
            Content::Manufacturer | Content::Other(_) => {
                reader.note_rest("not decoded");
                let (content, code) = (transport.ci.describe(), transport.ci.code);
                Err(Problem::unsupported(format!(
                    "This is {content} (CI {code:02X}), not records."
                )))
            }
        }
    }

    fn full_frame(&mut self, reader: &mut Reader, rests_on_iv: bool) -> Result<(), Problem> {
        let data = reader.rest();
        let meaning = self.interpret(Payload::Application(data));
        let parse_failed = matches!(meaning.problem, Some(meters::Problem::Record(_)));
        // Some makes send a layout of their own where records should be.
        let are_records = meaning.records.first().is_some_and(|first| !first.dif.is_empty());
        if are_records
            && rests_on_iv
            && plausibility::is_garbled(data, &meaning.records, parse_failed)
        {
            reader.note_rest("garbled in its bytes 8 to 15");
            return Err(Problem::malformed(
                "The key fits, but the first block is garbled: the access number is not the one it was encrypted with.",
            ));
        }
        reader.note_records(&meaning);
        if are_records
            && !parse_failed
            && let Ok(format) = records::format_of(data)
        {
            self.decoder.formats.learn(&format);
        }
        self.accept(meaning)
    }

    fn compact_frame(&mut self, reader: &mut Reader) -> Result<(), Problem> {
        let signature = reader.u16("format signature", |signature| format!("{signature:04X}"))?;
        let crc = reader.u16("full-frame CRC", |crc| format!("{crc:04X}"))?;
        reader.note_rest("values without their record headers");
        let formats = &mut self.decoder.formats;
        let rebuilt = formats.candidates(signature).find_map(|format| {
            let full = records::expand_compact(format, reader.rest()).ok()?;
            (crc16(&full) == crc).then(|| (format.to_vec(), full))
        });
        let Some((format, full)) = rebuilt else {
            let detail = match formats.candidates(signature).next() {
                None => "is not known yet; the meter's next full frame will teach it",
                Some(_) => {
                    "as known fails the full-frame CRC: it is another, or the values are damaged"
                }
            };
            return Err(Problem::new(
                Status::UnknownFormat,
                format!("Format {signature:04X} {detail}."),
            ));
        };
        formats.learn(&format);
        self.telegram.confirmed = true;
        let meaning = self.interpret(Payload::Application(&full));
        reader.notes.heading("Rebuilt records, counted from their own start");
        Reader::new(&full, 0, reader.notes).note_records(&meaning);
        self.accept(meaning)
    }

    fn format_frame(&mut self, reader: &mut Reader) -> Result<(), Problem> {
        let length = reader.u8("length of signature and format", decimal)?;
        let signature = reader.u16("format signature", |signature| format!("{signature:04X}"))?;
        let format = reader.bytes(usize::from(length).saturating_sub(2), "record headers")?;
        reader.note_rest("fillers");
        if crc16(format) != signature {
            return Err(Problem::malformed("The format does not match its signature."));
        }
        self.decoder.formats.learn(format);
        self.telegram.detail = Some(format!("Format {signature:04X} is now known."));
        self.accept(self.interpret(Payload::Records(Vec::new())))
    }

    fn fixed_structure(&mut self, reader: &mut Reader, big_endian: bool) -> Result<(), Problem> {
        let data = reader.rest();
        let fixed = records::parse_fixed(data, big_endian).ok_or_else(|| {
            Problem::malformed(format!(
                "The fixed data structure has {} bytes, not 16.",
                data.len()
            ))
        })?;
        reader.array::<4>("id", |_| fixed.address.id.to_string())?;
        reader.u8("access number", decimal)?;
        reader.bytes(1, "status")?;
        reader.array::<2>("medium and units", |_| fixed.address.device_type.to_string())?;
        for record in &fixed.records {
            let unit = record.unit.as_ref().map_or("", |unit| unit.as_str());
            reader.array::<4>("counter", |_| format!("{} {unit}", record.value))?;
        }
        self.telegram.address = Some(fixed.address);
        self.telegram.access_number = Some(fixed.access_number);
        self.meter_status = fixed.status;
        self.accept(self.interpret(Payload::Records(fixed.records)))
    }

    /// A telegram that is understood in full, and whose only content is that something is wrong.
    fn notice(&mut self, alarm: &'static str, detail: String) -> Result<(), Problem> {
        let mut meaning = self.interpret(Payload::Records(Vec::new()));
        if !meaning.alarms.iter().any(|known| *known == alarm) {
            meaning.alarms.push(alarm.into());
        }
        self.telegram.detail = Some(detail);
        self.accept(meaning)
    }

    /// `message` starts at its CI, which lies at `offset` in the frame.
    pub(super) fn vendor(
        &mut self,
        message: &[u8],
        offset: usize,
        notes: &mut Notes,
    ) -> Result<(), Problem> {
        let keys: Vec<_> =
            self.decoder.keys.candidates(self.meter().id).map(Key::as_bytes).collect();
        let meaning = self.interpret(Payload::Vendor { frame: self.frame, message, keys: &keys });
        notes.heading("Manufacturer's own format");
        // The CI, and in the reserved security modes a short header, have been explained already.
        let header_bytes = if message.first() == Some(&0x7A) { 5 } else { 1 };
        Reader::new(message, header_bytes, notes).counting_from(offset).note_records(&meaning);
        match meaning.problem {
            Some(problem) if meaning.records.is_empty() => {
                self.telegram.manufacturer_data = meaning.manufacturer_data;
                let (status, detail) = Status::of_problem(problem, false);
                Err(Problem::new(status, detail))
            }
            _ => self.accept(meaning),
        }
    }

    /// Reads the records that follow data for which there is no key, and says so in `problem`.
    pub(super) fn clear_tail(&mut self, reader: &mut Reader, mut problem: Problem) -> Problem {
        let meaning = self.interpret(Payload::Application(reader.rest()));
        if meaning.problem.is_none() && !meaning.records.is_empty() {
            reader.note_records(&meaning);
            self.telegram.take_meaning(meaning);
            problem.detail += " Only the records that it sends in the clear are shown.";
        } else {
            reader.note_rest("not encrypted, and no whole records");
        }
        problem
    }

    pub(super) fn interpret(&self, payload: Payload) -> Interpretation {
        self.decoder.profiles.interpret(&self.meter(), self.meter_status, payload)
    }

    fn meter(&self) -> Address {
        self.telegram.address.unwrap_or_else(unnamed_meter)
    }

    /// A problem inside the data is no reason to drop the records before it, so this cannot fail.
    fn accept(&mut self, meaning: Interpretation) -> Result<(), Problem> {
        self.telegram.take_meaning(meaning);
        Ok(())
    }
}

fn error_name(code: u8) -> &'static str {
    match code {
        0 => "unspecified",
        1 => "CI-field not implemented",
        2 => "buffer too long",
        3 => "too many records",
        4 => "record cut short",
        5 => "too many DIFEs",
        6 => "too many VIFEs",
        8 => "busy",
        9 => "too many readouts",
        _ => "no known meaning",
    }
}
