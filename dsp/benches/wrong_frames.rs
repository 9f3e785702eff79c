//! Counts wrong frames where they are likeliest: at levels where some arrive and some do not, in
//! collisions, and in noise.
//!
//!     cargo bench -p wmbus-dsp --bench wrong_frames -- [FRAMES_PER_ROW] [NOISE_SECONDS] [SEED] [PART]...
//!
//! The parts are `clean`, `faults`, `clocks` and `collisions`; by default all are run.

#[path = "../tests/receiver/scene.rs"]
mod scene;

use std::fmt;
use std::process::ExitCode;

use wmbus_dsp::synth::{Air, Fault, Transmitter};
use wmbus_dsp::{Config, Event, FrameFormat, Mode, Receiver, SampleFormat};

/// Low rates that have the whole channel, as making the samples takes longer than receiving them. The
/// second has room for a carrier that is far off.
const RATE_HZ: f64 = 400e3;
const WIDE_RATE_HZ: f64 = 800e3;
const BATCH: usize = 100;

/// Mode, format, and the levels between which about 10 to 90 % of the frames arrive.
const ROWS: [(Mode, FrameFormat, f64, f64); 4] = [
    (Mode::T1, FrameFormat::A, 4.5, 6.5),
    (Mode::C1, FrameFormat::A, 5.0, 7.5),
    (Mode::C1, FrameFormat::B, 7.0, 10.5),
    (Mode::S1, FrameFormat::A, 5.8, 6.5),
];

/// With a fault, levels are spread this far around the one at which half of the frames arrive.
const SPREAD_DB: f64 = 1.5;

type Part = fn(&mut Run, usize);
type Scene = (Vec<u8>, Vec<Vec<u8>>);

#[derive(Clone, Copy, Default)]
struct Tally {
    sent: usize,
    right: usize,
    repaired: usize,
    wrong: usize,
}

struct Run {
    seed: u64,
    total: Tally,
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().collect();
    let mut numbers = arguments.iter().filter_map(|argument| argument.parse::<usize>().ok());
    let [frames, noise_s, seed] =
        [25_000, 3600, 0].map(|default| numbers.next().unwrap_or(default));
    let parts: [(&str, Part); 4] =
        [("clean", clean), ("faults", faults), ("clocks", clocks), ("collisions", colliding)];
    let is_named = |name: &str| arguments.iter().any(|argument| argument == name);
    let runs_all = !parts.iter().any(|(name, _)| is_named(name));
    let mut wrong = 0;
    for (name, part) in parts.into_iter().filter(|(name, _)| runs_all || is_named(name)) {
        let mut run = Run { seed: (seed as u64) << 32, total: Tally::default() };
        part(&mut run, frames);
        println!("all of {name}: {}\n", run.total);
        wrong += run.total.wrong;
    }
    let from_noise = frames_from_noise(noise_s, seed as u64);
    println!("{noise_s} s of noise on both channels: {from_noise} frames");
    if wrong + from_noise == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn clean(run: &mut Run, frames: usize) {
    for (mode, format, lowest_db, highest_db) in ROWS {
        let row = run.row(config(mode, RATE_HZ), frames, |config, seed, _| {
            scene::sequence(config, seed, BATCH, |rng| {
                let level_db = lowest_db + (highest_db - lowest_db) * rng.f64();
                transmission(rng, mode, format, level_db)
            })
        });
        println!("{mode} {format} at {lowest_db} to {highest_db} dB: {row}");
    }
}

/// Each fault alone and then two at a time, on a tenth of `frames` for each framing.
fn faults(run: &mut Run, frames: usize) {
    for fault in Fault::ALL.iter().copied().map(Some).chain([None]) {
        for (mode, format, ..) in ROWS {
            let is_far_off = matches!(fault, Some(Fault::FarOffCarrier) | None);
            let config = config(mode, if is_far_off { WIDE_RATE_HZ } else { RATE_HZ });
            let name = fault.map_or("two faults", Fault::name);
            run.at_half(name, (config, mode, format), frames / 10, |meter, rng| {
                let any = [(); 2].map(|()| Fault::ALL[rng.usize(..Fault::ALL.len())]);
                let chosen = fault.map_or(any, |fault| [fault; 2]);
                chosen.into_iter().for_each(|fault| fault.apply(meter, rng.u64(..)));
            });
        }
    }
}

/// Mode C asks for a crystal. With the clock of a T1 meter, or one five times as bad and with smeared
/// chips, a frame may slip by a chip in a run of zeros.
fn clocks(run: &mut Run, frames: usize) {
    for (mode, format, ..) in [ROWS[1], ROWS[2]] {
        let framing = (config(mode, RATE_HZ), mode, format);
        run.at_half("a clock that wanders by 0.4 %", framing, frames, |meter, rng| {
            meter.clock_wander = 0.004 * rng.f64();
        });
        run.at_half("a clock that wanders by 2 %", framing, frames, |meter, rng| {
            (meter.clock_wander, meter.smoothing_chips) = (0.02 * rng.f64(), 0.5 * rng.f64());
        });
    }
}

fn colliding(run: &mut Run, frames: usize) {
    run.row(config(Mode::T1, RATE_HZ), frames, |config, seed, _| collisions(config, seed));
}

fn config(mode: Mode, rate_hz: f64) -> Config {
    Config::new(rate_hz, mode.frequency_hz(), SampleFormat::Cu8)
}

impl Run {
    /// Receives batches from `make`, which is told the share of the one before that arrived.
    fn row(
        &mut self,
        config: Config,
        frames: usize,
        mut make: impl FnMut(Config, u64, f64) -> Scene,
    ) -> Tally {
        let (mut row, mut share) = (Tally::default(), 0.5);
        while row.sent < frames {
            self.seed += 1;
            let (samples, telegrams) = make(config, self.seed, share);
            let (right, wrong): (Vec<_>, Vec<_>) = scene::frames(config, &samples)
                .into_iter()
                .partition(|frame| telegrams.contains(&frame.bytes));
            for frame in &wrong {
                let likeness =
                    |sent: &&Vec<u8>| sent.iter().zip(&frame.bytes).filter(|(a, b)| a == b).count();
                println!(
                    "never sent: {frame:02x?}\nnearest: {:02x?}",
                    telegrams.iter().max_by_key(likeness)
                );
            }
            share = right.len() as f64 / telegrams.len() as f64;
            for tally in [&mut row, &mut self.total] {
                tally.sent += telegrams.len();
                tally.right += right.len();
                tally.repaired += right.iter().filter(|frame| frame.repaired).count();
                tally.wrong += wrong.len();
            }
        }
        row
    }

    /// A row of meters to which `change` is made, whose level is steered to where half arrive.
    fn at_half(
        &mut self,
        name: &str,
        (config, mode, format): (Config, Mode, FrameFormat),
        frames: usize,
        change: impl Fn(&mut Transmitter, &mut fastrand::Rng),
    ) {
        let mut middle_db = 9.0_f64;
        let row = self.row(config, frames, |config, seed, share| {
            middle_db = (middle_db + 3.0 * (0.5 - share)).min(30.0);
            scene::sequence(config, seed, BATCH, |rng| {
                let level_db = middle_db + scene::around_zero(rng, SPREAD_DB);
                let (telegram, mut meter) = transmission(rng, mode, format, level_db);
                change(&mut meter, rng);
                (telegram, meter)
            })
        });
        println!("{mode} {format} with {name}, around {middle_db:.1} dB: {row}");
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { sent, right, repaired, wrong } = self;
        write!(f, "{sent} sent, {right} right ({repaired} repaired), {wrong} wrong")
    }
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
fn collisions(config: Config, seed: u64) -> Scene {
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
