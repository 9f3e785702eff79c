//! The fields of a payload, and the layout telegram (port 101) in which a meter lists them.

use wmbus_telegram::records::{self, Record};

/// Axioma's own VIF for seconds since 1970.
const UNIX_TIME: &[u8] = b"\xFF\x89\x13";
/// How every layout telegram starts. As a data payload's time, these bytes would be in 1980.
pub(super) const CLOCK_HEADER: &[u8] = b"\x04\xFF\x89\x13";
const EXTENSION: u8 = 0x80;
const VARIABLE_LENGTH: u8 = 0x0D;

/// What a field is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// When the payload was sent.
    Clock,
    Status,
    /// Seconds from one past period to the next.
    Spacing,
    /// When the values that follow were logged.
    PeriodTime,
    Value,
}

/// A record without its value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Field {
    pub(super) role: Role,
    /// DIF, VIF and all that precedes the value, with the storage number cleared.
    pub(super) header: Vec<u8>,
    pub(super) storage: u64,
    pub(super) value_bytes: usize,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum FieldError {
    #[error("it does not start with the meter's time (04 FF 89 13)")]
    NoClock,
    #[error("the field at byte {0} is cut short or is no record header")]
    Header(usize),
}

/// Reads a list of record headers.
pub(super) fn parse_fields(list: &[u8]) -> Result<Vec<Field>, FieldError> {
    if !list.starts_with(CLOCK_HEADER) {
        return Err(FieldError::NoClock);
    }
    let mut fields = Vec::new();
    let mut offset = 0;
    // Encryption may have padded the list.
    while !list[offset..].iter().all(|byte| matches!(byte, 0x00 | 0x2F)) {
        let field = Field::parse(&list[offset..], offset == 0).ok_or(FieldError::Header(offset))?;
        offset += field.header.len();
        fields.push(field);
    }
    Ok(fields)
}

impl Field {
    fn parse(bytes: &[u8], is_first: bool) -> Option<Self> {
        let code_end = |start: usize| {
            Some(start + 1 + bytes.get(start..)?.iter().position(|byte| byte & EXTENSION == 0)?)
        };
        let vif_start = code_end(0)?;
        let vif_end = code_end(vif_start)?;
        // A compact profile's length, control and spacing bytes are listed here, not in the payload.
        let is_profile = bytes[0] & 0x0F == VARIABLE_LENGTH;
        let mut header = bytes.get(..vif_end + if is_profile { 3 } else { 0 })?.to_vec();
        let sample = sample_record(&header).filter(|record| record.bytes.start == 0)?;
        let value_bytes = sample.bytes.len().checked_sub(header.len())?;

        let role = match (&header[vif_start..vif_end], value_bytes) {
            (UNIX_TIME, 4) if is_first => Role::Clock,
            (UNIX_TIME, 4) => Role::PeriodTime,
            (b"\x6D", 4) if header[0] & 0x30 == 0 => Role::PeriodTime,
            (b"\xFD\x17", 1) => Role::Status,
            (b"\xFD\x2C", 4) => Role::Spacing,
            _ => Role::Value,
        };
        // Not the sample's, as each element of a profile has a storage number of its own.
        let high_bits = header[1..vif_start].iter().rev().map(|dife| u64::from(dife & 0x0F));
        let storage =
            high_bits.fold(0, |all, bits| all << 4 | bits) << 1 | u64::from(header[0] >> 6 & 1);
        header[0] &= !0x40;
        header[1..vif_start].iter_mut().for_each(|dife| *dife &= !0x0F);
        // The meter lists power and flow with DIF 1B, "maximum", but they are plain values.
        if header[0] == 0x1B {
            header[0] = 0x0B;
        }
        Some(Self { role, header, storage, value_bytes })
    }

    pub(super) fn record(&self, value: &[u8]) -> Option<Record> {
        first_record(&self.header, value)
    }

    pub(super) fn is_unix_time(&self) -> bool {
        self.header.ends_with(UNIX_TIME)
    }

    pub(super) fn is_bcd(&self) -> bool {
        self.header[0] & 0x0F == 0x0B
    }

    /// What the field holds, in words.
    pub(super) fn name(&self) -> String {
        match self.role {
            Role::Clock => "meter time".into(),
            Role::Status => "status".into(),
            Role::Spacing => "period between past values".into(),
            Role::PeriodTime => "time of a past period".into(),
            Role::Value => sample_record(&self.header).map_or_else(String::new, |record| {
                let words = record.qualifiers.iter().map(|qualifier| qualifier.name());
                let words: Vec<_> = words.chain([record.quantity.name()]).collect();
                words.join(" ").replace('_', " ")
            }),
        }
    }
}

/// The record that `header` makes with a value of zeros, which shows its length and meaning.
fn sample_record(header: &[u8]) -> Option<Record> {
    const LONGEST_VALUE_BYTES: usize = 0xBF;
    first_record(header, &[0; LONGEST_VALUE_BYTES])
}

fn first_record(header: &[u8], value: &[u8]) -> Option<Record> {
    records::parse(&[header, value].concat()).records.into_iter().next()
}

pub(super) fn payload_bytes(fields: &[Field]) -> usize {
    fields.iter().map(|field| field.value_bytes).sum()
}
