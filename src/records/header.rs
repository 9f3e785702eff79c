//! A record's header: DIF, DIFEs, VIF, VIFEs and a plain-text unit.

use std::ops::Range;

use super::{Code, Function, RecordErrorKind};

pub(crate) const FILLER: u8 = 0x2F;
pub(super) const MANUFACTURER_DATA: u8 = 0x0F;
pub(super) const MORE_RECORDS_FOLLOW: u8 = 0x1F;
/// Set in a header byte that another one follows.
pub(super) const EXTENSION: u8 = 0x80;
const PLAIN_TEXT: u8 = 0x7C;

/// Where a plain-text unit stands in a record that also has VIFEs.
#[derive(Clone, Copy)]
pub(super) enum TextOrder {
    /// As the standard has it.
    AfterExtensions,
    /// As many real meters send it.
    BeforeExtensions,
}

pub(super) struct Header {
    pub dif: Code,
    pub vif: Code,
    /// Where the plain-text unit lies, last character first.
    pub text: Option<Range<usize>>,
    /// The offset of the value.
    pub end: usize,
}

impl Header {
    /// Reads the header at `start`, whose first byte is no filler or manufacturer-data DIF.
    #[inline]
    pub fn read(data: &[u8], start: usize, order: TextOrder) -> Result<Self, RecordErrorKind> {
        let mut header =
            Self { dif: Code::default(), vif: Code::default(), text: None, end: start };
        let dif = next_byte(data, &mut header.end)?;
        if dif & 0x0F == 0x0F {
            return Err(RecordErrorKind::ReservedDif(dif));
        }
        header.dif.push(dif);
        read_extensions(data, &mut header.end, &mut header.dif)?;

        let vif = next_byte(data, &mut header.end)?;
        header.vif.push(vif);
        if vif & !EXTENSION != PLAIN_TEXT {
            read_extensions(data, &mut header.end, &mut header.vif)?;
            return Ok(header);
        }
        let text = match order {
            TextOrder::AfterExtensions => {
                read_extensions(data, &mut header.end, &mut header.vif)?;
                read_text(data, &mut header.end)?
            }
            TextOrder::BeforeExtensions => {
                let text = read_text(data, &mut header.end)?;
                read_extensions(data, &mut header.end, &mut header.vif)?;
                text
            }
        };
        if vif != PLAIN_TEXT && !super::coding::is_printable(&data[text.clone()]) {
            return Err(RecordErrorKind::UnreadableUnit);
        }
        header.text = Some(text);
        Ok(header)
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

#[inline]
fn read_extensions(
    data: &[u8],
    offset: &mut usize,
    code: &mut Code,
) -> Result<(), RecordErrorKind> {
    while code.last().is_some_and(|byte| byte & EXTENSION != 0) {
        if !code.push(next_byte(data, offset)?) {
            return Err(RecordErrorKind::TooManyExtensions);
        }
    }
    Ok(())
}

fn read_text(data: &[u8], offset: &mut usize) -> Result<Range<usize>, RecordErrorKind> {
    let length = usize::from(next_byte(data, offset)?);
    let text = *offset..*offset + length;
    *offset = text.end;
    if text.end <= data.len() { Ok(text) } else { Err(RecordErrorKind::Truncated) }
}
