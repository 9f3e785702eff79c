//! What the user is told when something is wrong.

use crate::office::{Office, pick};
use crate::support::{PROGRAM, Running, eventually};
use crate::synthetic::{Meter, heard_at};

#[test]
fn bad_files_and_slips_are_named_and_nothing_is_overwritten() {
    let office = Office::with_demo();
    for name in ["good.round", "newer.round"] {
        office.reader(name, None).hear(&Meter::new(1, 1).frame(1), heard_at(1));
    }
    office.change("newer.round", "PRAGMA user_version = 4");
    office.change("foreign.db", "CREATE TABLE t (x)");
    office.write("cut.round", &office.read("good.round")[..10_000]);
    office.write("empty", "");
    office.write("names.csv", "street;flat\nElm;4\n");
    let route = office.read("route.csv");
    for (arguments, status, cause) in [
        ("--round route.csv", 1, "route.csv: this is not a round file"),
        ("--round foreign.db", 1, "this is not a round file"),
        ("--round newer.round", 1, "format version 4, which needs a newer"),
        ("--round cut.round", 1, "damaged or cut short"),
        ("--round typo.round --export out.csv", 1, "there is no round file typo.round"),
        ("--round good.round --merge empty", 1, "empty: the file is empty"),
        ("--round good.round --merge typo.round", 1, "typo.round: it cannot be opened"),
        ("--route empty", 1, "empty: the file is empty"),
        ("--route good.round", 1, "this is an SQLite database"),
        ("--route names.csv", 1, "no column holds meter ids"),
        ("--round good.round --route route.csv --export ./route.csv", 2, "would overwrite"),
        ("--round good.round --keys route.csv --export route.csv", 2, "would overwrite"),
        ("--round good.round --export out.pdf", 2, ".csv, .xlsx or .json"),
        ("--round good.round --export-next out.json", 2, "must end in .csv or .xlsx"),
        ("--round good.round --billing-date 01/02/2026", 2, "such as 2025-12-31"),
        ("--round good.round --reading 5", 2, "--reading: write ID=VALUE"),
        ("--round good.round --reading 77=5", 1, "0 meters of the round fit"),
        ("--round good.round --exchange 1=5:2=0", 1, "Only a meter of the route"),
        ("--round good.round --export nowhere/out.csv", 1, "no such folder"),
    ] {
        let (_, log) = office.walk(&format!("--no-radio {arguments}"), status);
        assert!(log.contains(cause), "{arguments}: {log}");
    }
    assert_eq!(office.read("route.csv"), route);
}

#[test]
fn duplicate_rows_are_named_before_the_round_starts() {
    let office = Office::with_demo();
    office.write("twice.csv", "id,flat\n99150200,1\n99150200,2\n");
    let (_, log) = office.walk("--route twice.csv street_868.95M_250k.cu8", 0);
    assert!(
        log.starts_with("warning: twice.csv, line 3: meter 99150200 is ambiguous: line 2"),
        "{log}"
    );
    assert_eq!(pick(&office.export("twice.round"), "flat status flags"), ["1,read,listed_twice"]);
}

#[test]
fn an_old_round_is_resumed_only_by_name() {
    let office = Office::with_demo();
    let walk = "--route route.csv street_868.95M_250k.cu8";
    office.walk(walk, 0);
    office.change("route.round", "UPDATE frames SET recorded = '2020-03-01T10:00:00Z'");
    assert!(office.walk(walk, 2).1.contains("route.round holds a round of 2020-03-01"));
    office.walk(&format!("{walk} --round route.round"), 0);
}

#[cfg(unix)]
#[test]
fn a_disk_that_takes_no_more_is_a_loud_error_and_nothing_unsaved_is_shown() {
    let office = Office::with_demo();
    office.walk("--route route.csv --no-radio", 0);
    // A limit on the size of files stands in for the disk. It counts blocks of 512 bytes.
    let blocks = office.read("route.round").len() / 512;
    let script =
        format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" walk --route route.csv *.cu8");
    let mut shell = office.command_as("sh", "-c");
    let ended = Running::start(shell.args([&script, PROGRAM])).finish().exited_with(1);
    let shown = ended.said("NOTHING MORE CAN BE SAVED").stdout;
    let saved = pick(&office.export("route.round"), "status")
        .into_iter()
        .filter(|status| status != "not_heard");
    assert_eq!(shown.lines().count(), saved.count());
}

#[test]
#[ignore = "needs tmux"]
fn a_terminal_that_is_closed_still_gets_its_export() {
    let office = Office::with_demo();
    let tmux = |arguments: &str| {
        let output = office.command_as("tmux", &format!("-S socket {arguments}")).output();
        String::from_utf8(output.expect("tmux is installed").stdout).unwrap()
    };
    tmux(&format!(
        "new -d {PROGRAM} walk --route route.csv street_868.95M_250k.cu8 --export out.csv"
    ));
    let has_ended = eventually(|| tmux("capture-pane -p").contains("The recording has ended"));
    tmux("kill-server");
    assert!(has_ended && eventually(|| office.path("out.csv").exists()));
}
