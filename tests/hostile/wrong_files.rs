//! Missing, empty, cut and foreign files get a message that names the file and the cause.

use std::fs;

use crate::support::{Sandbox, in_repository};
use crate::{DECODE, KEYS, LORAWAN, MERGE, PROFILES, REPLAY, ROUTE, SYNTH};

const TEXT_READERS: [&str; 6] = [KEYS, PROFILES, ROUTE, DECODE, LORAWAN, SYNTH];

#[track_caller]
fn assert_refused(sandbox: &Sandbox, commands: &[&str], file: &str, cause: &str) {
    for command in commands {
        sandbox.run(&command.replace("FILE", file)).exited_with(1).said(file).said(cause);
    }
}

#[test]
#[cfg(unix)]
fn missing_files_and_folders() {
    let sandbox = Sandbox::new();
    assert_refused(&sandbox, &TEXT_READERS, "gone", "No such file");
    assert_refused(&sandbox, &[LORAWAN, REPLAY], "/var/gone/uplink", "No such file");
    fs::create_dir(sandbox.path("folder")).unwrap();
    assert_refused(&sandbox, &[ROUTE, DECODE, LORAWAN, SYNTH, REPLAY], "folder", "Is a directory");
    assert_refused(&sandbox, &[KEYS, PROFILES], "folder", " in it");
}

#[test]
fn empty_files() {
    let sandbox = Sandbox::new();
    sandbox.write("a.sigmf-meta", "");
    let commands = [KEYS, PROFILES, ROUTE, MERGE, SYNTH, REPLAY];
    assert_refused(&sandbox, &commands, "a.sigmf-meta", "is empty");
    for command in [DECODE, LORAWAN] {
        sandbox.run(&command.replace("FILE", "a.sigmf-meta")).succeeded().said("is empty");
    }
}

#[test]
fn files_of_another_type() {
    let sandbox = Sandbox::new();
    sandbox.write("letter", "%PDF-1.4\n");
    assert_refused(&sandbox, &TEXT_READERS, "letter", "a PDF document");
    assert_refused(&sandbox, &[REPLAY], "letter", "a PDF document");
    assert_refused(&sandbox, &[MERGE], "letter", "not a round file");
    let forced = "replay letter --rate 1M --center 868.95M --sample-format cu8";
    sandbox.run(forced).succeeded().said("letter: it looks like a PDF document");

    let samples = fs::read(in_repository("recordings/street_868.625M_1600k.cu8")).unwrap();
    sandbox.write("samples", samples);
    assert_refused(&sandbox, &[KEYS, ROUTE, DECODE, LORAWAN, SYNTH], "samples", "binary data");
}

#[test]
fn a_sigmf_archive_that_is_cut_short_is_read_with_a_warning() {
    let sandbox = Sandbox::new();
    let mut archive = Vec::new();
    for name in ["encrypted.sigmf-meta", "encrypted.sigmf-data"] {
        let body = fs::read(in_repository("recordings").join(name)).unwrap();
        archive.extend(
            format!("{name:\0<124}{:011o}{:\0<122}{:\0<255}", body.len(), "", "ustar").bytes(),
        );
        archive.extend(body);
        archive.resize(archive.len().next_multiple_of(512), 0);
    }
    sandbox.write("cut.sigmf", &archive[..archive.len() - 1024]);
    let ended = sandbox.run("replay cut.sigmf --format json").succeeded();
    assert_eq!(ended.said("cut.sigmf: the archive is cut short").json().len(), 2);
}
