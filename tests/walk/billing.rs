//! Consumption up to a billing date, across resets and across exchanges.

use crate::office::{Office, holds_key, pick, rows};
use crate::registers::{allocator, water};

const BILLED: &str = "consumption billed billed_date billed_from flags";

#[test]
fn consumption_runs_up_to_the_value_stored_for_the_billing_date() {
    let office = Office::walked(
        "id,previous\n1,100\n2,100\n3,100\n4,100\n5,100\n6,100\n7,100",
        &[
            water(1, None, 150_000, &[("2025-12-31", 140_000)]),
            water(
                2,
                None,
                150_000,
                &[("2025-06-30", 110_000), ("2025-12-31", 141_000), ("2025-11-30", 130_000)],
            ),
            water(3, None, 150_000, &[("2026-01-01", 142_000)]),
            water(4, None, 150_000, &[("2025-12-30", 143_000)]),
            water(5, None, 150_000, &[]),
        ],
    );
    let typed = "--reading 6=150 --reading 7=144,5@31.12.2025";
    assert_eq!(
        pick(&office.export(&format!("a.round --billing-date 2025-12-31 {typed}")), BILLED),
        [
            "40,140,2025-12-31,billing_total,",
            "41,141,2025-12-31,history,",
            "42,142,2026-01-01,billing_total,",
            ",,,,no_billing_value",
            ",,,,no_billing_value",
            ",,,,no_billing_value",
            "44.5,144.5,2025-12-31,manual,no_total",
        ]
    );
    let on_the_day = office.export("a.round --billing-date 2026-01-05");
    assert_eq!(pick(&on_the_day, BILLED)[4], "50,150,2026-01-05,total,");
    assert_eq!(office.export("a.round"), on_the_day, "the round remembers its billing date");
    assert_eq!(pick(&office.export("a.round --billing-date none"), "consumption")[0], "50");
    assert_eq!(pick(&office.export("a.round"), "consumption")[0], "50");
}

#[test]
fn allocators_are_billed_across_their_reset() {
    let stored = [("2025-12-31", 900), ("2025-11-30", 700)];
    // The previous reading and its date; then consumption up to the reading, the year's end and November's.
    let cases = [
        ("850,", [",reset", ",reset", ",reset"]),
        (",", [",no_previous", ",no_previous", ",no_previous"]),
        ("850,2024-12-31", ["920,reset", "900,reset", "700,reset"]),
        ("300,2025-03-31", ["620,reset", "600,", "400,"]),
        ("400,2024-06-30", [",reset", ",reset", ",reset"]),
        ("900,2025-12-31", ["20,reset", "0,zero", ",backwards"]),
        ("5,2026-01-02", ["15,", ",backwards", ",backwards"]),
    ];
    let route: String =
        (1..).zip(cases).map(|(id, (previous, _))| format!("{id},{previous}\n")).collect();
    let frames: Vec<_> = (1..=cases.len() as u32).map(|id| allocator(id, 20, &stored)).collect();
    let office = Office::walked(&format!("id,previous,previous_date\n{route}"), &frames);
    for (column, date) in
        ["", " --billing-date 2025-12-31", " --billing-date 2025-11-30"].iter().enumerate()
    {
        let billed = pick(&office.export(&format!("a.round{date}")), "consumption flags");
        assert_eq!(billed, cases.map(|(_, expected)| expected[column]), "{date}");
    }
}

#[test]
fn a_list_without_dates_bills_an_allocators_closed_year_only_if_it_speaks_of_last_year() {
    let billed = |route: &str, options: &str| {
        let office =
            Office::walked(route, &[allocator(1, 20, &[("2025-12-31", 900), ("2025-03-31", 300)])]);
        office.write("r.csv", route);
        let arguments = format!("a.round --route r.csv --billing-date 2025-12-31{options}");
        pick(&office.export(&arguments), "consumption flags").remove(0)
    };
    assert_eq!(billed("id\n1", ""), "900,");
    assert_eq!(billed("id,Vorjahr\n1,850", ""), "900,reset");
    assert_eq!(billed("id,Vorjahr\n1,300", ""), ",reset", "that is its value of March");
    assert_eq!(billed("id,Einzug,Vorjahr\n1,01.05.2025,450", ""), ",reset");
    assert_eq!(billed("id,Vormonat\n1,850", ""), ",reset");
    assert_eq!(billed("id,previous\n1,850", ""), ",reset");
    assert_eq!(billed("id,previous\n1,850", " --previous-date 2024-12-31"), "900,reset");
}

#[test]
fn an_allocator_that_stores_each_month_and_counts_on_needs_its_year_end() {
    let frames = [1, 2].map(|id| allocator(id, 150, &[("2025-12-31", 140)]));
    let route = "id,previous,previous_date,year_end\n1,120,2025-11-30,\n2,120,2025-11-30,06-30";
    let office = Office::walked(route, &frames);
    assert_eq!(pick(&office.export("a.round"), "consumption flags"), [",reset", "30,"]);
    let rows = office.export("a.round --billing-date 2025-12-31 --year-end 1=11-30");
    assert_eq!(pick(&rows, "consumption"), ["140", "20"]);
}

#[test]
fn a_new_meter_that_was_heard_before_its_exchange_needs_no_second_visit() {
    let office = Office::new();
    office.write("route.csv", "id,make,previous\n1,KAM,100\n2,,100\n3,,100");
    let neighbour = water(99_000_001, None, 5, &[]);
    let frames = [water(11, None, 2_500, &[]), water(12, None, 0, &[]), neighbour.clone()];
    office.walk(&format!("--route route.csv {}", office.record_frames("air", &frames)), 0);
    assert_eq!(office.export("route.round --keep-others").len(), 3, "nothing held is exported");

    let exchanges = "--exchange 1=130:11=0,5@2026-01-02 --exchange 2=120:12=0.25@2026-01-02";
    let titles = "id old_id status total old_final new_first exchange_date consumption flags";
    let expected = [
        "00000011,00000001,read,2.5,130,0.5,2026-01-02,32,exchanged",
        "00000012,00000002,manual,0.25,120,0.25,2026-01-02,20,exchanged",
    ];
    assert_eq!(pick(&office.export(&format!("route.round {exchanges}")), titles)[..2], expected);
    assert!(holds_key(&office.read("route.round"), &neighbour), "the round goes on");
    assert_eq!(pick(&office.export("route.round --export-next next.csv"), titles)[..2], expected);
    assert!(!holds_key(&office.read("route.round"), &neighbour), "the round is over");

    for (exchange, refusal) in [
        ("3=120:1=0", "on the route already"),
        ("3=120:11=0", "has been put in"),
        ("3=90:13=0", "less than the previous"),
    ] {
        let (_, said) =
            office.walk(&format!("--round route.round --no-radio --exchange {exchange}"), 1);
        assert!(said.contains(refusal), "{said}");
    }
}

#[test]
fn held_frames_go_when_the_round_is_complete_or_after_three_days() {
    let office = Office::with_demo();
    let held = |round| office.ask(round, "SELECT count(*) FROM held_frames");
    office.write("one.csv", "id\n04711111");
    office.walk("--route one.csv street_868.95M_250k.cu8", 0);
    assert_eq!(held("one.round"), 0);

    office.walk("--route route.csv street_868.95M_250k.cu8", 0);
    assert_eq!(held("route.round"), 3);
    office.change("route.round", "UPDATE held_frames SET recorded = '2020-03-01T10:00:00Z'");
    office.export("route.round");
    assert_eq!(held("route.round"), 0);
}

#[test]
fn the_next_route_has_the_offices_columns_and_units_and_no_key() {
    let key = [0x5c; 16];
    let office = Office::walked(
        &format!(
            "Kunde;Straße;Hausnr.;Wohnung;Zählernummer;AES-Schlüssel;Vorjahresstand (l)\n\
             007;Lindenweg;4;1/2;2648;{};100000\n8;Lindenweg;6;;2649;;7,5\n9;Lindenweg;8;;ohne;;1\n",
            hex::encode(key)
        ),
        &[water(2648, Some(key), 123_456, &[])],
    );
    office.export("a.round --export-next next.csv --export-next next.xlsx");
    assert_eq!(
        office.text("next.csv"),
        "Kunde,Straße,Hausnr.,Wohnung,Zählernummer,Vorjahresstand (l),previous_unit,previous_date\n\
         007,Lindenweg,4,1/2,00002648,123456,l,2026-01-05\n\
         8,Lindenweg,6,,00002649,7.5,l,\n\
         9,Lindenweg,8,,ohne,1,l,\n"
    );
    office.walk("--round a.round --no-radio --export-next excel.csv --excel", 0);
    for next in ["next.csv", "next.xlsx", "excel.csv"] {
        office.walk(&format!("--route {next} --round {next}.round --no-radio"), 0);
        assert_eq!(
            pick(&office.export(&format!("{next}.round")), "id address flat previous unit Kunde"),
            [
                "00002648,Lindenweg 4,1/2,123.456,m3,007",
                "00002649,Lindenweg 6,,0.0075,m3,8",
                "ohne,Lindenweg 8,,0.001,m3,9"
            ],
            "{next}"
        );
    }
}

#[test]
fn a_typed_allocator_is_not_subtracted_across_its_reset() {
    let route = "id,previous,unit,previous_date\n1,850,HCA,2024-12-31\n2,850,HCA,2024-12-31";
    let typed = "--year-end 1=12-31 --reading 1=900@2025-12-31 --exchange 2=860:3=0@2025-11-20";
    let export =
        Office::walked(route, &[]).export(&format!("a.round {typed} --billing-date 2025-12-31"));
    assert_eq!(pick(&export, "consumption"), ["900", ""]);
    let export = Office::walked(route, &[]).export(&format!("a.round {typed}"));
    assert_eq!(pick(&export, "consumption flags")[1], ",reset exchanged");
}

#[test]
fn a_second_exchange_does_not_erase_the_first_unasked() {
    let office = Office::walked("id,previous\n1,2", &[]);
    office.export("a.round --exchange 1=30:2=0@2025-03-01");
    let (_, said) = office.walk("--round a.round --no-radio --exchange 2=10:3=0@2025-09-01", 1);
    assert!(said.contains("replaces the exchange at 30"), "{said}");
    assert_eq!(pick(&office.export("a.round"), "consumption"), ["28"]);
}

#[test]
fn a_new_meter_without_its_key_leaves_the_round_open() {
    let office = Office::new();
    office.write("r.csv", "id,previous\n1,100");
    office.write("new.txt", "1e4409077856341201077a2a0010055948c36865cde79a22d90f7a6ac456b9");
    let walk = format!("--route r.csv {} --until-complete --export -", office.record("new"));
    let (table, _) = office.walk(&format!("{walk} --exchange 1=130:12345678=0@2025-03-01"), 3);
    assert!(table.contains("until a key fits"), "{table}");
}

#[test]
fn the_next_route_is_read_without_the_options_that_this_one_needed() {
    let office = Office::new();
    office.write("r.csv", "id;Anfangsstand;Endstand\n1;50;100");
    let first = "--route r.csv --column previous=Endstand --reading 1=120 --export-next next.csv";
    office.walk("--route r.csv --column previous=Endstand --no-radio", 0);
    office.walk(&format!("{first} --no-radio"), 0);
    office.walk("--route next.csv --no-radio", 0);
    let (table, _) = office.walk("--route next.csv --no-radio --reading 1=130 --export -", 0);
    assert_eq!(pick(&rows(&table), "consumption"), ["10"]);
}
