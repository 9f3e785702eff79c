//! Seeded random input: nothing panics, and what comes out keeps its promises.

use fastrand::Rng;
use wmbus_telegram::records::parse;

use crate::{Meter, bytes, decode};

/// Random bytes, mixed with pieces that lead deep into the parsers.
fn noise(random: &mut Rng, length: usize) -> Vec<u8> {
    const PIECES: [&str; 19] = [
        "8d04931f",
        "0d9313",
        "0d6de9",
        "0dff5f35",
        "0779",
        "0dff5f2f",
        "8104fd28018204 6cbf2c 8104 1607 c104 16",
        "8404fd24",
        "026cbf2c",
        "046d",
        "0d17ec",
        "05",
        "07cffdfdfdfdfdfd7d",
        "0d80f0f0f0f0f0f070ec",
        "02fc",
        "01fd17",
        "2f2f",
        "0f",
        "00000000",
    ];
    let mut data = Vec::new();
    while data.len() < length {
        data.extend(bytes(PIECES[random.usize(..PIECES.len())]));
        let widest = if random.bool() { 0x0F } else { 0xFF };
        data.extend((0..random.usize(..14)).map(|_| random.u8(..=widest)));
    }
    data.truncate(length);
    data
}

#[test]
fn records_lie_within_the_data_and_before_the_error() {
    let mut random = Rng::with_seed(1);
    for length in (0..120).cycle().take(20_000) {
        let data = noise(&mut random, length);
        let parsed = parse(&data);
        let end = parsed.error.map_or(data.len(), |error| error.offset);
        assert!(parsed.records.iter().all(|record| record.bytes.end <= end), "{data:02x?}");
    }
}

#[test]
fn every_vif_is_read_in_every_coding() {
    for table in [&[][..], &[0xFB], &[0xFD], &[0xFD, 0xFD], &[0xC8], &[0x93, 0xFC]] {
        for (code, coding) in (0..0x7C).flat_map(|code| (0..0x0F).map(move |coding| (code, coding)))
        {
            let data = [&[coding], table, &[code, 0x02, 0xFF, 0x7F], &[0x2F; 5]].concat();
            assert_eq!(parse(&data).records[0].vif[..], data[1..table.len() + 2]);
        }
    }
}

#[test]
fn no_meter_has_two_readings_of_one_name() {
    const METERS: [Meter; 16] = [
        Meter(b"TCH", 0x94, 0x80),
        Meter(b"TCH", 0x50, 0x72),
        Meter(b"TCH", 0x27, 0xC3),
        Meter(b"TCH", 0x76, 0xF0),
        Meter(b"SAP", 0x00, 0x07),
        Meter(b"QDS", 0x35, 0x37),
        Meter(b"APA", 0x05, 0x07),
        Meter(b"APA", 0x14, 0x07),
        Meter(b"APT", 0x04, 0x08),
        Meter(b"APT", 0x04, 0x11),
        Meter(b"BMT", 0x13, 0x07),
        Meter(b"BFW", 0x02, 0x08),
        Meter(b"ZRI", 0x0B, 0x16),
        Meter(b"AXI", 0x07, 0x0D),
        Meter(b"KAM", 0x1B, 0x16),
        Meter(b"ELT", 0x01, 0x02),
    ];
    const STARTS: [&str; 8] =
        ["78", "78 0f", "78 2f2f", "78 0dff5f35 008200 0000 000007 c113", "7a", "a0", "a2", "b6"];
    let mut random = Rng::with_seed(2);
    for length in (0..80).cycle().take(30_000) {
        let message =
            [bytes(STARTS[random.usize(..STARTS.len())]), noise(&mut random, length)].concat();
        let telegram = decode(&METERS[random.usize(..METERS.len())].frame(&message));
        let names: std::collections::HashSet<_> =
            telegram.readings.iter().map(|(name, _)| name).collect();
        assert_eq!(names.len(), telegram.readings.iter().len(), "{message:02x?}");
    }
}
