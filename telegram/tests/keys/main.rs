//! Key files in the forms that they arrive in. All keys here are synthetic.

mod kem;
mod lists;
mod wmbusmeters;

use wmbus_telegram::{KeyStore, MeterId};

const FIRST: &str = "00112233445566778899aabbccddeeff";
const SECOND: &str = "f0e1d2c3b4a5968778695a4b3c2d1e0f";

fn keys_of(store: &KeyStore, id: u32) -> Vec<String> {
    store.candidates(MeterId(id)).map(|key| hex::encode(key.as_bytes())).collect()
}

/// The store and the problems, or the error. No message may hold a key.
fn load(
    bytes: impl AsRef<[u8]>,
    password: Option<&str>,
) -> Result<(KeyStore, Vec<String>), String> {
    let mut store = KeyStore::new();
    let outcome = store.load_bytes("keys", bytes.as_ref(), password);
    let messages = format!("{outcome:?} {store:?}").to_lowercase();
    assert!(!messages.contains(&FIRST[4..20]) && !messages.contains(&SECOND[4..20]), "{messages}");
    let problems = outcome.map_err(|error| error.to_string())?;
    Ok((store, problems.iter().map(ToString::to_string).collect()))
}

/// Checks that a file gives meters 03002648 and 12345678 their keys, with no complaint.
#[track_caller]
fn assert_both_keys(bytes: impl AsRef<[u8]>, password: Option<&str>) {
    let (store, problems) = load(bytes, password).unwrap();
    assert_eq!(problems, [""; 0]);
    assert_eq!([keys_of(&store, 0x0300_2648), keys_of(&store, 0x1234_5678)], [[FIRST], [SECOND]]);
}

fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, content) in members {
        writer.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut writer, content).unwrap();
    }
    writer.finish().unwrap().into_inner()
}
