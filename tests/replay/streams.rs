//! Pipes, threads, signals and times.

use std::io::Write;
use std::process::Stdio;

use crate::support::{Running, Sandbox};

#[test]
fn output_is_identical_for_any_thread_count_and_block_size() {
    let sandbox = Sandbox::new();
    // Weak frames too, whose outcome hangs on every estimate; and one telegram twice.
    let ids = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 1];
    let air = "--mode t1,c1,s1m,c1b --level 25,9,14,8,11 --offset -30k,12k,0 --gap 0.01";
    let samples = sandbox.synth(&ids, air);
    sandbox.write("air_868.95M_1600k.cu8", &samples);
    for format in ["json", "rtlwmbus"] {
        let expected =
            sandbox.run(&format!("replay air_868.95M_1600k.cu8 --format {format} --threads 1"));
        assert!(expected.stdout.lines().count() >= 7, "{}", expected.stdout);
        assert_eq!(expected.stdout.matches("14442e4f01000000").count(), 2);
        for (threads, piece_bytes) in [(1, 77), (2, 4097), (7, 1 << 20)] {
            let options = format!("--format {format} --threads {threads}");
            let from_file = sandbox.run(&format!("replay air_868.95M_1600k.cu8 {options}"));
            let from_pipe = sandbox.pipe(&format!("replay - {options}"), &samples, piece_bytes);
            assert_eq!(from_file.stdout, expected.stdout, "{options}");
            assert_eq!(from_pipe.stdout, expected.stdout, "{options}, pieces of {piece_bytes}");
        }
    }
}

#[test]
fn many_short_recordings_keep_their_order_on_any_number_of_threads() {
    let sandbox = Sandbox::new();
    let name = |id: u32| format!("g{id:03}_868.95M_1600k.cu8");
    for id in 1..=6 {
        // The third is too long to be received ahead of its turn.
        sandbox.write(&name(id), sandbox.synth(&[id], if id == 3 { "--gap 0.7" } else { "" }));
    }
    let ids: Vec<u32> = (1..=6).cycle().take(60).filter(|id| *id != 3).chain([3, 2, 1]).collect();
    let mut names: Vec<_> = ids.iter().copied().map(name).collect();
    names.insert(7, "gone.cu8".to_owned());
    let [alone, spread] = [1, 4].map(|threads| {
        let line = format!("replay {} --format json --threads {threads}", names.join(" "));
        sandbox.run(&line).exited_with(1).said("gone.cu8")
    });
    assert_eq!(spread.ids(), ids);
    assert_eq!(spread.stdout, alone.stdout);
}

#[test]
#[cfg(unix)]
fn frames_are_printed_while_the_pipe_is_open_and_a_signal_ends_cleanly() {
    let sandbox = Sandbox::new();
    let samples = sandbox.synth(&[7], "--gap 0.08");
    for signal in ["INT", "TERM"] {
        let mut running = Running::start(&mut sandbox.command("replay - --format json"));
        running.stdin().write_all(&samples).unwrap();
        running.await_meter(7);
        let ended = running.signal(signal).succeeded().said("1 frame from 1 meter");
        ended.said("stdin: assuming cu8, 1.6 MS/s, 868.95 MHz");
    }
}

#[test]
fn times_count_from_the_start_given_or_else_from_1970() {
    let sandbox = Sandbox::new();
    let samples = sandbox.synth(&[1], "--gap 0.035");
    let time = |option: &str| {
        let ended = sandbox.pipe(&format!("replay - --format json {option}"), &samples, 1 << 20);
        ended.field("time")[0].as_str().unwrap().parse::<jiff::Timestamp>().unwrap()
    };
    assert_eq!(format!("{:.2}", time("")), "1970-01-01T00:00:00.03Z");
    let given = time("--start-time 2026-01-05T10:30:00+01:00");
    assert_eq!(format!("{given:.2}"), "2026-01-05T09:30:00.03Z");
    let began = jiff::Timestamp::now();
    assert!(time("--start-time now").duration_since(began).as_secs().abs() < 60);
}

#[test]
fn a_closed_stdout_ends_the_program_quietly() {
    let sandbox = Sandbox::new();
    sandbox.write("air_868.95M_1600k.cu8", sandbox.synth(&[1, 2], ""));
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = sandbox.command("replay air_868.95M_1600k.cu8");
    let output = command.stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert!(output.status.success());
    assert!(!String::from_utf8_lossy(&output.stderr).contains("error"));
}

#[test]
fn only_the_meters_asked_for_are_printed() {
    let sandbox = Sandbox::new();
    let samples = sandbox.synth(&[11, 21, 12], "");
    assert_eq!(
        sandbox.pipe("replay - --format json --id 0000001*", &samples, 1 << 20).ids(),
        [11, 12]
    );
}
