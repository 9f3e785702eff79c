//! One street through three billing periods, from the air to the billing files.

use rust_decimal::Decimal;

use crate::office::{Office, Row, holds_key, pick};
use crate::registers::{allocator, water};

const KEY: [u8; 16] = [0x11; 16];
const LATE_KEY: [u8; 16] = [0x22; 16];
const NEW_KEY: [u8; 16] = [0x33; 16];

/// Flat 1 has a key from the start and flat 2 gets its own late. The meter of flat 3 is exchanged
/// in the second period, that of flat 4 once the third has ended. Flat 5 is read by eye in the
/// second, and nobody is at home in flat 6 in the first. Flat 7 has an allocator.
fn first_route() -> String {
    format!(
        "Ableseliste\nKunde;Straße;Hausnr.;Wohnung;Zählernummer;Schlüssel;Vorjahresstand;Ablesedatum alt\n\
         K1;Lindenweg;4;1;70000001;{};100,5;31.10.2025\n\
         K2;Lindenweg;4;2;70000002;;200;31.10.2025\n\
         K3;Lindenweg;4;3;70000003;;300;31.10.2025\n\
         K4;Lindenweg;6;4;70000004;;400;31.10.2025\n\
         K5;Lindenweg;6;5;70000005;;500;31.10.2025\n\
         K6;Lindenweg;6;6;70000006;;600;31.10.2025\n\
         K7;Lindenweg;6;7;70000007;;700;31.10.2025\n",
        hex::encode(KEY)
    )
}

/// One reader's walk, in a round file of its own.
fn walk(office: &Office, round: &str, route: &str, day: &str, frames: &[Vec<u8>], more: &str) {
    let air = office.record_frames(round, frames);
    office.walk(
        &format!("--route {route} --round {round} {air} --start-time {day}T10:00:00Z {more}"),
        0,
    );
}

fn consumption(rows: &[Row]) -> Vec<Decimal> {
    rows.iter().map(|row| row["consumption"].parse().unwrap_or_default()).collect()
}

#[test]
fn every_consumption_is_exact_and_nothing_is_billed_twice_or_lost() {
    let office = Office::new();
    office.write("first.csv", first_route());
    office.write("late.csv", format!("id,key\n70000002,{}", hex::encode(LATE_KEY)));
    office.write("new.csv", format!("id,key\n80000003,{}", hex::encode(NEW_KEY)));
    let titles = "id flat consumption billed_from flags";
    let (key, late_key, new_key) = (Some(KEY), Some(LATE_KEY), Some(NEW_KEY));

    // November: two readers, up to the day of the reading.
    let north = [
        water(70_000_001, key, 104_250, &[]),
        water(70_000_002, late_key, 205_001, &[]),
        water(70_000_003, None, 306_000, &[]),
    ];
    let south = [
        water(70_000_004, None, 407_000, &[]),
        water(70_000_005, None, 508_000, &[]),
        allocator(70_000_007, 810, &[("2024-12-31", 950)]),
    ];
    walk(&office, "north1", "first.csv", "2025-11-28", &north, "");
    walk(&office, "south1", "first.csv", "2025-11-29", &south, "");
    assert_eq!(pick(&office.export("all1 --merge north1 south1"), "status")[1], "no_key");
    let first = office.export("all1 --keys late.csv --export-next second.csv");
    assert_eq!(
        pick(&first, titles),
        [
            "70000001,1,3.75,total,",
            "70000002,2,5.001,total,",
            "70000003,3,6,total,",
            "70000004,4,7,total,",
            "70000005,5,8,total,",
            "70000006,6,,,",
            "70000007,7,110,total,"
        ]
    );
    assert!(!holds_key(&office.read("second.csv"), &KEY));

    // January: one reader hears the new meter, the other enters its exchange, and its key comes late.
    let north = [
        water(70_000_001, key, 110_000, &[]),
        water(70_000_002, late_key, 211_000, &[]),
        water(80_000_003, new_key, 3_500, &[]),
        water(99_000_001, None, 1, &[]),
    ];
    let south = [
        water(70_000_004, None, 413_000, &[]),
        water(70_000_006, None, 615_000, &[]),
        allocator(70_000_007, 40, &[("2025-12-31", 1_000)]),
    ];
    walk(&office, "north2", "second.csv", "2026-01-10", &north, "--keys first.csv --keys late.csv");
    let entries = "--exchange 70000003=309,25:80000003=0,5@2025-12-15 --reading 70000005=514,75";
    walk(&office, "south2", "second.csv", "2026-01-10", &south, entries);
    let second =
        office.export("all2 --keys new.csv --export-next third.xlsx --merge north2 south2");
    assert_eq!(
        pick(&second, titles),
        [
            "70000001,1,5.75,total,",
            "70000002,2,5.999,total,",
            "80000003,3,6.25,total,exchanged",
            "70000004,4,6,total,",
            "70000005,5,6.75,manual,",
            "70000006,6,15,total,",
            "70000007,7,230,total,reset"
        ]
    );

    // April: up to the end of March, after which another meter is exchanged.
    let end = "2026-03-31";
    let all = [
        water(70_000_001, key, 121_000, &[(end, 120_000)]),
        water(70_000_002, late_key, 222_000, &[(end, 221_500)]),
        water(80_000_003, new_key, 13_000, &[(end, 12_000)]),
        water(70_000_004, None, 424_000, &[(end, 423_000)]),
        water(70_000_005, None, 526_000, &[(end, 525_000)]),
        water(70_000_006, None, 627_000, &[(end, 626_000)]),
        allocator(70_000_007, 470, &[("2025-12-31", 1_000), (end, 450)]),
    ];
    let more = "--keys first.csv --keys late.csv --keys new.csv";
    walk(&office, "all3", "third.xlsx", "2026-04-05", &all, more);
    let exchange = "--exchange 70000004=424,125:80000004=0@2026-04-05";
    let third =
        office.export(&format!("all3 {exchange} --billing-date {end} --export-next fourth.csv"));
    assert_eq!(
        pick(&third, titles),
        [
            "70000001,1,10,billing_total,",
            "70000002,2,10.5,billing_total,",
            "80000003,3,8.5,billing_total,",
            "80000004,4,10,billing_total,exchanged",
            "70000005,5,10.25,billing_total,",
            "70000006,6,11,billing_total,",
            "70000007,7,410,history,"
        ]
    );

    let [first, second, third] = [first, second, third].map(|rows| consumption(&rows));
    let sums: Vec<_> = (0..7)
        .map(|flat| (first[flat] + second[flat] + third[flat]).normalize().to_string())
        .collect();
    assert_eq!(sums, ["19.5", "21.5", "20.75", "23", "25", "26", "750"]);

    // What the old meter counted in April is billed with the new one's first period.
    walk(&office, "all4", "fourth.csv", "2026-05-01", &[water(80_000_004, None, 2_000, &[])], "");
    assert_eq!(
        pick(&office.export("all4"), "Kunde address consumption")[3],
        "K4,Lindenweg 6,3.125"
    );
}
