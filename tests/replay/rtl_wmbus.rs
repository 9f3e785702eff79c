//! The program under the name `rtl_wmbus`.

use std::io::Write;

use crate::support::{PROGRAM, Running, Sandbox, telegram};

fn start(sandbox: &Sandbox, flags: &str) -> Running {
    let link = sandbox.path("rtl_wmbus");
    if !link.exists() {
        std::os::unix::fs::symlink(PROGRAM, &link).unwrap();
    }
    Running::start(sandbox.command_as(link, flags).env("TZ", "EAST-5"))
}

fn lines(sandbox: &Sandbox, flags: &str, samples: &[u8]) -> Vec<Vec<String>> {
    let mut running = start(sandbox, flags);
    running.stdin().write_all(samples).unwrap();
    let ended = running.finish().succeeded();
    assert_eq!(ended.stderr, "");
    ended.stdout.lines().map(|line| line.split(';').map(str::to_owned).collect()).collect()
}

fn first_fields(lines: Vec<Vec<String>>) -> Vec<String> {
    lines.into_iter().map(|mut fields| fields.remove(0)).collect()
}

#[test]
fn the_command_line_of_wmbusmeters_gives_the_originals_lines() {
    let sandbox = Sandbox::new();
    let samples = sandbox.synth(&[12345678, 2, 3], "--mode t1,c1b,s1 --center 868.625M");
    let lines = lines(&sandbox, "-s -f", &samples);
    let [mode, crc, coding, time, level, current_level, id, frame] = &lines[0][..] else {
        panic!("{lines:?}");
    };
    assert_eq!([mode, crc, coding, id], ["T1", "1", "1", "12345678"]);
    assert_eq!(*frame, format!("0x{}", telegram(12345678)));
    assert!(level.parse::<u8>().unwrap() > 0 && current_level.parse::<u8>().is_ok());
    assert_eq!(time.len(), "2026-01-05 09:30:00.000000".len());
    let time: jiff::Timestamp = format!("{time}+05:00").parse().unwrap();
    assert!(time.duration_until(jiff::Timestamp::now()).as_secs().abs() < 60);
    assert_eq!(first_fields(lines), ["T1", "C1", "S1"]);
}

#[test]
fn flags_choose_rate_modes_and_prefix() {
    let sandbox = Sandbox::new();
    let samples = sandbox.synth(&[1, 2], "--mode t1,s1m --center 868.625M --rate 2.4M");
    assert_eq!(first_fields(lines(&sandbox, "-d3 -soa -r 0 -t 0 -p T", &samples)), ["S1"]);
    assert_eq!(first_fields(lines(&sandbox, "-d 3 -s -p s", &samples)), ["T1"]);
    assert_eq!(first_fields(lines(&sandbox, "-d 3 -s -v", &samples)), ["t2a", "t2a"]);
}

#[test]
fn without_s_any_mode_is_received_at_the_centre() {
    let sandbox = Sandbox::new();
    let on_t = sandbox.synth(&[1], "--mode c1 --center 868.95M");
    let on_s = sandbox.synth(&[1], "--mode s1 --center 868.3M");
    assert_eq!(first_fields(lines(&sandbox, "", &on_t)), ["C1"]);
    assert_eq!(first_fields(lines(&sandbox, "", &on_s)), ["S1"]);
}

#[test]
fn help_and_a_stalled_input_say_what_wmbusmeters_looks_for() {
    let sandbox = Sandbox::new();
    assert!(start(&sandbox, "-h").finish().exited_with(1).stdout.contains("-f exit"));
    assert!(start(&sandbox, "-V").finish().succeeded().stdout.contains(env!("CARGO_PKG_VERSION")));
    start(&sandbox, "-s -f").wait().exited_with(1).said("rtl_wmbus: exiting");
}
