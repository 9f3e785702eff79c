//! Published encryption vectors, read where they lie.

use serde::Deserialize;
use wmbus_telegram::{Link, Pasted, Protection, Status, Telegram};

use crate::frames::bytes;
use crate::support::{decoder, has_values, paste};

#[derive(Deserialize)]
struct Vector {
    name: String,
    telegram: String,
    fragments: Option<Vec<String>>,
    key: Option<String>,
    tpl_security_mode: Option<u8>,
    expected_plaintext: String,
    expected_expanded: Option<String>,
    intermediate: serde_json::Value,
}

fn vectors() -> Vec<Vector> {
    #[derive(Deserialize)]
    struct File {
        vectors: Vec<Vector>,
    }
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/telegrams/security-vectors.json");
    serde_json::from_slice::<File>(&std::fs::read(path).unwrap()).unwrap().vectors
}

impl Vector {
    /// One result for each fragment.
    fn decode(&self, key: Option<&[u8]>) -> Vec<Telegram> {
        let mut decoder = decoder(key.as_slice());
        let lines = self.fragments.as_deref().unwrap_or(std::slice::from_ref(&self.telegram));
        lines.iter().map(|line| paste(&mut decoder, line)).collect()
    }

    fn key(&self) -> Option<Vec<u8>> {
        self.key.as_deref().map(bytes)
    }

    fn has(&self, field: &str) -> bool {
        self.intermediate.get(field).is_some()
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_vector_gives_its_plaintext() {
    let vectors = vectors();
    assert!(vectors.len() >= 30);
    for vector in vectors {
        let name = &vector.name;
        let mut results = vector.decode(vector.key().as_deref());
        let telegram = results.pop().unwrap();
        assert!(results.iter().all(|result| result.status == Status::AwaitingFragments), "{name}");
        let plaintext = bytes(&vector.expected_plaintext);
        if vector.has("lfsr_seed") {
            // PRIOS is read by vendor code, which hands on values and not its plaintext.
            let litres = u32::from_le_bytes(plaintext[1..5].try_into().unwrap());
            let total = &telegram.readings.total().expect(name).value;
            assert_eq!(
                total.number(),
                Some(rust_decimal::Decimal::new(litres.into(), 3)),
                "{name}"
            );
            continue;
        }
        assert_eq!(telegram.payload, plaintext, "{name}");
        let carries_no_readings =
            ["6C", "C3", "C4"].map(Some).contains(&vector.intermediate["tpl_ci"].as_str());
        assert_eq!(
            telegram.status,
            if carries_no_readings { Status::Unsupported } else { Status::Ok },
            "{name}"
        );
        let protection = match &vector.key {
            _ if vector.has("afl_mac") || vector.has("tag") => Protection::Authenticated,
            Some(_) => Protection::Encrypted,
            None => Protection::None,
        };
        assert_eq!(telegram.protection, protection, "{name}");
        let has_check = ["afl_mac", "tag", "ell_payload_crc"].iter().any(|field| vector.has(field));
        assert_eq!(telegram.confirmed, has_check && !carries_no_readings, "{name}");
        if let Some(expanded) = &vector.expected_expanded {
            let full = [&telegram.frame[1..10], &[0x78], &bytes(expanded)[..]].concat();
            let full = decoder(&[]).decode(&[&[full.len() as u8], &full[..]].concat());
            assert!(has_values(&full) && telegram.records == full.records, "{name}");
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_missing_key_and_a_wrong_one_are_told_apart() {
    for vector in vectors().iter().filter(|it| it.key.is_some() && it.tpl_security_mode.is_some()) {
        let mut key = vector.key().unwrap();
        if key == [0; 16] {
            // A factory key, which is tried without being given.
            continue;
        }
        key[0] ^= 0x80;
        let wrong = vector.decode(Some(&key)).pop().unwrap();
        assert_eq!(wrong.status, Status::WrongKey, "{}", vector.name);
        assert!(!has_values(&wrong) && wrong.payload.is_empty(), "{}", vector.name);
        let missing = vector.decode(None).pop().unwrap();
        assert_eq!(missing.status, Status::NoKey, "{}", vector.name);
        assert!(missing.readings.total().is_none(), "{}", vector.name);
    }
}

/// Whether the byte at `offset` of a frame is under its MAC, its tag or the ELL's cipher and CRC.
fn is_authenticated(vector: &Vector, telegram: &Telegram, offset: usize) -> bool {
    let frame = &telegram.frame;
    let is_wired = telegram.link == Link::Wired;
    if is_wired && offset >= frame.len() - 2 {
        return false;
    }
    if vector.has("ell_iv") {
        let session = if frame[10] == 0x8F { 21 } else { 13 };
        return (2..10).contains(&offset) || offset >= session;
    }
    let after_ell = if is_wired {
        6
    } else if frame[10] == 0x8E {
        21
    } else {
        13
    };
    match frame[after_ell] {
        // Not the AFL's own length and fragmentation control, nor anything in an AFL without a MAC.
        0x90 if vector.has("afl_mac") => offset >= after_ell + 4,
        0x90 => offset >= after_ell + 2 + usize::from(frame[after_ell + 1]),
        _ => offset >= after_ell || (2..10).contains(&offset),
    }
}

#[test]
#[ignore = "needs ../shared"]
fn flipping_any_authenticated_bit_gives_no_values() {
    let mut flips = 0;
    for vector in
        vectors().iter().filter(|it| it.has("afl_mac") || it.has("tag") || it.has("ell_iv"))
    {
        let key = vector.key().unwrap();
        let originals = vector.decode(Some(&key));
        let mut decoder = decoder(&[&key]);
        for (flipped, original) in originals.iter().enumerate() {
            let offsets =
                (0..original.frame.len()).filter(|&at| is_authenticated(vector, original, at));
            for (offset, bit) in offsets.flat_map(|offset| (0..8).map(move |bit| (offset, bit))) {
                for (index, telegram) in originals.iter().enumerate() {
                    let mut frame = telegram.frame.clone();
                    if index == flipped {
                        frame[offset] ^= 1 << bit;
                    }
                    if telegram.link == Link::Wired {
                        let end = frame.len() - 2;
                        frame[end] =
                            frame[4..end].iter().fold(0, |sum, byte| byte.wrapping_add(sum));
                    }
                    let pasted = Pasted::parse(&hex::encode(frame)).unwrap().unwrap();
                    let result = decoder.decode_pasted(&pasted);
                    let place =
                        format!("{}, frame {flipped}, byte {offset}, bit {bit}", vector.name);
                    assert!(!has_values(&result) && !result.confirmed, "{place}");
                    assert_ne!(result.payload, bytes(&vector.expected_plaintext), "{place}");
                }
                flips += 1;
            }
        }
    }
    assert!(flips > 8000, "{flips}");
}
