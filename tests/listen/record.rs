//! `--record`, and the replay of what it wrote.

use serde_json::Value;

use crate::server::Server;
use crate::support::{Ended, Running, Sandbox, in_repository};

/// Hears three meters, is cut off, and hears a fourth.
fn record(sandbox: &Sandbox, options: &str, signal: &str) -> Ended {
    let server = Server::new();
    let air = "--rate 1M --center 868.625M --gap 0.3";
    let before = sandbox.synth(&[1, 2, 3], &format!("{air} --mode t1,s1,c1b --level 25,16,14"));
    let after = sandbox.synth(&[4], air);
    let mut listen = server.listen(sandbox, &format!("--rate 1M --record air {options}"));
    server.accept().send(&before);
    let mut client = server.accept();
    client.send(&after);
    listen.await_meter(4);
    listen.signal(signal)
}

fn assert_replays_the_same(sandbox: &Sandbox, live: &Ended) {
    let replayed = sandbox.run("replay air.sigmf-meta --format json").succeeded();
    assert_eq!(replayed.ids(), [1, 2, 3, 4]);
    for (live, replayed) in live.json().iter().zip(replayed.json()) {
        assert_eq!((&live["frame"], &live["mode"]), (&replayed["frame"], &replayed["mode"]));
        let apart =
            |name: &str| (live[name].as_f64().unwrap() - replayed[name].as_f64().unwrap()).abs();
        assert!(apart("offset_s") < 1e-3 && apart("snr_db") < 2.0, "{live}\n{replayed}");
        let time =
            |line: &Value| line["time"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
        assert!(time(live).duration_since(time(&replayed)).as_secs().abs() < 30);
    }
}

#[test]
fn a_whole_recording_replays_to_the_same_frames_even_after_a_kill() {
    let sandbox = Sandbox::new();
    let live = record(&sandbox, "", "KILL");
    assert_replays_the_same(&sandbox, &live);
    assert!(sandbox.read("air.sigmf-data").len() > 3_000_000);
}

#[test]
fn a_recording_of_bursts_is_small_and_replays_to_the_same_frames() {
    let sandbox = Sandbox::new();
    let live = record(&sandbox, "--bursts-only", "INT").succeeded();
    assert_replays_the_same(&sandbox, &live);
    assert!(sandbox.read("air.sigmf-data").len() < 600_000);
    assert!(sandbox.run("inspect air.sigmf-meta").succeeded().stdout.contains("4 frames"));
}

#[test]
fn an_earlier_recording_is_not_overwritten() {
    let (sandbox, server) = (Sandbox::new(), Server::new());
    sandbox.write("air.sigmf-data", "precious");
    let listen = server.listen(&sandbox, "--record air.sigmf-meta");
    let _client = server.accept();
    listen.finish().exited_with(1).said("air.sigmf-data exists");
    assert_eq!(sandbox.read("air.sigmf-data"), b"precious");
}

#[test]
fn a_recording_stored_by_version_0_1_still_replays() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command("replay --format json");
    command.arg(in_repository("tests/listen/stored/bursts.sigmf-meta"));
    let replayed = Running::start(&mut command).finish().succeeded();
    assert_eq!(replayed.ids(), [20260001, 20260002]);
    let time = replayed.field("time").remove(1);
    assert!(time.as_str().unwrap().starts_with("2026-12-18T21:14:09.22"), "{time}");
    assert!((replayed.field("offset_s")[1].as_f64().unwrap() - 0.986).abs() < 1e-3);
}

#[test]
fn a_recording_in_a_newer_format_is_refused() {
    let sandbox = Sandbox::new();
    let meta = include_str!("stored/bursts.sigmf-meta");
    sandbox.write("new.sigmf-meta", meta.replace("1.2.0", "2.0.0"));
    sandbox.write("new.sigmf-data", include_bytes!("stored/bursts.sigmf-data"));
    sandbox.run("replay new.sigmf-meta").exited_with(1).said("needs a newer wmbus-rx");
}

#[test]
fn a_time_without_a_zone_is_named_and_not_guessed_at() {
    let sandbox = Sandbox::new();
    sandbox
        .write("local.sigmf-meta", include_str!("stored/bursts.sigmf-meta").replace("Z\"", "\""));
    sandbox.write("local.sigmf-data", include_bytes!("stored/bursts.sigmf-data"));
    let replayed = sandbox.run("replay local.sigmf-meta --format json").succeeded();
    let times = replayed.said("core:datetime of capture 1 is ignored").field("time");
    assert!(times[0].as_str().unwrap().starts_with("1970-"), "{times:?}");
}
