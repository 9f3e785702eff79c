//! Built-in profiles, and profiles from a user's folder.

use std::fs;
use std::path::Path;

use wmbus_telegram::{Decoder, KeyStore, Profiles, Telegram};

use crate::{Meter, assert_has, bytes, readings};

const STORED: &str = include_str!("format-1/acme.toml");
const ACME: Meter = Meter(b"XYZ", 0x01, 0x0D);

fn decode_with(profiles: &Profiles, meter: Meter, message: &str) -> Telegram {
    Decoder::new(KeyStore::new(), profiles.clone()).decode(&meter.frame(&bytes(message)))
}

fn load(files: &[(&str, &[u8])]) -> Result<Profiles, String> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, content)| fs::write(folder.path().join(name), content).unwrap());
    Profiles::with_folder(folder.path()).map_err(|error| error.to_string())
}

#[test]
fn a_stored_profile_of_format_1_keeps_its_meaning() {
    let profiles = load(&[("acme.toml", STORED.as_bytes())]).unwrap();
    let message = "7a 01 80 0000 8110 06 03 8120 06 04 8130 06 05 818040 16 06 01 ff01 c8
                   41 06 02 8101 06 01 8a01 16 9999 01 fd17 01 01 ff22 02";
    let telegram = decode_with(&profiles, ACME, message);
    assert_eq!(telegram.model.as_deref(), Some("Acme Wärme 1"));
    assert_eq!(telegram.alarms, ["lid_open", "low_battery"]);
    assert_has(
        &telegram,
        &[
            "total 7 kWh",
            "cooling_energy 5 kWh",
            "pulse_input_1 6 m3",
            "mean_pressure 20 bar",
            "month_log_total 2 kWh",
            "billing_total 1 kWh",
            "billing_volume invalid m3",
            "valve half open",
        ],
    );
    assert_eq!(decode_with(&profiles, Meter(b"XYZ", 0x02, 0x0D), message).model, None);
}

#[test]
fn a_profile_saved_on_windows_reads_the_same() {
    let text = STORED.replace('\n', "\r\n");
    let utf16: Vec<u8> =
        format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let profiles =
        load(&[("ACME.TOML", &utf16), ("._acme.toml", b"\0\x05"), ("notes.txt", b"x")]).unwrap();
    assert_eq!(decode_with(&profiles, ACME, "78").model.as_deref(), Some("Acme Wärme 1"));
}

#[test]
fn a_users_profile_comes_before_a_more_precise_built_in_one() {
    let mut profiles = Profiles::built_in();
    profiles.add("mine", "format = 1\n[[meter]]\nmanufacturer = 'axi'\nmodel = 'Mine'").unwrap();
    let e1 = Meter(b"AXI", 0x07, 0x0D);
    assert_eq!(decode_with(&profiles, e1, "78").model.as_deref(), Some("Mine"));
    assert_eq!(e1.sends("78").model.as_deref(), Some("Qalcosonic E1"));
}

#[test]
fn a_bad_profile_is_named_with_its_cause() {
    let after_meter = |rest: &str| format!("format = 1\n[[meter]]\nmanufacturer = 'XYZ'\n{rest}");
    for (text, cause) in [
        ("[package]".into(), "lacks the line `format = 1`"),
        ("format = 2\nnew_key = 1".into(), "has format 2"),
        ("format = '1'".into(), "needs a bare number"),
        ("format = 1".into(), "no [[meter]]"),
        ("format = 1\n[[meter]]\nmanufacturer = 'XY".into(), "line 3"),
        ("format = 1\n[[meter]]\nmanufacturer = 'Kamstrup'".into(), "line 3: a manufacturer code"),
        (format!("extends = 'x'\n{}", after_meter("")), "profiles are apator, "),
        (after_meter("modle = 'A'"), "line 4: unknown field `modle`"),
        (after_meter("[[record]]\nvif = 'FF'"), "line 5: a DIF or VIF has"),
        (after_meter("[[record]]\nvif = '13'\nquantity = 'wine'"), "line 6: unknown quantity"),
        (after_meter("[[record]]\nvif = '13'\nexponent = 99"), "`exponent` must be"),
        (after_meter("[[record]]\nvif = '13'\nreading = 'a/#'"), "is not a name"),
        (after_meter("[[flags]]\nbits.8 = 'a'"), "bits count from 0 to 7"),
        (after_meter("[[flags]]\nfield = [0, 1]\nvalues.4 = 'a'"), "4 does not fit"),
        (after_meter(&"[[record]]\nvif = '13'\n".repeat(256)), "the limit is 256"),
        (String::new(), "is empty"),
        ("#".repeat(300_000), "larger"),
    ] {
        let error = load(&[("bad.toml", text.as_bytes())]).unwrap_err();
        assert!(error.contains("bad.toml: ") && error.contains(cause), "{error}");
    }
    assert!(load(&[]).unwrap_err().contains("has no profile"));
}

#[test]
fn every_file_in_profiles_is_built_in() {
    for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("profiles")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().display();
        let text = format!("format = 1\nextends = '{name}'\n[[meter]]\nmanufacturer = 'XYZ'");
        Profiles::built_in().add(&path, &text).unwrap();
    }
}

#[test]
fn kamstrup_info_codes_are_put_into_words() {
    let water = Meter(b"KAM", 0x1B, 0x16).sends_records("02 ff20 040c");
    assert_eq!(water.alarms, ["leak"]);
    assert_has(&water, &["leak_duration 2-3 days"]);
    assert_eq!(
        Meter(b"KAW", 0x3A, 0x16).sends_records("04 ff23 10020000").alarms,
        ["tamper", "no_consumption"]
    );
    assert_eq!(
        Meter(b"KAM", 0x35, 0x04).sends_records("04 ff22 00010080").alarms,
        ["air_or_weak_signal", "leak_in"]
    );
}

#[test]
fn tariffs_are_added_up_only_when_all_are_there() {
    let eltako = Meter(b"ELT", 0x01, 0x02);
    assert_has(&eltako.sends_records("8110 06 03 8120 06 04"), &["total 7 kWh"]);
    assert_eq!(readings(&eltako.sends_records("8110 06 03")), ["total_tariff_1 3 kWh"]);
}

#[test]
fn a_register_known_to_be_mislabelled_is_no_total() {
    let telegram = Meter(b"SEC", 0x15, 0x02).sends_records("05 03 00007a44");
    assert_eq!((telegram.records.len(), telegram.readings.total()), (1, None));
}

#[test]
fn a_nemo_has_its_total_in_a_subunit() {
    let telegram = Meter(b"IME", 0x1D, 0x02)
        .sends_records("8e50 04 452301000000 8e9040 04 990000000000 02 fdd9ff02 dc05");
    assert_eq!(readings(&telegram), ["total 123.45 kWh", "current_l2 1.5 A"]);
}

#[test]
fn a_stated_medium_chooses_the_total_and_leaves_the_device_type() {
    let mut profiles = Profiles::built_in();
    profiles.add("medium.toml", include_str!("format-1/medium.toml")).unwrap();
    let mut decoder = Decoder::new(KeyStore::new(), profiles.clone());
    for (device_type, medium, total) in
        [(0x02, "water", "total 5 m3"), (0x37, "heat", "total 7 kWh"), (0x03, "gas", "total 5 m3")]
    {
        let frame = Meter(b"XYZ", 1, device_type).frame(&bytes("78 01 16 05 01 06 07"));
        let telegram = decoder.decode(&frame);
        let address = telegram.address.unwrap();
        assert_has(&telegram, &[total]);
        assert_eq!(telegram.medium.unwrap().name(), Some(medium));
        assert_eq!(address.device_type.0, device_type);
    }
    let error = profiles.add("bad", "format = 1\nmedium = 'wasser'").unwrap_err().to_string();
    assert!(error.contains("line 2: \"wasser\" is not a medium"), "{error}");
    assert_eq!(profiles.own_files().collect::<Vec<_>>(), ["medium.toml"]);
}

#[test]
fn known_water_modules_stay_water_under_a_profile_that_states_no_medium() {
    let mut profiles = Profiles::built_in();
    profiles.add("mine", "format = 1\n[[meter]]\nmanufacturer = 'APT'\nmodel = 'Mine'").unwrap();
    for meter in [
        Meter(b"APT", 0x03, 0x03),
        Meter(b"APT", 0x0F, 0x0F),
        Meter(b"APT", 0x04, 0x11),
        Meter(b"ELR", 0x11, 0x37),
        Meter(b"GWF", 0x01, 0x0E),
    ] {
        assert!(profiles.medium(&meter.sends("78").address.unwrap()).is_water(), "{meter:?}");
    }
}
