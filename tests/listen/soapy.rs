//! The real SoapySDR library, with `replay_module.cpp` as its only module.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::AIR;
use crate::support::{Running, Sandbox, in_repository};

static MODULE: LazyLock<PathBuf> = LazyLock::new(|| {
    // Named after the process, as a test runner may give each test its own.
    let module =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("replay-{}.so", std::process::id()));
    let mut compiler = Command::new("c++");
    compiler.args(["-shared", "-fPIC", "-o"]).arg(&module);
    compiler.arg(in_repository("tests/listen/replay_module.cpp")).arg("-lSoapySDR");
    assert!(compiler.status().unwrap().success());
    module
});

fn command(sandbox: &Sandbox, options: &str) -> Command {
    let mut command = sandbox.command(&format!("listen --format json {options}"));
    command.env("SOAPY_SDR_PLUGIN_PATH", &*MODULE).env("PATH", sandbox.path(""));
    command
}

fn settings(sandbox: &Sandbox) -> String {
    String::from_utf8(sandbox.read("settings")).unwrap()
}

#[test]
#[ignore = "needs libsoapysdr-dev and a C++ compiler"]
fn short_reads_timeouts_an_overflow_and_a_lost_device_are_survived() {
    let sandbox = Sandbox::new();
    for (name, ids) in [("a", &[1, 2, 3][..]), ("b", &[4]), ("c", &[5]), ("d", &[6])] {
        sandbox
            .write(name, sandbox.synth(ids, &format!("{AIR} --mode t1,c1,s1 --sample-format cs8")));
    }
    sandbox.write("script-1", "timeout a timeout timeout b overflow c lost");
    sandbox.write("script-3", "d");
    let options = "--device driver=replay --ppm 23 --gain 30 --bias-tee";
    let mut listen = Running::start(&mut command(&sandbox, options));
    listen.await_meter(6);
    let ended = listen.signal("TERM").succeeded();
    assert_eq!(ended.ids(), [1, 2, 3, 4, 5, 6]);

    let offset_s = |index: usize| ended.field("offset_s")[index].as_f64().unwrap();
    let b_s = sandbox.read("b").len() as f64 / 3.2e6;
    assert!((offset_s(4) - offset_s(3) - b_s - 1.0).abs() < 1e-3, "the overflow lost one second");
    let ended =
        ended.said("radio lost, retrying: the stream failed (StreamError)").said("unplugged");
    ended.said("radio is back").said("(1 overflow, 1 outage)");
    let tuned = "CS8 rate=1600000 rf=868625000 ppm=23 gain=30 biastee=true bufflen=65536\n";
    assert_eq!(settings(&sandbox), tuned.repeat(2));
    assert_eq!(sandbox.read("closed"), b"biastee=false\n".repeat(2));
}

#[test]
#[ignore = "needs libsoapysdr-dev and a C++ compiler"]
fn another_kind_of_radio_is_found_and_run_at_a_rate_that_it_has() {
    let sandbox = Sandbox::new();
    sandbox.write("a", sandbox.synth(&[1], &format!("{AIR} --rate 2.5M --sample-format cs8")));
    sandbox.write("script-1", "a");
    let mut listen = Running::start(command(&sandbox, "--ppm 10").env("REPLAY_FLOATS", "1"));
    listen.await_meter(1);
    listen.signal("INT").succeeded().said("driver=replay,serial=42 on 868.625 MHz at 2.5 MS/s");
    let tuned = "CF32 rate=2500000 rf=868616314 ppm=0 gain=40 biastee=false bufflen=default\n";
    assert_eq!(settings(&sandbox), tuned);
}

#[test]
#[ignore = "needs libsoapysdr-dev and a C++ compiler"]
fn radios_are_listed_and_refusals_explained() {
    let sandbox = Sandbox::new();
    let run = |options: &str| Running::start(&mut command(&sandbox, options)).finish();
    let listed = run("--list-devices").succeeded().stdout;
    assert!(
        listed.contains("--device driver=replay,serial=42") && listed.contains("Replayed radio"),
        "{listed}"
    );
    run("--device driver=absent").exited_with(1).said("--list-devices");
    sandbox.write("script-1", "");
    run("--device driver=replay --rate 800k").exited_with(1).said("no such sample rate");
}

#[test]
#[ignore = "needs libsoapysdr-dev and a C++ compiler"]
fn an_e4000_gets_a_step_that_is_a_whole_decibel() {
    let sandbox = Sandbox::new();
    sandbox.write("a", sandbox.synth(&[1], &format!("{AIR} --sample-format cs8")));
    sandbox.write("script-1", "a");
    let mut command = command(&sandbox, "--device driver=replay --gain 21");
    let mut listen = Running::start(command.env("REPLAY_E4000", "1"));
    listen.await_meter(1);
    listen.signal("INT").succeeded().said("is set to 19 dB");
    assert!(settings(&sandbox).contains(" gain=19 "), "{}", settings(&sandbox));
}
