//! The demodulator's stages as closures, for the benchmarks.

use std::hint::black_box;
use std::sync::Arc;

use crate::acquisition::{
    Fitter, LineModel, PreambleCursor, PreambleFinder, SyncCursor, SyncFinder, SyncMatcher,
};
use crate::baseband::Baseband;
use crate::cancellation::Canceller;
use crate::decoding::{Circumstances, Decoder};
use crate::detection::Detector;
use crate::model::{Background, Plan};
use crate::site::SiteChannel;

type Measure<'a> = dyn FnMut(&str, &mut dyn FnMut()) + 'a;

/// The searches end here, well after the frame's sync word.
const END: usize = 3000;

/// Measures each stage on the frame of `air_bytes` at the start of `baseband`.
pub(crate) fn demodulator_stages(
    watched: &SiteChannel,
    baseband: &mut Baseband,
    air_bytes: usize,
    measure: &mut Measure,
) {
    let waveform = watched.channel.waveform;
    let (plan, background) = (&Plan::new(waveform), &Background::default());

    let mut finder = PreambleFinder::new(plan, Arc::new(LineModel::new(waveform)));
    let mut find = || finder.next(plan, baseband, &mut PreambleCursor::at(0), END, background);
    let preamble = find().ok().flatten().expect("there is a preamble");
    measure("preamble", &mut || _ = black_box(find()));

    let mut matcher = SyncMatcher::default();
    let mut find = || matcher.find(plan, watched, baseband, &preamble);
    let sync = find().ok().flatten().expect("there is a sync word");
    measure("sync_word", &mut || _ = black_box(find()));

    let mut fitter = Fitter::default();
    let mut fit = || fitter.fit(plan, baseband, &preamble, &sync);
    let start = fit().ok().flatten().expect("the known chips fit");
    measure("fit", &mut || _ = black_box(fit()));

    let (mut finder, cursor) =
        (SyncFinder::new(plan), SyncCursor::at(preamble.upper_chip as usize));
    let mut find = || finder.next(plan, watched, baseband, (&mut { cursor }, END), background);
    let hit = find().ok().flatten().expect("there is a search word");
    measure("sync_search", &mut || _ = black_box(find()));

    let mut detector = Detector::default();
    measure("non_coherent", &mut || {
        let trained = detector.train(plan, baseband, hit.lock).ok().flatten();
        let mut track = detector.non_coherent(plan, &trained.expect("the hit is a sync word"));
        _ = black_box((track.read_to(baseband, air_bytes), track.soft_decisions()));
    });
    let framing = &plan.framings[start.framing];
    measure("coherent", &mut || {
        _ = black_box(detector.coherent(framing, start.lock).read_to(baseband, air_bytes));
    });
    let mut track = detector.coherent(framing, start.lock);
    assert!(matches!(track.read_to(baseband, air_bytes), Ok(true)), "the frame can be tracked");
    measure("forward_backward", &mut || _ = black_box(track.soft_decisions()));

    let (soft, mut decoder) = (track.soft_decisions(), Decoder::default());
    let circumstances = Circumstances {
        may_correct: true,
        follows_unverified_cancellation: false,
        is_sync_flawless: true,
    };
    measure("decode", &mut || _ = black_box(decoder.decode(&soft, circumstances)));

    let air: Vec<u8> = soft.bytes().collect();
    let (trajectory, mut canceller) =
        (track.trajectory(start.lock.amplitude.powi(2)), Canceller::default());
    measure("cancel", &mut || {
        let frame = (&trajectory, air.iter().copied(), 0..0);
        _ = black_box(canceller.cancel(baseband, frame, (0..usize::MAX, start.lock.noise)));
    });
}
