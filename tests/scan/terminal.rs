//! The full screen, in a real terminal.

use std::fs;
use std::path::Path;

use crate::support::{PROGRAM, Sandbox, eventually, in_repository};
use crate::{ENCRYPTED, KEY, live, street};

/// A tmux server of its own, with one window.
struct Terminal<'a>(&'a Sandbox);

impl<'a> Terminal<'a> {
    fn running(sandbox: &'a Sandbox, script: &str) -> Self {
        let terminal = Self(sandbox);
        terminal.tmux(&["new-session", "-d", "-x", "80", "-y", "24", "sh", "-c", script]);
        terminal
    }

    fn tmux(&self, arguments: &[&str]) -> String {
        let mut tmux = self.0.command_as("tmux", "-u -f /dev/null -S socket");
        String::from_utf8_lossy(&tmux.args(arguments).output().unwrap().stdout).into_owned()
    }

    fn enter(&self, text: &str) {
        self.tmux(&["send-keys", "-l", &format!("{text}\r")]);
    }

    #[track_caller]
    fn await_text(&self, text: &str) {
        let screen = || self.tmux(&["capture-pane", "-p"]);
        assert!(eventually(|| screen().contains(text)), "no {text:?} in:\n{}", screen());
    }
}

impl Drop for Terminal<'_> {
    fn drop(&mut self) {
        self.tmux(&["kill-server"]);
    }
}

#[test]
#[ignore = "needs tmux"]
fn a_meter_is_found_named_and_given_its_key() {
    let sandbox = street();
    let packaged = fs::read_to_string(in_repository("packaging/config.toml")).unwrap();
    sandbox.write("c.toml", &packaged);
    let script = format!("'{PROGRAM}' scan {}; echo status $?; read line", live(&sandbox));
    let terminal = Terminal::running(&sandbox, &script);
    terminal.await_text("2 meters heard");
    terminal.enter("1234 5678");
    terminal.await_text("Add SYN 12345678");
    terminal.enter("Kitchen");
    terminal.enter(KEY);
    terminal.await_text("Where should the readings go?");
    terminal.enter("");
    terminal.await_text("500 m3");
    terminal.tmux(&["send-keys", "C-c"]);
    terminal.await_text("wmbus-rx listen --config c.toml");
    terminal.await_text("status 0");

    assert!(sandbox.read("c.toml").starts_with(packaged.as_bytes()));
    let decoded = sandbox.run(&format!("decode {ENCRYPTED} --config c.toml")).succeeded();
    assert_eq!(
        (decoded.field("name"), decoded.field("status")),
        (vec!["Kitchen".into()], vec!["ok".into()])
    );
}

#[test]
#[ignore = "needs tmux"]
fn closing_the_terminal_ends_the_program() {
    let sandbox = street();
    let script = format!("echo $$ > pid; exec '{PROGRAM}' scan {} 2> log", live(&sandbox));
    let terminal = Terminal::running(&sandbox, &script);
    terminal.await_text("2 meters heard");
    let pid = String::from_utf8(sandbox.read("pid")).unwrap();
    drop(terminal);
    // A process that has ended has no program, even while nobody has waited for it.
    assert!(eventually(|| !Path::new(&format!("/proc/{}/exe", pid.trim())).exists()));
    assert!(!String::from_utf8_lossy(&sandbox.read("log")).contains("panicked"));
}
