//! Application data in the clear (EN 13757-3): records, compact and format frames, errors and vendor
//! formats.

use std::borrow::Cow;

use wmbus_link::crc16;

use super::ci::DataKind;
use super::error::LayerError;
use super::formats::{FormatSender, Formats};
use super::key_trial::{KeyKind, KeyTrial};
use super::plausibility;
use super::quirks::{KEY_CHECK, after_key_check};
use super::reader::{Reader, decimal};
use super::security::{Origin, Plaintext};
use super::transport::{Security, Transport};
use crate::meters::{
    AlarmSource, Interpretation, KeySource, Payload, PayloadError, Profiles, Reading,
};
use crate::records::{self, Address, FILLER};
use crate::telegram::{Protection, Status};

/// The application layer of one message.
pub(super) struct Application<'a> {
    pub keys: KeyTrial<'a>,
    pub profiles: &'a Profiles,
    pub formats: &'a mut Formats,
    /// As it was received. Some vendors' ciphers and layouts reach back into its header.
    pub frame: &'a [u8],
    pub transport: &'a Transport<'a>,
    pub meter: Address,
    pub link: Address,
    pub link_protection: Protection,
    pub is_cut_short: bool,
}

/// What the application layer gives.
#[derive(Default)]
pub(super) struct Contents {
    pub meaning: Interpretation,
    /// What is worth saying of a telegram that was read.
    pub detail: Option<String>,
    /// Why it was not read. The meaning then holds what is known all the same.
    pub error: Option<LayerError>,
    pub protection: Protection,
    pub full_frame_crc_holds: bool,
    /// From the fixed data structure, which has no transport header.
    pub access_number: Option<u8>,
}

impl From<Interpretation> for Contents {
    fn from(meaning: Interpretation) -> Self {
        Self { meaning, ..Self::default() }
    }
}

impl Application<'_> {
    /// `reader` stands where the data lies in the frame, and serves the notes.
    pub fn read(&mut self, plain: &Plaintext, reader: &mut Reader) -> Contents {
        let outcome = match (plain.origin, self.transport.ci.data) {
            (Origin::VendorMode(_), _) | (_, DataKind::Manufacturer) => {
                Ok(self.vendor_format(plain, reader))
            }
            _ => self.standard_data(plain, reader),
        };
        let mut contents = outcome.unwrap_or_else(|error| Contents {
            protection: plain.protection,
            ..self.unread(error)
        });
        contents.protection = contents.protection.max(self.link_protection);
        contents
    }

    /// For data that no key opened. `tail` is where any records in the clear start within it.
    pub fn read_unopened(
        &self,
        mut error: LayerError,
        tail: Option<usize>,
        reader: &mut Reader,
    ) -> Contents {
        let has_records = self.transport.ci.data == DataKind::Records;
        let tail = tail.filter(|_| has_records && error.status == Status::NoKey);
        if tail.is_none_or(|start| reader.bytes(start, "encrypted data").is_err()) {
            reader.note_rest("secured data");
            return self.unread(error);
        }
        let meaning = self.interpret(Payload::ClearTail(reader.rest()));
        if meaning.problem.is_some() || meaning.records.is_empty() {
            reader.note_rest("not encrypted, and no whole records");
            return self.unread(error);
        }
        reader.note_records(&meaning);
        error.detail += " Only the records that it sends in the clear are shown.";
        Contents { error: Some(error), ..meaning.into() }
    }

    /// The status byte travels in the clear, and counts unless the frame is under suspicion.
    fn unread(&self, error: LayerError) -> Contents {
        let meaning = match error.status {
            Status::NoKey | Status::UnknownFormat | Status::Unsupported => self.status_alone(),
            _ => Interpretation::default(),
        };
        Contents { error: Some(error), ..meaning.into() }
    }

    fn standard_data(
        &mut self,
        plain: &Plaintext,
        frame: &mut Reader,
    ) -> Result<Contents, LayerError> {
        frame.notes.heading(match plain.origin {
            Origin::Decrypted => "Application data, decrypted",
            Origin::AlreadyDecrypted => "Application data, already decrypted",
            Origin::Clear | Origin::VendorMode(_) => "Application data",
        });
        let (data, offset) = (self.as_standard(plain), frame.frame_offset());
        let mut reader = Reader::new(&data, 0, frame.notes).counting_from(offset);
        let outcome = self.data_by_kind(plain, &mut reader);
        let tag = &self.transport.data[data.len()..];
        frame.notes.field(offset + data.len(), tag, || "authentication tag".to_owned());
        outcome
    }

    /// The data with fillers for its key check and its padding, and the low byte of each value first.
    fn as_standard<'p>(&self, plain: &'p Plaintext) -> Cow<'p, [u8]> {
        let mut data = Cow::Borrowed(&plain.bytes[..]);
        if !plain.padding.is_empty() {
            data.to_mut()[plain.padding.clone()].fill(FILLER);
        }
        let has_own_check =
            !data.starts_with(&KEY_CHECK) && after_key_check(&self.meter, &data).is_some();
        if has_own_check && plain.origin != Origin::Clear {
            data.to_mut()[..KEY_CHECK.len()].fill(FILLER);
        }
        if self.transport.ci.is_big_endian() && self.transport.ci.data == DataKind::Records {
            data = records::swap_byte_order(&data).into();
        }
        data
    }

    fn data_by_kind(
        &mut self,
        plain: &Plaintext,
        reader: &mut Reader,
    ) -> Result<Contents, LayerError> {
        let ci = self.transport.ci;
        let has_clear_tail = reader.rest().iter().skip(plain.protected_end).any(|&it| it != FILLER);
        let protection = if has_clear_tail { Protection::None } else { plain.protection };
        if !matches!(ci.data, DataKind::Records | DataKind::Fixed)
            && reader.rest().starts_with(&KEY_CHECK)
        {
            reader.bytes(KEY_CHECK.len(), "key check")?;
        }
        let contents = match ci.data {
            DataKind::Records => return self.full_frame(plain, protection, reader),
            DataKind::Compact => return self.compact_frame(protection, reader),
            DataKind::Format => self.format_frame(protection, reader)?,
            DataKind::Fixed => self.fixed_structure(reader)?,
            DataKind::ApplicationError => {
                let code = reader.peek().unwrap_or(0);
                let error = format!("application error {code}: {}", error_name(code));
                reader.note_rest(&error);
                self.notice("application_error", format!("The meter reports {error}."))
            }
            DataKind::Alarm => {
                reader.note_rest("alarm state");
                let state = hex::encode(reader.rest());
                self.notice("alarm", format!("The meter reports an alarm, with state [{state}]."))
            }
            DataKind::Nothing => {
                reader.note_rest("not used");
                self.status_alone().into()
            }
            DataKind::Manufacturer | DataKind::Other(_) => {
                reader.note_rest("not decoded");
                let detail =
                    format!("This is {} (CI {:02X}), not records.", ci.describe(), ci.code);
                return Err(LayerError::unsupported(detail));
            }
        };
        Ok(Contents { protection, ..contents })
    }

    /// `overall` is the protection of every byte, where that of `plain` may cover only the first.
    fn full_frame(
        &mut self,
        plain: &Plaintext,
        overall: Protection,
        reader: &mut Reader,
    ) -> Result<Contents, LayerError> {
        let data = reader.rest();
        let meaning = self.interpret_records(data);
        let parse_failed = matches!(meaning.problem, Some(PayloadError::Record(_)));
        // Some makes send a layout of their own where records should be.
        let are_records = meaning.records.first().is_some_and(|first| !first.dif.is_empty());
        let is_mode_5 = matches!(self.transport.security, Security::Cbc { .. });
        let rests_on_iv = is_mode_5 && plain.origin == Origin::Decrypted && !plain.mac_holds;
        if are_records
            && rests_on_iv
            && plausibility::is_garbled(data, &meaning.records, parse_failed)
        {
            reader.note_rest("garbled in its bytes 8 to 15");
            return Err(LayerError::malformed(
                "The key fits, but the first block is garbled: the access number is not the one it was encrypted with.",
            ));
        }
        reader.note_records(&meaning);
        if are_records
            && !parse_failed
            && !self.is_cut_short
            && let Ok(format) = records::format_of(data)
        {
            self.formats.learn(&format, self.format_sender(overall));
        }
        // Clear records after the ciphertext are often the meter's own, and do no harm to its registers.
        let protected_part = || self.interpret_records(&data[..plain.protected_end]);
        let covers_totals =
            overall == plain.protection || have_same_registers(&meaning, &protected_part());
        Ok(self.with_protection(
            meaning,
            data,
            if covers_totals { plain.protection } else { overall },
        ))
    }

    /// Records may hold a block under a vendor's cipher, which protects a total only if it is in there.
    fn with_protection(&self, meaning: Interpretation, data: &[u8], outer: Protection) -> Contents {
        let inner = self.vendor_protection(&meaning);
        let has_clear_total = || {
            let clear = self.interpret(Payload::ClearTail(data));
            let clear = self.interpret(Payload::Records(clear.records)).readings;
            clear.total().is_some_and(|total| meaning.readings.total() == Some(total))
                || clear
                    .billing_total()
                    .is_some_and(|it| meaning.readings.billing_total() == Some(it))
        };
        let protection = if inner > outer && !has_clear_total() { inner } else { outer };
        Contents { protection, ..meaning.into() }
    }

    fn compact_frame(
        &mut self,
        protection: Protection,
        reader: &mut Reader,
    ) -> Result<Contents, LayerError> {
        let signature = reader.u16("format signature", |signature| format!("{signature:04X}"))?;
        let crc = reader.u16("full-frame CRC", |crc| format!("{crc:04X}"))?;
        reader.note_rest("values without their record headers");
        let rebuild = |format: &[u8]| {
            records::expand_compact(format, reader.rest()).ok().filter(|full| crc16(full) == crc)
        };
        let full = self
            .formats
            .choose(signature, self.format_sender(protection), rebuild)
            .map_err(|cause| {
                LayerError::new(Status::UnknownFormat, format!("Format {signature:04X} {cause}."))
            })?;
        let meaning = self.interpret_records(&full);
        reader.notes.heading("Rebuilt records, counted from their own start");
        Reader::new(&full, 0, reader.notes).note_records(&meaning);
        Ok(Contents {
            full_frame_crc_holds: true,
            ..self.with_protection(meaning, &full, protection)
        })
    }

    fn format_frame(
        &mut self,
        protection: Protection,
        reader: &mut Reader,
    ) -> Result<Contents, LayerError> {
        let length = reader.u8("length of signature and format", decimal)?;
        let signature = reader.u16("format signature", |signature| format!("{signature:04X}"))?;
        let format = reader.bytes(usize::from(length).saturating_sub(2), "record headers")?;
        reader.note_rest("fillers");
        if crc16(format) != signature {
            return Err(LayerError::malformed("The format does not match its signature."));
        }
        self.formats.learn(format, self.format_sender(protection));
        let detail = Some(format!("Format {signature:04X} is now known."));
        Ok(Contents { detail, ..self.status_alone().into() })
    }

    fn format_sender(&self, protection: Protection) -> FormatSender {
        FormatSender::new(self.meter, protection.max(self.link_protection))
    }

    fn fixed_structure(&self, reader: &mut Reader) -> Result<Contents, LayerError> {
        let data = reader.rest();
        let fixed =
            records::parse_fixed(data, self.transport.ci.is_big_endian()).ok_or_else(|| {
                let length = data.len();
                LayerError::malformed(format!(
                    "The fixed data structure has {length} bytes, not 16."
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
        let mut meaning =
            self.profiles.interpret(&fixed.address, fixed.status, Payload::Records(fixed.records));
        meaning.address = Some(fixed.address);
        Ok(Contents { access_number: Some(fixed.access_number), ..meaning.into() })
    }

    /// A telegram that is understood in full, and whose only content is that something is wrong.
    fn notice(&self, alarm: &'static str, detail: String) -> Contents {
        let mut meaning = self.status_alone();
        if !meaning.alarms.iter().any(|known| *known == alarm) {
            meaning.alarms.push(alarm.into());
            if self.transport.access_number.is_some() {
                meaning.alarm_sources.raised.push((alarm.into(), AlarmSource::StatusByte));
            }
        }
        Contents { detail: Some(detail), ..meaning.into() }
    }

    fn vendor_format(&self, plain: &Plaintext, reader: &mut Reader) -> Contents {
        let Transport { message, data, .. } = *self.transport;
        let keys: Vec<_> = self.keys.keys().map(|(key, _)| key).collect();
        let meaning = self.interpret(Payload::Vendor { frame: self.frame, message, keys: &keys });
        reader.notes.heading("Manufacturer's own format");
        // The vendor's records count from the CI, but the header has been explained already.
        let header_bytes = message.len() - data.len();
        let origin = reader.frame_offset() - header_bytes;
        Reader::new(message, header_bytes, reader.notes)
            .counting_from(origin)
            .note_records(&meaning);
        let is_unknown =
            meaning.problem == Some(PayloadError::UnknownLayout) && meaning.records.is_empty();
        let error = match plain.origin {
            Origin::VendorMode(mode) if is_unknown => Some(LayerError::unsupported(format!(
                "Security mode {mode} is not supported for this meter."
            ))),
            _ => None,
        };
        let protection = plain.protection.max(self.vendor_protection(&meaning));
        Contents { error, protection, ..meaning.into() }
    }

    fn vendor_protection(&self, meaning: &Interpretation) -> Protection {
        let keys = KeyTrial { id: meaning.address.unwrap_or(self.meter).id, ..self.keys };
        match meaning.decrypted_with {
            // The key may have been that of any address in the frame.
            Some(KeySource::User) => [self.link.id, self.meter.id]
                .into_iter()
                .fold(keys.protection(KeyKind::Shared, false), |protection, id| {
                    KeyTrial { id, ..keys }.on_behalf_of(keys.id, protection)
                }),
            Some(KeySource::Factory) => keys.protection(KeyKind::Factory, false),
            None => Protection::None,
        }
    }

    fn interpret_records(&self, data: &[u8]) -> Interpretation {
        self.interpret(Payload::WithKeys {
            data,
            link: self.link,
            keys: self.keys.store,
            is_cut_short: self.is_cut_short,
        })
    }

    /// The model, and the alarms in the status byte.
    fn status_alone(&self) -> Interpretation {
        self.interpret(Payload::Records(Vec::new()))
    }

    fn interpret(&self, payload: Payload) -> Interpretation {
        self.profiles.interpret(&self.meter, self.transport.status, payload)
    }
}

/// Whether both are about one meter, and agree in all that can be billed, dates included.
fn have_same_registers(one: &Interpretation, other: &Interpretation) -> bool {
    fn registers(meaning: &Interpretation) -> impl Iterator<Item = (&str, &Reading)> {
        meaning.readings.iter().filter(|(_, reading)| reading.quantity.is_register())
    }
    let totals = |it: &Interpretation| (it.readings.total().cloned(), it.address);
    totals(one) == totals(other) && registers(one).eq(registers(other))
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
