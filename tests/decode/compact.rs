//! The formats of compact frames that are remembered between runs.

use std::fs;

use crate::support::{decode_with_state, sent};

const FULL: &str = "78 0202 D204 0215 2E16 022A 3423";
const COMPACT: &str = "79 313B 42A6 D204 2E16 3423";

/// The status of the last message, and the warnings.
fn run(state: &std::path::Path, messages: &[&str]) -> (String, String) {
    let lines: Vec<_> = messages.iter().map(|message| hex::encode(sent(message))).collect();
    let outcome = decode_with_state(state, &["--format", "json"], lines.join("\n"));
    assert_eq!(outcome.code, Some(0));
    (outcome.json().pop().unwrap()["status"].as_str().unwrap().to_owned(), outcome.stderr)
}

#[test]
fn formats_are_remembered_in_version_1_of_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let state = folder.path().join("new/state");
    assert_eq!(run(&state, &[COMPACT]), ("unknown_format".into(), String::new()));
    run(&state, &[FULL]);
    assert_eq!(
        fs::read_to_string(state.join("formats.txt")).unwrap(),
        include_str!("formats-v1.txt")
    );
    assert_eq!(
        fs::read_to_string(state.join("format-makes.txt")).unwrap(),
        include_str!("format-makes-v1.txt")
    );
    assert_eq!(run(&state, &[COMPACT]), ("ok".into(), String::new()));
    fs::remove_file(state.join("format-makes.txt")).unwrap();
    assert_eq!(run(&state, &[COMPACT]), ("ok".into(), String::new()));
}

#[test]
fn a_state_folder_that_cannot_be_used_costs_one_warning() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("file"), "").unwrap();
    // Permissions would not stop root, but a folder in the lock's place stops anyone from writing.
    fs::create_dir(folder.path().join("formats.lock")).unwrap();
    for state in [&folder.path().join("file/state"), folder.path()] {
        let (status, warnings) = run(state, &[FULL, "78 0213 0100", COMPACT]);
        assert_eq!((&status[..], warnings.lines().count()), ("ok", 1), "{warnings}");
    }
}

#[test]
fn a_file_of_a_later_version_is_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (path, later) = (folder.path().join("formats.txt"), "wmbus-rx formats 2\nwho knows\n");
    fs::write(&path, later).unwrap();
    let (status, warnings) = run(folder.path(), &[FULL, COMPACT]);
    assert!(status == "ok" && warnings.contains("another version"), "{warnings}");
    assert_eq!(fs::read_to_string(path).unwrap(), later);
}
