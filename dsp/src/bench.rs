//! The kernels and stages as closures, for `benches/stages.rs`. Not part of the stable interface.

use std::hint::black_box;

use num_complex::Complex32;

use crate::baseband::{Baseband, Buffers, Filters, Input};
use crate::blanker::Blanker;
use crate::burst::bench::demodulator_stages;
use crate::config::Config;
use crate::filter::Polyphase;
use crate::history::History;
use crate::kernels::{self, Cubic, Lanes, MixerRow, Tap, reference};
use crate::math::gaussian;
use crate::mode::Mode;
use crate::sample::SampleFormat;
use crate::scan::{Scan, Scanner};
use crate::site;
use crate::synth::{Air, Transmitter};

/// Measures a piece of work, given its name and the number of samples it covers.
pub type Measure<'a> = dyn FnMut(&str, usize, &mut dyn FnMut()) + 'a;

const LENGTH: usize = 1024;

/// Each kernel beside its scalar reference.
pub fn kernels(measure: &mut Measure) {
    let mut rng = fastrand::Rng::with_seed(1);
    let noise: Vec<_> = (0..5 * LENGTH).map(|_| gaussian(&mut rng)).collect();
    let bytes: Vec<u8> = (0..2 * LENGTH).map(|_| rng.u8(..)).collect();
    let turns: Vec<f32> = (0..LENGTH).map(|_| rng.f32()).collect();
    let rows = turns.as_chunks::<16>().0;
    let lanes = vec![Lanes { re: rows[0], im: rows[1] }; 24];
    let (channel, interpolator) =
        (Polyphase::new(0.125, 0.094, 50.0), Polyphase::new(0.5, 0.25, 35.0));
    let (mut out, mut power, mut sums) = (noise[..LENGTH].to_vec(), turns.clone(), lanes.clone());
    let (ones, some) = (vec![1.0; 2 * LENGTH], &noise[..LENGTH]);
    let taps: Vec<_> = (0..16).map(|chip| Tap { offset: 4 * chip, weight: turns[chip] }).collect();
    let mut scratch = Vec::new();
    let mixer = vec![MixerRow::new([Complex32::I; 8]); LENGTH / 8];
    let cubic = |chip| Cubic {
        terms: [0.1, 0.5, 0.02, 0.01],
        first_place: -0.4,
        place_step: 0.25,
        first_sample: 4 * chip,
        samples: 4,
    };
    let cubics: Vec<_> = (0..LENGTH as u32 / 4).map(cubic).collect();
    let mut moments = vec![[0.0; 4]; cubics.len()];

    macro_rules! both {
        ($name:literal, $count:expr, $kernel:ident($($argument:expr),*)) => {
            measure(concat!($name, "/simd"), $count, &mut || _ = black_box(kernels::$kernel($(black_box($argument)),*)));
            measure(concat!($name, "/scalar"), $count, &mut || _ = black_box(reference::$kernel($(black_box($argument)),*)));
        };
    }
    both!("convert", LENGTH, convert(SampleFormat::Cu8, &bytes, noise[0], &mut out));
    both!("block_energies", LENGTH, block_energies(some, &mut power));
    both!("peak_to_average", LENGTH, peak_to_average(some));
    both!("mix", LENGTH, mix(&mut out, &mixer));
    both!("scale", LENGTH, scale(&mut out, Complex32::I));
    both!("energy", LENGTH, energy(some));
    both!("draw_cubics", LENGTH, draw_cubics(&cubics, &mut power));
    both!("error_moments", LENGTH, error_moments(&cubics, &turns, &mut moments));
    both!("taper", LENGTH, taper(&mut out, &ones));
    both!("sum_powers", LENGTH, sum_powers(some, 0.0, &mut power[..64]));
    both!("power_and_peak", LENGTH, power_and_peak(some, &mut power));
    both!("dot", LENGTH, dot(some, &noise));
    both!("rotate", LENGTH, rotate(&mut out, 0.1, 0.2));
    both!("channel_filter", LENGTH, resample(&channel, &noise, 30.0, 4.01, &mut out));
    both!("channel_filter_whole_step", LENGTH, resample(&channel, &noise, 30.0, 4.0, &mut out));
    both!("interpolate", LENGTH, resample(&interpolator, &noise, 30.0, 1.01, &mut out));
    both!("interpolate_far_from_1", LENGTH, resample(&interpolator, &noise, 30.0, 1.1, &mut out));
    both!("phasors", LENGTH, phasors(&turns, &mut out));
    both!("lane_phasors", 16 * 24, lane_phasors(rows, 0.9, &mut sums));
    both!(
        "likeliest_word",
        24,
        likeliest_word(&noise[..24], &lanes, (noise[0], 0.5), &mut sums[..6])
    );
    both!("discriminate", LENGTH, discriminate(&noise, (4, 1.0), &mut scratch, &mut power));
    both!("match_pattern", 256, match_pattern(&turns, &taps, [true; 2], &mut power[..256]));
    both!("phases", LENGTH, phases(some, &mut power));
    both!("power_moments", LENGTH, power_moments(some));
    both!("magnitudes", 16, magnitudes(noise[0], 0.5, &lanes[0], noise[1], &lanes[1]));
    both!("winner", 16, winner(&rows[0]));
}

/// Each stage on one T1 frame at 10 dB of 63 bytes in 40 ms of air at 1.6 MS/s.
pub fn stages(measure: &mut Measure) {
    let config = Config::new(1.6e6, 868.625e6, SampleFormat::Cu8);
    let mut air = Air::new(config.sample_rate_hz, config.center_hz, 1);
    let transmitter = Transmitter { level_db: 10.0, ..Transmitter::new(Mode::T1) };
    air.transmit(0.02, &[0x5A; 63], &transmitter).expect("the frame is legal");
    let bytes = air.render(0.04, config.sample_format);
    let sites = site::sites(&config.channels().expect("the band has channels"), config.center_hz);

    let (mut scanner, mut scan) = (Scanner::new(&config, &sites), Scan::default());
    scanner.scan(&bytes, &mut scan);
    let burst = scan.bursts.iter().rfind(|burst| burst.site == 0).expect("the gate opens").clone();
    measure("scan", bytes.len() / 2, &mut || scanner.scan(&bytes, &mut scan));

    let mut samples: Vec<Complex32> = config.sample_format.decode(&bytes).collect();
    let (mut blanker, stretch) =
        (Blanker::default(), Blanker::stretch_samples(config.sample_rate_hz));
    measure("blank_impulses", samples.len(), &mut || {
        samples[1000] = Complex32::ONE;
        blanker.blank_between(&mut samples, stretch);
    });

    let (filters, mut buffers) = (Filters::wide(config.sample_rate_hz), Buffers::default());
    let air_bytes = transmitter.format.air_bytes(62).expect("the frame is legal");
    let covered = (burst.samples.end - burst.samples.start) as usize;
    History::new(config.sample_format).with(&bytes, |stream| {
        let input = Input { stream, is_complete: true };
        measure("channel", covered, &mut || {
            _ = Baseband::new(&filters, input, &mut buffers, &burst, sites[0].offset_hz)
                .span(0..covered / 4);
        });
        let mut baseband = Baseband::new(&filters, input, &mut buffers, &burst, sites[0].offset_hz);
        demodulator_stages(&sites[0].channels[0], &mut baseband, air_bytes, &mut |name, work| {
            measure(name, covered, work)
        });
        0
    });
}
