//! What the file keeps, and what it outlasts.

use std::process::Command;

use calamine::Reader;
use serde_json::Value;

use crate::building::{ZONE, rows, run};
use crate::support::{PROGRAM, Running, Sandbox, eventually, in_repository};

/// A line of a log, from a water meter with this status byte.
fn line(time: &str, id: u8, litres: u32, status: u8) -> String {
    format!(
        "{time} 14442e4f{id:02}00000001077a{:02x}{status:02x}00000413{:08x}\n",
        litres as u8,
        litres.swap_bytes()
    )
}

fn store(sandbox: &Sandbox, log: &[String]) {
    sandbox.write("a.log", log.concat());
    run(sandbox, "decode a.log --history h --id 1,2").succeeded();
}

fn query(sandbox: &Sandbox, file: &str, sql: &str) -> Vec<String> {
    let connection = rusqlite::Connection::open(sandbox.path(file)).unwrap();
    let mut statement = connection.prepare(sql).unwrap();
    statement.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
}

fn two_months() -> [String; 5] {
    [
        line("2025-12-31T20:00:00Z", 1, 100_000, 0),
        line("2026-01-15T10:00:00Z", 1, 101_001, 8),
        line("2026-01-31T22:59:00Z", 1, 102_502, 0),
        line("2026-01-31T23:01:00Z", 1, 102_603, 0),
        line("2026-01-31T23:02:00Z", 3, 5000, 0),
    ]
}

#[test]
fn listed_meters_are_kept_with_their_alarms_and_the_frames_of_their_month_ends() {
    let sandbox = Sandbox::new();
    sandbox.write("a.log", two_months().concat());
    sandbox.write("c.toml", "[[meter]]\nid = 1\nname = \"=1+1'); DROP TABLE meters;--\"\n");
    run(&sandbox, "decode a.log --history h --config c.toml").succeeded();
    let values = "SELECT id || ' ' || day || ' ' || value FROM all_readings ORDER BY day";
    let expected =
        ["2025-12-31 100.0", "2026-01-15 101.001", "2026-01-31 102.502", "2026-02-01 102.603"];
    assert_eq!(query(&sandbox, "h", values), expected.map(|it| format!("00000001 {it}")));
    let alarms = "SELECT name || ' ' || date(began, 'unixepoch') || ' ' || date(ended, 'unixepoch') FROM alarms";
    assert_eq!(query(&sandbox, "h", alarms), ["permanent_error 2026-01-15 2026-01-31"]);
    let evidence = "SELECT lower(hex(bytes)) FROM readings JOIN evidence USING (frame) WHERE day = '2026-01-31'";
    assert!(two_months()[2].contains(&query(&sandbox, "h", evidence)[0]));

    let table =
        run(&sandbox, "history h --export a.xlsx --export a.json --export -").succeeded().stdout;
    let shown: Vec<_> = rows(&table)
        .iter()
        .map(|row| ["period", "consumption", "flags"].map(|it| &*row[it]).join(" "))
        .collect();
    assert_eq!(shown, ["2026-01 2.502 ", "2026-02 0.101 open"]);
    assert!(rows(&table)[0]["name"].starts_with("'=1+1"));
    assert_eq!(
        serde_json::from_slice::<Value>(&sandbox.read("a.json")).unwrap()["rows"][0]["consumption"],
        2.502
    );
    let sheet = calamine::open_workbook_auto(sandbox.path("a.xlsx"))
        .unwrap()
        .worksheet_range_at(0)
        .unwrap()
        .unwrap();
    assert_eq!([0, 9].map(|column| sheet[(1, column)].to_string()), ["00000001", "2.502"]);
    assert!(run(&sandbox, "history h").stdout.contains("m3      2.502     0.101*"));
}

#[test]
fn runs_that_know_nothing_of_each_other_bill_no_wrong_total() {
    for (litres, flag) in [(0, "backwards"), (2_000_000_000, "implausible")] {
        let sandbox = Sandbox::new();
        store(&sandbox, &two_months()[..2]);
        store(&sandbox, &[line("2026-01-31T20:00:00Z", 1, litres, 0)]);
        let january = rows(&run(&sandbox, "history h --export -").stdout).remove(0);
        assert!(
            january["consumption"].is_empty() && january["flags"].contains(flag),
            "{january:?}"
        );
    }
}

#[test]
fn a_log_that_is_read_again_or_out_of_order_and_a_clock_at_1970_change_nothing() {
    let (sandbox, months) = (Sandbox::new(), two_months());
    store(&sandbox, &months[2..]);
    store(&sandbox, &months);
    let before = run(&sandbox, "history h --export -").stdout;
    assert_eq!(rows(&before)[0]["consumption"], "2.502");
    sandbox.write("a.log", line("1970-01-01T00:00:20Z", 1, 102_700, 0));
    run(&sandbox, "decode a.log --history h --id 1").said("set the clock");
    assert_eq!(run(&sandbox, "history h --export -").stdout, before);
}

#[test]
fn a_running_receivers_file_is_read_and_copied_and_outlasts_kill_9() {
    let sandbox = Sandbox::new();
    sandbox.write("c.toml", "[history]\nfile = \"h\"\n[[meter]]\nid = 1\n");
    let mut listen =
        Running::start(sandbox.command("listen --config c.toml --source log:-").env("TZ", ZONE));
    listen.feed(two_months().concat().as_bytes());
    assert!(eventually(|| run(&sandbox, "history --config c.toml").stdout.contains("2.502")));
    run(&sandbox, "history h --backup copy").succeeded();
    run(&sandbox, "history h --backup copy").exited_with(1).said("exists already");
    listen.signal("KILL");
    for file in ["h", "copy"] {
        assert!(run(&sandbox, &format!("history {file}")).stdout.contains("2.502"));
    }
}

#[test]
fn a_full_disk_is_named_and_costs_nothing_that_was_stored() {
    let sandbox = Sandbox::new();
    store(&sandbox, &two_months());
    let (before, blocks) =
        (run(&sandbox, "history h --export -").stdout, sandbox.read("h").len() / 512);
    let day = |day: u32| {
        line(
            &format!("{}T10:00:00Z", jiff::civil::date(2026, 2, 2) + jiff::Span::new().days(day)),
            2,
            100_000 + day,
            0,
        )
    };
    sandbox.write("a.log", (0..300).map(day).collect::<String>());
    let mut limited = Command::new("sh");
    limited.arg("-c").arg(format!("trap '' XFSZ; ulimit -f {blocks}; exec '{PROGRAM}' decode a.log --history h --id 2 --state-dir ."));
    Running::start(limited.current_dir(sandbox.path(""))).finish().exited_with(1).said("full");
    assert_eq!(run(&sandbox, "history h --export -").stdout, before);
}

#[test]
fn an_erased_meter_leaves_no_trace() {
    let sandbox = Sandbox::new();
    store(&sandbox, &[two_months().concat(), line("2026-02-02T10:00:00Z", 2, 7000, 0)]);
    run(&sandbox, "history h --erase 1").succeeded();
    run(&sandbox, "history h --erase 1").exited_with(1).said("has no meter 00000001");
    let file = String::from_utf8_lossy(&sandbox.read("h")).into_owned();
    assert!(!file.contains("102.502") && !file.contains("00000001") && file.contains("00000002"));
}

#[test]
fn version_1_opens_and_other_files_are_named_and_left_alone() {
    let sandbox = Sandbox::new();
    let connection = rusqlite::Connection::open(sandbox.path("h")).unwrap();
    connection
        .execute_batch(
            &std::fs::read_to_string(in_repository("tests/history/version-1.sql")).unwrap(),
        )
        .unwrap();
    assert!(run(&sandbox, "history h").succeeded().stdout.contains("2.502"));
    connection.execute_batch("PRAGMA user_version = 99").unwrap();
    run(&sandbox, "history h").exited_with(1).said("version 99, which needs a newer");
    sandbox.write("list.csv", "id\n1\n".repeat(200));
    run(&sandbox, "decode /dev/null --id 1 --history list.csv")
        .exited_with(1)
        .said("not a history file");
    run(&sandbox, "history none").exited_with(1).said("check that it exists");
    assert!(!sandbox.path("none").exists());
}

#[test]
fn the_demo_gives_a_table_of_twelve_months() {
    let (sandbox, demo) = (Sandbox::new(), in_repository("demo"));
    for name in ["building.log", "building.csv"] {
        std::fs::copy(demo.join(name), sandbox.path(name)).unwrap();
    }
    run(&sandbox, "decode building.log --route building.csv --history h").succeeded();
    let table =
        run(&sandbox, "history h --route building.csv").said("silent since 2025-12-19").stdout;
    let row = table.lines().find(|row| row.starts_with("20261002")).unwrap();
    let months: Vec<_> = row.split_once("kWh").unwrap().1.split_whitespace().collect();
    assert_eq!((months.len(), &months[9..]), (12, &["1282", "1333", "417*"][..]));
}
