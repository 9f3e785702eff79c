//! A record's header (EN 13757-3): DIF, DIFEs, VIF, VIFEs and a plain-text unit.

use std::ops::Range;

use super::code::EXTENSION;
use super::latin1::is_printable;
use super::{Code, Function, RecordErrorKind};

pub(crate) const FILLER: u8 = 0x2F;
pub(super) const MANUFACTURER_DATA: u8 = 0x0F;
pub(super) const MORE_RECORDS_FOLLOW: u8 = 0x1F;
const PLAIN_TEXT: u8 = 0x7C;

/// Where a plain-text unit stands in a record that also has VIFEs.
#[derive(Clone, Copy)]
pub(super) enum TextOrder {
    /// As the standard has it.
    AfterExtensions,
    /// As many real meters send it.
    BeforeExtensions,
}

pub(super) struct RecordHeader {
    pub dif: Code,
    pub vif: Code,
    /// Where the plain-text unit lies, last character first.
    pub text: Option<Range<usize>>,
    /// The offset of the value.
    pub end: usize,
}

impl RecordHeader {
    /// Reads the header at `start`, whose first byte is no filler or manufacturer-data DIF.
    #[inline(always)]
    pub fn read(data: &[u8], start: usize, order: TextOrder) -> Result<Self, RecordErrorKind> {
        let mut end = start;
        let first = next_byte(data, &mut end)?;
        if first & 0x0F == 0x0F {
            return Err(RecordErrorKind::ReservedDif(first));
        }
        let dif = read_code(first, data, &mut end)?;

        let first = next_byte(data, &mut end)?;
        if first & !EXTENSION != PLAIN_TEXT {
            let vif = read_code(first, data, &mut end)?;
            return Ok(Self { dif, vif, text: None, end });
        }
        let (vif, text) = match order {
            TextOrder::AfterExtensions => {
                (read_code(first, data, &mut end)?, read_text(data, &mut end)?)
            }
            TextOrder::BeforeExtensions => {
                let text = read_text(data, &mut end)?;
                (read_code(first, data, &mut end)?, text)
            }
        };
        if first != PLAIN_TEXT && !is_printable(&data[text.clone()]) {
            return Err(RecordErrorKind::UnreadableUnit);
        }
        Ok(Self { dif, vif, text: Some(text), end })
    }

    /// The low four bits of the DIF.
    pub fn coding(&self) -> u8 {
        self.dif[0] & 0x0F
    }

    pub fn function(&self) -> Function {
        Function::ALL[usize::from(self.dif[0] >> 4 & 3)]
    }

    /// Storage number, tariff and subunit, whose bits are spread over the DIF and its extensions.
    pub fn register(&self) -> (u64, u32, u16) {
        let (mut storage, mut tariff, mut subunit) = (u64::from(self.dif[0] >> 6 & 1), 0, 0);
        for (index, &dife) in self.dif[1..].iter().enumerate() {
            storage |= u64::from(dife & 0x0F) << (4 * index + 1);
            tariff |= u32::from(dife >> 4 & 3) << (2 * index);
            subunit |= u16::from(dife >> 6 & 1) << index;
        }
        (storage, tariff, subunit)
    }
}

fn next_byte(data: &[u8], offset: &mut usize) -> Result<u8, RecordErrorKind> {
    let byte = *data.get(*offset).ok_or(RecordErrorKind::Truncated)?;
    *offset += 1;
    Ok(byte)
}

/// The code that starts with `byte`, whose extensions stand at `offset`.
#[inline(always)]
fn read_code(mut byte: u8, data: &[u8], offset: &mut usize) -> Result<Code, RecordErrorKind> {
    let mut code = Code::default();
    loop {
        code = code.and(byte).ok_or(RecordErrorKind::TooManyExtensions)?;
        if byte & EXTENSION == 0 {
            return Ok(code);
        }
        byte = next_byte(data, offset)?;
    }
}

fn read_text(data: &[u8], offset: &mut usize) -> Result<Range<usize>, RecordErrorKind> {
    let length = usize::from(next_byte(data, offset)?);
    let text = *offset..*offset + length;
    *offset = text.end;
    if text.end <= data.len() { Ok(text) } else { Err(RecordErrorKind::Truncated) }
}
