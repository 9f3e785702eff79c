//! How a stream is split, where it starts, ends and breaks off, and what it costs in memory and delay.

use wmbus_dsp::synth::{Air, Transmitter};
use wmbus_dsp::{Event, Failure, Mode, Receiver, SampleFormat};

use crate::scene::{self, events, frames};
use crate::{FRAMINGS, both_channels, bytes, every_framing, one_channel, share_received};

/// A second of air with frames of all levels at random times, many of them overlapping.
fn busy_second(seed: u64) -> Vec<u8> {
    let config = both_channels(SampleFormat::Cu8);
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut air = Air::new(config.sample_rate_hz, config.center_hz, seed);
    for _ in 0..60 {
        let ((mode, format), level_db) = (FRAMINGS[rng.usize(..4)], 3.0 + 30.0 * rng.f64());
        let meter = scene::meter(&mut rng, mode, format, level_db);
        let length = rng.usize(15..160);
        air.transmit(0.9 * rng.f64(), &scene::telegram(&mut rng, length), &meter).unwrap();
    }
    air.render(1.0, config.sample_format)
}

#[test]
fn events_do_not_depend_on_the_block_size() {
    let config = both_channels(SampleFormat::Cu8);
    for seed in 0..3 {
        let samples = busy_second(seed);
        let whole = events(config, &samples, samples.len());
        assert!(whole.iter().filter(|event| matches!(event, Event::Frame(_))).count() > 30);
        assert!(whole.iter().any(|event| matches!(event, Event::Failed(_))));
        for block in [7, 1001, 16_384, 262_145] {
            assert_eq!(events(config, &samples, block), whole, "blocks of {block} bytes");
        }
    }
}

#[test]
fn air_that_is_never_free_is_worked_through() {
    let config = one_channel(Mode::T1);
    let mut rng = fastrand::Rng::with_seed(8);
    let mut air = Air::new(config.sample_rate_hz, config.center_hz, 8);
    let send = |_| {
        let ((mode, format), level_db) = (FRAMINGS[rng.usize(..3)], 8.0 + 20.0 * rng.f64());
        let (meter, telegram) =
            (scene::meter(&mut rng, mode, format, level_db), scene::telegram(&mut rng, 63));
        air.transmit(10.0 * rng.f64(), &telegram, &meter).unwrap();
        telegram
    };
    let sent: Vec<_> = (0..1500).map(send).collect();
    let share = share_received(config, &air.render(10.1, config.sample_format), &sent);
    assert!(share >= 0.4, "{share}");
}

#[test]
fn frames_come_in_air_order() {
    let heard = frames(both_channels(SampleFormat::Cu8), &busy_second(3));
    assert!(heard.len() > 30 && heard.is_sorted_by_key(|frame| frame.start_sample));
}

#[test]
fn a_frame_is_out_within_50_ms_of_air_after_its_end() {
    let config = both_channels(SampleFormat::Cu8);
    let (mut samples, sent) = every_framing(config, 10, 20.0);
    samples.extend(
        Air::new(config.sample_rate_hz, config.center_hz, 2).render(0.05, config.sample_format),
    );
    let (mut receiver, mut count) = (Receiver::new(config).unwrap(), 0);
    for (n, millisecond) in (1..).zip(samples.chunks(3200)) {
        let mut events = Vec::new();
        receiver.push(millisecond, &mut events);
        for event in events {
            let Event::Frame(frame) = event else { continue };
            assert!(n - frame.end_sample / 1600 < 50, "{frame:?} came after {n} ms");
            count += 1;
        }
    }
    assert_eq!(count, sent.len());
}

#[test]
fn equal_frames_are_each_reported() {
    let config = both_channels(SampleFormat::Cu8);
    let telegram = [9, 0x44, 1, 2, 3, 4, 5, 6, 7, 8];
    for mode in [Mode::T1, Mode::C1, Mode::S1] {
        let mut air = Air::new(config.sample_rate_hz, config.center_hz, 6);
        let send =
            |at_s: f64, _| air.transmit(at_s + 0.0002, &telegram, &Transmitter::new(mode)).unwrap();
        let end_s = (0..5).fold(0.02, send);
        assert_eq!(bytes(frames(config, &air.render(end_s, config.sample_format))), [telegram; 5]);
    }
}

#[test]
fn a_recording_may_hold_nothing_but_the_frame_and_no_noise() {
    for format in [SampleFormat::Cu8, SampleFormat::Cf32] {
        for mode in [Mode::T1, Mode::C1, Mode::S1] {
            for (silence_s, level_db) in [(0.0, 30.0), (0.0, 140.0), (0.05, 140.0)] {
                let config = both_channels(format);
                let mut meter = Transmitter::new(mode);
                meter.level_db = level_db;
                let mut air = Air::new(config.sample_rate_hz, config.center_hz, 7);
                air.set_noise_rms(10_f64.powf(-level_db / 20.0));
                let telegram = scene::telegram(&mut fastrand::Rng::with_seed(7), 63);
                let end_s = air.transmit(silence_s, &telegram, &meter).unwrap();
                let heard = frames(config, &air.render(end_s + silence_s, format));
                assert_eq!(bytes(heard), [telegram], "{mode} at {level_db} dB in {format:?}");
            }
        }
    }
}

#[test]
fn a_recording_that_starts_and_ends_inside_bursts_keeps_the_rest() {
    let config = both_channels(SampleFormat::Cu8);
    let (samples, sent) = every_framing(config, 2, 14.0);
    let whole = frames(config, &samples);
    let middle = |n: usize| (whole[n].start_sample + whole[n].end_sample) as usize & !1;
    let heard = frames(config, &samples[middle(0)..middle(7)]);
    assert_eq!(bytes(heard), sent[1..7]);
}

#[test]
fn a_gap_costs_the_frame_it_cuts_and_keeps_later_positions() {
    let config = both_channels(SampleFormat::Cu8);
    let (samples, _) = every_framing(config, 2, 20.0);
    let mut expected = frames(config, &samples);
    let cut = expected.remove(4);
    let (at, lost) = ((cut.start_sample + cut.end_sample) / 2, 100);
    let (mut receiver, mut events) = (Receiver::new(config).unwrap(), Vec::new());
    receiver.push(&samples[..2 * at as usize], &mut events);
    receiver.skip(lost, &mut events);
    receiver.push(&samples[2 * (at + lost) as usize..], &mut events);
    receiver.finish(&mut events);

    let mut expected = expected.into_iter();
    let mut failures = Vec::new();
    for event in events {
        match event {
            Event::Frame(frame) => {
                let twin = expected.next().unwrap();
                assert!(
                    frame.bytes == twin.bytes && frame.end_sample.abs_diff(twin.end_sample) < 8
                );
            }
            Event::Failed(failed) => failures.push(failed.failure),
        }
    }
    assert_eq!((expected.next(), failures), (None, vec![Failure::Crc(Mode::T1)]));
}

#[test]
fn a_running_receiver_allocates_only_the_frames_it_reports() {
    let config = both_channels(SampleFormat::Cu8);
    let samples = busy_second(4);
    let (mut receiver, mut events) = (Receiver::new(config).unwrap(), Vec::new());
    let mut pass = |events: &mut Vec<Event>| {
        events.clear();
        samples.chunks(64_000).for_each(|block| receiver.push(block, events));
    };
    (0..8).for_each(|_| pass(&mut events));
    let allocations = allocation_counter::measure(|| pass(&mut events)).count_total;
    let frames = events.iter().filter(|event| matches!(event, Event::Frame(_))).count() as u64;
    // A frame on the edge of two bursts is decoded by both.
    assert!((frames..frames * 5 / 4).contains(&allocations), "{allocations} for {frames} frames");
}
