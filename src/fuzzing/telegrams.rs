//! Telegrams, as bytes and as text, and from a bus or a broker.

use wmbus_files::text::Lines;
use wmbus_telegram::meters::Profiles;
use wmbus_telegram::oms::wired::{LONG_START, STOP, checksum};
use wmbus_telegram::oms::{Decoder, Pasted};
use wmbus_telegram::records::Manufacturer;
use wmbus_telegram::telegram::Report;

use super::{check, check_inert, decoder, pieces, store_of};
use crate::lorawan::{self, DATA_PORT, Messages, Uplink};
use crate::output::write_explanation;

/// Short enough for a fuzzer's inputs to pass it.
const MAX_LINE_BYTES: usize = 1500;

/// The makers that have a format in code or a profile.
const MAKERS: [&[u8; 3]; 25] = [
    b"APA", b"APT", b"AXI", b"BFW", b"BMT", b"DME", b"EBZ", b"EFE", b"ELT", b"ESY", b"FIN", b"HYD",
    b"IME", b"KAM", b"KAW", b"KPL", b"LAS", b"LSE", b"QDS", b"SAP", b"SBC", b"SEC", b"SEN", b"TCH",
    b"ZRI",
];

/// A key, then wireless frames, each from its L-field on. One decoder takes them all, so that
/// fragments and compact frames find what came before them.
pub fn frames(data: &[u8]) {
    let Some((key, frames)) = data.split_first_chunk() else { return };
    decode_all(&mut Decoder::new(store_of(key), Profiles::built_in()), frames);
}

pub(super) fn decode_all(decoder: &mut Decoder, frames: &[u8]) {
    pieces(frames).for_each(|body| decode(decoder, body));
}

/// `body` is a frame without its L-field.
fn decode(decoder: &mut Decoder, body: &[u8]) {
    let frame = [&[body.len() as u8], body].concat();
    check(&Report::new(decoder.decode(&frame), None));
}

/// Lines as `decode --explain` reads them.
pub fn pasted(data: &[u8]) {
    let mut decoder = decoder();
    for line in Lines::new(data, MAX_LINE_BYTES).flatten().filter_map(|line| line.text.ok()) {
        let Ok(Some(pasted)) = Pasted::parse(&line) else { continue };
        let (telegram, annotations) = decoder.explain(&pasted);
        let mut text = Vec::new();
        write_explanation(&mut text, &annotations).expect("a vector takes any bytes");
        check_inert(&text);
        check(&Report::new(telegram, None));
    }
}

/// Data records, alone and as the telegram of a water meter.
pub fn records(data: &[u8]) {
    let parsed = wmbus_telegram::records::parse(data);
    let end = parsed.error.map_or(data.len(), |error| error.offset);
    assert!(parsed.records.iter().all(|record| record.bytes.end <= end));
    decode(&mut decoder(), &[b"\x44\x2E\x4F\x78\x56\x34\x12\x01\x07\x78", data].concat());
}

/// A byte that picks a maker, then the rest of a frame from the meter's id on.
pub fn vendors(data: &[u8]) {
    let Some((&pick, rest)) = data.split_first() else { return };
    let maker = Manufacturer::from_letters(*MAKERS[usize::from(pick) % MAKERS.len()]);
    decode(&mut decoder(), &[&[0x44], &maker.0.to_le_bytes()[..], rest].concat());
}

/// A byte that picks `--layout`, then one device's payloads, each after its length.
pub fn lorawan_payloads(data: &[u8]) {
    let Some((&pick, payloads)) = data.split_first() else { return };
    let layout = clap::ValueEnum::value_variants().get(usize::from(pick)).copied();
    decode_uplinks(layout, pieces(payloads).map(hex::encode));
}

/// A stream as `lorawan` reads it.
pub fn lorawan_uplinks(data: &[u8]) {
    let messages = Messages::new(Lines::new(data, MAX_LINE_BYTES), MAX_LINE_BYTES);
    decode_uplinks(None, messages.flatten().filter_map(|message| message.text.ok()));
}

fn decode_uplinks(layout: Option<lorawan::Layout>, messages: impl Iterator<Item = String>) {
    let keys = decoder().keys().clone();
    let mut decoder = lorawan::UplinkDecoder::new(keys, Profiles::built_in(), layout, DATA_PORT);
    for uplink in messages.flat_map(|message| Uplink::parse(&message)).flatten() {
        check(&decoder.decode(&uplink));
    }
}

/// Answers, each after its length, to a readout and to a search. One that starts with the C-field
/// of a reply is made a long frame with a good checksum.
pub fn wired(data: &[u8]) {
    let framed = |body: &[u8]| {
        if body.first().is_none_or(|control| control & 0x0F != 0x08 || *control == LONG_START) {
            return body.to_vec();
        }
        let length = body.len() as u8;
        [&[LONG_START, length, length, LONG_START], body, &[checksum(body), STOP]].concat()
    };
    let answers: Vec<_> = pieces(data).map(framed).collect();
    let mut decoder = decoder();
    answers.iter().for_each(|frame| check(&Report::new(decoder.decode_wired(frame), None)));
    crate::wired::fuzzing::converse(answers);
}

/// MQTT messages, one a line, taken as far as a collector takes them.
pub fn mqtt_payloads(data: &[u8]) {
    let mut decoder = decoder();
    for transmission in crate::mqtt::fuzzing::transmissions(data) {
        check(&decoder.receive(transmission[0].bytes(), transmission[0].reception));
    }
}
