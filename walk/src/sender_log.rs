//! Everything heard from one sender.

use std::collections::VecDeque;

use jiff::Timestamp;
use serde::Serialize;
use wmbus_telegram::Telegram;
use wmbus_telegram::trust::{Candidate, Selection, Sender, needs_second_reception};

use crate::result::{Arrival, SenderResult};
use crate::state::State;

/// Receptions remembered for the signal view.
const SIGNALS_KEPT: usize = 36;
/// Readings shown beside the total.
const READINGS_SHOWN: usize = 12;

/// How well one frame was heard.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Signal {
    /// Its power, against that of a full-scale tone.
    pub rssi_dbfs: f32,
    /// Its energy per chip over the noise density.
    pub snr_db: f32,
    /// When it reached the round.
    pub recorded: Timestamp,
}

#[derive(Clone, Debug)]
pub(crate) struct SenderLog {
    pub sender: Sender,
    pub result: SenderResult,
    /// The model and further readings of the frame that counts, if this run could decode it.
    pub summary: String,
    /// The latest last.
    pub signals: VecDeque<Signal>,
    pub frames: u64,
    /// A compact frame that may be decoded once its format is learned.
    pub waiting: Option<Box<Arrival>>,
    /// It was read with a profile that this run lacks, and would misread its further frames.
    pub lacks_profile: bool,
    /// Repaired frames, until two agree.
    repaired: Option<Box<Selection<SenderResult>>>,
    heard_unrepaired: bool,
}

impl SenderLog {
    pub fn new(sender: Sender, result: SenderResult) -> Self {
        Self {
            sender,
            heard_unrepaired: !result.reception.repaired,
            result,
            summary: String::new(),
            signals: VecDeque::new(),
            frames: 0,
            waiting: None,
            lacks_profile: false,
            repaired: None,
        }
    }

    /// Whether the sender exists beyond doubt, and is not a wrongly repaired address.
    pub fn is_certain(&self) -> bool {
        self.heard_unrepaired || self.result.state == State::Read
    }

    pub fn count(&mut self, arrival: &Arrival) {
        if self.signals.len() == SIGNALS_KEPT {
            self.signals.pop_front();
        }
        let Arrival { reception, recorded, .. } = *arrival;
        let (rssi_dbfs, snr_db) = (reception.rssi_dbfs, reception.snr_db);
        self.signals.push_back(Signal { rssi_dbfs, snr_db, recorded });
        self.frames += 1;
        self.heard_unrepaired |= !reception.repaired;
    }

    pub fn observe(&mut self, telegram: &Telegram, arrival: &Arrival) {
        if self.lacks_profile {
            return;
        }
        let mut result = SenderResult::of(telegram, arrival);
        if result.state == State::AwaitingFormat {
            self.waiting = Some(Box::new(arrival.clone()));
        }
        if needs_second_reception(telegram, &arrival.reception, 1) {
            result = self.confirm(result, telegram, arrival);
        }
        if self.result.absorb(result) {
            self.summary = summarise(telegram);
        }
        if self.result.state == State::Read {
            self.waiting = None;
        }
    }

    /// The best that repaired frames have agreed on, else `result` without its values.
    fn confirm(
        &mut self,
        result: SenderResult,
        telegram: &Telegram,
        arrival: &Arrival,
    ) -> SenderResult {
        let unconfirmed = result.clone().unconfirmed();
        if result.state != State::Read {
            return unconfirmed;
        }
        let agree = |one: &SenderResult, other: &SenderResult| {
            one.has_same_values(other)
                && (&one.alarms, &one.history) == (&other.alarms, &other.history)
        };
        let repaired = self.repaired.get_or_insert_default();
        repaired
            .offer(Candidate::new(telegram, &arrival.reception, arrival.recorded, result), agree);
        repaired.counting().map_or(unconfirmed, |confirmed| confirmed.value.clone())
    }
}

fn summarise(telegram: &Telegram) -> String {
    let others = telegram.readings.iter().filter(|(name, reading)| {
        !reading.is_history && !matches!(*name, "total" | "billing_total")
    });
    let others = others.take(READINGS_SHOWN).map(|(name, reading)| match &reading.unit {
        Some(unit) => format!("{name} {} {unit}", reading.value),
        None => format!("{name} {}", reading.value),
    });
    telegram.model.iter().map(ToString::to_string).chain(others).collect::<Vec<_>>().join(", ")
}
