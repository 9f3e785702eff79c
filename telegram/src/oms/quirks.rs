//! Where single makes depart from the standard below the application layer.

use super::error::LayerError;
use super::reader::{Reader, decimal};
use crate::records::{Address, FILLER, Manufacturer};

/// What the plaintext of the CBC modes starts with (EN 13757-7, decryption verification).
pub(super) const KEY_CHECK: [u8; 2] = [FILLER; 2];

/// `plain` after its key check, if that holds. Sanxing's electricity meters have one of their own.
pub(super) fn after_key_check<'a>(meter: &Address, plain: &'a [u8]) -> Option<&'a [u8]> {
    const SANXING_KEY_CHECK: [u8; 2] = [0x60, 0x9B];
    let (check, rest) = plain.split_first_chunk()?;
    let is_sanxing = || meter.manufacturer.letters() == *b"KPL";
    (*check == KEY_CHECK || *check == SANXING_KEY_CHECK && is_sanxing()).then_some(rest)
}

/// Apator's AT-WMBUS-16-2 may put CI B6, a length and that many bytes before an ordinary message.
/// Skips them, and gives the address with Apator's usual code, whichever the link header has. The
/// message is encrypted under that address, and the module's other frames have it too.
pub(super) fn skip_apator_prefix(
    reader: &mut Reader,
    sender: Address,
) -> Result<Option<Address>, LayerError> {
    let [0xB6, length, rest @ ..] = reader.rest() else { return Ok(None) };
    let is_apator = matches!(&sender.manufacturer.letters(), b"APA" | b"APT");
    if !is_apator || rest.get(usize::from(*length)) != Some(&0x7A) {
        return Ok(None);
    }
    reader.notes.heading("Manufacturer's own header");
    reader.u8("CI-field", |_| "Apator's prefix to a message".to_owned())?;
    reader.u8("length", decimal)?;
    reader.bytes(usize::from(*length), "not decoded")?;
    Ok(Some(Address { manufacturer: Manufacturer::from_letters(*b"APA"), ..sender }))
}
