//! The forms of the billing file.

use calamine::{Data, Reader, Xlsx};
use serde_json::json;

use crate::office::{Office, pick};
use crate::synthetic::{Meter, heard_at};

const ROUTE: &str = "id;address;flat;previous;Status;=title\n\
                     2648;Żabia 4;1/2;1200,5;=1+1;007\n\
                     12345678;@home;3;;;-2\n";

fn exported(arguments: &str) -> (Office, String) {
    let office = Office::new();
    let frame = Meter::new(2648, 1_234_568).frame(1);
    office.reader("a.round", Some(ROUTE)).hear(&frame, heard_at(5));
    office.walk(&format!("--round a.round --no-radio {arguments}"), 0);
    (office, hex::encode(frame))
}

#[test]
fn csv_for_programs() {
    let (office, frame) = exported("--export out.csv");
    let expected = format!(
        "id,address,flat,status,total,unit,billing_total,billing_date,previous,consumption,flags,\
         alarms,time,source,note,manufacturer,device_type,mode,rssi_dbfs,snr_db,detail,telegram,\
         route_Status,'=title,protection,name,billed,billed_date,billed_from,old_id,old_final,\
         new_first,exchange_date,heard_latitude,heard_longitude,previous_check,previous_doubt,\
         radio_value,typed_value,roll_over,accepted\n\
         00002648,Żabia 4,1/2,read,1234.568,m3,617.284,2025-12-31,1200.5,34.068,,,\
         2026-01-05T09:30:05Z,radio,,SYN,water,T1,-21.4,18.2,,{frame},'=1+1,007,\
         none,,1234.568,2026-01-05,total,,,,,,,plausible,,,,,\n\
         12345678,'@home,3,not_heard,,,,,,,,,,,,,,,,,,,,'-2,,,,,,,,,,,,,,,,,\n"
    );
    assert_eq!(String::from_utf8(office.read("out.csv")).unwrap(), expected);
}

#[test]
fn csv_for_a_german_or_polish_excel() {
    let (office, frame) = exported("--export out.CSV --excel");
    let text = String::from_utf8(office.read("out.CSV")).unwrap();
    let lines: Vec<&str> = text.split("\r\n").collect();
    assert!(lines[0].starts_with("\u{feff}id;address;"));
    let expected = format!(
        "00002648\t;Żabia 4;1/2\t;read;1234,568;m3;617,284;2025-12-31;1200,5;34,068;;;\
         2026-01-05 10:30:05;radio;;SYN;water;T1;-21,4;18,2;;{frame};'=1+1;007\t;\
         none;;1234,568;2026-01-05;total;;;;;;;plausible;;;;;"
    );
    assert_eq!(lines[1], expected);
}

#[test]
fn xlsx_has_text_and_numbers_and_no_formula() {
    let (office, _) = exported("--export out.xlsx");
    let mut workbook: Xlsx<_> = calamine::open_workbook(office.path("out.xlsx")).unwrap();
    let readings = workbook.worksheet_range("Readings").unwrap();
    let text = |text: &str| Data::String(text.into());
    assert_eq!(
        [0, 4, 22].map(|column| readings[(1, column)].clone()),
        [text("00002648"), Data::Float(1234.568), text("=1+1")]
    );
    assert!(
        matches!(readings[(1, 12)], Data::DateTime(time) if time.to_ymd_hms_milli() == (2026, 1, 5, 10, 30, 5, 0))
    );
    assert!(workbook.worksheet_formula("Readings").unwrap().is_empty());
    let missing = workbook.worksheet_range("Missing").unwrap();
    assert_eq!((missing.height(), &missing[(1, 0)]), (2, &text("12345678")));
}

#[test]
fn json_has_exact_numbers_and_the_missing_meters() {
    let (office, _) = exported("--export out.json");
    let export: serde_json::Value = serde_json::from_slice(&office.read("out.json")).unwrap();
    assert_eq!((&export["version"], &export["missing"]), (&json!(1), &json!(["12345678"])));
    let meter = &export["meters"][0];
    assert_eq!(
        ["id", "total", "flags", "note", "route"].map(|name| meter[name].clone()),
        [
            json!("00002648"),
            json!(1234.568),
            json!([]),
            json!(null),
            json!({"route_Status": "=1+1", "=title": "007"})
        ]
    );
}

#[test]
fn the_missing_meters_are_a_route_for_the_second_visit() {
    let (office, _) = exported("--export-missing again.csv --excel");
    let (listed, _) = office.walk("--route again.csv --no-radio", 0);
    assert!(
        listed.starts_with("missing  12345678  not_heard") && listed.lines().count() == 1,
        "{listed}"
    );
}

#[test]
fn a_second_visit_has_the_columns_of_the_first_and_none_of_its_results() {
    let office = Office::with_demo();
    office.write("old.round", include_bytes!("stored/version-1.round"));
    office.walk("--round old.round --no-radio --export-missing again.xlsx --export all.csv", 0);
    let (_, said) = office.walk("--route again.xlsx --no-radio", 0);
    assert!(!said.contains("warning"), "{said}");

    let titles = "id address flat previous unit route_unit customer";
    let (mut first, second) = (office.export("old.round"), office.export("again.round"));
    first.retain(|row| !["read", "manual"].contains(&&*row["status"]));
    assert_eq!(pick(&second, titles), pick(&first, titles));
    let stale = [
        "route_status",
        "route_manufacturer",
        "route_telegram",
        "route_route_unit",
        "meter_protection",
    ];
    assert!(stale.iter().all(|title| !second[0].contains_key(*title)), "{:?}", second[0]);

    let (_, said) = office.walk("--route all.csv --no-radio", 0);
    assert!(
        said.contains("all.csv, line 2: this is an export, and its totals are not used"),
        "{said}"
    );
}

#[test]
fn names_come_from_key_lists_and_the_routes_own_name_column_keeps_its_title() {
    let office = Office::new();
    office.write("keys.csv", format!("id,name,key\n1,Kitchen,{}\n2,Cellar,\n", "07".repeat(16)));
    office.reader("a.round", Some("id\n1\n2\n3"));
    assert_eq!(pick(&office.export("a.round --keys keys.csv"), "name"), ["Kitchen", "Cellar", ""]);
    assert!(office.walk("--round a.round --no-radio --keys keys.csv", 0).0.contains("Kitchen"));

    office.reader("b.round", Some("id,name\n1,Tenant"));
    let rows = office.export("b.round --keys keys.csv --export again.csv");
    assert_eq!(pick(&rows, "name meter_name"), ["Tenant,Kitchen"]);
    office.walk("--route again.csv --no-radio", 0);
    assert_eq!(pick(&office.export("again.round"), "name meter_name"), ["Tenant,"]);
}
