//! Taking frames into a round.

use std::collections::HashMap;

use wmbus_telegram::trust::{Change, Heard, Meters, Reason, Sender};
use wmbus_telegram::{Decoder, MeterId, Reception, Status, Telegram};

use super::Round;
use crate::arrival::Arrival;
use crate::ledger::Ledger;
use crate::meter::Meter;
use crate::result::SenderResult;
use crate::sender_log::SenderLog;
use crate::store::Result;

/// Meters beside the route whose frames one run holds.
const MAX_HELD_METERS: usize = 10_000;
/// Every held frame costs a write to the disk. So after its first few, a meter gets one a minute.
const FRAMES_HELD_AT_ONCE: u32 = 4;
const HOLD_INTERVAL_S: f64 = 60.0;

/// What is remembered of senders that the round may come to want.
#[derive(Default)]
pub(super) struct BesideRoute {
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
    /// [`admit`](Self::admit) for the meter that has sent a telegram.
    fn admit_sender_of(&mut self, heard: &Heard) -> Option<(usize, &mut SenderLog)> {
        let address = heard.telegram.address.filter(|_| !heard.telegram.is_to_meter)?;
        self.admit(address.into(), || {
            SenderResult::of(heard.telegram, &Arrival::of(heard)).unconfirmed()
        })
    }

    /// Takes in a frame that is stored under the meter `id`.
    pub(super) fn replay(
        &mut self,
        meters: &mut Meters,
        id: MeterId,
        arrival: &Arrival,
        telegram: &Telegram,
    ) -> Change {
        let heard = &arrival.heard(telegram);
        let is_of_converter = heard.telegram.status == Status::AwaitingFragments
            && heard.telegram.address.is_some_and(|address| address.id != id);
        if is_of_converter {
            return Change::default();
        }
        let change = meters.apply_stored(heard);
        if let Some((_, log)) = self.admit_sender_of(heard) {
            project(log, meters, arrival, heard, &change);
        }
        change
    }
}

fn project(
    log: &mut SenderLog,
    meters: &Meters,
    arrival: &Arrival,
    heard: &Heard,
    change: &Change,
) {
    meters.get(log.sender).inspect(|state| log.project(arrival, heard, change, state));
}

impl Round {
    /// Adds a received frame, unless its meter is outside the route or the frame names none.
    pub fn record(&mut self, telegram: &Telegram, reception: &Reception) -> Result<()> {
        self.hear(&Heard::new(telegram, reception), &[]).map(drop)
    }

    /// [`record`](Self::record) that returns what the telegram has done to its meter's state. Other
    /// receivers' `copies` are stored with it, as they confirm a repair.
    pub fn hear(&mut self, heard: &Heard, copies: &[Reception]) -> Result<Change> {
        let (telegram, arrival) = (heard.telegram, Arrival::of(heard));
        self.may_know_new_format |= telegram.status == Status::Ok;
        let Some(sender) = telegram.address.map(Sender::from) else { return Ok(Change::default()) };
        let arrival_of = |frame: &Vec<u8>, reception: &Reception| {
            Arrival::new(frame.clone(), *reception, heard.recorded)
        };
        let mut fragments =
            telegram.fragments.iter().map(|(frame, heard)| arrival_of(frame, heard));

        let known = self.ledger.index_of(sender);
        let update = self.before_change(known, true);
        let warned = known.and_then(|index| warning(&self.ledger.meters[index]));
        let Some((index, log)) = self.ledger.admit_sender_of(heard) else {
            let is_message = telegram.status != Status::AwaitingFragments && !telegram.is_to_meter;
            if is_message
                && !self.ledger.wants(sender.id)
                && self.beside_route.is_due(sender.id, heard.reception.offset_s)
            {
                fragments
                    .chain([arrival])
                    .try_for_each(|it| self.store.hold_frame(sender.id, &it))?;
            }
            return Ok(self.meters.apply(heard));
        };
        fragments.try_for_each(|fragment| self.store.add_fragment(sender.id, &fragment))?;
        let is_new = self.store.add_frame(sender.id, &arrival)?;
        for copy in copies {
            self.store.add_frame(sender.id, &arrival_of(&telegram.frame, copy))?;
        }
        // A recording that is played again would pass for the latest, and look as if its meters ran
        // backwards. It may only renew the frame that counts.
        let renews = log.result.frame == hex::encode(&arrival.frame)
            && (update.was_old || heard.reception.time.is_some());
        let change = match (is_new, renews) {
            (true, _) => self.meters.apply(heard),
            (false, true) => self.meters.apply_again(heard),
            (false, false) => return Ok(Change::default()),
        };
        project(log, &self.meters, &arrival, heard, &change);
        self.unsaved.push(update);
        self.give_name(index);
        if !telegram.is_repeated {
            self.note_place(index, sender, heard.reception)?;
        }

        let meter = &self.ledger.meters[index];
        if self.ledger.counts(meter) {
            self.ages.note(meter);
        }
        if let Some(warning) = warning(meter).filter(|warning| Some(warning) != warned.as_ref()) {
            self.remark(warning);
        }
        Ok(change)
    }

    /// Does nothing: a frame that the caller's filter turns away needs no call, as a message brings its
    /// fragments along.
    pub fn pass_over(&mut self, _telegram: &Telegram, _reception: &Reception) {}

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
                let telegram = decoder.receive(&arrival.frame, arrival.reception).telegram;
                let heard = arrival.heard(&telegram);
                let change = self.meters.apply_again(&heard);
                project(log, &self.meters, &arrival, &heard, &change);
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
            self.meters.forget_all(|sender| sender.id == id);
            self.meters.keep([id]);
            self.store.each_frame(Some(id), |id, arrival| {
                let telegram = decoder.receive(&arrival.frame, arrival.reception).telegram;
                self.ledger.replay(&mut self.meters, id, &arrival, &telegram);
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
        // A meter that keeps sending such totals is not reported for each.
        Some(held) if held.reason == Reason::Implausible => {
            Some(format!("meter {id}: a total is held back as implausible: {}", held.reason))
        }
        Some(held) => {
            Some(format!("meter {id}: a total of {} is held back: {}", held.amount, held.reason))
        }
        None => (reading.is_clear_despite_key).then(|| {
            format!("meter {id} has a key, but its total came unprotected; its row is flagged")
        }),
    }
}
