//! Every way of storing and naming samples.

use std::process::Command;

use crate::support::{Sandbox, telegram};

const IDS: [u32; 3] = [1, 2, 3];
const AIR: &str = "--mode t1,c1b,s1m --rate 1M --center 868.625M --gap 0.02";

fn synth_to(sandbox: &Sandbox, options: &str) {
    let telegrams = IDS.map(telegram).join(" ");
    sandbox.run(&format!("synth {telegrams} {AIR} {options}")).succeeded();
}

#[track_caller]
fn assert_replays(sandbox: &Sandbox, arguments: &str) {
    let replayed = sandbox.run(&format!("replay --format json {arguments}")).succeeded();
    assert_eq!(replayed.ids(), IDS, "{arguments}: {}", replayed.stderr);
    assert_eq!(replayed.field("mode"), ["T1", "C1", "S1"]);
}

fn cs16(sandbox: &Sandbox) -> Vec<i16> {
    let bytes = sandbox.synth(&IDS, &format!("{AIR} --sample-format cs16"));
    bytes.as_chunks().0.iter().map(|value| i16::from_le_bytes(*value)).collect()
}

#[test]
fn each_sample_format_is_read_raw_and_in_sigmf() {
    let sandbox = Sandbox::new();
    for format in ["cu8", "cs8", "cs16", "cf32"] {
        synth_to(&sandbox, &format!("-o g001_868.625M_1000k.{format}"));
        assert_replays(&sandbox, &format!("g001_868.625M_1000k.{format}"));
        synth_to(&sandbox, &format!("--sample-format {format} -o air.sigmf-data"));
        assert_replays(&sandbox, "air.sigmf-meta");
    }
    assert_replays(&sandbox, "air.sigmf-data");
    assert_replays(&sandbox, "air");
}

#[test]
fn wav_is_read_in_8_and_16_bits_and_as_floats() {
    let sandbox = Sandbox::new();
    for format in ["cu8", "cs16", "cf32"] {
        let name = "SDRSharp_20260105_093000Z_868625000Hz_IQ.wav";
        synth_to(&sandbox, &format!("--sample-format {format} -o {name}"));
        assert_replays(&sandbox, name);
    }
}

#[test]
fn wav_in_24_bits_is_read_from_a_file_and_from_a_pipe() {
    let sandbox = Sandbox::new();
    let sample_format = hound::SampleFormat::Int;
    let spec =
        hound::WavSpec { channels: 2, sample_rate: 1_000_000, bits_per_sample: 24, sample_format };
    let mut writer = hound::WavWriter::create(sandbox.path("air_868.625M.wav"), spec).unwrap();
    cs16(&sandbox)
        .into_iter()
        .for_each(|value| writer.write_sample(i32::from(value) << 8).unwrap());
    writer.finalize().unwrap();
    assert_replays(&sandbox, "air_868.625M.wav");
    let arguments = "replay - --center 868.625M --format json";
    assert_eq!(sandbox.pipe(arguments, &sandbox.read("air_868.625M.wav"), 1001).ids(), IDS);
}

#[test]
fn a_wrong_wav_length_loses_no_frame() {
    let sandbox = Sandbox::new();
    synth_to(&sandbox, "--sample-format cs16 -o air_868.625M.wav");
    let mut file = sandbox.read("air_868.625M.wav");
    for stated in [0, 1001, u32::MAX] {
        file[40..44].copy_from_slice(&stated.to_le_bytes());
        sandbox.write("air_868.625M.wav", &file);
        assert_replays(&sandbox, "air_868.625M.wav");
    }
    sandbox.run("replay air_868.625M.wav").said("it is cut short");
}

#[test]
fn another_programs_sigmf_is_read_as_a_pair_and_as_an_archive() {
    let sandbox = Sandbox::new();
    let data: Vec<u8> = cs16(&sandbox).into_iter().flat_map(i16::to_be_bytes).collect();
    let meta = r#"{"global": {"core:datatype": "ci16_be", "core:sample_rate": 1000000, "x:y": [1]},
        "captures": [{"core:sample_start": 0, "core:frequency": 868625000,
                      "core:datetime": "2026-01-05T09:30:00Z"}], "annotations": []}"#;
    sandbox.write("air.sigmf-data", data);
    sandbox.write("air.sigmf-meta", format!("\u{FEFF}{meta}"));
    assert_replays(&sandbox, "air.sigmf-meta");

    let mut tar = Command::new("tar");
    tar.args(["cf", "packed.sigmf", "air.sigmf-data", "air.sigmf-meta"])
        .current_dir(sandbox.path(""));
    assert!(tar.status().unwrap().success());
    assert_replays(&sandbox, "packed.sigmf");
    let times = sandbox.run("replay packed.sigmf --format json").field("time");
    assert!(times[1].as_str().unwrap().starts_with("2026-01-05T09:30:00.04"), "{times:?}");
}

#[test]
fn a_gqrx_name_gives_format_rate_centre_and_time() {
    let sandbox = Sandbox::new();
    let name = "gqrx_20260105_093000_868625000_1000000_fc.raw";
    synth_to(&sandbox, &format!("--sample-format cf32 -o {name}"));
    assert_replays(&sandbox, name);
    let times = sandbox.run(&format!("replay {name} --format json")).field("time");
    assert!(times[1].as_str().unwrap().starts_with("2026-01-05T09:30:00.04"), "{times:?}");
}

#[test]
fn flags_override_names_and_headers() {
    let sandbox = Sandbox::new();
    synth_to(&sandbox, "--sample-format cs8 -o wrong_433.92M_250k.cf32");
    assert_replays(
        &sandbox,
        "wrong_433.92M_250k.cf32 --rate 1M --center 868625000 --sample-format cs8",
    );
    synth_to(&sandbox, "-o air.sigmf-data");
    let meta = String::from_utf8(sandbox.read("air.sigmf-meta")).unwrap();
    sandbox.write("air.sigmf-meta", meta.replace("1000000", "2400000").replace("8686", "4346"));
    assert_replays(&sandbox, "air.sigmf-meta --rate 1000k --center 868.625M");
}
