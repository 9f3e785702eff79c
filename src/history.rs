//! The history file as a sink.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};
use wmbus_telegram::trust::Heard;
use wmbus_telegram::{Decoder, MeterId};
use wmbus_walk::history::{History, Recorder};

use crate::messages::{count, notice, warn};
use crate::run::{Model, Outcome, Sink};

/// Seldom enough for an SD card.
const COMMIT_INTERVAL: Duration = Duration::from_secs(60);
/// A clock that moves by more than this at once has been set.
const CLOCK_STEP: SignedDuration = SignedDuration::from_mins(10);

pub(crate) struct HistorySink {
    recorder: Recorder,
    /// A receiver outlasts a full disk, while a log can be read again.
    is_live: bool,
    /// The meters that exchanges have put in, which are kept like listed ones.
    new_meters: HashSet<MeterId>,
    next_commit: Instant,
    clocks: (Instant, Timestamp),
    listing_revision: u64,
    trouble: Option<String>,
    has_warned_of_time: bool,
}

impl HistorySink {
    pub fn new(history: History, model: &mut Model, is_live: bool) -> anyhow::Result<Self> {
        if model.decoder.keys().ids().next().is_none() && model.filter.0.is_empty() {
            warn(
                "no meter is listed, so the history stays empty: name yours with --route, --keys, --id or in the configuration",
            );
        }
        unlock(&history, &mut model.decoder);
        let mut sink = Self {
            recorder: Recorder::new(history)?,
            is_live,
            new_meters: HashSet::new(),
            next_commit: Instant::now(),
            clocks: (Instant::now(), Timestamp::now()),
            listing_revision: model.listing_revision,
            trouble: None,
            has_warned_of_time: false,
        };
        sink.note_exchanges();
        Ok(sink)
    }

    /// `history --exchange` may add one while we run.
    fn note_exchanges(&mut self) {
        let exchanges = self.recorder.history().exchanges().unwrap_or_default();
        self.new_meters
            .extend(exchanges.iter().filter_map(|(_, it)| it.new_id.parse::<MeterId>().ok()));
    }

    fn commit(&mut self) -> anyhow::Result<()> {
        match self.recorder.commit() {
            Ok(false) => return Ok(()),
            Ok(true) if self.trouble.take().is_some() => {
                notice("the history file is written again")
            }
            Ok(true) => self.note_exchanges(),
            Err(error) if !self.is_live => return Err(error.into()),
            Err(error) if self.trouble.as_ref() == Some(&error.to_string()) => {}
            Err(error) => {
                warn(format_args!(
                    "{error}; new values wait in memory, and writing is tried every minute"
                ));
                self.trouble = Some(error.to_string());
            }
        }
        self.next_commit = Instant::now() + COMMIT_INTERVAL;
        Ok(())
    }
}

/// Reads the frames that a history has kept for want of a key.
pub(crate) fn unlock(history: &History, decoder: &mut Decoder) {
    match history.unlock(decoder) {
        Ok(meters) if meters.is_empty() => {}
        Ok(meters) => notice(format_args!(
            "new keys have filled in the past of {}",
            count(meters.len() as u64, "meter")
        )),
        Err(error) => {
            warn(format_args!("{error}; the past of meters with new keys is not filled in"))
        }
    }
}

impl Sink for HistorySink {
    fn take(&mut self, outcome: &Outcome, model: &Model) -> anyhow::Result<()> {
        let telegram = &outcome.report.telegram;
        let is_kept = |it: &wmbus_telegram::Address| {
            model.decoder.keys().lists(*it)
                || model.filter.names(it.id)
                || self.new_meters.contains(&it.id)
        };
        let Some(state) =
            telegram.address.filter(is_kept).and_then(|it| model.meters().get(it.into()))
        else {
            return Ok(());
        };
        let has_time =
            self.recorder.take(&Heard::new(telegram, &outcome.reception), &outcome.change, state);
        if !has_time && !std::mem::replace(&mut self.has_warned_of_time, true) {
            warn(
                "frames without a time that can be true give the history only the values that their meters have dated; \
                  set the clock, or give a recording its --start-time",
            );
        }
        if self.recorder.is_full() && self.trouble.is_none() { self.commit() } else { Ok(()) }
    }

    fn show(&mut self, model: &mut Model) -> anyhow::Result<ControlFlow<()>> {
        let (then, clock_then) =
            std::mem::replace(&mut self.clocks, (Instant::now(), Timestamp::now()));
        let expected = clock_then.checked_add(then.elapsed()).unwrap_or(clock_then);
        if self.is_live
            && self.clocks.1.duration_since(expected).abs() > CLOCK_STEP
            && self.trouble.is_none()
        {
            self.recorder.forget_waiting();
        }
        let has_new_keys = std::mem::replace(&mut self.listing_revision, model.listing_revision)
            != model.listing_revision;
        if has_new_keys || model.ended.is_some() || Instant::now() >= self.next_commit {
            self.commit()?;
        }
        if has_new_keys {
            unlock(self.recorder.history(), &mut model.decoder);
        }
        Ok(ControlFlow::Continue(()))
    }

    fn finish(&mut self, _model: &mut Model) -> anyhow::Result<()> {
        Ok(self.recorder.commit().map(drop)?)
    }
}
