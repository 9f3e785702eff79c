//! The waterfall and the diagnosis.

use std::io::Cursor;

use crate::support::Sandbox;

const NAME: &str = "air_868.95M_1600k.cu8";

fn inspect(sandbox: &Sandbox, samples: &[u8]) -> String {
    sandbox.write(NAME, samples);
    sandbox.run(&format!("inspect {NAME}")).succeeded().stdout
}

fn amplified(samples: &[u8], gain: f32) -> Vec<u8> {
    samples.iter().map(|byte| ((f32::from(*byte) - 127.5) * gain + 128.0) as u8).collect()
}

/// A burst whose second half is missing.
fn cut_burst(sandbox: &Sandbox) -> Vec<u8> {
    let burst = sandbox.synth(&[9], "");
    [&burst[..burst.len() / 2], &burst[..burst.len() / 3]].concat()
}

#[test]
fn decoded_and_failed_bursts_are_listed_and_marked_where_they_are() {
    let sandbox = Sandbox::new();
    let report =
        inspect(&sandbox, &[sandbox.synth(&[7], "--mode s1m"), cut_burst(&sandbox)].concat());
    assert!(report.contains("S1 00000007") && report.contains("T1 bad CRC"), "{report}");

    let file = Cursor::new(sandbox.read("air_868.95M_1600k.png"));
    let mut decoder = png::Decoder::new(file);
    decoder.set_transformations(png::Transformations::EXPAND);
    let mut reader = decoder.read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut pixels).unwrap().width as usize;
    // The middle of a colour's pixels, leaving out the legend above and the labels to the right.
    let middle = |colour: [u8; 3]| {
        let marked = pixels.chunks(3).enumerate().filter(|(_, pixel)| *pixel == colour);
        let places = marked.map(|(index, _)| (index % width, index / width));
        let (xs, ys): (Vec<_>, Vec<_>) = places.filter(|(x, y)| *x < 1100 && *y > 76).unzip();
        (xs.iter().sum::<usize>() / xs.len(), ys.iter().sum::<usize>() / ys.len())
    };
    let (decoded, failed) = (middle([80, 255, 140]), middle([255, 90, 90]));
    // 650 kHz are 416 pixels.
    assert!(
        (failed.0 - decoded.0).abs_diff(416) < 10 && decoded.1 < failed.1,
        "{decoded:?} {failed:?}"
    );
}

#[test]
fn each_fault_gets_its_reason() {
    let sandbox = Sandbox::new();
    let noise = sandbox.synth(&[1], "--level -30");
    let cases = [
        (sandbox.synth(&[1, 2, 3], "--offset -5k,9k,2k"), "no fault found"),
        (noise.clone(), "no burst on 868.95 or 868.3 MHz"),
        (amplified(&noise, 0.1), "gain too low"),
        (amplified(&noise, 30.0), "clipping"),
        (vec![127; 200_000], "no noise at all"),
        (cut_burst(&sandbox), "bursts heard but failing"),
        (sandbox.synth(&[1, 2, 3, 4], "--offset -43.4k,-38k,-43.4k,-49k"), "--ppm 50"),
        (
            sandbox.synth(&[1], "").chunks(2).flat_map(|pair| [pair[1], pair[0]]).collect(),
            "swapped",
        ),
    ];
    for (samples, reason) in cases {
        let report = inspect(&sandbox, &samples);
        assert!(report.contains(reason), "no {reason:?} in {report}");
    }
}

#[test]
fn a_crystal_far_off_is_named_whether_or_not_frames_come() {
    let sandbox = Sandbox::new();
    for (offset_khz, frames) in [(-110.0, true), (150.0, true), (-185.0, false), (230.0, false)] {
        let offsets = [-3.0, 4.0, 0.0, 1.0, -2.0].map(|own| format!("{}k", offset_khz + own));
        let options = format!("--offset {} --mode t1,c1 --level 30", offsets.join(","));
        let report = inspect(&sandbox, &sandbox.synth(&[1, 2, 3, 4, 5], &options));
        assert!(!frames || report.contains("5 frames"), "{report}");
        let named =
            report.split_once("--ppm ").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok());
        let ppm: f64 = named.unwrap_or_else(|| panic!("no correction in {report}"));
        assert!((ppm + offset_khz / 0.86895).abs() < 8.0, "{report}");
    }
}

#[test]
fn a_meter_that_cannot_be_read_is_not_blamed_on_other_radios() {
    let sandbox = Sandbox::new();
    // S1's long preamble lasts from 30 to 47 ms, and the burst ends inside it.
    let burst = sandbox.synth(&[1], "--mode s1");
    let report = inspect(&sandbox, &[&burst[..2 * 70_000], &burst[..2 * 40_000]].concat());
    assert!(report.contains("preamble and chip rate") && report.contains("bug report"), "{report}");
    assert!(!report.contains("other radios") && !report.contains("--rate"), "{report}");
}

#[test]
fn one_frame_that_clips_and_is_read_is_no_reason_to_lower_the_gain() {
    let sandbox = Sandbox::new();
    let report = inspect(&sandbox, &amplified(&sandbox.synth(&[1], "--level 40"), 3.0));
    assert!(report.contains("1 frame") && report.contains("no fault found"), "{report}");
}

#[test]
fn meters_that_disagree_suggest_no_correction() {
    let sandbox = Sandbox::new();
    let report = inspect(&sandbox, &sandbox.synth(&[1, 2, 3, 4], "--offset -45k,20k,-5k,50k"));
    assert!(report.contains("4 frames") && !report.contains("--ppm"), "{report}");
}

#[test]
fn a_recording_shorter_than_one_transform_is_still_drawn() {
    let sandbox = Sandbox::new();
    assert!(inspect(&sandbox, &[127, 130, 125, 128]).contains("waterfall:"));
    sandbox.run(&format!("inspect {NAME} -o {NAME}")).exited_with(2).said("overwrite");
}
