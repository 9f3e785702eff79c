//! Input that cannot be received, and what is said about it.

use crate::support::Sandbox;

#[test]
fn what_cannot_be_known_is_asked_for_by_its_flag() {
    let sandbox = Sandbox::new();
    let samples = sandbox.synth(&[1], "");
    for (name, needed, known) in [
        ("air_868.95M.cu8", "--rate", "--center"),
        ("air_1600k.cu8", "--center", "--sample-format"),
        ("air_868.95M_1600k.bin", "--sample-format", "--rate"),
    ] {
        sandbox.write(name, &samples);
        let ended = sandbox.run(&format!("replay {name}")).exited_with(2).said(name).said(needed);
        assert!(!ended.stderr.contains(known), "{}", ended.stderr);
    }
}

#[test]
fn a_band_without_a_channel_names_the_frequencies_that_work() {
    let sandbox = Sandbox::new();
    sandbox.write("air_915M_1600k.cu8", sandbox.synth(&[1], ""));
    let ended = sandbox.run("replay air_915M_1600k.cu8").exited_with(1);
    ended.said("868.95 MHz").said("868.3 MHz").said("434.475 MHz");
}

#[test]
fn empty_cut_and_foreign_files_are_named_for_what_they_are() {
    let sandbox = Sandbox::new();
    let cases: [(&str, &[u8], &str); 7] = [
        ("a_868.95M_1M.cu8", b"", "empty"),
        ("b_868.95M_1M.cu8", b"\x1F\x8B\x08\0\0\0\0\0", "gzip"),
        ("c_868.95M_1M.cu8", b"0E4409077856341201077802133930\n", "wmbus-rx decode"),
        ("d_868.95M.wav", b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0\x01\0", "cut short"),
        ("e.sigmf-meta", b"{\"global\": {", "not valid"),
        ("f.sigmf-meta", br#"{"global": {"core:datatype": "cu8"}}"#, "f.sigmf-data"),
        ("g.sigmf", b"no archive", "not a tar file"),
    ];
    for (name, bytes, cause) in cases {
        sandbox.write(name, bytes);
        sandbox.run(&format!("replay {name}")).exited_with(1).said(name).said(cause);
    }
    sandbox.run("replay -").exited_with(1).said("stdin: it is empty");
}

#[test]
fn a_file_cut_inside_a_sample_is_read_with_a_warning() {
    let sandbox = Sandbox::new();
    let samples = sandbox.synth(&[1], "--sample-format cs16");
    sandbox.write("air_868.95M_1600k.cs16", &samples[..samples.len() - 1]);
    let ended = sandbox.run("replay air_868.95M_1600k.cs16 --format json").succeeded();
    assert_eq!(ended.said("ends inside a sample").ids(), [1]);
}

#[test]
fn one_bad_file_spoils_no_other() {
    let sandbox = Sandbox::new();
    sandbox.write("a_868.95M_1600k.cu8", sandbox.synth(&[1], ""));
    sandbox.write(
        "b_868.3M_250k.cu8",
        sandbox.synth(&[2, 1], "--mode s1 --center 868.3M --rate 250k"),
    );
    let ended = sandbox.run("replay a_868.95M_1600k.cu8 gone.cu8 b_868.3M_250k.cu8 --format json");
    let ended =
        ended.exited_with(1).said("gone.cu8").said("3 frames from 2 meters, 0 failed bursts");
    assert_eq!(ended.ids(), [1, 2, 1]);
}
