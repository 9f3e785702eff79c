//! The files that users give to the program, and the one that it keeps for itself.

use std::fs;
use std::io::{Cursor, Write};
use std::path::Path;

use tempfile::TempDir;
use wmbus_files::text;
use wmbus_telegram::keys::KeyStore;
use wmbus_telegram::meters::Profiles;
use wmbus_telegram::oms::Decoder;
use wmbus_walk::Route;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::telegrams::decode_all;
use crate::config::Config;
use crate::pipeline::{Delivery, Source};
use crate::source::{Description, describe_name, open_recording, parse_hz};

/// The members of a workbook that the input of [`workbooks`] fills, in this order.
const WORKBOOK_PARTS: [&str; 7] = [
    "xl/worksheets/sheet1.xml",
    "xl/sharedStrings.xml",
    "xl/styles.xml",
    "xl/workbook.xml",
    "xl/_rels/workbook.xml.rels",
    "_rels/.rels",
    "[Content_Types].xml",
];

/// A key list, a KEM file or a wmbusmeters meter file.
pub fn keys(data: &[u8]) {
    let _ = KeyStore::new().load_bytes("keys", data, Some("Secret1"));
}

/// The XML parts of an xlsx file with zero bytes between them. They are zipped here, as no fuzzer
/// gets past an archive's checksums.
pub fn workbooks(data: &[u8]) {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    for (name, part) in WORKBOOK_PARTS.into_iter().zip(data.split(|&byte| byte == 0)) {
        archive.start_file(name, options).expect("the names differ");
        archive.write_all(part).expect("a vector takes any bytes");
    }
    routes(archive.finish().expect("a vector takes any bytes").get_ref());
}

/// A route in any of its forms.
pub fn routes(data: &[u8]) {
    let _ = Route::parse("route", data, &mut KeyStore::new());
}

/// A meter profile and, after a zero byte, frames to decode with it.
pub fn profiles(data: &[u8]) {
    let (file, frames) = split_at_zero(data);
    let mut profiles = Profiles::built_in();
    if text::decode(file).is_ok_and(|text| profiles.add("profile", &text).is_ok()) {
        decode_all(&mut Decoder::new(KeyStore::new(), profiles), frames);
    }
}

/// A configuration file. No message about it may show a key.
pub fn configurations(data: &[u8]) {
    const KEY: &str = "000102030405060708090a0b0c0d0e0f";
    if let Err(error) = Config::from_bytes(Path::new("config.toml"), data) {
        assert!(!error.to_string().contains(KEY), "{error}");
    }
}

/// The two files of learned formats, and frames that use and add to them, with zero bytes between.
pub fn formats(data: &[u8]) {
    let (file, rest) = split_at_zero(data);
    let (makes, frames) = split_at_zero(rest);
    let folder = folder_with(&[("formats.txt", file), ("format-makes.txt", makes)]);
    let mut decoder = super::decoder();
    decoder.remember_formats_in(folder.path(), |_| {});
    decode_all(&mut decoder, frames);
}

/// The name of a recording, or a frequency or an id on the command line.
pub fn names(data: &[u8]) {
    let name = String::from_utf8_lossy(data);
    let _ = wmbus_files::table::find_id(&name);
    let Description { sample_rate_hz, center_hz, .. } = describe_name(&name);
    let mut found_hz = [sample_rate_hz, center_hz, parse_hz(&name).ok()].into_iter().flatten();
    assert!(found_hz.all(|hz| hz.is_finite() && hz > 0.0));
}

/// A WAV file.
pub fn wav(data: &[u8]) {
    const NAME: &str = "air_868.95M.wav";
    read_recording(&folder_with(&[(NAME, data)]).path().join(NAME));
}

/// SigMF metadata, or an archive if it does not start as JSON does.
pub fn sigmf(data: &[u8]) {
    let name = if data.starts_with(b"{") { "air.sigmf-meta" } else { "air.sigmf" };
    let folder = folder_with(&[(name, data), ("air.sigmf-data", &[0x3C; 1001])]);
    read_recording(&folder.path().join(name));
}

/// A recording that opens has as many samples as it said, and a time or none for each.
fn read_recording(path: &Path) {
    let Ok(mut input) = open_recording(path, Description::default()) else { return };
    let sample_bytes = input.config.sample_format.bytes_per_sample() as u64;
    let (mut bytes, mut missing) = (0, 0);
    loop {
        match input.stream.read(&mut [0; 256]).expect("the file can be read") {
            Delivery::Bytes(count) => bytes += count as u64,
            Delivery::Gap { samples } => missing += samples,
            Delivery::Nothing => {}
            Delivery::End => break,
        }
        input.clock.time_of(bytes / sample_bytes + missing);
    }
    assert_eq!(input.total_samples, Some(bytes / sample_bytes + missing));
}

fn split_at_zero(data: &[u8]) -> (&[u8], &[u8]) {
    let mut parts = data.splitn(2, |&byte| byte == 0);
    (parts.next().unwrap_or_default(), parts.next().unwrap_or_default())
}

fn folder_with(files: &[(&str, &[u8])]) -> TempDir {
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    for (name, bytes) in files {
        fs::write(folder.path().join(name), bytes).expect("the temporary folder has room");
    }
    folder
}
