//! What a round keeps of one sender.

use wmbus_telegram::Label;
use wmbus_telegram::trust::{Change, Heard, MeterState, Notice, Reason, Sender};

use crate::amount::Amount;
use crate::arrival::Arrival;
use crate::result::{HeldTotal, SenderResult};
use crate::state::State;

#[derive(Clone, Debug)]
pub(crate) struct SenderLog {
    pub sender: Sender,
    pub result: SenderResult,
    /// A compact frame that may be decoded once its format is learned.
    pub waiting: Option<Box<Arrival>>,
    /// It was read with a profile that this run lacks, and would misread its further frames.
    pub lacks_profile: bool,
    is_certain: bool,
}

impl SenderLog {
    pub fn new(sender: Sender, result: SenderResult) -> Self {
        let is_certain = !result.reception.is_unverified();
        Self { sender, result, waiting: None, lacks_profile: false, is_certain }
    }

    /// Whether the sender exists beyond doubt, and is not a wrongly repaired address.
    pub fn is_certain(&self) -> bool {
        self.is_certain || self.result.state == State::Read
    }

    /// Brings the result up to date with the meter's state, to which `heard` has made `change`.
    pub fn project(
        &mut self,
        arrival: &Arrival,
        heard: &Heard,
        change: &Change,
        state: &MeterState,
    ) {
        self.is_certain |= state.is_certain();
        if self.lacks_profile {
            return;
        }
        let mut news = SenderResult::of(&change.without_left_out(heard.telegram), arrival);
        let (rank, is_waiting) = (news.rank, news.state == State::AwaitingFormat);
        match change.held_back() {
            None if !change.is_sign_of_life => news = news.unconfirmed(),
            Some(Reason::Unconfirmed) => news = news.unconfirmed(),
            // A repeater's copy has a later time than the telegram that has overtaken it.
            Some(Reason::Late) if heard.telegram.is_repeated => news.forget_present_values(),
            _ => {}
        }
        if change.held_back() == Some(Reason::Implausible) {
            let held = news.total.map(|amount| HeldTotal { amount, reason: Reason::Implausible });
            self.result.held_back = held.or(self.result.held_back.take());
        } else {
            self.result.absorb(news);
        }
        self.result.project(state, rank);
        self.note_doubts(heard, change);
        if self.result.state == State::Read {
            self.waiting = None;
        } else if is_waiting {
            self.waiting = Some(Box::new(arrival.clone()));
        }
    }

    fn note_doubts(&mut self, heard: &Heard, change: &Change) {
        let (result, readings) = (&mut self.result, &heard.telegram.readings);
        let is_doubted = |(name, reason): &(Label, Reason)| {
            *name == "billing_total" && *reason == Reason::Implausible
        };
        let is_doubted = change.left_out.iter().any(is_doubted)
            || change.held_back() == Some(Reason::Implausible) && readings.total().is_none();
        if let Some(billing) = result.billing.as_mut().filter(|_| is_doubted) {
            billing.rival = readings.billing_total().and_then(Amount::of).or(billing.rival.take());
        }
        for notice in &change.notices {
            if let Notice::Restarted { register, from, .. } = notice
                && *register == "total"
            {
                let unit = result.total.as_ref().and_then(|total| total.unit.clone());
                result.restarted_from = Some(Amount { value: *from, unit });
            }
        }
    }
}
