//! A row's flags, and the sentences that go with them.

use super::age::Freshness;
use super::bill::Bill;
use super::medians::Medians;
use crate::billing::{Doubt, Flag, Source};
use crate::meter::Meter;
use crate::state::State;
use crate::wording::few;

/// What a meter's row depends on beside the meter itself.
#[derive(Clone, Copy)]
pub(crate) struct Assessor<'a> {
    pub freshness: Freshness,
    pub medians: &'a Medians,
    pub is_survey: bool,
}

/// All that is worked out about one meter.
pub(crate) struct Assessment {
    pub bill: Bill,
    /// Without those that are ticked off.
    pub flags: Vec<Flag>,
}

impl Assessor<'_> {
    pub fn assess(&self, meter: &Meter) -> Assessment {
        let bill = Bill::of(meter);
        let (reading, used) = (meter.reading(), bill.consumption());
        let billed = bill.difference.as_ref().filter(|_| used.is_some());
        // A slip in a typed reading is named as such, even if the previous reading could be to blame.
        let is_typed = bill.end.as_ref().is_some_and(|end| end.source == Source::Manual);
        let size = bill.difference.as_ref().filter(|_| is_typed).map(|it| it.amount.value).or(used);
        let is_too_much = |size| self.medians.limit(meter).is_some_and(|limit| size > limit);
        let unchecked = bill.end.as_ref().filter(|_| is_typed && meter.previous().is_none());
        let is_too_high =
            unchecked.is_some_and(|end| end.amount.value > self.medians.total_limit(meter));
        let has_stored_value = bill.end.is_some() || meter.billing_value().is_some();
        let conditions = [
            (used.is_some_and(|used| used.is_zero()), Flag::Zero),
            (size.is_some_and(is_too_much) || is_too_high, Flag::Implausible),
            (billed.is_some_and(|it| it.crosses_reset), Flag::Reset),
            (billed.is_some_and(|it| it.crosses_roll_over), Flag::RolledOver),
            (meter.state().is_done() && meter.total().is_none() && has_stored_value, Flag::NoTotal),
            (meter.typed.exchange().is_some(), Flag::Exchanged),
            (self.freshness.is_old(meter), Flag::Old),
            (meter.held_back().is_some(), Flag::HeldBack),
            (reading.is_some_and(|reading| reading.is_clear_despite_key), Flag::Unprotected),
            (meter.stop.listed_twice, Flag::ListedTwice),
            (!meter.on_route && !self.is_survey, Flag::NotOnRoute),
            (bill.pairs.iter().any(|it| !it.is_overruled && !it.agree), Flag::TypedDiffers),
            (bill.pairs.iter().any(|it| it.is_overruled), Flag::Overruled),
        ];
        let flags = conditions.into_iter().filter_map(|(holds, flag)| holds.then_some(flag));
        let flags = flags.chain(bill.doubts.iter().map(Doubt::flag));
        let mut flags: Vec<Flag> = flags.filter(|flag| !bill.is_accepted(*flag)).collect();
        flags.sort_unstable();
        flags.dedup();
        Assessment { bill, flags }
    }
}

impl Assessment {
    /// Why the state or the flags are as they are.
    pub fn detail(&self, meter: &Meter) -> Option<String> {
        let pairs = self.bill.pairs.iter().map(|pair| {
            let day = pair.date.map(|date| format!(" for {date}")).unwrap_or_default();
            match pair.is_overruled {
                true => {
                    format!("the typed {}{day} overrules the radio's {}", pair.typed, pair.radio)
                }
                false => format!("read by radio, in place of the typed {}{day}", pair.typed),
            }
        });
        let is_told = self.bill.doubts.iter().any(|doubt| matches!(doubt, Doubt::HeldBack { .. }));
        let held_back = meter.held_back().filter(|_| !is_told);
        let flats = meter.stop.details.repeats.iter().map(|it| &it.flat);
        let flats = few(flats.filter(|flat| **flat != meter.stop.flat).cloned());
        let lacks_profile =
            meter.source().is_some_and(|it| it.lacks_profile) && meter.state() == State::Read;
        let others = [
            held_back.map(|held| format!("a total of {} is held back: {}", held.amount, held.reason)),
            (!flats.is_empty()).then(|| format!("the route also lists it for flat {flats}")),
            lacks_profile.then(|| {
                "it was read with a profile that is not given now; its newer frames wait for that".into()
            }),
        ];
        let details = meter.explain_state().into_iter().chain(pairs);
        let details = details.chain(self.bill.doubts.iter().map(Doubt::to_string));
        details.chain(others.into_iter().flatten()).reduce(|all, more| format!("{all}; {more}"))
    }
}
