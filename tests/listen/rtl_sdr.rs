//! The `rtl_sdr` child, played by a shell script.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::AIR;
use crate::support::{Running, Sandbox};

/// Another process writes it, since a file that a forking test holds open cannot be executed.
fn install(sandbox: &Sandbox, program: &str, script: &str) {
    let mut shell = Command::new("sh");
    shell.args(["-c", "cat > \"$0\" && chmod +x \"$0\""]).arg(sandbox.path(program));
    let mut shell = shell.stdin(Stdio::piped()).spawn().unwrap();
    let script =
        format!("#!/bin/sh\nPATH=/usr/bin:/bin\necho {program} \"$@\" >> calls\n{script}\n");
    shell.stdin.take().unwrap().write_all(script.as_bytes()).unwrap();
    assert!(shell.wait().unwrap().success());
}

/// The program sees only what was installed in the sandbox.
fn listen(sandbox: &Sandbox, options: &str) -> Running {
    let mut command = sandbox.command(&format!("listen --format json {options}"));
    Running::start(command.env("PATH", sandbox.path("")))
}

fn calls(sandbox: &Sandbox) -> Vec<String> {
    String::from_utf8(sandbox.read("calls")).unwrap().lines().map(str::to_owned).collect()
}

#[test]
fn with_no_arguments_a_slow_dongle_is_found_and_survives_being_unplugged() {
    let sandbox = Sandbox::new();
    sandbox.write("before", sandbox.synth(&[1, 2, 3], &format!("{AIR} --mode t1,c1,s1")));
    sandbox.write("after", sandbox.synth(&[4], AIR));
    let script = r#"case $(($(wc -l < calls))) in
        1) sleep 3.2; cat before; echo "Library error -5, exiting..." >&2; exit 5;;
        2) echo "No supported devices found." >&2; exit 1;;
        *) echo $$ > pid; cat after; exec sleep 60;;
        esac"#;
    install(&sandbox, "rtl_sdr", script);
    let mut running = listen(&sandbox, "");
    running.await_meter(4);
    let ended = running.signal("INT").succeeded();
    assert_eq!(ended.ids(), [1, 2, 3, 4]);
    ended.said("radio lost, retrying: rtl_sdr stopped: Library error -5").said("no device found");
    assert_eq!(calls(&sandbox), ["rtl_sdr -d 0 -f 868625000 -s 1600000 -g 40 -p 0 -b 65536 -"; 3]);
    let mut probe = sandbox.command_as("sh", "-c");
    assert!(
        !probe.arg("kill -0 $(cat pid)").output().unwrap().status.success(),
        "the child lives on"
    );
}

#[test]
fn settings_are_passed_on_and_the_bias_tee_is_turned_off_again() {
    let sandbox = Sandbox::new();
    sandbox.write("air", sandbox.synth(&[1], AIR));
    install(&sandbox, "rtl_biast", "");
    install(
        &sandbox,
        "rtl_sdr",
        "echo 'WARNING: Failed to set ppm error.' >&2; cat air; exec sleep 60",
    );
    let mut running = listen(&sandbox, "--device cellar --gain 0 --ppm -7 --bias-tee");
    running.await_meter(1);
    running.await_stderr("Failed to set ppm error");
    running.signal("TERM").succeeded();
    let tuned = "rtl_sdr -d cellar -f 868625000 -s 1600000 -g 0.1 -p -7 -b 65536 -";
    assert_eq!(calls(&sandbox), ["rtl_biast -d cellar -b 1", tuned, "rtl_biast -d cellar -b 0"]);
}

#[test]
fn a_dongle_that_cannot_be_opened_gets_its_reason_and_cure() {
    let sandbox = Sandbox::new();
    listen(&sandbox, "").finish().exited_with(1).said("apt install rtl-sdr");
    for (messages, cure) in [
        ("No supported devices found.", "no device found"),
        ("usb_open error -3\nFailed to open rtlsdr device #0.", "udev rules"),
        (
            "Kernel driver is active, or device is claimed\nusb_claim_interface error -6",
            "blacklist dvb_usb_rtl28xxu",
        ),
        ("usb_claim_interface error -6\nFailed to open rtlsdr device #0.", "another program"),
        ("Found 1 device(s):\nSomething new", "rtl_sdr stopped: Something new"),
    ] {
        install(&sandbox, "rtl_sdr", &format!("echo '{messages}' >&2; exit 1"));
        listen(&sandbox, "").finish().exited_with(1).said(cure);
    }
}
