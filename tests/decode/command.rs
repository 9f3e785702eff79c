//! The `decode` command as a shell sees it.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use crate::support::{WATER, bytes, decode, sent};

#[test]
fn arguments_files_and_stdin_are_read_in_order() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("log.txt");
    let from = |id: &str| WATER.replace("78563412", id);
    let utf_16 = format!("\u{feff}# log\r\n{}\r\n", from("02000000"));
    fs::write(&file, utf_16.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
    let outcome = decode(
        &["--format", "json", &from("01000000"), file.to_str().unwrap(), "-"],
        from("03000000"),
    );
    let ids: Vec<_> = outcome.json().iter().map(|object| object["id"].clone()).collect();
    assert_eq!(ids, ["00000001", "00000002", "00000003"]);
    assert!(outcome.json()[0].get("time").is_none());
    assert_eq!((outcome.code, &outcome.stderr[..]), (Some(0), ""));
}

#[test]
fn spaced_hex_needs_no_quotes() {
    let words: Vec<_> = bytes(WATER).iter().map(|byte| format!("{byte:02X}")).collect();
    let arguments: Vec<_> =
        ["--format", "json"].into_iter().chain(words.iter().map(String::as_str)).collect();
    assert_eq!(decode(&arguments, "").json()[0]["frame"], WATER);
}

#[test]
fn a_bad_line_is_named_and_the_rest_go_on() {
    let endless = "a".repeat(5 << 20);
    let outcome = decode(&["--format", "json"], format!("{WATER}\nhello\n{endless}\n\0\n{WATER}"));
    assert_eq!((outcome.code, outcome.json().len()), (Some(0), 2));
    for expected in ["line 2: 'h'", "line 3: the line is longer", "line 4"] {
        assert!(outcome.stderr.contains(expected), "{}", outcome.stderr);
    }
}

#[test]
fn inputs_that_are_no_logs_are_named() {
    let missing = decode(&["--format", "json", "missing.log", WATER], "");
    assert!(missing.stderr.contains("missing.log: not a telegram, and not a file"));
    assert_eq!((missing.code, missing.json().len()), (Some(1), 1));
    let mistyped = decode(&[&WATER.replacen('0', "O", 1)], "");
    assert!(mistyped.stderr.contains("argument 1: 'O' in column 5"), "{}", mistyped.stderr);
    for (input, code, cause) in [
        (vec![], 0, "is empty"),
        (b"%PDF-1.7".to_vec(), 1, "PDF"),
        ([127, 128].repeat(999), 1, "replay"),
    ] {
        let outcome = decode(&[], input);
        assert!(outcome.code == Some(code) && outcome.stderr.contains(cause), "{}", outcome.stderr);
    }
}

#[test]
fn keys_come_from_options_and_files_and_are_never_printed() {
    let (key, folder) =
        ("000102030405060708090a0b0c0d0e0f".to_owned(), tempfile::tempdir().unwrap());
    let file = folder.path().join("keys.csv");
    fs::write(&file, format!("id;key\n12345678;{key}\n")).unwrap();
    let line = "1e440907785634120107 7a2a001005 5948c36865cde79a22d90f7a6ac456b9";
    for (option, value, status) in [
        ("--key", key.clone(), "ok"),
        ("--key", format!("12345678={key}"), "ok"),
        ("--key", format!("87654321={key}"), "no_key"),
        ("--keys", file.display().to_string(), "ok"),
    ] {
        let outcome = decode(&["--format", "json", "--explain", option, &value, line], "");
        assert_eq!(outcome.json()[0]["status"], status);
        assert!(!(outcome.stdout + &outcome.stderr).to_lowercase().contains(&key));
    }
    let mistyped = decode(&["--key", &key[1..], line], "");
    assert!(
        mistyped.code == Some(2) && !mistyped.stderr.contains(&key[1..]),
        "{}",
        mistyped.stderr
    );
}

#[test]
fn id_patterns_choose_the_meters() {
    let input = format!("{WATER}\n{}\n", WATER.replace("78563412", "01000000"));
    for (pattern, count) in [("1234*", 1), ("!1", 1), ("1,12345678", 2), ("9*", 0)] {
        assert_eq!(
            decode(&["--format", "json", "--id", pattern], &input[..]).json().len(),
            count,
            "{pattern}"
        );
    }
    assert_eq!(decode(&["--id", "12x"], input).code, Some(2));
}

#[test]
fn explain_accounts_for_every_byte_up_to_the_failure() {
    for (frame, last) in [
        (WATER, "= 1 m3"),
        (&WATER[..48], "cut short"),
        (&WATER[..28], "configuration word, cut short"),
    ] {
        let text = decode(&["--explain", frame], "").stdout;
        let explanation = text.split("\n\n").next().unwrap();
        let ranges = explanation.lines().filter(|line| line.starts_with(' '));
        let explained: String =
            ranges.map(|line| line[11..line.len().min(35)].replace(' ', "")).collect();
        assert_eq!(explained.to_lowercase(), frame);
        assert!(explanation.ends_with(last) && explanation.contains("id: 12345678"), "{text}");
    }
}

fn start(state: &tempfile::TempDir) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_wmbus-rx"));
    command.args(["decode", "--format", "json", "--state-dir"]).arg(state.path());
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

#[test]
fn a_live_stream_gets_each_result_before_its_next_line() {
    let state = tempfile::tempdir().unwrap();
    let mut child = start(&state);
    let (mut stdin, stdout) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let (sender, results) = mpsc::channel();
    std::thread::spawn(move || {
        BufReader::new(stdout).lines().try_for_each(|line| sender.send(line.unwrap()))
    });
    let (head, tail) = WATER.split_at(9);
    for piece in [format!("{WATER}\r\n"), format!("{WATER}\n\n# note\n{head}"), format!("{tail}\n")]
    {
        stdin.write_all(piece.as_bytes()).unwrap();
        assert!(results.recv_timeout(Duration::from_secs(30)).unwrap().contains(WATER));
    }
    drop(stdin);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_closed_stdout_ends_it_quietly() {
    let state = tempfile::tempdir().unwrap();
    let mut child = start(&state);
    drop(child.stdout.take());
    writeln!(child.stdin.as_mut().unwrap(), "{WATER}").unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &[][..]));
}

#[test]
fn an_unknown_vendor_layout_is_explained_with_what_to_report() {
    let explain = |message| decode(&["--explain", &hex::encode(sent(message))], "").stdout;
    for unknown in ["A0 010203", "78 0F 010203"] {
        assert!(explain(unknown).contains("put in a report"), "{unknown}");
    }
    assert!(!explain("78 0406 39300000").contains("report"));
}

#[test]
fn the_number_on_a_label_selects_a_meter_and_its_key() {
    let line = "1e440907785634120107 7a2a001005 5948c36865cde79a22d90f7a6ac456b9";
    let key = "8 AXI 01 1234 5678=000102030405060708090a0b0c0d0e0f";
    let outcome = decode(&["--format", "json", "--id", "8AXI0112345678", "--key", key, line], "");
    assert_eq!(outcome.json()[0]["protection"], "encrypted");
    let izar = "1344304c72242421d401a2013d40130000000000";
    for (label, results) in [("C19UA145842", 1), ("!C19UA145842", 0), ("C19UA145843", 0)] {
        assert_eq!(decode(&["--format", "json", "--id", label, izar], "").json().len(), results);
    }
}

#[test]
fn a_key_in_the_place_of_a_telegram_is_not_shown() {
    let key = "c0ffee0102030405060708090a0b0c0d";
    let row = format!("12345678,{key}");
    for (argument, stdin) in [(key, ""), (&key[..16], ""), (&row, ""), ("-", &row)] {
        let outcome = decode(&["--format", "json", "--explain", argument], stdin);
        assert!(outcome.stdout.is_empty() && outcome.stderr.contains("looks like a key"));
        assert!(!outcome.stderr.to_lowercase().replace(' ', "").contains("c0ffee"));
    }
}
