//! The program against simulated sticks.

use serde_json::json;
use wmbus_link::{FrameFormat, add_crcs};

use crate::simulator::{Script, Stick, amber, bytes, cul, im871a, iu891a};
use crate::support::{Running, Sandbox};

fn start(sandbox: &Sandbox, command: &str, script: &Script, options: &str) -> Running {
    Running::start(
        &mut sandbox
            .command(&format!("{command} --format json --source {}:port{options}", script.scheme)),
    )
}

#[test]
fn each_stick_is_set_up_gives_frames_after_noise_and_is_opened_again_once_unplugged() {
    let try_stick = |script: Script, rssi_dbm: Option<f32>| {
        let sandbox = Sandbox::new();
        let mut stick = Stick::plug_in(&sandbox);
        let mut listen = start(&sandbox, "listen", &script, "");
        stick.converse(&script);
        listen.await_stderr("listening in modes C and T");
        // Each protocol's start byte, with a length that never comes.
        stick.send(
            &[bytes("00 C0 0920 DB A5C203FE 12 FF03FE 62 01"), script.frame.clone()].concat(),
        );
        listen.await_lines(3);
        drop(stick);
        listen.await_stderr("retrying");
        let mut stick = Stick::plug_in(&sandbox);
        stick.converse(&script);
        listen.await_lines(5);
        let results = listen.signal("TERM").succeeded().json();
        let seen = results
            .iter()
            .map(|it| json!([it["id"], it["readings"]["total"]["value"], it["rssi_dbm"].as_f64()]));
        assert_eq!(
            seen.collect::<Vec<_>>(),
            vec![json!(["33225544", 123.529, rssi_dbm]); 5],
            "{}",
            script.scheme
        );
        assert!(results.iter().all(|it| it["time"].is_string() && it["rssi_dbfs"].is_null()));
    };
    std::thread::scope(|scope| {
        for (script, rssi_dbm) in [
            (iu891a(), Some(-25.0)),
            (im871a(true), Some(-71.0)),
            (cul(&[("X21\r\nbrc", "CMODE")]), Some(-86.5)),
            (amber(true), Some(-86.5)),
            (amber(false), None),
        ] {
            scope.spawn(move || try_stick(script, rssi_dbm));
        }
    });
}

#[test]
fn mode_s_is_set_on_request_and_firmware_without_mode_c_is_named() {
    for (script, options, said) in [
        (cul(&[("X21\r\nbrs", "SMODE")]), "?mode=s", "listening in mode S"),
        (cul(&[("X21\r\nbrc", "OFF"), ("brt", "TMODE")]), "", "no mode C"),
        (im871a(false), "", "no mode C"),
        (
            cul(&[("X21\r\nbrc", "? (brc is unknown) Use one of B C F V X")]),
            "",
            "without Wireless M-Bus",
        ),
    ] {
        let sandbox = Sandbox::new();
        let mut stick = Stick::plug_in(&sandbox);
        let mut listen = start(&sandbox, "listen", &script, options);
        stick.converse(&script);
        listen.await_stderr(said);
    }
}

#[test]
fn a_cul_that_is_deaf_at_first_and_cuts_frames_short_is_read_and_named() {
    let (sandbox, script) = (Sandbox::new(), cul(&[("X21\r\nbrc", "CMODE")]));
    let mut stick = Stick::plug_in(&sandbox);
    let mut listen = start(&sandbox, "listen", &script, "");
    stick.expect(b"V\r\n");
    stick.converse(&script);
    let long = bytes(&format!("9444AE4C0100000068077A55000000041389E20100{}", "2F".repeat(128)));
    stick.send(
        format!("b{}\n", &hex::encode_upper(add_crcs(&long, FrameFormat::A).unwrap())[..219])
            .as_bytes(),
    );
    listen.await_meter(1);
    let last = listen.signal("TERM").said("cuts long frames short").json().pop().unwrap();
    assert_eq!(
        json!([last["status"], last["readings"]["total"]["value"]]),
        json!(["partial", 123.529])
    );
}

#[test]
fn a_bare_frame_of_an_amber_stick_counts_only_when_it_is_heard_again() {
    let (sandbox, mut script) = (Sandbox::new(), amber(false));
    let mut stick = Stick::plug_in(&sandbox);
    let listen = start(&sandbox, "listen --round r", &script, "");
    let (mut listen, frame) = (listen, std::mem::take(&mut script.frame));
    stick.converse(&script);
    let mut slipped = frame.clone();
    slipped[17] ^= 1;
    stick.send(&[&frame[..], &frame, &slipped].concat());
    listen.await_lines(3);
    assert_eq!(listen.signal("TERM").said("without a checksum").field("unchecked"), [true; 3]);
    assert!(sandbox.run("walk --round r --no-radio --export -").stdout.contains(",123.529,m3,"));
}

#[test]
fn a_stick_that_is_missing_or_mute_at_the_start_is_an_error() {
    let sandbox = Sandbox::new();
    sandbox.run("listen --source iu891a:port").exited_with(1).said("iu891a:port: No such file");
    let _stick = Stick::plug_in(&sandbox);
    sandbox.run("listen --source amber:port").exited_with(1).said("does not answer");
}

#[test]
#[ignore = "waits half a minute"]
fn a_stick_that_falls_silent_is_set_up_again() {
    let (sandbox, script) = (Sandbox::new(), im871a(true));
    let mut stick = Stick::plug_in(&sandbox);
    let mut listen = start(&sandbox, "listen", &script, "");
    stick.converse(&script);
    stick.converse(&script);
    assert_eq!(listen.await_lines(4).len(), 4);
}
