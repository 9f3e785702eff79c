//! Kamstrup's KEM files: a list of meters in XML, encrypted with a password inside more XML.

use base64::Engine;
use roxmltree::{Document, Node};
use wmbus_files::table::MAX_FILE_BYTES;
use wmbus_files::table::archive::Archive;
use wmbus_files::text;
use zeroize::Zeroizing;

use super::{Cause, Key, Loader, xml};
use crate::cipher::{AES_BLOCK_BYTES, aes_cbc_decrypt};
use crate::keys::store::MAX_KEYS_PER_METER;
use crate::records::IdError;
use crate::records::parse_id;

const METER_ELEMENTS: [&str; 2] = ["Meter", "Device"];
/// A meter sends its customer number if it has been given one, else its serial number.
const ID_ELEMENTS: [&str; 4] = ["MeterNo", "SerialNo", "CustomerDeviceNumber", "SerialNumber"];
const KEY_ELEMENTS: [&str; 2] = ["DEK", "Value"];

#[derive(Debug, thiserror::Error)]
enum KemError {
    #[error("this KEM file is encrypted; give its password with --kem-password")]
    NoPassword,
    #[error("the KEM password is wrong")]
    WrongPassword,
    #[error("the encrypted part of this KEM file is damaged or cut short")]
    Damaged,
    #[error("this zip archive is neither an xlsx workbook nor holds a KEM file; unpack it first")]
    NotInArchive,
    #[error("the meter has more than the limit of {MAX_KEYS_PER_METER} ids or keys")]
    TooMany,
    #[error("the meter has no key")]
    NoKey,
}

pub(super) fn is_kem(text: &str) -> bool {
    text.trim_start().starts_with('<')
        && ["CipherValue", "EncryptedData", "MetersInOrder", "Devices"]
            .iter()
            .any(|name| text.contains(name))
}

pub(super) fn load_archive(
    loader: &mut Loader,
    file: &str,
    archive: &mut Archive,
    password: Option<&str>,
) -> Result<(), Cause> {
    let members = archive.members(MAX_FILE_BYTES)?;
    let texts = members.iter().filter_map(|bytes| text::decode(bytes).ok().map(Zeroizing::new));
    let mut lists = texts.filter(|text| is_kem(text)).peekable();
    lists.peek().ok_or(KemError::NotInArchive)?;
    lists.try_for_each(|xml| load(loader, file, &xml, password))
}

pub(super) fn load(
    loader: &mut Loader,
    file: &str,
    xml: &str,
    password: Option<&str>,
) -> Result<(), Cause> {
    let outer = xml::parse(xml)?;
    match texts(outer.root(), &["CipherValue"]).next() {
        Some(encrypted) => {
            let inner = decrypt(encrypted, password.ok_or(KemError::NoPassword)?)?;
            load_meters(loader, file, &xml::parse(&inner)?);
        }
        None => load_meters(loader, file, &outer),
    }
    Ok(())
}

/// AES-128-CBC, with the password padded with zeros as both key and IV.
fn decrypt(encoded: &str, password: &str) -> Result<Zeroizing<String>, KemError> {
    let encoded: String = encoded.split_whitespace().collect();
    let bytes = base64::engine::general_purpose::STANDARD.decode(encoded);
    let mut bytes = Zeroizing::new(bytes.map_err(|_| KemError::Damaged)?);
    if bytes.is_empty() || !bytes.len().is_multiple_of(AES_BLOCK_BYTES) {
        return Err(KemError::Damaged);
    }
    let mut key = Zeroizing::new([0; 16]);
    key.iter_mut().zip(password.bytes()).for_each(|(slot, byte)| *slot = byte);
    aes_cbc_decrypt(&key, &key, &mut bytes);

    // Whatever the padding is, it follows the last tag.
    let end = bytes.iter().rposition(|&byte| byte == b'>').ok_or(KemError::WrongPassword)?;
    let xml = text::decode(&bytes[..=end]).map(Zeroizing::new);
    xml.ok().filter(|xml| is_kem(xml)).ok_or(KemError::WrongPassword)
}

fn load_meters(loader: &mut Loader, file: &str, document: &Document) {
    let meters =
        document.descendants().filter(|node| METER_ELEMENTS.contains(&node.tag_name().name()));
    for (number, meter) in (1..).zip(meters) {
        let outcome = load_meter(loader, meter);
        loader.note(outcome, || format!("{file}, meter {number}"));
    }
}

fn load_meter(loader: &mut Loader, meter: Node) -> Result<(), Cause> {
    let ids: Vec<_> = texts(meter, &ID_ELEMENTS).filter_map(|text| parse_id(text).ok()).collect();
    if ids.is_empty() {
        return Err(IdError::Missing.into());
    }
    let (keys, errors): (Vec<_>, Vec<_>) =
        texts(meter, &KEY_ELEMENTS).map(str::parse::<Key>).partition(Result::is_ok);
    if keys.is_empty() {
        return Err(errors
            .into_iter()
            .find_map(Result::err)
            .map_or(KemError::NoKey.into(), Cause::from));
    }
    if ids.len().max(keys.len()) > MAX_KEYS_PER_METER {
        return Err(KemError::TooMany.into());
    }
    for key in keys.into_iter().flatten() {
        ids.iter().try_for_each(|&id| loader.store.insert_listed(id, key.clone()))?;
    }
    Ok(())
}

/// The text of every element below `node` that has one of these names.
fn texts<'a>(node: Node<'a, '_>, names: &[&str]) -> impl Iterator<Item = &'a str> {
    node.descendants()
        .filter(|node| names.contains(&node.tag_name().name()))
        .filter_map(|node| node.text())
}
