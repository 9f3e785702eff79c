//! The list that is printed at the end.

use serde_json::json;

use crate::support::{Running, in_repository};
use crate::{AIR, KEY, live, street};

#[test]
fn recordings_give_one_object_for_each_meter() {
    let ended =
        street().run(&format!("scan {AIR} {AIR} --config c.toml --format json")).succeeded();
    let mut rows = ended.said("2 meters heard").json();
    rows.sort_by_key(|row| row["id"].to_string());
    let fields = ["id", "manufacturer", "medium", "total", "unit", "key", "needs_key", "frames"];
    let rows: Vec<_> = rows.iter().map(|row| json!(fields.map(|field| &row[field]))).collect();
    let clear = json!(["00000007", "SYN", "water", 12.345, "m3", "not_needed", false, 4]);
    assert_eq!(rows, [clear, json!(["12345678", "SYN", "water", null, null, "needed", true, 2])]);
}

#[test]
fn the_demo_is_listed_strongest_first_and_searched_by_a_dial() {
    let sandbox = street();
    let scan = |options: &str| {
        let mut command = sandbox.command(&format!("scan --config c.toml --format json {options}"));
        Running::start(command.arg(in_repository("demo/street_868.95M_250k.cu8")))
            .finish()
            .succeeded()
    };
    let levels: Vec<_> =
        scan("").field("rssi_dbfs").iter().map(|it| it.as_f64().unwrap()).collect();
    assert!(levels.len() > 10 && levels.is_sorted_by(|a, b| a >= b), "{levels:?}");
    assert_eq!(scan("--find 00612,886").ids(), [4711111]);
}

#[test]
fn a_name_stays_text_and_an_unheard_meter_is_named() {
    let sandbox = street();
    sandbox.write("c.toml", "[[meter]]\nid = 7\nname = \"=1+\\u001b[2J\"\n[[meter]]\nid = 8\n");
    let scan = format!("scan {AIR} --config c.toml --key {KEY}");
    let table = sandbox.run(&scan).succeeded().said("not heard: 00000008").stdout;
    assert!(table.contains("500 m3") && !table.contains('\x1b'), "{table}");
    let csv = sandbox.run(&format!("{scan} --format csv")).succeeded().stdout;
    assert!(csv.contains("00000007,'=1+") && !csv.contains('\x1b'), "{csv}");
}

#[test]
fn a_file_that_cannot_be_read_spoils_no_other() {
    let ended = street().run(&format!("scan none.cu8 {AIR} --config c.toml --format json"));
    assert_eq!(ended.exited_with(1).said("none.cu8").ids().len(), 2);
}

#[test]
fn a_radio_is_scanned_until_the_time_is_up() {
    let sandbox = street();
    sandbox.run(&format!("scan {} --timeout 0.2", live(&sandbox))).succeeded().said(" heard");
}
