//! The meaning of a telegram's bytes, for people.

use crate::records::Record;

/// One line in the explanation of a telegram.
#[derive(Clone, Debug, PartialEq)]
pub enum Annotation {
    /// A layer begins.
    Heading(&'static str),
    /// Bytes and their meaning. Decrypted bytes keep the offsets of their ciphertext.
    Field { offset: usize, bytes: Vec<u8>, meaning: String },
    /// A record, and its bytes unless it shares them with another.
    Record { offset: usize, bytes: Vec<u8>, record: Box<Record> },
    /// The bytes before were in a layout that nobody has described to us.
    UnknownLayout,
}
