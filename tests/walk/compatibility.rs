//! Round files of every format version stay readable.

use crate::office::{Office, Row, pick, rows};

/// The demo round, with a typed reading and a note, and without the late keys.
const VERSION_1: &[u8] = include_bytes!("stored/version-1.round");
/// `cases/trust/forged-mac.txt`, stored with the forged total as its result.
const VERSION_1_FORGED: &[u8] = include_bytes!("stored/version-1-forged.round");
/// The demo round with a row without an id, every kind of entry, positions and held frames.
const VERSION_2: &[u8] = include_bytes!("stored/version-2.round");
/// Allocators, typed values around exchanges and a cooling row, with their export by release 0.1.1.
const VERSION_2_ROWS: &[u8] = include_bytes!("stored/version-2-rows.round");
/// Rows for two registers of one meter, every kind of entry, and a conflict between two readers.
const VERSION_3: &[u8] = include_bytes!("stored/version-3.round");

/// Later releases may add columns, and word the reasons otherwise.
fn assert_has(export: &[Row], stored: &str) {
    let titles = stored.lines().next().unwrap().replace(",detail", "").replace(',', " ");
    assert_eq!(pick(export, &titles), pick(&rows(stored), &titles));
}

fn assert_exports(office: &Office, arguments: &str, stored: &str) {
    assert_has(&office.export(arguments), stored);
}

#[test]
fn version_1_gives_the_same_export_before_and_after_its_migration() {
    let (office, stored) = (Office::with_demo(), include_str!("stored/version-1.csv"));
    office.write("old.round", VERSION_1);
    assert_exports(&office, "old.round", stored);
    assert_exports(&office, "merged.round --merge old.round", stored);
    assert!(office.read("old.round") == VERSION_1, "reading it changes nothing");
    assert_eq!(pick(&office.export("old.round"), "protection")[..3], ["", "", "none"]);

    assert_exports(&office, "old.round --keys route.csv", stored);
    assert_eq!(office.ask("old.round", "PRAGMA user_version"), 3);
    assert_exports(&office, "old.round", stored);
    assert_eq!(
        pick(&office.export("old.round"), "protection")[..3],
        ["encrypted", "encrypted", "none"]
    );

    let rows = office.export("old.round --keys late-keys.csv --export-next next.csv");
    assert_eq!(rows.iter().filter(|row| row["status"] == "read").count(), 22);
    let next = office.text("next.csv");
    let start = "id,address,flat,previous,unit,customer,previous_date,previous_moment\n04711037,Mill Lane 2,1,628.547,m3,C-2001,2026-01-05,\n";
    assert!(next.starts_with(start), "{next}");
}

#[test]
fn a_forged_total_of_version_1_gives_way_to_the_genuine_one_with_a_warning() {
    let office = Office::with_cases("trust");
    office.write("old.round", VERSION_1_FORGED);
    let (table, said) = office.walk("--round old.round --no-radio --keys route.csv --export -", 0);
    assert_eq!(pick(&rows(&table), "total protection"), ["500,authenticated"]);
    assert!(said.contains("changes 12345678 from 1 m3 to 500 m3"), "{said}");
}

#[test]
fn version_2_gives_the_same_export_and_next_route() {
    let office = Office::new();
    office.write("a.round", VERSION_2);
    let arguments = "a.round --billing-date 2025-12-31 --export-next next.csv";
    assert_exports(&office, arguments, include_str!("stored/version-2.csv"));
    assert_has(&rows(&office.text("next.csv")), include_str!("stored/version-2-next.csv"));

    office.export("a.round --note 04711111=damp");
    assert_eq!(office.ask("a.round", "PRAGMA user_version"), 3);
    assert_exports(&office, "a.round", include_str!("stored/version-2.csv"));
}

#[test]
fn rows_that_version_2_billed_rightly_keep_their_numbers() {
    let (office, titles) = (Office::new(), "id total previous consumption billed billed_from note");
    office.write("a.round", VERSION_2_ROWS);
    let released = pick(&rows(include_str!("stored/version-2-rows.csv")), titles);
    for arguments in ["a.round", "merged.round --merge a.round"] {
        let now = pick(&office.export(arguments), titles);
        assert_eq!(now[1..], released[1..], "{arguments}");
        assert!(released[0].contains(",6000,") && now[0].contains(",400,"), "{now:?}");
    }
}

#[test]
fn version_3_gives_the_same_export_and_next_route() {
    let office = Office::new();
    office.write("a.round", VERSION_3);
    assert_exports(&office, "a.round --export-next next.csv", include_str!("stored/version-3.csv"));
    assert_has(&rows(&office.text("next.csv")), include_str!("stored/version-3-next.csv"));
}

#[test]
fn a_survey_of_version_1_keeps_what_was_typed_for_its_senders() {
    let office = Office::new();
    office.write("old.round", VERSION_1);
    office.change(
        "old.round",
        r#"DELETE FROM route; DELETE FROM entries;
           INSERT INTO entries SELECT meter, manufacturer, device_type, '2026-01-05T10:00:00Z',
           '{"reading":{"value":"5","unit":"kWh"}}' FROM results WHERE meter = '68201296'"#,
    );
    for arguments in ["old.round", "merged.round --merge old.round"] {
        let rows = pick(&office.export(arguments), "id status total");
        assert!(rows.contains(&"68201296,manual,5".into()), "{rows:?}");
    }
}
