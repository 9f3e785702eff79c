//! The errors of the estimators, on transmitters with random offsets of frequency, timing and chip rate.

use std::f32::consts::PI;
use std::sync::Arc;

use num_complex::Complex32;

use super::comb::CombSpectrum;
use super::fit::Fitter;
use super::lines::LineModel;
use super::preamble::{Preamble, PreambleCursor, PreambleFinder};
use super::sync_search::{SyncCursor, SyncFinder};
use super::sync_word::{SyncMatch, SyncMatcher};
use crate::baseband::tests::with_baseband;
use crate::baseband::{Baseband, RATE_HZ};
use crate::kernels;
use crate::link::{self, FrameFormat};
use crate::math::{decibels, gaussian, rms};
use crate::mode::{Channel, FAST, Mode, Opening};
use crate::model::{Background, FrameStart, Plan};
use crate::sample::SampleFormat;
use crate::site::SiteChannel;
use crate::synth::{Air, Transmitter};

/// The power of the noise in a sample.
pub(crate) const NOISE: f32 = 2.0;

/// A frame at the baseband's rate, with the truth about it.
pub(crate) struct Sent {
    pub meter: Transmitter,
    pub plan: Plan,
    pub air: Vec<u8>,
    /// Without noise.
    pub samples: Vec<Complex32>,
    pub sync_end: f64,
    pub chip_samples: f64,
    pub carrier_step: f32,
    pub index: f32,
    pub power: f32,
}

/// A meter within 40 kHz of its channel, whose chip rate is as far off as is usual in its mode.
pub(crate) fn meter(mode: Mode, level_db: f64, rng: &mut fastrand::Rng) -> Transmitter {
    let (mut meter, mut around_zero) = (Transmitter::new(mode), || 2.0 * rng.f64() - 1.0);
    meter.frequency_hz += 40e3 * around_zero();
    meter.clock_error = if mode == Mode::C1 { 1e-4 } else { 0.01 } * around_zero();
    Transmitter { level_db, preamble_pairs: 20, ..meter }
}

impl Sent {
    pub fn new(meter: Transmitter, bytes: usize, rng: &mut fastrand::Rng) -> Self {
        const SILENT_DB: f64 = 100.0;
        let (channel, rate_hz) = (Channel::of(meter.mode), f64::from(RATE_HZ));
        let frame: Vec<u8> = (0..bytes).map(|_| rng.u8(..)).collect();
        let mut air = Air::new(rate_hz, channel.frequency_hz, rng.u64(..));
        air.set_noise_rms(10_f64.powf(-SILENT_DB / 20.0));
        let start = f64::from(rng.u32(500..700));
        let loud = Transmitter { level_db: meter.level_db + SILENT_DB, ..meter.clone() };
        let end_s = air.transmit((start + 0.5) / rate_hz, &frame, &loud).unwrap();

        let chip_samples =
            rate_hz / f64::from(channel.waveform.chip_rate_hz) / (1.0 + meter.clock_error);
        let is_it =
            |row: &&crate::mode::Framing| (row.mode, row.format) == (meter.mode, meter.format);
        let sync = channel.waveform.framings.iter().find(is_it).unwrap().sync;
        let chips = 2 * meter.preamble_pairs + meter.stray_chips.len() + sync.len();
        Self {
            plan: Plan::new(channel.waveform),
            air: link::add_crcs(&frame, meter.format).unwrap(),
            samples: SampleFormat::Cf32
                .decode(&air.render(end_s + 0.003, SampleFormat::Cf32))
                .collect(),
            // The first sample shows the phase at its own end.
            sync_end: start - 1.0 + chips as f64 * chip_samples,
            chip_samples,
            carrier_step: ((meter.frequency_hz - channel.frequency_hz) / rate_hz) as f32,
            index: (2.0 * meter.deviation_hz * chip_samples / rate_hz) as f32,
            power: NOISE * (10_f64.powf(meter.level_db / 10.0) / chip_samples) as f32,
            meter,
        }
    }

    pub fn noisy(&self, rng: &mut fastrand::Rng) -> Vec<Complex32> {
        self.samples.iter().map(|sample| sample + gaussian(rng)).collect()
    }

    pub fn watched(&self) -> SiteChannel {
        SiteChannel { channel: Channel::of(self.meter.mode), upright: true, swapped: true }
    }

    /// The first preamble that has a sync word.
    fn find_sync(&self, baseband: &mut Baseband) -> Option<(Preamble, SyncMatch)> {
        let (plan, end) = (&self.plan, self.sync_end as usize);
        let mut finder = PreambleFinder::new(plan, Arc::new(LineModel::new(plan.waveform)));
        let (mut cursor, background) = (PreambleCursor::at(0), background());
        while let Some(preamble) =
            finder.next(plan, baseband, &mut cursor, end, &background).unwrap()
        {
            let sync = SyncMatcher::default().find(plan, &self.watched(), baseband, &preamble);
            if let Some(sync) = sync.unwrap() {
                return Some((preamble, sync));
            }
        }
        None
    }

    pub fn acquire(&self, baseband: &mut Baseband) -> Option<FrameStart> {
        let (preamble, sync) = self.find_sync(baseband)?;
        Fitter::default().fit(&self.plan, baseband, &preamble, &sync).unwrap()
    }

    /// Where the search word begins.
    pub fn search_word_start(&self) -> f64 {
        let rest = self.plan.framings.iter().find(|row| {
            (row.framing.mode, row.framing.format) == (self.meter.mode, self.meter.format)
        });
        let chips = self.plan.search_word.len() + rest.unwrap().sync_rest.len();
        self.sync_end - chips as f64 * self.chip_samples
    }

    pub fn chips_off(&self, position: f64, truth: f64) -> f32 {
        ((position - truth) / self.chip_samples) as f32
    }
}

pub(crate) fn background() -> Background {
    let mut background = Background::default();
    background.reset(NOISE);
    background
}

/// Runs 100 trials, of which `min_count` must give errors, and holds the root mean square of each to its limit.
#[track_caller]
pub(crate) fn assert_errors<const N: usize>(
    case: &str,
    min_count: usize,
    limits: [(&str, f32); N],
    mut trial: impl FnMut(&mut fastrand::Rng) -> Option<[f32; N]>,
) {
    let mut rng = fastrand::Rng::with_seed(1);
    let errors: Vec<_> = (0..100).filter_map(|_| trial(&mut rng)).collect();
    let found: [f32; N] = std::array::from_fn(|n| rms(errors.iter().map(|errors| errors[n])));
    let report = format!("{case}: {found:?} in {} trials, against {limits:?}", errors.len());
    let is_within = found.iter().zip(limits).all(|(error, (_, limit))| *error < limit);
    assert!(is_within && errors.len() >= min_count, "{report}");
}

#[test]
fn the_comb_gives_the_chip_rate_at_6_db_over_the_whole_tolerance() {
    let mut spectrum = CombSpectrum::new(&FAST, 128);
    assert_errors("T1", 98, [("chip rate", 0.004)], |rng| {
        let meter =
            Transmitter { clock_error: 0.22 * (rng.f64() - 0.5), ..meter(Mode::T1, 6.0, rng) };
        let sent = Sent::new(meter, 10, rng);
        let window =
            &sent.noisy(rng)[(sent.sync_end - 10.0 * sent.chip_samples) as usize - 128..][..128];
        let power = kernels::energy(window) / 128.0;
        let comb = spectrum.best_comb(window, power)?;
        Some([spectrum.refine(window, power, comb).spacing * 2.0 * sent.chip_samples as f32 - 1.0])
    });
}

#[test]
fn noise_shows_a_comb_in_under_one_window_of_twenty() {
    let (mut spectrum, mut rng) = (CombSpectrum::new(&FAST, 128), fastrand::Rng::with_seed(2));
    let has_comb = |_: &u32| {
        let window: Vec<_> = (0..128).map(|_| gaussian(&mut rng)).collect();
        spectrum.best_comb(&window, kernels::energy(&window) / 128.0).is_some()
    };
    let count = (0..2000).filter(has_comb).count();
    assert!(count < 100, "{count}");
}

#[test]
fn the_lines_of_a_preamble_give_carrier_index_and_timing_at_8_db() {
    for mode in [Mode::T1, Mode::S1] {
        let limits =
            [("carrier in Hz", 120.0), ("index as a share", 0.09), ("timing in chips", 0.03)];
        assert_errors(&mode.to_string(), 97, limits, |rng| {
            let sent = Sent::new(meter(mode, 8.0, rng), 10, rng);
            let (preamble, _) =
                with_baseband(&sent.noisy(rng), |baseband| sent.find_sync(baseband))?;
            // The search word begins with a lower chip.
            let chips = sent.chips_off(preamble.upper_chip, sent.search_word_start());
            let carrier_hz = (preamble.carrier_step - sent.carrier_step) * RATE_HZ;
            Some([carrier_hz, preamble.index / sent.index - 1.0, chips.rem_euclid(2.0) - 1.0])
        });
    }
}

#[test]
fn a_long_preamble_is_followed_to_its_end_wherever_that_lies() {
    assert_errors("S1", 100, [("timing in chips", 0.05)], |rng| {
        let meter =
            Transmitter { preamble_pairs: rng.usize(40..280), ..meter(Mode::S1, 20.0, rng) };
        let sent = Sent::new(meter, 10, rng);
        let start = with_baseband(&sent.noisy(rng), |baseband| sent.acquire(baseband))?;
        Some([sent.chips_off(start.lock.position, sent.sync_end)])
    });
}

#[test]
fn the_sync_word_gives_framing_polarity_and_opening_at_9_db() {
    use {FrameFormat::*, Mode::*};
    for (mode, format) in [(T1, A), (C1, A), (C1, B), (S1, A)] {
        assert_errors(&format!("{mode} {format}"), 96, [("timing in chips", 0.15)], |rng| {
            let (is_swapped, opening) = (rng.bool(), Opening::ALL[rng.usize(..2)]);
            let stray_chips = if opening == Opening::ExtraZero { vec![false] } else { Vec::new() };
            let sent =
                Sent::new(Transmitter { format, stray_chips, ..meter(mode, 9.0, rng) }, 10, rng);
            let mirror = |sample: Complex32| if is_swapped { sample.conj() } else { sample };
            let samples: Vec<_> = sent.noisy(rng).into_iter().map(mirror).collect();
            let (_, sync) = with_baseband(&samples, |baseband| sent.find_sync(baseband))?;
            let framing = sent.plan.framings[sync.framing].framing;
            let found = (framing.mode, framing.format, sync.is_swapped, sync.opening);
            (found == (mode, format, is_swapped, opening))
                .then(|| [sent.chips_off(sync.end, sent.sync_end)])
        });
    }
}

/// The Cramér-Rao bounds are those for a straight line through the phases of N chips, and through their
/// delays, with all else known. Estimating the index and the rounding as well may cost a factor of 1.5.
#[test]
fn the_fit_is_near_the_cramer_rao_bound() {
    for (mode, chips) in [(Mode::T1, 34.0_f32), (Mode::C1, 50.0), (Mode::S1, 42.0)] {
        let (level_db, chip_snr) = (10.0, 10.0);
        let limits = [
            ("frequency", 1.5),
            ("timing", 1.5),
            ("chip rate", 1.5),
            ("index", 0.03),
            ("level in dB", 0.45),
        ];
        assert_errors(&mode.to_string(), 99, limits, |rng| {
            let sent = Sent::new(meter(mode, level_db, rng), 10, rng);
            let lock = with_baseband(&sent.noisy(rng), |baseband| sent.acquire(baseband))?.lock;
            let (slope_bound, end_bound) =
                ((6.0 / (chip_snr * chips.powi(3))).sqrt(), (2.0 / (chip_snr * chips)).sqrt());
            let (chip_samples, rad_per_chip) = (sent.chip_samples as f32, PI * sent.index);
            Some([
                2.0 * PI * (lock.carrier_step - sent.carrier_step) * chip_samples / slope_bound,
                sent.chips_off(lock.position, sent.sync_end) * rad_per_chip / end_bound,
                (lock.chip_samples as f32 / chip_samples - 1.0) * rad_per_chip / slope_bound,
                lock.index / sent.index - 1.0,
                decibels(lock.amplitude.powi(2) / sent.power),
            ])
        });
    }
}

#[test]
fn the_sync_search_is_within_the_deviations_that_it_states_at_13_db() {
    for mode in [Mode::T1, Mode::S1] {
        let limits = ["carrier", "timing", "chip rate", "index"].map(|what| (what, 1.0));
        assert_errors(&mode.to_string(), 95, limits, |rng| {
            let mut meter = Transmitter { preamble_pairs: 3, ..meter(mode, 13.0, rng) };
            meter.clock_error *= if mode == Mode::T1 { 10.0 } else { 2.0 };
            let sent = Sent::new(meter, 10, rng);
            let (truth, mut finder) = (sent.search_word_start(), SyncFinder::new(&sent.plan));
            let (mut cursor, end) = (SyncCursor::at(0), sent.sync_end as usize);
            // Training would reject a hit on the wrong chips.
            let lock = with_baseband(&sent.noisy(rng), |baseband| {
                let next = || {
                    finder
                        .next(
                            &sent.plan,
                            &sent.watched(),
                            baseband,
                            (&mut cursor, end),
                            &background(),
                        )
                        .unwrap()
                };
                std::iter::from_fn(next)
                    .find(|hit| sent.chips_off(hit.lock.position, truth).abs() < 1.0)
            })?
            .lock;
            let errors = [
                2.0 * PI * (lock.carrier_step - sent.carrier_step) * sent.chip_samples as f32,
                sent.chips_off(lock.position, truth),
                (lock.chip_samples / sent.chip_samples - 1.0) as f32,
                lock.index - sent.index,
            ];
            let deviations = |n: usize| errors[n] / lock.covariance[n + 1][n + 1].sqrt();
            Some(std::array::from_fn(deviations))
        });
    }
}
