//! What the clerk can settle, and what a round keeps safe.

use wmbus_walk::detailed::{Outcome, Submission};
use wmbus_walk::{Input, Question, Refusal};

use crate::office::{Office, pick, rows};
use crate::registers::{allocator, water};
use crate::synthetic::{Meter, heard_at};

fn reading(meter: &str, text: &str) -> Submission {
    Submission::new(meter, Input::Reading { text: text.into() })
}

#[test]
fn the_meter_checks_the_previous_reading() {
    let stored = [("2025-12-31", 140_456)];
    let previous = [
        "140.456,2025-12-31",
        "140.5,2025-12-31",
        "104.456,2025-12-31",
        "140456,2025-12-31",
        "100,",
        "160,",
    ];
    let route: String = (1..).zip(previous).map(|(id, it)| format!("{id},{it}\n")).collect();
    let frames: Vec<_> = (1..=6).map(|id| water(id, None, 150_000, &stored)).collect();
    let office = Office::walked(&format!("id,previous,previous_date\n{route}"), &frames);
    assert_eq!(
        pick(&office.export("a.round"), "consumption previous_check flags"),
        [
            "9.544,agrees,",
            "9.5,agrees,",
            ",differs,previous_differs",
            ",factor_1000,backwards doubtful_previous",
            "50,plausible,",
            ",differs,backwards"
        ]
    );
    let settled =
        office.export("a.round --accept 3=previous_differs:estimated --previous 4=140456l");
    assert_eq!(
        pick(&settled, "consumption previous_check flags accepted")[2..4],
        ["45.544,differs,,previous_differs: estimated", "9.544,agrees,,"]
    );
}

#[test]
fn a_typed_value_after_a_roll_over_does_not_hide_thousands_or_megawatt_hours() {
    for previous in ["997.209", "997,21"] {
        let office = Office::walked(&format!("id;previous\n1;{previous}"), &[]);
        let rows = office.export("a.round --reading 1=5082kWh --confirm");
        assert_eq!(pick(&rows, "consumption"), [""], "{previous}");
    }
}

#[test]
fn a_tick_needs_a_note_and_holds_only_for_the_values_that_it_was_given_for() {
    let office = Office::walked("id,previous\n1,100", &[water(1, None, 1_500_000, &[])]);
    for (accept, refusal) in [("implausible", "Add a note"), ("zero:fine", "It has: implausible.")]
    {
        let (_, said) = office.walk(&format!("--round a.round --no-radio --accept 1={accept}"), 1);
        assert!(said.contains(refusal), "{said}");
    }
    let flags = |more: &str| {
        pick(&office.export(&format!("a.round{more}")), "consumption flags accepted").remove(0)
    };
    assert_eq!(flags(" --accept 1=implausible:pool"), "1400,,implausible: pool");
    assert_eq!(flags(" --accept 1=implausible"), "1400,implausible,");
    assert_eq!(flags(" --accept 1=implausible:pool"), "1400,,implausible: pool");
    assert_eq!(flags(" --previous 1=90 --confirm"), "1410,implausible,");
}

#[test]
fn only_a_flagged_value_by_radio_gives_way_to_a_typed_one_unasked() {
    let office = Office::walked(
        "id,previous\n1,100\n2,160",
        &[1, 2].map(|id| water(id, None, 150_000, &[])),
    );
    let mut round = office.reader("a.round", None).round;
    let outcome =
        round.submit(&Submission { confirmed: true, ..reading("00000001", "155") }).unwrap();
    assert!(matches!(outcome, Outcome::Saved { counts: false, .. }), "{outcome:?}");
    let outcome = round.submit(&reading("00000002", "170")).unwrap();
    let Outcome::Question { questions, .. } = &outcome else { panic!("{outcome:?}") };
    assert!(matches!(questions[..], [Question::Overrules { .. }]), "{questions:?}");
    assert_eq!(serde_json::json!(outcome)["questions"][0]["radio"]["value"], "150");

    let titles = "total consumption radio_value typed_value flags";
    assert_eq!(
        pick(&office.export("a.round"), titles),
        ["150,50,150,155,typed_differs", "150,,,,backwards"]
    );
    let rows = office.export("a.round --overrule 1=155 --reading 2=170 --confirm");
    assert_eq!(pick(&rows, titles), ["155,55,150,155,overruled", "170,10,150,170,overruled"]);
}

#[test]
fn a_typed_value_is_of_the_meter_and_in_the_unit_that_its_prompt_showed() {
    let office = Office::new();
    let mut round = office.reader("a.round", Some("id,previous,unit\n1,100,m3")).round;
    let shown = |id: &str, unit: &str, text| Submission {
        shown_id: Some(id.into()),
        shown_unit: Some(unit.into()),
        ..reading("00000001", text)
    };
    let [final_reading, new_id, first_reading, date] =
        ["120", "2", "0", "2025-06-01"].map(String::from);
    round
        .submit(&Submission::new(
            "00000001",
            Input::Exchange { final_reading, new_id, first_reading, date },
        ))
        .unwrap();
    round.submit(&shown("00000001", "m3", "119")).unwrap();
    assert_eq!(round.meter(0).consumption, Some(20.into()));
    round.submit(&shown("00000002", "l", "3000")).unwrap();
    assert_eq!(round.meter(0).consumption, Some(23.into()));
    let outcome = round.submit(&shown("00000003", "m3", "5")).unwrap();
    assert!(
        matches!(outcome, Outcome::Refused { refusal: Refusal::OtherMeter, .. }),
        "{outcome:?}"
    );

    let (_, said) = office.walk("--round a.round --no-radio --exchange 1=120000l:2=5", 1);
    assert!(said.contains("Type the other's too"), "{said}");
}

#[test]
fn a_conflict_ends_when_the_value_is_entered_again_and_stays_ended() {
    let office = Office::new();
    office.write("r.csv", "id,previous\n1,100");
    office.walk("--route r.csv --round north --no-radio --note 1=first", 0);
    office.write("south", office.read("north"));
    office.walk("--round north --no-radio --reading 1=130 --note 1=leak", 0);
    office.walk("--round south --no-radio --reading 1=180 --note 1=dog", 0);
    let merged = |more: &str| {
        pick(&office.export(&format!("all {more}--merge south north")), "consumption flags note")
    };
    assert_eq!(merged(""), [",conflict,leak | dog"]);
    assert_eq!(merged("--reading 1=130 "), ["30,,leak | dog"]);
    assert_eq!(merged(""), ["30,,leak | dog"]);

    office.write("other.csv", "id,previous\n1,110");
    office.walk("--route other.csv --round west --no-radio", 0);
    assert_eq!(merged("--merge west "), [",conflict,leak | dog"]);
    assert_eq!(merged("--route r.csv "), ["30,,leak | dog"]);
}

#[test]
fn one_new_meter_at_two_rows_is_a_conflict() {
    let office = Office::new();
    office.write("r.csv", "id,previous\n1,100\n2,100");
    for (round, old) in [("north", 1), ("south", 2)] {
        office
            .walk(&format!("--route r.csv --round {round} --no-radio --exchange {old}=120:3=0"), 0);
    }
    let (table, said) = office.walk("--round all --no-radio --export - --merge north south", 0);
    assert_eq!(pick(&rows(&table), "consumption flags"), [",exchanged conflict"; 2]);
    assert_eq!(said.matches("the new meter 00000003 is at another row too").count(), 2, "{said}");
    assert_eq!(
        pick(&office.export("all --exchange 2=120:4=0 --confirm"), "consumption"),
        ["20"; 2]
    );
}

#[test]
fn values_of_any_size_are_judged_without_overflow() {
    let huge = "9".repeat(20);
    let route = format!(
        "id,previous,previous_date\n1,{huge} MWh,2025-12-31\n2,{huge},2025-12-31\n3,1e-19,"
    );
    let stored = [("2025-12-31", u32::MAX / 2)];
    let frames = [water(1, None, 5, &stored), allocator(2, 5, &stored), allocator(3, 5, &stored)];
    let entries = format!("a.round --roll-over 1={huge} --overrule 2={huge} --confirm");
    assert_eq!(pick(&Office::walked(&route, &frames).export(&entries), "consumption"), [""; 3]);
}

#[test]
fn each_register_of_a_meter_can_have_a_row() {
    let tariffs = hex::decode("841006e8030000842006d0070000").unwrap();
    let frame = Meter { device_type: 0x02, ..Meter::new(1, 0) }.frame_with(1, tariffs);
    let route = "id,Zählwerk,previous\n1,1.8.1,900\n1,1.8.2,1700\n1,2.8.0,5\n2,NT,1";
    let sum = Meter { device_type: 0x02, ..Meter::new(2, 0) }.frame_with(1, vec![0x01, 0x06, 5]);
    let office = Office::walked(route, &[frame, sum]);
    assert_eq!(
        pick(&office.export("a.round --export-next next.csv"), "status total consumption flags"),
        ["read,1000,100,", "read,2000,300,", "no_value,,,no_register", "read,5,,no_register"]
    );
    assert_eq!(pick(&rows(&office.text("next.csv")), "previous"), ["1000", "2000", "5", "1"]);
    let (_, said) = office.walk("--round a.round --no-radio --reading 1=8", 1);
    assert!(said.contains("such as 00000001:total_tariff_1"), "{said}");
    let typed = office.export("a.round --reading 1:exported_energy=8");
    assert_eq!(pick(&typed, "consumption"), ["100", "300", "3", ""]);
}

#[test]
fn a_row_that_could_mean_either_register_is_not_billed() {
    let records = hex::decode("04062823000004863cc4090000").unwrap();
    let frames = [1, 2, 3, 4]
        .map(|id| Meter { device_type: 0x0D, ..Meter::new(id, 0) }.frame_with(1, records.clone()));
    let route =
        "id,medium,previous\n1,,7000\n2,Klima,2000\n3,heat,2000\n4,Strom HT,800\n4,Strom NT,900";
    assert_eq!(
        pick(&Office::walked(route, &frames).export("a.round"), "consumption flags"),
        ["2000,", ",no_register", "7000,", ",no_register", ",no_register"]
    );
}

#[test]
fn an_allocators_year_end_is_learned_or_given_and_handed_on() {
    let route = "id,previous,unit,previous_date\n1,300,HCA,2025-06-30\n2,300,HCA,2025-06-30";
    let office = Office::walked(route, &[allocator(1, 420, &[("2025-06-30", 300)])]);
    let typed = office.export("a.round --reading 2=410@2025-12-31");
    assert_eq!(pick(&typed, "consumption")[0], "420");
    let dated = "a.round --billing-date 2025-12-31";
    assert_eq!(pick(&office.export(dated), "consumption flags")[1], ",reset no_total");
    let given = office.export("a.round --year-end 06-30 --export-next next.csv");
    assert_eq!(pick(&given, "consumption")[1], "410");
    assert_eq!(pick(&rows(&office.text("next.csv")), "year_end"), ["06-30"; 2]);
}

#[test]
fn a_day_is_that_of_the_place_where_the_total_was_heard() {
    let office = Office::new();
    office.write("r.csv", "id,previous\n1,100");
    let air = office.record_frames("air", &[water(1, None, 109_000, &[])]);
    office.walk(&format!("--route r.csv {air} --start-time 2025-12-31T23:30:00Z"), 0);
    let mut export = office.command("walk --round r.round --no-radio --export -");
    let table =
        crate::support::Running::start(export.env("TZ", "UTC0")).finish().succeeded().stdout;
    assert_eq!(pick(&rows(&table), "billed_date"), ["2026-01-01"]);
}

#[test]
fn no_export_replaces_a_list_that_the_round_was_made_from() {
    let office = Office::new();
    office.write("r.csv", "id;Lukema\n1;100");
    office.write("plain.csv", "id,previous\n1,100");
    office.write("keys.csv", format!("id,key\n1,{}", "07".repeat(16)));
    office.walk("--route r.csv --column previous=Lukema --keys keys.csv --no-radio", 0);
    office.walk("--route plain.csv --no-radio", 0);
    office.write("copy.csv", office.read("plain.csv"));
    for (round, file) in
        [("r.round", "r.csv"), ("r.round", "keys.csv"), ("all --merge plain.round", "copy.csv")]
    {
        let before = office.read(file);
        office.walk(&format!("--no-radio --export {file} --round {round}"), 2);
        assert_eq!(office.read(file), before);
    }
    let mut reader = office.reader("r.round", None);
    reader.hear(&Meter::new(1, 0).frame_of(&[0x78, 0x03, 0x13, 1, 2, 3]), heard_at(1));
    for _ in 0..2 {
        office.walk("--round r.round --no-radio --export out.csv --export-next next.xlsx", 0);
    }
}

#[cfg(unix)]
#[test]
fn a_round_file_is_readable_by_its_owner_alone() {
    use std::os::unix::fs::PermissionsExt;

    let office = Office::walked("id\n1", &[]);
    assert_eq!(office.path("a.round").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}
