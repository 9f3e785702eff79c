//! Plaintexts of many layouts, for the key check. The benchmark shares this file.

use fastrand::Rng;

/// What follows a telegram's records.
#[derive(Clone, Copy, Debug)]
pub enum Shape {
    /// One record, then DIF 0F and random bytes to the end of the block.
    OneRecordThenVendorBytes,
    /// Up to eight records, then the same for up to two blocks more.
    RecordsThenVendorBytes,
    /// Up to eight records, then fillers to the end of the block.
    Records,
    /// An energy or a volume, then random bytes that no DIF announces.
    TotalThenUnmarkedBytes,
}

pub const SHAPES: [Shape; 4] = [
    Shape::OneRecordThenVendorBytes,
    Shape::RecordsThenVendorBytes,
    Shape::Records,
    Shape::TotalThenUnmarkedBytes,
];

/// The plaintext after `2F 2F`, without closing fillers.
pub fn plaintext(shape: Shape, random: &mut Rng) -> Vec<u8> {
    let (records, further_blocks) = match shape {
        Shape::OneRecordThenVendorBytes => (1, 0),
        _ => (random.usize(1..=8), random.usize(0..=2)),
    };
    let mut data: Vec<u8> = match shape {
        Shape::TotalThenUnmarkedBytes => {
            let dif = [0x03, 0x04, 0x06, 0x0B, 0x0C, 0x0E][random.usize(..6)];
            let vif = [0x03, 0x06, 0x0E, 0x13, 0x14, 0x16][random.usize(..6)];
            [vec![dif, vif], value(dif, random)].concat()
        }
        _ => (0..records).flat_map(|_| record(random)).collect(),
    };
    match shape {
        Shape::Records => return data,
        Shape::TotalThenUnmarkedBytes => {}
        _ => data.push(0x0F),
    }
    let length = (2 + data.len()).next_multiple_of(16) + 16 * further_blocks - 2;
    data.resize_with(length, || random.u8(..));
    data
}

/// Any coding of a number, any function and storage, and any of 95 primary and 9 extended codes.
fn record(random: &mut Rng) -> Vec<u8> {
    let coding = [1, 2, 3, 4, 4, 4, 5, 6, 7, 9, 0xA, 0xB, 0xC, 0xC, 0xE][random.usize(..15)];
    let mut header = vec![coding | random.u8(..2) << 6];
    if random.u8(..4) == 0 {
        header[0] |= random.u8(..4) << 4;
    }
    if random.u8(..4) == 0 {
        header[0] |= 0x80;
        header.push(random.u8(..0x80));
    }
    match random.u8(..10) {
        0 => header.extend([0xFD, [0x0E, 0x17, 0x3A, 0x48, 0x74][random.usize(..5)]]),
        1 => header.extend([0xFB, [0x00, 0x08, 0x1A][random.usize(..3)]]),
        2 => header.extend([0xFF, random.u8(..0x80)]),
        3 => header.extend([0x80 | random.u8(..0x18), 0x3B + random.u8(..2)]),
        _ => header.push(random.u8(..0x5F)),
    }
    [header, value(coding, random)].concat()
}

/// Half of the values fill every byte, and so look like noise.
fn value(coding: u8, random: &mut Rng) -> Vec<u8> {
    let length = [0, 1, 2, 3, 4, 4, 6, 8, 0, 1, 2, 3, 4, 0, 6][usize::from(coding)];
    let used = if random.bool() { length } else { random.usize(..=length) };
    let mut byte =
        || if coding > 8 { random.u8(..10) << 4 | random.u8(..10) } else { random.u8(..) };
    (0..length).map(|place| if place < used { byte() } else { 0 }).collect()
}
