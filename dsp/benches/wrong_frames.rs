//! Counts wrong frames where they are likeliest: at levels where some arrive and some do not, in
//! collisions, and in noise.
//!
//!     cargo bench -p wmbus-dsp --bench wrong_frames -- [FRAMES_PER_ROW] [NOISE_SECONDS] [SEED]

#[path = "../tests/receiver/scene.rs"]
mod scene;

use std::process::ExitCode;

use wmbus_dsp::synth::{Air, Transmitter};
use wmbus_dsp::{Config, Event, FrameFormat, Mode, Receiver, SampleFormat};

/// The lowest rate that has the whole channel, as making the samples takes longer than receiving them.
const RATE_HZ: f64 = 400e3;
const BATCH: usize = 500;

/// Mode, format, and the levels between which about 10 to 90 % of the frames arrive.
const ROWS: [(Mode, FrameFormat, f64, f64); 4] = [
    (Mode::T1, FrameFormat::A, 4.5, 6.5),
    (Mode::C1, FrameFormat::A, 5.0, 7.5),
    (Mode::C1, FrameFormat::B, 7.0, 10.5),
    (Mode::S1, FrameFormat::A, 5.8, 6.5),
];

fn main() -> ExitCode {
    let mut numbers = std::env::args().filter_map(|argument| argument.parse::<usize>().ok());
    let [frames, noise_s, seed] =
        [25_000, 3600, 0].map(|default| numbers.next().unwrap_or(default));
    let seeds = (0..frames.div_ceil(BATCH)).map(|batch| (seed << 32 | batch) as u64);
    let mut all_wrong = 0;
    let mut report = |name: String,
                      config: Config,
                      make: &dyn Fn(u64) -> (Vec<u8>, Vec<Vec<u8>>)| {
        let [mut sent, mut right, mut repaired, mut wrong] = [0; 4];
        for (samples, telegrams) in seeds.clone().map(make) {
            sent += telegrams.len();
            for frame in scene::frames(config, &samples) {
                let is_right = telegrams.contains(&frame.bytes);
                (right, wrong) = (right + usize::from(is_right), wrong + usize::from(!is_right));
                repaired += usize::from(frame.repaired);
                if !is_right {
                    println!("never sent: {frame:02x?}");
                }
            }
        }
        println!("{name}: {sent} sent, {right} right ({repaired} repaired), {wrong} wrong");
        all_wrong += wrong;
    };
    let as_built = ROWS.map(|row| (row, ""));
    let wandering = [ROWS[1], ROWS[2]].map(|row| (row, ", with the clock of a T1 meter"));
    for ((mode, format, lowest_db, highest_db), fault) in as_built.into_iter().chain(wandering) {
        let config = Config::new(RATE_HZ, mode.frequency_hz(), SampleFormat::Cu8);
        report(
            format!("{mode} {format} at {lowest_db} to {highest_db} dB{fault}"),
            config,
            &|seed| {
                scene::sequence(config, seed, BATCH, |rng| {
                    let level_db = lowest_db + (highest_db - lowest_db) * rng.f64();
                    let (telegram, mut meter) = transmission(rng, mode, format, level_db);
                    if !fault.is_empty() {
                        meter.clock_wander = 0.004 * rng.f64();
                    }
                    (telegram, meter)
                })
            },
        );
    }
    let config = Config::new(RATE_HZ, Mode::T1.frequency_hz(), SampleFormat::Cu8);
    report("T1 and C1 in collisions".to_owned(), config, &|seed| collisions(config, seed));

    let from_noise = frames_from_noise(noise_s, seed as u64);
    println!("{noise_s} s of noise on both channels: {from_noise} frames");
    if all_wrong + from_noise == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Half of the telegrams look encrypted. The others have the runs of equal bits that plain records have.
fn transmission(
    rng: &mut fastrand::Rng,
    mode: Mode,
    format: FrameFormat,
    level_db: f64,
) -> (Vec<u8>, Transmitter) {
    let length = rng.usize(12..112);
    let mut telegram = scene::telegram(rng, length);
    let mut start = if rng.bool() { 10 } else { length };
    while start < length {
        let end = length.min(start + rng.usize(1..14));
        match rng.u8(0..8) {
            0..5 => telegram[start..end].fill(0x00),
            5 => telegram[start..end].fill(0xFF),
            _ => {}
        }
        start = end + rng.usize(0..3);
    }
    (telegram, scene::meter(rng, mode, format, level_db))
}

/// Frames at random times, so dense that most of them overlap another.
fn collisions(config: Config, seed: u64) -> (Vec<u8>, Vec<Vec<u8>>) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut air = Air::new(config.sample_rate_hz, config.center_hz, seed);
    let duration_s = BATCH as f64 / 100.0;
    let send = |_| {
        let (mode, format, ..) = ROWS[rng.usize(0..3)];
        let level_db = 8.0 + 20.0 * rng.f64();
        let (telegram, meter) = transmission(&mut rng, mode, format, level_db);
        air.transmit(duration_s * rng.f64(), &telegram, &meter).expect("the frame is legal");
        telegram
    };
    let sent = (0..BATCH).map(send).collect();
    (air.render(duration_s + 0.05, config.sample_format), sent)
}

fn frames_from_noise(seconds: usize, seed: u64) -> usize {
    let config = Config::new(1e6, 868.625e6, SampleFormat::Cu8);
    let mut air = Air::new(config.sample_rate_hz, config.center_hz, seed);
    let (mut receiver, mut events) =
        (Receiver::new(config).expect("the band has channels"), Vec::new());
    for second in 1..=seconds {
        receiver.push(&air.render(second as f64, config.sample_format), &mut events);
    }
    receiver.finish(&mut events);
    events.iter().filter(|event| matches!(event, Event::Frame(_))).count()
}
