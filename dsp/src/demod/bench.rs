//! The demodulator's stages as closures, for the benchmarks.

use std::hint::black_box;

use super::preamble::{Cursor, PreambleFinder};
use super::tracker::Detector;
use super::*;

type Measure<'a> = dyn FnMut(&str, &mut dyn FnMut()) + 'a;

/// Measures each stage on the frame at the start of `baseband`.
pub(crate) fn demodulator_stages(tenant: &Tenant, baseband: &mut Baseband, measure: &mut Measure) {
    let plan = &Plan::new(tenant.channel.waveform);
    let (mut finder, mut reader) = (PreambleFinder::new(plan), FrameReader::default());
    let mut find = || finder.next(plan, baseband, &mut Cursor::at(0), 2000, 0.0).ok().flatten();
    let preamble = find().expect("there is a preamble");
    measure("preamble", &mut || _ = black_box(find()));

    let mut find =
        || sync::find(plan, tenant, baseband, &preamble, &mut reader.sync_samples).ok()?.next();
    let sync = find().expect("there is a sync word");
    measure("sync", &mut || _ = black_box(find()));
    measure("fit", &mut || _ = black_box(reader.fitter.fit(plan, baseband, &preamble, &sync)));

    let heard = reader
        .read(plan, tenant, baseband, &preamble, &[], true)
        .ok()
        .flatten()
        .expect("there is a frame");
    let (framing, start, bytes) = (&plan.framings[sync.framing], reader.locks[0], reader.air.len());
    for (name, detector) in [("track_fm", Detector::Discriminator), ("track", Detector::Coherent)] {
        let mut track = || {
            reader.tracker.start(framing, &start, detector);
            _ = black_box(reader.tracker.track(framing, baseband, &mut { start }, 2 * bytes));
        };
        measure(name, &mut track);
        track();
    }
    measure("sequence", &mut || _ = black_box(reader.detect(framing, baseband, bytes)));
    measure("verify", &mut || _ = black_box(reader.verify_blocks(framing, true)));
    measure("cancel", &mut || _ = black_box(reader.subtract(baseband, &heard)));
}
