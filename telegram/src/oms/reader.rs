//! Reads a frame field by field, and notes what each field means when asked to explain.

use super::error::LayerError;
use crate::meters::{Interpretation, PayloadError};
use crate::records::FILLER;
use crate::telegram::Annotation;

/// Collects annotations. When it is off, no text is ever built.
#[derive(Clone, Debug, Default)]
pub(super) struct Notes(Option<Vec<Annotation>>);

impl Notes {
    pub fn on() -> Self {
        Self(Some(Vec::new()))
    }

    pub fn field(&mut self, offset: usize, bytes: &[u8], meaning: impl FnOnce() -> String) {
        if let Some(notes) = self.0.as_mut().filter(|_| !bytes.is_empty()) {
            notes.push(Annotation::Field { offset, bytes: bytes.to_vec(), meaning: meaning() });
        }
    }

    pub fn heading(&mut self, text: &'static str) {
        if let Some(notes) = &mut self.0 {
            notes.push(Annotation::Heading(text));
        }
    }

    pub fn into_annotations(self) -> Vec<Annotation> {
        self.0.unwrap_or_default()
    }
}

/// A position in a frame. Reading past the end is a [`LayerError`] that names the field, never a panic.
pub(super) struct Reader<'a, 'n> {
    bytes: &'a [u8],
    offset: usize,
    /// Where `bytes` start in the frame, for notes and messages.
    origin: usize,
    /// Whether numbers have their high byte first.
    pub is_big_endian: bool,
    pub notes: &'n mut Notes,
}

impl<'a, 'n> Reader<'a, 'n> {
    pub fn new(bytes: &'a [u8], offset: usize, notes: &'n mut Notes) -> Self {
        Self { bytes, offset: offset.min(bytes.len()), origin: 0, is_big_endian: false, notes }
    }

    /// For bytes that stand for a part of the frame, such as its plaintext.
    pub fn counting_from(self, origin: usize) -> Self {
        Self { origin, ..self }
    }

    pub fn offset(&self) -> usize {
        self.offset
    }

    /// [`offset`](Self::offset), counted from the start of the frame.
    pub fn frame_offset(&self) -> usize {
        self.origin + self.offset
    }

    pub fn all(&self) -> &'a [u8] {
        self.bytes
    }

    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.offset..]
    }

    pub fn peek(&self) -> Option<u8> {
        self.rest().first().copied()
    }

    /// The bytes read since `start`, an earlier [`offset`](Self::offset).
    pub fn since(&self, start: usize) -> &'a [u8] {
        &self.bytes[start..self.offset]
    }

    /// Reads `count` bytes that mean no more than their name says.
    pub fn bytes(&mut self, count: usize, name: &str) -> Result<&'a [u8], LayerError> {
        let bytes = self.rest().get(..count).ok_or_else(|| self.cut_short(name))?;
        self.notes.field(self.origin + self.offset, bytes, || name.to_owned());
        self.offset += count;
        Ok(bytes)
    }

    pub fn array<const N: usize>(
        &mut self,
        name: &str,
        describe: impl FnOnce([u8; N]) -> String,
    ) -> Result<[u8; N], LayerError> {
        let bytes = *self.rest().first_chunk().ok_or_else(|| self.cut_short(name))?;
        self.notes
            .field(self.origin + self.offset, &bytes, || format!("{name}: {}", describe(bytes)));
        self.offset += N;
        Ok(bytes)
    }

    pub fn u8(
        &mut self,
        name: &str,
        describe: impl FnOnce(u8) -> String,
    ) -> Result<u8, LayerError> {
        self.array(name, |[byte]| describe(byte)).map(|[byte]| byte)
    }

    pub fn u16(
        &mut self,
        name: &str,
        describe: impl FnOnce(u16) -> String,
    ) -> Result<u16, LayerError> {
        let number = if self.is_big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
        self.array(name, |bytes| describe(number(bytes))).map(number)
    }

    pub fn u32(
        &mut self,
        name: &str,
        describe: impl FnOnce(u32) -> String,
    ) -> Result<u32, LayerError> {
        let number = if self.is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        self.array(name, |bytes| describe(number(bytes))).map(number)
    }

    /// Notes what the remaining bytes are, without reading them.
    pub fn note_rest(&mut self, meaning: &str) {
        self.notes.field(self.origin + self.offset, self.rest(), || meaning.to_owned());
    }

    /// Notes the records that the remaining bytes hold, and what lies between and after them.
    pub fn note_records(&mut self, meaning: &Interpretation) {
        if self.notes.0.is_none() {
            return;
        }
        for record in &meaning.records {
            // Values that share their bytes, or come from a vendor's format, have no range of their own.
            let start = record.bytes.start;
            let own = self.bytes.get(record.bytes.clone()).filter(|_| start >= self.offset);
            let bytes = own.unwrap_or_default().to_vec();
            if !bytes.is_empty() {
                self.note_gap(start, "not decoded");
                self.offset = record.bytes.end;
            }
            let record = Box::new(record.clone());
            let annotation = Annotation::Record { offset: self.origin + start, bytes, record };
            self.notes.0.get_or_insert_default().push(annotation);
        }
        let rest = match meaning.problem {
            Some(problem) => format!("not decoded: {problem}"),
            None => "manufacturer's own data".to_owned(),
        };
        self.note_gap(self.bytes.len(), &rest);
        if meaning.problem == Some(PayloadError::UnknownLayout) {
            self.notes.0.get_or_insert_default().push(Annotation::UnknownLayout);
        }
    }

    fn note_gap(&mut self, end: usize, meaning: &str) {
        let gap = &self.bytes[self.offset..end];
        let (fillers, rest) = gap.split_at(gap.iter().take_while(|&&byte| byte == FILLER).count());
        let start = self.origin + self.offset;
        self.notes.field(start, fillers, || "fillers".to_owned());
        self.notes.field(start + fillers.len(), rest, || meaning.to_owned());
    }

    fn cut_short(&mut self, name: &str) -> LayerError {
        self.notes.field(self.origin + self.offset, self.rest(), || format!("{name}, cut short"));
        LayerError::malformed(format!(
            "The data ends at byte {}, in the {name}.",
            self.origin + self.bytes.len()
        ))
    }
}

/// Describes a field that is a plain number.
pub(super) fn decimal(number: impl ToString) -> String {
    number.to_string()
}

/// Describes a field of flags by the names of the bits that are set.
pub(super) fn flags(bits: impl Into<u16>, names: &[(u8, &str)]) -> String {
    let bits = bits.into();
    let set: Vec<_> = names.iter().filter(|(bit, _)| is_set(bits, *bit)).map(|row| row.1).collect();
    if set.is_empty() { "no flags".to_owned() } else { set.join(", ") }
}

pub(super) fn is_set(bits: impl Into<u16>, bit: u8) -> bool {
    bits.into() >> bit & 1 == 1
}
