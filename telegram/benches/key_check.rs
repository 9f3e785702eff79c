//! How often mode 5 refuses the right key, and how often it accepts a wrong one.
//!
//! A wrong key gives `2F 2F` once in 65,536 tries, too seldom to count what happens then. So random
//! bytes are also encrypted behind `2F 2F` with the right key: to the decoder, that is such a try.

#[allow(dead_code)]
#[path = "../tests/decode/frames.rs"]
mod frames;
#[path = "../tests/decode/generated.rs"]
mod generated;

use fastrand::Rng;
use generated::{SHAPES, Shape, plaintext};
use wmbus_telegram::{Decoder, Key, KeyStore, MeterId, Profiles, Status, Telegram};

const TELEGRAMS: usize = 100_000;
const ID: u32 = 0x1234_5678;
const KEY: [u8; 16] = *b"sixteen byte key";

/// What is counted, under its name.
type Test = (&'static str, fn(&Telegram) -> bool);

/// One decoder with the key as the meter's own, and one that only tries it.
fn decoders() -> [Decoder; 2] {
    let (mut own, mut tried, key) =
        (KeyStore::new(), KeyStore::new(), Key::from_bytes(&KEY).unwrap());
    own.insert(MeterId(ID), key.clone());
    tried.insert_default(key);
    [own, tried].map(|keys| Decoder::new(keys, Profiles::built_in()))
}

/// Prints, for each test, how many of the frames' telegrams pass it.
fn count(title: &str, mut frame: impl FnMut(&mut Rng) -> Vec<u8>, tests: &[Test]) {
    let (mut decoders, mut random) = (decoders(), Rng::with_seed(1));
    let mut counts = vec![[0; 2]; tests.len()];
    for _ in 0..TELEGRAMS {
        let frame = frame(&mut random);
        for (column, decoder) in decoders.iter_mut().enumerate() {
            let telegram = decoder.decode(&frame);
            for ((_, test), counts) in tests.iter().zip(&mut counts) {
                counts[column] += usize::from(test(&telegram));
            }
        }
    }
    for ((name, _), [own, tried]) in tests.iter().zip(counts) {
        println!("{title:40} {name:12} {own:>7} {tried:>9}");
    }
}

fn main() {
    let encrypt = |key: &[u8; 16], data: &[u8], random: &mut Rng| {
        frames::mode_5_frame(ID, key, random.u8(..), data)
    };
    println!("{:53} own key tried key", format!("of {TELEGRAMS} telegrams each"));
    for shape in SHAPES {
        count(
            &format!("right key, {shape:?}"),
            |random| encrypt(&KEY, &plaintext(shape, random), random),
            &[
                ("wrong_key", |it| it.status == Status::WrongKey),
                ("garbled", |it| it.status == Status::Malformed),
            ],
        );
    }
    let accepted: [Test; 2] = [
        ("any record", |it| !it.records.is_empty()),
        ("a total", |it| it.readings.total().is_some()),
    ];
    let with_another_access_number = |random: &mut Rng| {
        let mut frame = encrypt(&KEY, &plaintext(Shape::Records, random), random);
        frame[11] ^= random.u8(1..);
        frame
    };
    count("changed access number", with_another_access_number, &accepted[..1]);
    let under_another_key = |random: &mut Rng| {
        let (key, shape) = (random.u128(..).to_le_bytes(), SHAPES[random.usize(..SHAPES.len())]);
        encrypt(&key, &plaintext(shape, random), random)
    };
    count("wrong key", under_another_key, &accepted);
    let noise = |random: &mut Rng| {
        let mut noise = vec![0; 16 * random.usize(1..=6) - 2];
        random.fill(&mut noise);
        encrypt(&KEY, &noise, random)
    };
    count("wrong key that gives 2F 2F", noise, &accepted);
}
