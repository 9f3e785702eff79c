use std::collections::VecDeque;
use std::num::NonZeroUsize;
use std::sync::atomic::Ordering;
use std::sync::mpsc;

use wmbus_dsp::synth::{Air, Transmitter};
use wmbus_dsp::{Config, Event, Mode, SampleFormat};

use super::*;

const FRAMES: usize = 40;

fn config() -> Config {
    Config::new(1e6, 868.625e6, SampleFormat::Cu8)
}

/// A second of air in which the modes take turns.
fn air() -> Vec<u8> {
    let mut air = Air::new(1e6, 868.625e6, 1);
    for (n, mode) in (0..FRAMES as u8).zip([Mode::T1, Mode::S1, Mode::C1].into_iter().cycle()) {
        air.transmit(0.03 + 0.023 * f64::from(n), &[n; 31], &Transmitter::new(mode)).unwrap();
    }
    air.render(1.0, SampleFormat::Cu8)
}

enum Step {
    Bytes(Vec<u8>),
    Gap(u64),
    Fail,
    /// Blocks until the sender is dropped.
    Wait(mpsc::Receiver<()>),
    Tell(mpsc::Sender<()>),
}

struct Script(Pace, VecDeque<Step>);

fn reads(bytes: &[u8], size: usize) -> impl Iterator<Item = Step> {
    bytes.chunks(size).map(|chunk| Step::Bytes(chunk.to_vec()))
}

impl Source for Script {
    fn pace(&self) -> Pace {
        self.0
    }

    fn read(&mut self, buffer: &mut [u8]) -> anyhow::Result<Delivery> {
        Ok(match self.1.pop_front() {
            Some(Step::Bytes(mut bytes)) => {
                if bytes.len() > buffer.len() {
                    self.1.push_front(Step::Bytes(bytes.split_off(buffer.len())));
                }
                buffer[..bytes.len()].copy_from_slice(&bytes);
                Delivery::Bytes(bytes.len())
            }
            Some(Step::Gap(samples)) => Delivery::Gap { samples },
            Some(Step::Fail) => anyhow::bail!("the disk broke"),
            Some(Step::Wait(released)) => {
                released.recv().map_or(Delivery::End, |()| Delivery::Nothing)
            }
            Some(Step::Tell(listener)) => listener.send(()).map(|()| Delivery::Nothing)?,
            None => Delivery::End,
        })
    }
}

fn receive(script: Script, threads: usize) -> (Vec<Event>, anyhow::Result<Progress>) {
    let settings = Settings { threads: NonZeroUsize::new(threads), ..Settings::new(config()) };
    let mut events = Vec::new();
    let result = run(script, &settings, |output| {
        if let Output::Event(event) = output {
            events.push(event);
        }
        Ok(ControlFlow::Continue(()))
    });
    (events, result)
}

#[test]
fn events_are_the_same_for_any_pace_read_size_and_thread_count() {
    let samples = air();
    let (mut receiver, mut expected) = (Receiver::new(config()).unwrap(), Vec::new());
    receiver.push(&samples, &mut expected);
    receiver.finish(&mut expected);
    assert_eq!(expected.len(), FRAMES);
    // A radio's reads are few enough for its blocks to hold them all.
    for (pace, size) in
        [(Pace::File, 1_000_001), (Pace::File, 999), (Pace::Pipe, 4097), (Pace::Radio, 65_537)]
    {
        for threads in [1, 2, 5] {
            let (events, progress) =
                receive(Script(pace, reads(&samples, size).collect()), threads);
            assert_eq!(events, expected, "{pace:?} in reads of {size} on {threads} threads");
            assert_eq!(progress.unwrap().samples, 1_000_000);
        }
    }
}

#[test]
fn a_long_file_goes_on_from_the_calling_thread_to_the_pool_without_a_seam() {
    let samples = air().repeat(4);
    assert!(samples.len() as u64 > SHORT_FILE_BYTES + (2 << 20));
    let [(alone, _), (pooled, progress)] = [1, 3]
        .map(|threads| receive(Script(Pace::File, reads(&samples, 1_000_001).collect()), threads));
    assert_eq!((alone.len(), progress.unwrap().samples), (4 * FRAMES, 4_000_000));
    assert_eq!(pooled, alone);
}

#[test]
fn the_band_is_measured_once_it_is_asked_for() {
    let replay = |settings: &Settings| {
        let script = Script(Pace::File, reads(&air(), 100_000).collect());
        run(script, settings, |_| Ok(ControlFlow::Continue(()))).unwrap();
    };
    let settings = Settings::new(config());
    replay(&settings);
    assert_eq!(settings.spectrum.latest(), None);
    replay(&settings);
    let (power, count) = settings.spectrum.latest().unwrap();
    // The bins are 31.25 kHz wide. T1's upper tone lies at 375 kHz, and nothing at 0.
    let (tone, middle) = (28, 16);
    assert_eq!((count, power.mean_dbfs.len()), (3, 32));
    assert!(power.mean_dbfs[tone] > power.mean_dbfs[middle] + 10.0, "{power:?}");
    assert!(power.peak_dbfs[tone] > power.mean_dbfs[tone] + 5.0, "{power:?}");
}

#[test]
fn frames_before_a_failed_read_are_delivered() {
    for (pace, threads) in [(Pace::File, 1), (Pace::File, 2), (Pace::Pipe, 2)] {
        let (events, result) =
            receive(Script(pace, reads(&air(), 100_000).chain([Step::Fail]).collect()), threads);
        assert_eq!(
            (events.len(), result.unwrap_err().to_string()),
            (FRAMES, "the disk broke".into())
        );
    }
}

#[test]
fn a_gap_is_counted_and_drops_the_half_sample_before_it() {
    let samples = air();
    let steps =
        [Step::Bytes(vec![127; 101]), Step::Gap(950)].into_iter().chain(reads(&samples, 100_000));
    let (events, progress) = receive(Script(Pace::Radio, steps.collect()), 2);
    let Progress { samples, gaps, gap_samples, .. } = progress.unwrap();
    assert_eq!((samples, gaps, gap_samples), (1_001_000, 1, 950));
    let is_upright = |event: &&Event| matches!(event, Event::Frame(frame) if !frame.iq_swapped);
    assert_eq!(events.iter().filter(is_upright).count(), FRAMES);
}

#[test]
fn a_stuck_consumer_never_holds_up_a_radio_and_losses_are_counted() {
    let (tell, all_read) = mpsc::channel();
    let samples = air().repeat(3);
    let script = Script(Pace::Radio, reads(&samples, 20_000).chain([Step::Tell(tell)]).collect());
    let settings = Settings { forward_samples: true, ..Settings::new(config()) };
    let (mut all_read, mut delivered) = (Some(all_read), 0);
    let progress = run(script, &settings, |output| {
        all_read.take().map(|all_read| all_read.recv()).transpose()?;
        if let Output::Samples { bytes, .. } = output {
            delivered += bytes.len() as u64 / 2;
        }
        Ok(ControlFlow::Continue(()))
    });
    let Progress { samples, dropped_samples, .. } = progress.unwrap();
    assert!(dropped_samples > 0);
    assert_eq!((samples, delivered + dropped_samples), (3_000_000, 3_000_000));
}

#[test]
fn a_silent_pipe_delivers_its_frames_and_can_be_stopped() {
    let (_writer, silence) = mpsc::channel();
    let script = Script(Pace::Pipe, reads(&air(), 100_000).chain([Step::Wait(silence)]).collect());
    let (settings, mut frames) = (Settings::new(config()), 0);
    let progress = run(script, &settings, |output| {
        frames += usize::from(matches!(output, Output::Event(Event::Frame(_))));
        settings.stop.store(frames == FRAMES, Ordering::Relaxed);
        Ok(ControlFlow::Continue(()))
    });
    assert!(progress.unwrap().samples > 950_000 && frames == FRAMES);
}
