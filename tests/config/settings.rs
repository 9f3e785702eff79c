//! What a sound file does.

use std::io::Read;
use std::net::TcpListener;

use crate::radio::Radio;
use crate::support::{Running, Sandbox, eventually, in_repository, telegram};
use crate::{ENCRYPTED, KEY, configured, write_with_mode};

fn kitchen() -> String {
    format!("[[meter]]\nid = \"12345678\"\nname = \"Küche\"\nkey = \"{KEY}\"\n")
}

#[test]
fn a_meter_gets_its_key_and_its_name_in_every_output() {
    let sandbox = configured(kitchen());
    sandbox.run(&format!("synth {ENCRYPTED} {} -o a_868.95M_250k.cu8", telegram(7))).succeeded();
    let decode = format!("decode {ENCRYPTED} {}", telegram(7));
    for command in [&decode, "replay a_868.95M_250k.cu8", "scan a_868.95M_250k.cu8"] {
        for format in ["table", "json", "csv"] {
            let ended = sandbox.run(&format!("{command} --config c.toml --format {format}"));
            let stdout = ended.succeeded().stdout;
            let expected = ["Küche", "500", "00000007"];
            assert!(expected.iter().all(|text| stdout.contains(text)), "{command}: {stdout}");
        }
    }
}

#[test]
fn every_command_that_decodes_reads_the_file() {
    let sandbox = configured("gian = 1");
    let commands =
        "decode,replay x,listen,scan,walk,collect,lorawan,mbus read 1,mbus scan,mbus search";
    for command in commands.split(',') {
        sandbox.run(&format!("{command} --config c.toml")).exited_with(2).said("c.toml, line 1:");
    }
}

#[test]
fn a_file_of_version_1_is_read_with_paths_from_its_own_folder() {
    let sandbox = Sandbox::new();
    write_with_mode(&sandbox, "etc/c.toml", include_str!("version-1.toml"), 0o600);
    write_with_mode(
        &sandbox,
        "etc/keys.csv",
        format!("id,Radio,key,name\n5,7,{KEY},Garden\n"),
        0o600,
    );
    let profile = "format = 1\n[[meter]]\nmanufacturer = 'XYZ'\nmodel = 'Acme'\n";
    write_with_mode(&sandbox, "etc/profiles/acme.toml", profile, 0o644);
    let ended = sandbox.run(&format!("decode --config=etc/c.toml -- {ENCRYPTED} {}", telegram(7)));
    assert_eq!(ended.succeeded().field("name"), ["Küche", "Garden"]);
}

#[test]
fn the_packaged_file_is_sound_with_every_setting_switched_on() {
    let text = std::fs::read_to_string(in_repository("packaging/config.toml")).unwrap();
    let is_setting = |line: &&str| line.starts_with(|it: char| it == '[' || it.is_lowercase());
    let lines = text.lines().map(|line| line.strip_prefix('#').filter(is_setting).unwrap_or(line));
    let lines: Vec<_> = lines.filter(|line| !line.starts_with("files")).collect();
    for (text, name) in [(text.clone(), None), (lines.join("\n"), Some("Kitchen water"))] {
        let ended =
            configured(text).run(&format!("decode {ENCRYPTED} --config c.toml")).succeeded();
        assert_eq!((ended.field("name")[0].as_str(), &*ended.stderr), (name, ""));
    }
}

#[test]
fn the_file_may_be_saved_by_any_editor() {
    let windows = kitchen().replace('\n', "\r\n");
    let utf16 = format!("\u{feff}{windows}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1 = windows.chars().map(|letter| letter as u8).collect();
    let bare_id = kitchen().replace("\"12345678\"", "0x12345678").into_bytes();
    let marked = format!("\u{feff}version = '1'\r\n{windows}").into_bytes();
    for (bytes, is_guessed) in [(marked, false), (utf16, false), (latin1, true), (bare_id, false)] {
        let ended =
            configured(bytes).run(&format!("decode {ENCRYPTED} --config c.toml --format json"));
        assert_eq!(ended.stderr.contains("save it as UTF-8"), is_guessed);
        assert_eq!(ended.succeeded().field("name"), ["Küche"]);
    }
}

#[test]
fn flags_take_precedence_and_only_configured_meters_are_printed() {
    let sandbox = Sandbox::new();
    let radio = Radio::playing(sandbox.synth(&[1, 2], Radio::TUNING));
    let text = format!(
        "[radio]\ndevice = '{}'\nrate = '250k'\ncenter = '868.95M'\ngain = 20\n\
         [output]\nformat = 'csv'\nonly-configured = true\n[[meter]]\nid = 2\n",
        radio.device
    );
    sandbox.write("c.toml", text);
    let mut listen =
        Running::start(&mut sandbox.command("listen --config c.toml --gain 30 --format json"));
    listen.await_lines(2);
    let ended = listen.signal("TERM").succeeded().said("868.95 MHz at 0.25 MS/s, gain 30");
    assert!(ended.ids().iter().all(|&id| id == 2), "{}", ended.stdout);
}

#[test]
fn the_radio_settings_leave_a_recording_alone() {
    let sandbox = configured("[radio]\ndevice = 1\nrate = '2.4M'\ncenter = '434M'\n");
    sandbox.run(&format!("synth {} -o a_868.95M_250k.cu8", telegram(7))).succeeded();
    for command in ["replay", "scan", "walk"] {
        let ended = sandbox.run(&format!("{command} a_868.95M_250k.cu8 --config c.toml"));
        assert!(ended.succeeded().stdout.contains("00000007"), "{command}");
    }
    sandbox.run("walk --no-radio --round survey.round --config c.toml").succeeded();
}

/// The first packet that reaches `broker` from the program.
fn login_at(broker: &TcpListener, sandbox: &Sandbox, arguments: &str) -> String {
    let _running = Running::start(&mut sandbox.command(arguments));
    broker.set_nonblocking(true).unwrap();
    let mut client = None;
    assert!(eventually(|| broker.accept().map(|(socket, _)| client = Some(socket)).is_ok()));
    let (mut socket, mut packet) = (client.unwrap(), [0; 512]);
    socket.set_nonblocking(false).unwrap();
    let length = socket.read(&mut packet).unwrap();
    String::from_utf8_lossy(&packet[..length]).into_owned()
}

#[test]
fn the_password_goes_only_to_the_broker_of_the_file() {
    let [ours, other] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let sandbox = configured(format!(
        "[mqtt]\nurl = '{}'\nuser = 'a@b'\npassword = 'p@ss:%41/'\nprefix = 'meters'\n",
        ours.local_addr().unwrap()
    ));
    let login = login_at(&ours, &sandbox, "collect --config c.toml --mqtt-name attic");
    assert!(["a@b", "p@ss:%41/", "meters", "attic"].iter().all(|it| login.contains(it)), "{login}");
    let arguments = format!("collect --config c.toml --mqtt {}", other.local_addr().unwrap());
    let login = login_at(&other, &sandbox, &arguments);
    assert!(login.contains("meters") && !login.contains("p@ss"), "{login}");
}

#[test]
fn secrets_that_others_can_read_get_a_warning() {
    let sandbox = Sandbox::new();
    write_with_mode(&sandbox, "k.csv", format!("id,key\n1,{KEY}\n"), 0o644);
    for (text, mode, exposed) in [
        (kitchen().as_str(), 0o644, Some("c.toml")),
        (kitchen().as_str(), 0o640, None),
        ("[[meter]]\nid = 1\nname = 'a'", 0o644, None),
        ("[mqtt]\nurl = 'mqtt://me:secret@127.0.0.1'", 0o604, Some("c.toml")),
        ("[mqtt]\nurl = 'mqtt://me@127.0.0.1:1883'", 0o644, None),
        ("[keys]\nfiles = 'k.csv'", 0o644, Some("k.csv")),
    ] {
        write_with_mode(&sandbox, "c.toml", text, mode);
        let stderr = sandbox.run(&format!("decode {ENCRYPTED} --config c.toml")).succeeded().stderr;
        let warned = stderr.split_once("others can read it; chmod o-r ").map(|(_, it)| it.trim());
        assert_eq!(warned, exposed, "{text}");
    }
}
