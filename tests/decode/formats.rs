//! The four output formats.

use serde_json::json;
use wmbus_dsp::{FrameFormat, Mode};
use wmbus_rx::unstable::{Format, Printer};
use wmbus_rx::{Reception, Report};

use crate::support::{WATER, bytes, decoder, sent};

fn heard(frame: &[u8]) -> Report {
    let mut reception = Reception::new(Mode::C1, FrameFormat::B);
    reception.time = "2026-01-05T09:30:00.2391Z".parse().ok();
    (reception.offset_s, reception.rssi_dbfs) = (0.239, -21.44);
    (reception.snr_db, reception.frequency_offset_hz) = (18.16, -13_400.3);
    decoder(&[]).receive(frame, reception)
}

fn printed(format: Format, report: &Report) -> String {
    let mut out = Vec::new();
    Printer::new(format, &mut out).print(report).unwrap();
    String::from_utf8(out).unwrap()
}

#[test]
fn json_has_the_documented_fields() {
    let report = heard(&bytes(WATER));
    let object: serde_json::Value = serde_json::from_str(&printed(Format::Json, &report)).unwrap();
    let expected = json!({
        "time": "2026-01-05T09:30:00.239Z", "offset_s": 0.239, "mode": "C1", "frame_format": "B",
        "rssi_dbfs": -21.4, "snr_db": 18.2, "frequency_offset_hz": -13400, "repaired": false,
        "frame": WATER, "manufacturer": "AXI", "id": "12345678", "version": 1, "device_type": "water",
        "status": "ok", "protection": "none", "medium": "water", "alarms": [],
    });
    for (name, value) in expected.as_object().unwrap() {
        assert_eq!(&object[name], value, "{name}");
    }
    assert_eq!(object["readings"]["total"], json!({"value": 12.345, "unit": "m3"}));
    let stored = json!({
        "quantity": "volume", "value": 1, "unit": "m3", "function": "instantaneous",
        "storage": 1, "tariff": 0, "subunit": 0, "qualifiers": [], "dif": "44", "vif": "13",
    });
    assert_eq!(object["records"][1], stored);
}

#[test]
fn csv_has_one_row_that_fits_its_header() {
    let text = printed(Format::Csv, &heard(&bytes(WATER)));
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let rows: Vec<std::collections::HashMap<String, String>> =
        reader.deserialize().map(Result::unwrap).collect();
    let cells = ["id", "rssi_dbfs", "total", "total_unit", "frame"].map(|name| &rows[0][name]);
    assert_eq!(
        (rows.len(), cells.map(String::as_str)),
        (1, ["12345678", "-21.4", "12.345", "m3", WATER])
    );
}

#[test]
fn a_name_and_a_key_that_went_unused_show_in_every_format() {
    let (mut decoder, id) = (decoder(&[]), "12345678".parse().unwrap());
    decoder.keys_mut().insert(id, "00".repeat(16).parse().unwrap());
    decoder.keys_mut().set_name(id, "=Küche;@cold");
    let report = Report::new(decoder.decode(&bytes(WATER)), None);
    for (format, name, flag) in [
        (Format::Json, r#""name":"=Küche;@cold""#, r#""none","clear_despite_key":true"#),
        (Format::Csv, r#","'=Küche;@cold",water"#, ",none,true,"),
        (Format::Table, r#"water  "=Küche;@cold""#, "unprotected, though it has a key"),
    ] {
        let text = printed(format, &report);
        assert!(text.contains(name) && text.contains(flag), "{text}");
    }
}

#[test]
fn rtlwmbus_lines_are_as_wmbusmeters_needs_them() {
    let line = printed(Format::Rtlwmbus, &heard(&bytes(WATER)));
    assert_eq!(line, format!("C1;1;1;2026-01-05 09:30:00.239100;-21;-21;12345678;0x{WATER}\n"));
    assert_eq!(printed(Format::Rtlwmbus, &heard(&bytes(WATER)[..20])), "");
}

#[test]
fn the_table_shows_meter_and_total() {
    let table = printed(Format::Table, &heard(&bytes(WATER)));
    assert!(table.starts_with("AXI 12345678  water"), "{table}");
    assert!(
        table.lines().any(|line| line.split_whitespace().eq(["total", "12.345", "m3"])),
        "{table}"
    );
}

#[test]
fn text_from_a_meter_stays_text() {
    // A customer's name that would clear the screen, from a maker whose code starts with @.
    let mut frame = sent("78 0DFD11 07 0A2C224A325B1B");
    frame[3] = 0;
    for format in [Format::Table, Format::Json, Format::Csv] {
        let text = printed(format, &heard(&frame));
        assert!(!text.contains('\x1b') && !text.contains(",@"), "{text}");
    }
}
