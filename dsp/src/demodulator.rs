//! The second half of the receiver: decodes bursts, side by side, as their samples arrive.

use std::sync::{Arc, Mutex, PoisonError};

use crate::baseband::{Input, NeedsSamples};
use crate::burst::{BurstDecoder, Setup};
use crate::event::Event;
use crate::history::History;
use crate::order::Order;
use crate::scan::{Burst, Scan};

/// Lends a [`Demodulator`] threads, as this crate starts none.
pub trait Workers {
    /// Calls `work` on every item, in any order and on any threads, and returns when all are done.
    fn for_each<T: Send>(&self, items: &mut [T], work: impl Fn(&mut T) + Sync);
}

/// Turns a [`Scanner`](crate::Scanner)'s findings into frames. See
/// [`Receiver::split`](crate::Receiver::split).
pub struct Demodulator {
    setup: Arc<Setup>,
    history: History,
    tasks: Vec<Task>,
    /// As many as were ever at work at once.
    idle_decoders: Mutex<Vec<BurstDecoder>>,
    spare_lists: Vec<Vec<Event>>,
    order: Order,
}

/// A burst that is not decoded yet. One that runs past the samples so far is begun again when they
/// are there, which gives the same result as if they always had been.
struct Task {
    burst: Burst,
    /// The position that the stream must reach, or `None` once the task is done.
    waits_for: Option<u64>,
    events: Vec<Event>,
}

impl Demodulator {
    pub(crate) fn new(setup: Arc<Setup>) -> Self {
        Self {
            history: History::new(setup.config.sample_format),
            order: Order::new(setup.config.sample_rate_hz),
            setup,
            tasks: Vec::new(),
            idle_decoders: Mutex::default(),
            spare_lists: Vec::new(),
        }
    }

    /// Whether it has no burst to decode and no event to let out. Until a [`Scan`] is not empty, `push`
    /// then does next to no work and gives no event.
    pub fn is_idle(&self) -> bool {
        self.tasks.is_empty() && self.order.is_empty()
    }

    /// Takes the next bytes of the stream with the scanner's findings in them, and appends the events
    /// that are now certain.
    pub fn push(
        &mut self,
        bytes: &[u8],
        scan: &Scan,
        workers: &impl Workers,
        events: &mut Vec<Event>,
    ) {
        let Self { setup, idle_decoders, history, tasks, spare_lists, order } = self;
        let (setup, idle_decoders) = (&**setup, &*idle_decoders);
        tasks.extend(scan.bursts.iter().map(|burst| Task {
            burst: burst.clone(),
            waits_for: Some(burst.samples.end),
            events: spare_lists.pop().unwrap_or_default(),
        }));
        history.with(bytes, |stream| {
            let input = Input { stream, is_complete: scan.resumes_at.is_some() };
            let is_ready = |task: &Task| input.is_complete || task.waits_for <= Some(stream.end());
            // The longest go first, so that the workers finish together.
            tasks.sort_unstable_by_key(|task| {
                (!is_ready(task), task.burst.samples.start.wrapping_sub(task.burst.samples.end))
            });
            let ready = tasks.partition_point(is_ready);
            workers.for_each(&mut tasks[..ready], |task| {
                let idle = || idle_decoders.lock().unwrap_or_else(PoisonError::into_inner);
                let decoder = idle().pop();
                let mut decoder = decoder.unwrap_or_else(|| BurstDecoder::new(setup));
                let outcome = decoder.decode(setup, input, &task.burst, &mut task.events);
                task.waits_for = outcome.err().map(|NeedsSamples(needed)| needed);
                idle().push(decoder);
            });
            for mut task in tasks.extract_if(.., |task| task.waits_for.is_none()) {
                task.events.drain(..).for_each(|event| order.add(event));
                spare_lists.push(task.events);
            }
            let settled = tasks
                .iter()
                .map(|task| task.burst.samples.start)
                .fold(scan.settled_sample, u64::min);
            order.release(if input.is_complete { u64::MAX } else { settled }, events);
            settled.saturating_sub(setup.lead_samples())
        });
        if let Some(position) = scan.resumes_at {
            history.restart(position);
        }
    }
}
