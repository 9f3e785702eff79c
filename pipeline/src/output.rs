//! What a pipeline gives its consumer.

use wmbus_dsp::{Event, Levels};

/// What the consumer is called with.
#[derive(Clone, Debug)]
pub enum Output {
    /// A frame or a failed burst.
    Event(Event),
    /// Whole samples as they were read. They come before the events in them, which lag by less than
    /// half a second of air. Samples are missing where positions do not join.
    Samples {
        /// The position of the first one in the stream.
        first_sample: u64,
        /// The samples.
        bytes: Vec<u8>,
    },
    /// Everything so far has been delivered: the moment to flush and to redraw. It comes after each
    /// batch of events, and at least every [`Settings::progress_interval`](crate::Settings::progress_interval).
    Progress(Progress),
}

/// How far a pipeline has come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The position in the stream, missing samples included.
    pub samples: u64,
    /// Interruptions that the source reported.
    pub gaps: u64,
    /// The samples missing in them.
    pub gap_samples: u64,
    /// A radio's samples that were dropped because decoding or output fell behind.
    pub dropped_samples: u64,
    /// The input's levels, once enough of it was seen.
    pub levels: Option<Levels>,
}
