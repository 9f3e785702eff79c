//! Several readers, and several programs on one file.

use crate::office::{Office, pick};
use crate::synthetic::{Meter, heard_at};

#[test]
fn two_readers_files_merge_in_either_order_and_only_once() {
    let office = Office::new();
    let mut north = office.reader(
        "north.round",
        Some(&format!("id,key,tenant\n1,{},A\n2,,B\n3,,C", "07".repeat(16))),
    );
    north.hear(&Meter { key: Some([7; 16]), ..Meter::new(1, 1_000) }.frame(1), heard_at(1));
    north.hear(&Meter::new(2, 2_500).frame(2), heard_at(60));
    let mut south = office.reader("south.round", Some("id,tenant\n2,B\n4,D"));
    south.hear(&Meter::new(2, 2_000).frame(1), heard_at(2));
    south.hear(&Meter::new(4, 4_000).frame(1), heard_at(3));

    for arguments in [
        "all.round --merge north.round south.round",
        "all.round --merge south.round north.round all.round",
        "other.round --merge south.round north.round",
    ] {
        let mut rows = pick(&office.export(arguments), "id tenant total");
        rows.sort();
        assert_eq!(rows, ["00000001,A,1", "00000002,B,2.5", "00000003,C,", "00000004,D,4"]);
    }
    let database = rusqlite::Connection::open(office.path("all.round")).unwrap();
    assert_eq!(database.query_row("SELECT count(*) FROM frames", [], |row| row.get(0)), Ok(4));
}

#[test]
fn a_writer_without_the_key_does_not_undo_a_reading() {
    let office = Office::new();
    let meter = Meter { key: Some([7; 16]), ..Meter::new(1, 1_000) };
    let mut collector = office.reader("a.round", None);
    collector.hear(&meter.frame(1), heard_at(1));
    assert_eq!(pick(&office.export(&format!("a.round --key {}", "07".repeat(16))), "total"), ["1"]);
    collector.hear(&meter.frame(2), heard_at(2));
    assert_eq!(pick(&office.export("a.round"), "status total"), ["read,1"]);
}
