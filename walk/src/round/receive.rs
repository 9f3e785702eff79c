//! Taking frames into a round.

use std::collections::HashMap;

use wmbus_telegram::trust::Sender;
use wmbus_telegram::{Decoder, MeterId, Reception, Status, Telegram};

use super::Round;
use crate::ledger::Ledger;
use crate::meter::Meter;
use crate::result::{Arrival, SenderResult};
use crate::sender_log::SenderLog;
use crate::store::Result;

/// Senders whose messages are under way at once, and the fragments of one, as in the decoder.
const MAX_FRAGMENTING_SENDERS: usize = 256;
const MAX_FRAGMENTS: usize = 255;
/// Meters beside the route whose frames one run holds.
const MAX_HELD_METERS: usize = 10_000;
/// Every held frame costs a write to the disk. So after its first few, a meter gets one a minute.
const FRAMES_HELD_AT_ONCE: u32 = 4;
const HOLD_INTERVAL_S: f64 = 60.0;

/// What is remembered of senders that the round may come to want.
#[derive(Default)]
pub(super) struct BesideRoute {
    /// A fragment names only its sender, which may be a converter. The meter shows with the last.
    fragments: HashMap<MeterId, Vec<Arrival>>,
    /// Absent while no frames are held.
    held: Option<HashMap<MeterId, Held>>,
}

#[derive(Default)]
struct Held {
    frames: u32,
    last_offset_s: f64,
}

impl BesideRoute {
    pub fn start_holding(&mut self) {
        self.held.get_or_insert_default();
    }

    fn remember_fragment(&mut self, sender: MeterId, arrival: &Arrival) {
        if self.fragments.len() >= MAX_FRAGMENTING_SENDERS && !self.fragments.contains_key(&sender)
        {
            let last_heard =
                |(id, it): (&MeterId, &Vec<Arrival>)| (it.last().map(|it| it.recorded), *id);
            let stalest = self.fragments.iter().map(last_heard).min();
            self.fragments.retain(|id, _| Some(*id) != stalest.map(|it| it.1));
        }
        let fragments = self.fragments.entry(sender).or_default();
        if fragments.len() == MAX_FRAGMENTS {
            fragments.remove(0);
        }
        fragments.push(arrival.clone());
    }

    fn is_due(&mut self, id: MeterId, offset_s: f64) -> bool {
        let has_room = |it: &&mut HashMap<_, _>| it.len() < MAX_HELD_METERS || it.contains_key(&id);
        let Some(meters) = self.held.as_mut().filter(has_room) else { return false };
        let held = meters.entry(id).or_default();
        let is_due = held.frames < FRAMES_HELD_AT_ONCE
            || (offset_s - held.last_offset_s).abs() >= HOLD_INTERVAL_S;
        if is_due {
            *held = Held { frames: held.frames.saturating_add(1), last_offset_s: offset_s };
        }
        is_due
    }
}

impl Ledger {
    /// [`admit`](Self::admit) for the sender of a telegram.
    pub(super) fn admit_sender_of(
        &mut self,
        telegram: &Telegram,
        arrival: &Arrival,
    ) -> Option<(usize, &mut SenderLog)> {
        self.admit(telegram.address?.into(), || SenderResult::of(telegram, arrival).unconfirmed())
    }

    /// Takes in a frame that is stored under the meter `id`.
    pub(super) fn replay(&mut self, id: MeterId, telegram: &Telegram, arrival: &Arrival) {
        let is_of_converter = telegram.status == Status::AwaitingFragments
            && telegram.address.is_some_and(|address| address.id != id);
        if !is_of_converter && let Some((_, log)) = self.admit_sender_of(telegram, arrival) {
            log.count(arrival);
            log.observe(telegram, arrival);
        }
    }
}

impl Round {
    /// Adds a received frame, unless its meter is outside the route or the frame names none.
    pub fn record(&mut self, telegram: &Telegram, reception: &Reception) -> Result<()> {
        self.may_know_new_format |= telegram.status == Status::Ok;
        let Some(address) = telegram.address else { return Ok(()) };
        let (sender, arrival) = (Sender::from(address), Arrival::now(telegram, reception));
        let is_fragment = telegram.status == Status::AwaitingFragments;
        let earlier_fragments = if is_fragment {
            self.beside_route.remember_fragment(sender.id, &arrival);
            Vec::new()
        } else {
            let link = telegram.link_address.unwrap_or(address);
            self.beside_route.fragments.remove(&link.id).unwrap_or_default()
        };

        let known = self.ledger.index_of(sender);
        let update = self.before_change(known, true);
        let warned = known.and_then(|index| warning(&self.ledger.meters[index]));
        let Some((index, log)) = self.ledger.admit_sender_of(telegram, &arrival) else {
            let is_beside_route = !is_fragment && !self.ledger.wants(sender.id);
            if is_beside_route && self.beside_route.is_due(sender.id, reception.offset_s) {
                let mut frames = earlier_fragments.iter().chain([&arrival]);
                frames.try_for_each(|frame| self.store.hold_frame(sender.id, frame))?;
            }
            return Ok(());
        };
        earlier_fragments.iter().try_for_each(|it| self.store.add_fragment(sender.id, it))?;
        if self.store.add_frame(sender.id, &arrival)? {
            log.count(&arrival);
        } else if reception.time.is_none() {
            // A recording that is played again would pass for the latest, and displace newer totals.
            // It may only renew the one that counts.
            if !update.was_old || log.result.frame != hex::encode(&arrival.frame) {
                return Ok(());
            }
        }
        log.observe(telegram, &arrival);
        self.unsaved.push(update);
        self.give_name(index);
        self.note_place(index, sender, reception)?;

        let meter = &self.ledger.meters[index];
        if self.ledger.counts(meter) {
            self.ages.note(meter);
        }
        if let Some(warning) = warning(meter).filter(|warning| Some(warning) != warned.as_ref()) {
            self.remark(warning);
        }
        Ok(())
    }

    /// Takes a frame that the caller's filter has turned away. It is not stored, unless it is a
    /// converter's fragment of a message that is then recorded.
    pub fn pass_over(&mut self, telegram: &Telegram, reception: &Reception) {
        let Some(sender) = telegram.link_address.or(telegram.address) else { return };
        if telegram.status == Status::AwaitingFragments {
            self.beside_route.remember_fragment(sender.id, &Arrival::now(telegram, reception));
        } else {
            self.beside_route.fragments.remove(&sender.id);
        }
    }

    /// Decodes the compact frames that were waiting, in case another meter has shown their format.
    pub fn retry_compact_frames(&mut self, decoder: &mut Decoder) {
        if !std::mem::take(&mut self.may_know_new_format) {
            return;
        }
        for index in 0..self.meter_count() {
            if self.ledger.meters[index].senders.iter().all(|log| log.waiting.is_none()) {
                continue;
            }
            let update = self.before_change(Some(index), true);
            for log in &mut self.ledger.meter_mut(index).senders {
                let Some(arrival) = log.waiting.take() else { continue };
                log.observe(&decoder.receive(&arrival.frame, arrival.reception).telegram, &arrival);
                self.unsaved.extend(log.waiting.is_none().then_some(update));
            }
        }
    }

    /// Decodes what was heard of new meters before their exchange was entered. Costs nothing when
    /// there is none.
    pub fn decode_held(&mut self, decoder: &mut Decoder) -> Result<()> {
        for id in std::mem::take(&mut self.newly_listed) {
            let Some(index) = self.ledger.find(&id.to_string()) else { continue };
            self.unsaved.push(self.before_change(Some(index), true));
            self.store.release_held(|held| held == id)?;
            for (sender, result) in self.store.results(Some(id))? {
                self.ledger.admit(sender, || result);
            }
            self.store.each_frame(Some(id), |id, arrival| {
                let telegram = decoder.receive(&arrival.frame, arrival.reception).telegram;
                self.ledger.replay(id, &telegram, &arrival);
                Ok(())
            })?;
        }
        Ok(())
    }
}

/// What the reader should know about the trust in a meter's total.
fn warning(meter: &Meter) -> Option<String> {
    let (id, reading) = (meter.id()?, meter.reading()?);
    match meter.held_back() {
        Some(held) => {
            Some(format!("meter {id}: a total of {} is held back: {}", held.amount, held.reason))
        }
        None => (reading.is_clear_despite_key).then(|| {
            format!("meter {id} has a key, but its total came unprotected; its row is flagged")
        }),
    }
}
