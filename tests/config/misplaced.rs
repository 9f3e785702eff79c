//! A key in the wrong place is never repeated.

use crate::support::{Ended, Running, Sandbox};
use crate::{ENCRYPTED, configured};

const SECRET: &str = "A1B2C3D4E5F60718293A4B5C6D7E8F90";

#[track_caller]
fn assert_concealed(ended: &Ended, context: &str) {
    let mut output = format!("{}{}", ended.stdout, ended.stderr).to_uppercase();
    output.retain(|letter| letter.is_ascii_alphanumeric());
    let leaks = (0..=SECRET.len() - 6).any(|start| output.contains(&SECRET[start..start + 6]));
    assert!(!leaks, "{context}: {}{}", ended.stdout, ended.stderr);
}

#[test]
fn no_flag_or_stray_argument_echoes_a_key() {
    let sandbox = Sandbox::new();
    let pairs: Vec<_> = (0..16).map(|byte| &SECRET[2 * byte..2 * byte + 2]).collect();
    let forms = [
        SECRET.to_owned(),
        format!("12345678={SECRET}"),
        format!("12345678,0x{}", SECRET.to_lowercase()),
        format!("12345678={}", &SECRET[..16]),
        SECRET.replace('0', "O"),
        SECRET[1..].to_owned(),
        pairs.join(":"),
        pairs.join(" "),
    ];
    // Each fails before a radio or a broker is opened.
    for place in [
        "",
        "decode --keys",
        "decode --id",
        "decode --format",
        "decode --config",
        "decode --profiles",
        "decode --column",
        "listen",
        "listen --gain",
        "replay",
        "scan",
        "inspect",
        "walk --no-radio --route",
        "mbus read --dry-run",
        "completions",
    ] {
        for form in &forms {
            let ended = Running::start(sandbox.command(place).arg(form)).finish();
            assert!(!ended.status.success(), "{place} {form}");
            assert_concealed(&ended, place);
        }
    }
    for arguments in
        ["decode --keys={}", "decode --key{}", "decode --kye={}", "decode --explain={}"]
    {
        assert_concealed(&sandbox.run(&arguments.replace("{}", SECRET)), arguments);
    }
    let groups = "listen --key A1B2C3D4 E5F60718 293A4B5C 6D7E8F90";
    assert_concealed(&sandbox.run(groups).exited_with(2), groups);
}

#[test]
fn a_key_among_the_telegrams_is_not_printed_as_a_frame() {
    for command in ["decode", "decode --explain", "lorawan", "synth -o a.cu8"] {
        let format = if command.starts_with("synth") { "" } else { "--format json" };
        for stray in [SECRET.to_owned(), format!("12345678={SECRET}")] {
            let arguments = format!("{command} {format} {stray}");
            assert_concealed(&Sandbox::new().run(&arguments), command);
        }
    }
}

#[test]
fn the_right_place_is_named_and_other_names_stay() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("decode --keys 1={SECRET}")).exited_with(2).said("write --key ID=HEX");
    let as_host = format!("replay none.cu8 --mqtt {SECRET} --mqtt-only nothing");
    sandbox.run(&as_host).exited_with(2).said("what follows --mqtt looks like a key");
    let name = "gqrx_20260105_093000_868950000_1600000_fc.raw";
    sandbox.run(&format!("replay {name}")).exited_with(1).said(name);
}

#[test]
fn no_line_of_the_configuration_echoes_a_key() {
    for text in [
        "{}",
        "{} = 1",
        "[{}]",
        "12345678 = '{}'",
        "'{}' = 1\n'{}' = 2",
        "{} = 1\n{}.a = 2",
        "version = '{}'",
        "[[meter]]\nid = '{}'",
        "[[meter]]\nid = 1\nname = '{}'",
        "[[meter]]\nid = 1\nkey = {}",
        "[[meter]]\nid = 1\nkey = 0x{}",
        "[[meter]]\nid = 1\nkey = '{}",
        "[[meter]]\nid = 1\nkey = '{}x'",
        "[[meter]]\nid = 1\nkye = '{}'",
        "[mqtt]\nurl = '{}'",
        "[radio]\nppm = '{}'",
        "[radio]\nrate = '{}'",
        "[output]\nformat = '{}'",
        "[keys]\nfiles = ['12345678={}']",
        "[keys]\ncolumns = ['key={}']",
        "[decoding]\nprofiles = '{}'",
    ] {
        let sandbox = configured(text.replace("{}", SECRET));
        let ended = sandbox.run(&format!("decode {ENCRYPTED} --config c.toml"));
        assert!(!ended.status.success(), "{text}");
        assert_concealed(&ended, text);
    }
}

#[test]
fn a_key_whose_start_is_a_whole_frame_is_not_printed_either() {
    let ended = Sandbox::new().run("decode 093A9C51D27E84B6609FA1C3557E02D8 --format json");
    assert_eq!(ended.stdout, "");
    assert!(ended.stderr.contains("looks like a key"), "{}", ended.stderr);
}
