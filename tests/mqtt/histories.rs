//! What may reach us under the id of a meter that authenticates, in any order. All is synthetic.

use aes::Aes128;
use aes::cipher::inout::InOutBuf;
use aes::cipher::{BlockModeEncrypt, KeyInit, KeyIvInit};
use cmac::{Cmac, Mac};
use jiff::{SignedDuration, Timestamp};

/// 000102...0f.
const KEY: [u8; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

/// Above every genuine total, which is the frame's message counter in m³.
const FORGED_M3: u32 = 9999;

pub struct Arrival {
    pub frame: Vec<u8>,
    pub repaired: bool,
    pub time: Option<Timestamp>,
    /// The total of the newest genuine frame so far, this one included.
    pub newest_genuine_m3: Option<u32>,
}

/// Genuine frames, replays of them and forgeries of each kind; some repaired, late or from the future.
pub fn history(id: u32, length: usize, rng: &mut fastrand::Rng) -> Vec<Arrival> {
    let id = u32::from_str_radix(&id.to_string(), 16).unwrap().to_le_bytes();
    let start: Timestamp = "2020-01-05T09:30:00Z".parse().unwrap();
    let (sure_to_be_genuine, mut newest_genuine_m3) = (rng.usize(..length), None);
    let arrival = |index| {
        let counter = rng.u32(1..=12);
        let mut frame = genuine(id, counter);
        let body_start = frame.len() - 16;
        match if index == sure_to_be_genuine { 0 } else { rng.u8(..8) } {
            0..3 => newest_genuine_m3 = newest_genuine_m3.max(Some(counter)),
            3 => frame[body_start..].copy_from_slice(&records(FORGED_M3)),
            4 => frame[body_start + rng.usize(..16)] ^= 1 << rng.u8(..8),
            // A higher counter in front of an old message.
            5 => frame[15] = 200,
            6 => frame = with_link(id, &[&[0x7A, 1, 0, 0, 0][..], &records(FORGED_M3)].concat()),
            // Clear text under a header that claims mode 5.
            _ => frame = with_link(id, &[&[0x7A, 1, 0, 0x10, 5][..], &records(FORGED_M3)].concat()),
        }
        let time = match rng.u8(..6) {
            0 => None,
            1 => Some(start + SignedDuration::from_hours(500 * 365 * 24)),
            _ => Some(start + SignedDuration::from_mins(rng.i64(0..100_000))),
        };
        Arrival { frame, repaired: rng.u8(..4) == 0, time, newest_genuine_m3 }
    };
    (0..length).map(arrival).collect()
}

/// Security mode 7 with an 8-byte MAC, as OMS profile B has it.
fn genuine(id: [u8; 4], counter: u32) -> Vec<u8> {
    let count = counter.to_le_bytes();
    let derived = |purpose: u8| cmac(&KEY, &[&[purpose][..], &count, &id, &[7; 7]].concat());
    let mut body = records(counter);
    cbc::Encryptor::<Aes128>::new(&derived(0).into(), &[0; 16].into())
        .encrypt_blocks_inout(InOutBuf::from(&mut body[..]).into_chunks().0);
    let message = [&[0x7A, 1, 0, 0x10, 0x07, 0x10][..], &body].concat();
    let mac = cmac(&derived(1), &[&[0x25][..], &count, &message].concat());
    with_link(id, &[&[0x90, 0x0F, 0x00, 0x2C, 0x25][..], &count, &mac[..8], &message].concat())
}

fn records(m3: u32) -> [u8; 16] {
    let mut block = [0x2F; 16];
    block[2..4].copy_from_slice(&[0x04, 0x16]);
    block[4..8].copy_from_slice(&m3.to_le_bytes());
    block
}

/// From a water meter of the manufacturer TST.
fn with_link(id: [u8; 4], data: &[u8]) -> Vec<u8> {
    [&[9 + data.len() as u8, 0x44, 0x74, 0x52][..], &id, &[1, 7], data].concat()
}

fn cmac(key: &[u8; 16], data: &[u8]) -> [u8; 16] {
    Cmac::<Aes128>::new(key.into()).chain_update(data).finalize().into_bytes().into()
}
