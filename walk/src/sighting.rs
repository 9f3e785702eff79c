//! Everything heard from one sender.

use std::collections::VecDeque;

use jiff::Timestamp;

use super::observation::{Arrival, Observation, Sender, State};
use wmbus_telegram::telegram::{Status, Telegram};

/// Receptions remembered for the signal view.
const SIGNALS_KEPT: usize = 36;
/// Earlier repaired frames that a later one may agree with.
const CANDIDATES_KEPT: usize = 4;
/// Readings shown beside the total.
const READINGS_SHOWN: usize = 12;

#[derive(Clone, Copy, Debug)]
pub struct Signal {
    pub rssi_dbfs: f32,
    pub snr_db: f32,
    pub recorded: Timestamp,
}

#[derive(Debug)]
pub struct Sighting {
    pub sender: Sender,
    pub best: Observation,
    /// The model and further readings of the best frame, if this run could decode it.
    pub summary: String,
    /// The latest last.
    pub signals: VecDeque<Signal>,
    pub frames: u64,
    /// A compact frame that may be decoded once its format is learned.
    pub waiting: Option<Box<Arrival>>,
    candidates: Vec<Observation>,
    after_repaired_fragment: bool,
    heard_unrepaired: bool,
}

impl Sighting {
    pub fn new(sender: Sender, best: Observation) -> Self {
        Self {
            sender,
            heard_unrepaired: !best.reception.repaired,
            best,
            summary: String::new(),
            signals: VecDeque::new(),
            frames: 0,
            waiting: None,
            candidates: Vec::new(),
            after_repaired_fragment: false,
        }
    }

    /// Whether the sender exists beyond doubt, and is not a wrongly repaired address.
    pub fn is_certain(&self) -> bool {
        self.heard_unrepaired || self.best.state == State::Read
    }

    pub fn count(&mut self, arrival: &Arrival) {
        if self.signals.len() == SIGNALS_KEPT {
            self.signals.pop_front();
        }
        let Arrival { reception, recorded, .. } = *arrival;
        self.signals.push_back(Signal {
            rssi_dbfs: reception.rssi_dbfs,
            snr_db: reception.snr_db,
            recorded,
        });
        self.frames += 1;
        self.heard_unrepaired |= !reception.repaired;
    }

    pub fn observe(&mut self, telegram: &Telegram, arrival: &Arrival) {
        let in_doubt = arrival.reception.repaired || self.after_repaired_fragment;
        self.after_repaired_fragment = in_doubt && telegram.status == Status::AwaitingFragments;
        let mut observation = Observation::new(telegram, arrival, in_doubt);
        if observation.state == State::Unconfirmed {
            if self
                .candidates
                .iter()
                .chain([&self.best])
                .any(|other| observation.is_confirmed_by(other))
            {
                observation.state = State::Read;
            } else {
                self.candidates.truncate(CANDIDATES_KEPT - 1);
                self.candidates.insert(0, observation.clone());
            }
        }
        if observation.state == State::AwaitingFormat {
            self.waiting = Some(Box::new(arrival.clone()));
        }
        if self.best.absorb(observation) {
            self.summary = summarise(telegram);
        }
        if self.best.state == State::Read {
            self.waiting = None;
        }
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
