//! A shell that clears up after us when we cannot, as after `kill -9`.
//!
//! It waits for the end of a pipe that only we can write to, which the kernel closes however we die.
//! A parent-death signal would end `rtl_sdr` too, but exists only on Linux, follows the thread that
//! started the child, and could not turn the bias tee off. Being `sh`, it also outlives a
//! `killall wmbus-rx`.

use std::io::Write;
use std::process::{Child, Command, Stdio};

use crate::source::Notifier;

/// Each line of input is the id of the process to end, or empty once that has ended by itself. The
/// arguments are the command to run afterwards, which may find the dongle not yet released. The last
/// line catches a child that we started and did not live to name.
const SCRIPT: &str = r#"# wmbus-rx watchdog
trap '' HUP INT QUIT TERM PIPE
child=
while read -r line; do child=$line; done
if [ "$child" ] && kill -TERM "$child"; then
    for _ in 1 2 3 4 5; do kill -0 "$child" && command -p sleep 0.1; done
    kill -0 "$child" && kill -KILL "$child"
fi
for _ in 1 2 3; do "$@" && break; command -p sleep 0.2; done
kill -KILL 0"#;

/// Dropping it calls it off.
pub(super) struct Watchdog(Option<Child>);

impl Watchdog {
    /// If we die, `last_command` is run with `stdout`, which stays open until then. It may be empty.
    pub fn start(last_command: &[&str], stdout: Stdio, notifier: &Notifier) -> Self {
        if cfg!(not(unix)) {
            return Self(None);
        }
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", SCRIPT, "watchdog"]).args(last_command);
        shell.stdin(Stdio::piped()).stdout(stdout).stderr(Stdio::null());
        set_process_group(&mut shell, 0);
        let shell = shell.spawn().inspect_err(|error| {
            notifier.tell(format!("cannot run /bin/sh ({error}): a kill may leave the radio on"));
        });
        Self(shell.ok())
    }

    /// Starts a program that is not to outlive us. Ctrl-C does not reach it, as its end would then
    /// look like a lost radio.
    pub fn spawn(&mut self, command: &mut Command) -> std::io::Result<Child> {
        set_process_group(command, self.0.as_ref().map_or(0, Child::id));
        let child = command.spawn()?;
        self.write_line(&child.id().to_string());
        Ok(child)
    }

    /// For when that program has been waited for, and its id may be given to another.
    pub fn child_has_ended(&mut self) {
        self.write_line("");
    }

    fn write_line(&mut self, line: &str) {
        if let Some(input) = self.0.as_mut().and_then(|shell| shell.stdin.as_mut()) {
            // This fails only if someone has killed the shell, which is no reason to stop receiving.
            let _ = input.write_all(format!("{line}\n").as_bytes());
        }
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        if let Some(shell) = &mut self.0 {
            let _ = shell.kill();
            let _ = shell.wait();
        }
    }
}

/// A `leader` of 0 makes a new group.
#[cfg(unix)]
fn set_process_group(command: &mut Command, leader: u32) {
    std::os::unix::process::CommandExt::process_group(command, leader.cast_signed());
}

#[cfg(not(unix))]
fn set_process_group(_: &mut Command, _: u32) {}
