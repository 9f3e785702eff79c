//! Readings of earlier runs.

use crate::office::{Office, pick, rows};
use crate::support::Running;
use crate::synthetic::{Meter, heard_at};

const SCRIPT: &str = "--route street.csv --until-complete --export out.csv";
const DAY_S: u32 = 86_400;

fn exported(office: &Office) -> Vec<String> {
    pick(&rows(&office.text("out.csv")), "total flags")
}

#[test]
fn a_script_gets_the_values_of_each_run_or_says_that_they_are_old() {
    let office = Office::with_cases("routes");
    office.walk(&format!("{SCRIPT} {}", office.record("january")), 0);
    office.walk(&format!("{SCRIPT} {}", office.record("february")), 0);
    assert_eq!(exported(&office), ["133.456,", "622.886,"]);

    let march = office.record_frames("march", &[Meter::new(4_711_111, 630_000).frame(1)]);
    let (lines, said) = office.walk(&format!("{SCRIPT} {march}"), 3);
    assert_eq!(exported(&office), ["133.456,old", "630,"]);
    assert!(lines.starts_with("04711111  read") && lines.contains("old      12345678"), "{lines}");
    assert!(
        said.contains("warning: the readings are") && said.contains("1 flagged as old"),
        "{said}"
    );
    assert_eq!(pick(&office.export("street.round"), "flags"), ["old", ""], "in any later export");
    assert_eq!(pick(&office.export("street.round --max-age 1h"), "flags"), ["", ""]);
}

#[test]
fn a_script_on_a_stream_waits_for_every_meter_again() {
    let office = Office::with_cases("routes");
    for (month, totals) in
        [("january", ["123.456,", "612.886,"]), ("february", ["133.456,", "622.886,"])]
    {
        let samples = office.read(&office.record(month));
        office
            .pipe(&format!("walk {SCRIPT} - --rate 250k --center 868.95M"), &samples, 4096)
            .succeeded();
        assert_eq!(exported(&office), totals);
    }
}

#[test]
fn the_same_recording_again_is_no_failure() {
    let office = Office::with_cases("routes");
    let january = office.record("january");
    for _ in 0..2 {
        office.walk(&format!("{SCRIPT} {january}"), 0);
        assert_eq!(exported(&office), ["123.456,", "612.886,"]);
    }
}

#[test]
fn yesterdays_readings_do_not_complete_a_script_that_never_had_them_all() {
    let office = Office::new();
    office.write("street.csv", "id\n1\n2");
    let one = |id| office.record_frames(&format!("meter{id}"), &[Meter::new(id, 5_000).frame(1)]);
    office.walk(&format!("{SCRIPT} {} --start-time 2026-01-05T06:00:00Z", one(1)), 3);
    office.walk(&format!("{SCRIPT} {} --start-time 2026-01-06T06:00:00Z", one(2)), 3);
    assert_eq!(exported(&office), ["5,old", "5,"]);
    office.walk(&format!("{SCRIPT} {} --start-time 2026-01-06T06:00:00Z --max-age 2d", one(2)), 0);
}

#[test]
fn a_script_that_was_killed_with_all_meters_read_needs_no_radio_to_finish() {
    let office = Office::with_cases("routes");
    let mut walk = Running::start(
        &mut office.walk_command("--route street.csv - --rate 250k --center 868.95M"),
    );
    walk.feed(&office.read(&office.record("january")).repeat(2));
    walk.await_lines(2);
    walk.signal("KILL");
    office.walk(SCRIPT, 0);
    assert_eq!(exported(&office), ["123.456,", "612.886,"]);
}

#[test]
fn a_merged_round_says_how_old_its_readings_are_and_flags_the_old_ones() {
    let office = Office::new();
    for (name, id, day) in [("a", 1, 0), ("b", 2, 29), ("c", 3, 31)] {
        let frame = Meter::new(id, 5_000).frame(1);
        office.reader(name, Some(&format!("id\n{id}"))).hear(&frame, heard_at(day * DAY_S));
    }
    let (table, said) = office.walk("--round all --no-radio --export - --merge a b c", 0);
    assert_eq!(pick(&rows(&table), "flags"), ["old", "", ""]);
    assert!(said.contains("days old (2026-01-05 to 2026-02-05); 1 flagged as old"), "{said}");
}
