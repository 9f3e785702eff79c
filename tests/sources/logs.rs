//! Text as the source of any command, and the telegrams that users have reported.

use serde_json::{Value, json};

use crate::support::{Running, Sandbox, in_repository, telegram};

#[test]
fn a_log_gives_every_command_its_frames_with_their_own_times() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.log",
        format!("T1;1;1;2026-01-05 10:30:00.000;97;148;00000001;0x{}\nnoise\n", telegram(1)),
    );
    let run = |command: &str| {
        let mut command = sandbox.command(&format!("{command} --source log:a.log"));
        Running::start(command.env("TZ", "CET-1")).finish().succeeded().said("a.log, line 2")
    };
    for (command, time) in
        [("listen", "time"), ("collect", "time"), ("scan --config none", "last_heard")]
    {
        let times = run(&format!("{command} --format json")).field(time);
        assert!(
            times[0].as_str().unwrap().starts_with("2026-01-05T09:30:00"),
            "{command}: {times:?}"
        );
    }
    let export = run("walk --export -").stdout;
    assert!(export.contains(",12.345,m3,") && export.contains("2026-01-05T09:30:00Z"), "{export}");
}

#[test]
fn the_reported_kinds_of_telegram_give_their_totals() {
    let sandbox = Sandbox::new();
    for line in
        std::fs::read_to_string(in_repository("tests/cases/telegrams.jsonl")).unwrap().lines()
    {
        let case: Value = line.parse().unwrap();
        let key = case["key"].as_str().map_or(String::new(), |key| format!("--key {key}"));
        let input = case["telegram"].as_str().unwrap().as_bytes();
        let result =
            sandbox.pipe(&format!("decode --format json {key}"), input, 4096).json().remove(0);
        let total = &result["readings"]["total"];
        assert_eq!(
            json!([result["id"], [total["value"], total["unit"]]]),
            json!([case["id"], case["main"]])
        );
    }
}

#[test]
fn the_key_in_a_link_is_never_shown() {
    let key = "00112233445566778899aabbccddeeff";
    for frame in [telegram(1), "nothing".into()] {
        let ended = Sandbox::new()
            .run(&format!("decode --explain https://wmbusmeters.org/analyze/{frame}:auto:{key}"));
        assert!(!format!("{}{}", ended.stdout, ended.stderr).contains(key));
        assert_eq!(ended.stdout.contains("12.345"), frame != "nothing", "{}", ended.stderr);
    }
}

/// What `listen` says when it hears this total from the listed meter 1.
fn listen_live(sandbox: &Sandbox, litres: u32) -> String {
    let command = "listen --id 1 --web 127.0.0.1:0 --source udp://127.0.0.1:0 --source log:-";
    let mut listen = Running::start(&mut sandbox.command(command));
    listen.await_stderr(": listening");
    listen.feed(
        format!("14442e4f0100000001077a010000000413{:08x}\n", litres.swap_bytes()).as_bytes(),
    );
    listen.await_stdout("00000001");
    listen.signal("TERM").succeeded().stderr
}

#[test]
fn a_receiver_remembers_its_meters_across_a_restart_and_a_log_does_not() {
    let sandbox = Sandbox::new();
    assert!(!listen_live(&sandbox, 500_000).contains("implausible"));
    assert!(listen_live(&sandbox, 12_345).contains("12.345 is held back as implausible after 500"));
    let from_log =
        sandbox.pipe("listen --id 1 --round r --source log:-", telegram(1).as_bytes(), 99);
    assert!(!from_log.succeeded().stderr.contains("held back"));

    let stored = std::fs::read(in_repository("tests/sources/meters-v1.json")).unwrap();
    sandbox.write("state/meters.json", stored);
    assert!(listen_live(&sandbox, 12_345).contains("implausible after 500"));
    sandbox.write("state/meters.json", r#"{"version": 99}"#);
    assert!(listen_live(&sandbox, 12_345).contains("version 99"));
    assert_eq!(sandbox.read("state/meters.json"), br#"{"version": 99}"#);
}

#[test]
fn a_recording_that_cannot_be_read_does_not_cost_a_walk_its_export() {
    let sandbox = Sandbox::new();
    sandbox.write("air_868.95M_1600k.cu8", sandbox.synth(&[1], "--rate 1600k --sample-format cu8"));
    let ended = sandbox
        .run("walk none.cu8 air_868.95M_1600k.cu8 --export -")
        .exited_with(1)
        .said("none.cu8");
    assert!(ended.stdout.contains(",read,12.345,m3,"), "{}", ended.stdout);
}
