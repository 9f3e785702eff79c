//! The demodulator's stages as closures, for the benchmarks.

use std::hint::black_box;

use super::floor::Floor;
use super::plan::Plan;
use super::preamble::{Cursor, PreambleFinder};
use super::reader::FrameReader;
use super::sync;
use super::sync_search::SyncFinder;
use super::word::Detector;
use crate::burst::baseband::Baseband;
use crate::site::SiteChannel;

type Measure<'a> = dyn FnMut(&str, &mut dyn FnMut()) + 'a;

/// Measures each stage on the frame at the start of `baseband`.
pub(crate) fn demodulator_stages(
    watched: &SiteChannel,
    baseband: &mut Baseband,
    measure: &mut Measure,
) {
    let (plan, floor) = (&Plan::new(watched.channel.waveform), &Floor::default());
    let mut reader = FrameReader::new(true);

    let mut finder = SyncFinder::new(plan);
    let mut find =
        |from| finder.next(plan, watched, baseband, (&mut { from }, 2000), floor).ok().flatten();
    measure("sync_search", &mut || _ = black_box(find(0)));

    let mut finder = PreambleFinder::new(plan);
    let mut find = || finder.next(plan, baseband, &mut Cursor::at(0), 2000, floor).ok().flatten();
    let preamble = find().expect("there is a preamble");
    measure("preamble", &mut || _ = black_box(find()));

    let mut find =
        || sync::find(plan, watched, baseband, &preamble, &mut reader.sync_samples).ok()?.next();
    let sync = find().expect("there is a sync word");
    measure("sync", &mut || _ = black_box(find()));
    measure("fit", &mut || _ = black_box(reader.fitter.fit(plan, baseband, &preamble, &sync)));

    let mut position = (preamble.upper_chip as usize, 2000);
    let hit =
        SyncFinder::new(plan).next(plan, watched, baseband, (&mut position.0, position.1), floor);
    let hit = hit.ok().flatten().expect("there is a search word");
    measure("tolerant_path", &mut || _ = black_box(reader.read_after_hit(plan, baseband, &hit)));

    let heard = reader.read_after_preamble(plan, watched, baseband, &preamble, std::iter::empty());
    let heard = heard.ok().flatten().expect("there is a frame");
    let blocks = &mut reader.blocks;
    let (framing, start, bytes) = (&plan.framings[sync.framing], blocks.locks[0], blocks.air.len());
    let mut track = || {
        blocks.tracker.start(framing, &start, Detector::Coherent);
        _ = black_box(blocks.tracker.track(framing, baseband, &mut { start }, 2 * bytes));
    };
    measure("track", &mut track);
    track();
    measure("sequence", &mut || _ = black_box(blocks.detect(framing, baseband, bytes)));
    measure("verify", &mut || _ = black_box(blocks.verify_blocks(framing, true)));
    measure("cancel", &mut || {
        _ = black_box(reader.subtract(baseband, &heard, 0..usize::MAX, heard.noise))
    });
}
