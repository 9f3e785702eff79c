//! Decoding the stored frames again, without ever changing a shown result in silence.

use std::collections::{BTreeSet, HashMap};

use wmbus_telegram::trust::{Reason, Sender};
use wmbus_telegram::{Decoder, Manufacturer, Protection};

use super::Round;
use crate::amount::Amount;
use crate::result::SenderResult;
use crate::state::State;
use crate::store::{Result, RoundSetting};
use crate::wording::{count, few};

/// A result from the file, while the frames are decoded again.
struct Stored {
    as_stored: SenderResult,
    /// With what its own frame has shown of its rank.
    result: SenderResult,
    /// Whether any reception of its own frame still gives its values. `None` until one is found.
    is_borne_out: Option<bool>,
    /// Whether the meter's state lets any reception of it count. `None` until one is found.
    counts: Option<bool>,
}

impl Round {
    /// Decodes every stored frame again and commits, so that keys which came late take effect.
    ///
    /// A stored result stands against its own frame unless all of the user's profiles that the
    /// round has been read with are given again. Whatever changes or stands is told in
    /// [`take_remarks`](Self::take_remarks).
    pub fn decode_stored(&mut self, decoder: &mut Decoder) -> Result<()> {
        let given: BTreeSet<String> = decoder.profiles().own_files().map(String::from).collect();
        let missing = self.settle_profiles(&given)?;
        let may_replace = self.redecode || !given.is_empty() && missing.is_empty();

        let totals: Vec<_> = self.ledger.meters.iter().map(|it| it.total().cloned()).collect();
        let (mut order, mut stored) = (Vec::new(), HashMap::new());
        for index in 0..self.meter_count() {
            for log in std::mem::take(&mut self.ledger.meter_mut(index).senders) {
                let (as_stored, result) = (log.result.clone(), log.result);
                order.push(log.sender);
                stored.insert(
                    log.sender,
                    Stored { as_stored, result, is_borne_out: None, counts: None },
                );
            }
        }
        self.meters.forget_all(|sender| self.ledger.wants(sender.id));
        let mut renamed = Vec::new();
        self.store.each_frame(None, |id, arrival| {
            let telegram = decoder.receive(&arrival.frame, arrival.reception).telegram;
            let change = self.ledger.replay(&mut self.meters, id, &arrival, &telegram);
            let Some(sender) = telegram.address.map(Sender::from) else { return Ok(()) };
            let is_its_frame = |it: &&mut Stored| it.result.frame == hex::encode(&arrival.frame);
            if let Some(known) = stored.get_mut(&sender).filter(is_its_frame) {
                let fresh = SenderResult::of(&telegram, &arrival);
                let agrees = !known.as_stored.is_contradicted_by(&fresh);
                let is_held = change.held_back() == Some(Reason::Implausible)
                    || change.held_back() == Some(Reason::Late) && telegram.is_repeated;
                known.is_borne_out = known.is_borne_out.max(Some(agrees));
                known.counts = known.counts.max(Some(!is_held));
                known.result.learn_rank(&fresh);
            }
            // An earlier release may have filed it under the maker's other code.
            let as_sent = arrival.frame.get(2..4).map(|it| u16::from_le_bytes([it[0], it[1]]));
            let as_sent = as_sent.map(|code| Sender { manufacturer: Manufacturer(code), ..sender });
            if let Some(as_sent) = as_sent.filter(|it| *it != sender)
                && stored.get_mut(&as_sent).filter(is_its_frame).is_some()
            {
                renamed.push((as_sent, sender));
            }
            Ok(())
        })?;
        for (old, new) in renamed {
            let Some(Stored { result, .. }) = stored.remove(&old) else { continue };
            self.store.remove_result(old)?;
            self.store.improve_result(new, &result)?;
            self.ledger.admit(new, || result.clone()).map(|(_, log)| log.result.absorb(result));
        }

        for log in self.ledger.meters.iter().flat_map(|meter| &meter.senders) {
            if !stored.contains_key(&log.sender) {
                self.store.improve_result(log.sender, &log.result)?;
            }
        }
        let mut kept = Vec::new();
        for (sender, known) in order.into_iter().filter_map(|it| stored.remove_entry(&it)) {
            let Stored { as_stored, mut result, is_borne_out, counts } = known;
            let is_contradicted = is_borne_out == Some(false);
            let Some((_, log)) = self.ledger.admit(sender, || result.clone()) else { continue };
            let is_decoded_anew = self.redecode
                && (&log.result.frame, log.result.state) == (&as_stored.frame, as_stored.state);
            // Another reader's frames, or today's rule, may show that it never should have counted.
            if is_contradicted && may_replace
                || is_decoded_anew
                || counts == Some(false) && missing.is_empty()
            {
                self.store.replace_result(sender, &log.result)?;
                continue;
            }
            log.lacks_profile = is_contradicted && !missing.is_empty();
            if !is_contradicted || !log.lacks_profile && log.result.frame != result.frame {
                result.absorb(log.result.clone());
            }
            if is_contradicted && result.frame == as_stored.frame {
                kept.push(sender.id.to_string());
            }
            if is_worth_saving(&as_stored, &result, self.store.is_outdated()) {
                self.store.improve_result(sender, &result)?;
            }
            log.result = result;
        }
        self.ledger.share_senders();
        self.may_know_new_format = true;
        self.retry_compact_frames(decoder);
        self.save()?;

        self.learn_keys(decoder.keys());
        self.find_newest_reading();
        self.note_changes(self.meter_count());
        self.tell_of_changes(&totals, kept);
        Ok(())
    }

    /// [`decode_stored`](Self::decode_stored) during a run, once the decoder has more keys. The next
    /// [`save`](Self::save) names the meters whose state has changed. Returns how many are now read.
    pub fn decode_with_new_keys(&mut self, decoder: &mut Decoder) -> Result<usize> {
        let waiting = self.save()?;
        let mut updates = Vec::from_iter(
            (0..self.meter_count()).map(|index| self.before_change(Some(index), false)),
        );
        self.decode_stored(decoder)?;
        let state = |index: usize| self.ledger.meters[index].state();
        updates.retain(|update| state(update.index) != update.state_before);
        let opened = updates.iter().filter(|update| state(update.index) == State::Read).count();
        self.unsaved.extend(waiting.into_iter().chain(updates));
        self.commit().map(|()| opened)
    }

    /// Notes the profiles of this run in the file, and returns those of earlier runs that it lacks.
    fn settle_profiles(&mut self, given: &BTreeSet<String>) -> Result<Vec<String>> {
        let before: BTreeSet<String> =
            self.store.setting(RoundSetting::Profiles)?.unwrap_or_default();
        let after = if self.redecode { given.clone() } else { &before | given };
        if after != before {
            self.store.set(RoundSetting::Profiles, &after)?;
        }
        let missing: Vec<String> = after.difference(given).cloned().collect();
        if !missing.is_empty() {
            self.remark(format!(
                "this round was read with profiles that --profiles does not give now ({})",
                few(missing.iter().cloned())
            ));
        }
        Ok(missing)
    }

    fn tell_of_changes(&mut self, totals_before: &[Option<Amount>], kept: Vec<String>) {
        let changes = self.ledger.meters.iter().zip(totals_before).filter_map(|(meter, before)| {
            let before = before.as_ref().filter(|before| meter.total() != Some(before))?;
            let now = meter.total().map_or("no total".into(), ToString::to_string);
            Some(format!("{} from {before} to {now}", meter.label()))
        });
        let changes = few(changes);
        if !changes.is_empty() {
            self.remark(format!("decoding the stored frames again changes {changes}"));
        }
        if !kept.is_empty() {
            self.remark(format!(
                "the stored frames of {} now give other values ({}); what was shown is kept, and --redecode takes the new ones",
                count(kept.len(), "meter"),
                few(kept)
            ));
        }
    }
}

/// A file of an earlier version is not migrated for what its frames give again without a key.
fn is_worth_saving(stored: &SenderResult, result: &SenderResult, is_outdated: bool) -> bool {
    let took_a_key = result.protection().is_some_and(|it| it > Protection::None);
    let is_news = stored.state != result.state || !stored.has_same_values(result);
    stored != result && (!is_outdated || is_news || took_a_key)
}
