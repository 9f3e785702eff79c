//! What a sender's frames have given. It is stored, so that a round is exported without its keys.
//!
//! It is a projection of the meter's state, which alone says what counts. Two stored results, as
//! from two readers, are joined by the order of [`Rank`].

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use serde::{Deserialize, Serialize};
use wmbus_telegram::trust::{HeldBack, MeterState, Rank, Reason, is_plausible_step};
use wmbus_telegram::{DeviceType, Protection, Reception, Reported, Status, Telegram};

use crate::amount::Amount;
use crate::arrival::Arrival;
use crate::billing::When;
use crate::billing_value::BillingValue;
use crate::dated::DatedValues;
use crate::dates::{local_date, local_time};
use crate::registers::{OtherRegisters, RegisterView, Resolution, earlier_total, stored_totals};
use crate::route::{TOTAL, has_register, is_default};
use crate::state::State;

/// A total that would have changed the reading, and looks forged, replayed or faulty.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct HeldTotal {
    pub amount: Amount,
    pub reason: Reason,
}

/// The frame that counts, with what others add to it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SenderResult {
    pub state: State,
    pub rank: Rank,
    /// It is from a round of format version 1, and its frame has not been opened since. The rank
    /// then holds the least protection that it can have had.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_protection_unknown: bool,
    pub reception: Reception,
    /// As hex, still encrypted.
    pub frame: String,
    pub total: Option<Amount>,
    /// Where the meter says that its total is not that of the moment.
    #[serde(default, skip_serializing_if = "is_default")]
    pub total_date: Option<Date>,
    pub billing: Option<BillingValue>,
    /// The local time of the frame, as it was where it was heard.
    #[serde(default, skip_serializing_if = "is_default")]
    heard: Option<DateTime>,
    #[serde(default, skip_serializing_if = "is_default")]
    resolution: Option<Resolution>,
    /// The stored values of the total, and the totals of earlier days.
    #[serde(default, skip_serializing_if = "is_default")]
    history: DatedValues,
    #[serde(default, skip_serializing_if = "is_default")]
    others: OtherRegisters,
    pub alarms: Vec<String>,
    pub detail: Option<String>,
    /// The device type that a profile gives it in place of its own.
    #[serde(default, skip_serializing_if = "is_default")]
    medium: Option<u8>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_clear_despite_key: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub held_back: Option<HeldTotal>,
    /// A total that contradicts `total`, where nothing shows which is right. Neither may be billed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub rival: Option<Amount>,
    /// The last total before the meter restarted within this round. What it has counted in between
    /// is unknown, so `total` may not be billed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub restarted_from: Option<Amount>,
    /// How well protected the meter's state was when `alarms` and `rival` were taken from it, and the
    /// time of its latest frame then.
    #[serde(default, skip_serializing_if = "is_default")]
    projected: Option<(Protection, Timestamp)>,
}

/// How good the news of a frame is.
// The order of the fields is the order of importance.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    /// A key that opens a frame is progress, even if there is no value inside.
    is_not_its_own_locked_copy: bool,
    state: State,
    /// Totals are compared only with totals: a meter may take turns among telegrams.
    has_total: bool,
    rank: Rank,
    is_protection_known: bool,
}

impl SenderResult {
    /// What one frame says, if it is to be believed.
    pub fn of(telegram: &Telegram, arrival: &Arrival) -> Self {
        let rank = Rank::of(telegram, &arrival.reception, arrival.recorded);
        let readings = &telegram.readings;
        let heard = rank.time().and(arrival.local_time());
        let billing = BillingValue::of(telegram, heard.map(DateTime::date), rank);
        let total = readings.total().and_then(Amount::of);
        let is_sensor = telegram.address.is_some_and(|address| !has_register(address.device_type));
        let has_reading = total.is_some() || billing.is_some() || is_sensor && !readings.is_empty();
        let state = match telegram.status {
            Status::Ok | Status::Partial if has_reading => State::Read,
            Status::NoKey => State::NoKey,
            Status::WrongKey => State::WrongKey,
            Status::UnknownFormat => State::AwaitingFormat,
            _ => State::NoValue,
        };
        let is_sound = matches!(telegram.status, Status::Ok | Status::Partial);
        let no_value =
            || (state == State::NoValue).then(|| "the telegram holds no valid total".into());
        let own_type = telegram.address.map(|address| address.device_type);
        let total_date = readings.total().and_then(|total| total.date?.date_time());
        let mut reception = arrival.reception;
        if telegram.is_repeated {
            // The level is the repeater's.
            reception.reported = Some(Reported::default());
        }
        let mut result = Self {
            state,
            rank,
            is_protection_unknown: false,
            reception,
            frame: hex::encode(&arrival.frame),
            total: total.filter(|_| is_sound),
            total_date: total_date.map(|time| time.date()),
            billing: billing.filter(|_| is_sound),
            heard,
            resolution: readings.total().and_then(|total| Resolution::of(total, telegram)),
            history: DatedValues::default(),
            others: OtherRegisters::default(),
            alarms: Vec::new(),
            detail: telegram.detail.clone().or_else(no_value),
            medium: telegram.medium.filter(|&medium| Some(medium) != own_type).map(|it| it.0),
            is_clear_despite_key: telegram.clear_despite_key,
            held_back: None,
            rival: None,
            restarted_from: None,
            projected: None,
        };
        if is_sound {
            result.history.extend(stored_totals(
                telegram,
                heard.map(DateTime::date),
                arrival.zone(),
            ));
            result.history.extend(result.billing.as_ref().and_then(|it| it.yearly_value()));
            result.others = OtherRegisters::of(telegram, heard, arrival.zone(), rank);
        }
        result
    }

    /// The result of a frame whose values a history file has. [`add_register`](Self::add_register) adds them.
    pub fn of_history(
        reception: Reception,
        protection: Protection,
        frame: &[u8],
        medium: DeviceType,
    ) -> Self {
        let mut telegram = Telegram::default();
        (telegram.protection, telegram.medium) = (protection, Some(medium));
        let arrival = Arrival::new(frame.into(), reception, reception.time.unwrap_or_default());
        Self { detail: None, ..Self::of(&telegram, &arrival) }
    }

    /// Adds a register's present value and its billing value, each with its day, and its earlier values.
    pub fn add_register(
        &mut self,
        name: &str,
        (total, day): (Amount, Date),
        billing: Option<(Amount, Date)>,
        history: DatedValues,
    ) {
        if name != TOTAL {
            return self.others.add(name, (total, day), history, self.rank);
        } else if self.total.is_some() {
            return;
        }
        let (heard, rank) = (self.date(), self.rank);
        self.billing = billing.map(|(amount, date)| BillingValue {
            amount,
            date: Some(date.to_string()),
            heard,
            rival: None,
            rank,
        });
        self.total_date = Some(day).filter(|day| Some(*day) != heard);
        (self.state, self.total, self.history) = (State::Read, Some(total), history);
    }

    /// The names that [`register`](Self::register) knows.
    pub fn register_names(&self) -> impl Iterator<Item = &str> {
        [TOTAL].into_iter().chain(self.others.names())
    }

    /// What is left to say of a repaired frame that nothing vouches for.
    pub fn unconfirmed(mut self) -> Self {
        (self.total, self.billing, self.history, self.others, self.alarms) = Default::default();
        Self { state: self.state.min(State::Unconfirmed), ..self }
    }

    /// Leaves only what is the same whenever the frame was sent.
    pub fn forget_present_values(&mut self) {
        (self.total, self.others) = Default::default();
    }

    /// Takes the alarms and the doubts of the meter's state, after a frame of this `rank`.
    pub fn project(&mut self, state: &MeterState, rank: Rank) {
        let alarms = state.alarms().into_iter().flatten().map(String::from).collect();
        let unit = self.total.as_ref().and_then(|total| total.unit.clone());
        let rival = state.rival_total().map(|value| Amount { value, unit });
        let (protection, time) =
            (state.past().protection(), rank.time().unwrap_or(rank.recorded()));
        let latest =
            self.projected.filter(|it| it.0 <= protection).map_or(time, |it| it.1.max(time));
        self.take_projection((protection, latest), alarms, rival);
    }

    /// Without the key, a state knows only the alarms that come in the clear. It may add those.
    fn take_projection(
        &mut self,
        new: (Protection, Timestamp),
        alarms: Vec<String>,
        rival: Option<Amount>,
    ) {
        let old = self.projected();
        if new >= old {
            (self.alarms, self.rival, self.projected) = (alarms, rival, Some(new));
        } else if new.1 > old.1 {
            let more: Vec<_> = alarms.into_iter().filter(|it| !self.alarms.contains(it)).collect();
            self.alarms.extend(more);
        }
    }

    /// Released rounds do not have it, and took their alarms from the frame that counts.
    fn projected(&self) -> (Protection, Timestamp) {
        let time = self.rank.time().unwrap_or(self.rank.recorded());
        self.projected.unwrap_or((self.rank.protection(), time))
    }

    /// [`absorb`](Self::absorb) for the result of another reader, whose frames no state has compared
    /// with those of this one. Without their key, none will.
    pub fn merge(&mut self, other: Self, device_type: DeviceType) {
        let mut both = [&*self, &other];
        both.sort_by_key(|result| result.rank);
        let [earlier, later] = both;
        let is_judged = later.rank.protection() == Protection::Authenticated
            || later.rank.protection() != earlier.rank.protection();
        let totals = earlier.total.as_ref().zip(later.total.as_ref()).filter(|_| !is_judged);
        let rival = totals.filter(|(from, to)| {
            let values = [(from.value, earlier.reception.time), (to.value, later.reception.time)];
            let unit = to.unit.clone().unwrap_or_default().into();
            !is_plausible_step(later.medium(device_type), unit, values)
        });
        let rival = rival.map(|(from, _)| from.clone());
        self.absorb(other);
        self.rival = self.rival.take().or(rival);
    }

    /// What the sender measures.
    pub fn medium(&self, device_type: DeviceType) -> DeviceType {
        self.medium.map_or(device_type, DeviceType)
    }

    pub fn protection(&self) -> Option<Protection> {
        (!self.is_protection_unknown).then(|| self.rank.protection())
    }

    /// The day of the total, if the meter or the recording tells it.
    pub fn date(&self) -> Option<Date> {
        self.local_time().map(DateTime::date)
    }

    /// The local time of the total. Results of earlier releases have only the instant.
    fn local_time(&self) -> Option<DateTime> {
        let heard =
            self.heard.or_else(|| self.rank.time().and(self.reception.time).map(local_time));
        match self.total_date {
            Some(day) if heard.is_none_or(|heard| heard.date() != day) => Some(day.into()),
            _ => heard,
        }
    }

    /// Whether it has the present value of any register.
    pub fn has_registers(&self) -> bool {
        self.state == State::Read || self.others.has_totals()
    }

    /// The values of the register of this name, if it has sent any.
    pub fn register(&self, name: &str) -> Option<RegisterView<'_>> {
        let (rival, restarted_from) = (self.rival.as_ref(), self.restarted_from.as_ref());
        if name != TOTAL {
            // What puts a telegram's total in doubt does the same to its other registers.
            return Some(RegisterView { rival, restarted_from, ..self.others.get(name)?.view() });
        }
        let billing = self.billing.as_ref();
        // Earlier releases did not note the day of the billing value's own frame.
        let is_timed = self.heard.is_none() && self.reception.time.is_some();
        let heard =
            billing.and_then(|it| it.heard.or(it.rank.time().filter(|_| is_timed).map(local_date)));
        Some(RegisterView {
            total: self.total.as_ref(),
            when: self.date().map_or(When::Unknown, When::During),
            history: &self.history,
            billing: billing.map(|billing| (billing, heard)),
            resolution: self.resolution.map(|it| it.0),
            rival,
            restarted_from,
        })
    }

    /// Whether both have the same total and billing value.
    pub fn has_same_values(&self, other: &Self) -> bool {
        let billing = |it: &Self| it.billing.clone().map(|billing| (billing.amount, billing.date));
        self.total == other.total && billing(self) == billing(other)
    }

    /// Whether decoding this very frame again has given `fresh`, which says something else.
    pub fn is_contradicted_by(&self, fresh: &Self) -> bool {
        let is_locked =
            matches!(fresh.state, State::NoKey | State::WrongKey | State::AwaitingFormat);
        // The billing value may have come from another frame.
        let billing = |it: &Self| it.billing.as_ref().map(|billing| billing.amount.clone());
        let is_billing_its_own = self.billing.as_ref().is_some_and(|it| it.rank == self.rank);
        self.state == State::Read
            && !is_locked
            && (self.total != fresh.total
                || is_billing_its_own && fresh.billing.is_some() && billing(self) != billing(fresh))
    }

    /// Gives a result of format version 1 the rank that its frame shows, now decoded as `fresh`.
    pub fn learn_rank(&mut self, fresh: &Self) {
        if !self.is_protection_unknown {
            return;
        }
        let is_locked = matches!(fresh.state, State::NoKey | State::WrongKey);
        let before = self.rank;
        if self.state == State::Read && is_locked {
            let least = Protection::Encrypted;
            self.rank = Rank::new(least, None, &fresh.reception, fresh.rank.recorded());
        } else if fresh.state == self.state {
            (self.rank, self.is_protection_unknown) = (fresh.rank, false);
        }
        if let Some(billing) = self.billing.as_mut().filter(|billing| billing.rank <= before) {
            billing.rank = self.rank;
        }
    }

    /// Keeps the better of two results, and what the other adds. Says whether that is `other`.
    pub fn absorb(&mut self, mut other: Self) -> bool {
        let is_same_frame = self.frame == other.frame;
        let merit = |it: &Self| Merit {
            is_not_its_own_locked_copy: !(is_same_frame
                && matches!(it.state, State::NoKey | State::WrongKey)),
            state: it.state,
            has_total: it.total.is_some(),
            rank: it.rank,
            is_protection_known: !it.is_protection_unknown,
        };
        let is_replaced = merit(&other) > merit(self);
        let own = (self.projected(), std::mem::take(&mut self.alarms), self.rival.take());
        let offered = (other.projected(), std::mem::take(&mut other.alarms), other.rival.take());
        if is_replaced {
            std::mem::swap(self, &mut other);
        }
        let [first, second] = if offered.0 >= own.0 { [offered, own] } else { [own, offered] };
        (self.projected, self.alarms, self.rival) = (Some(first.0), first.1, first.2);
        if second.0 != first.0 {
            self.take_projection(second.0, second.1, second.2);
        }
        self.restarted_from = self.restarted_from.take().or(other.restarted_from.take());
        self.is_clear_despite_key |=
            other.is_clear_despite_key && self.rank.protection() == Protection::None;
        let suspicion = self.suspects(&other);
        let is_earlier = suspicion.is_none() && other.rank.protection() == self.rank.protection();
        let earlier = earlier_total(other.total.as_ref(), other.local_time(), self.local_time());
        let held =
            suspicion.zip(other.total).filter(|(_, total)| Some(total) != self.total.as_ref());
        let held = held.map(|(reason, amount)| HeldTotal { amount, reason });
        self.held_back = self.held_back.take().or(other.held_back).or(held);

        // Some meters take turns among telegrams, of which only one has stored values or an alarm.
        if other.rank.protection() >= self.rank.protection() {
            self.billing = match (self.billing.take(), other.billing) {
                (Some(one), Some(other)) => Some(one.join(other)),
                (one, other) => one.or(other),
            };
            self.history.extend(other.history.into_iter().chain(earlier.filter(|_| is_earlier)));
            self.others.absorb(other.others);
            self.resolution = self.resolution.or(other.resolution);
        }
        is_replaced
    }

    /// Why `other`, which does not count beside this one, may be a forgery or a replay.
    pub fn suspects(&self, other: &Self) -> Option<Reason> {
        // A lower counter is what a meter's earlier telegrams have.
        let came_later = arrival_order(other.rank) > arrival_order(self.rank);
        let reason = other.rank.held_back_by(self.rank).filter(|reason| reason.is_suspicious());
        reason
            .filter(|reason| *reason != HeldBack::OldCounter || came_later)
            .filter(|_| self.state == State::Read && !other.is_protection_unknown)
            .map(Reason::from)
    }
}

fn arrival_order(rank: Rank) -> impl Ord {
    (rank.time(), rank.recorded())
}

/// A result as format version 1 stores it.
#[derive(Deserialize)]
pub(crate) struct Version1Result {
    state: State,
    /// When the frame was sent or, if that is unknown, recorded.
    at: Timestamp,
    reception: Reception,
    frame: String,
    total: Option<Amount>,
    billing: Option<Version1Billing>,
    alarms: Vec<String>,
    detail: Option<String>,
}

#[derive(Deserialize)]
struct Version1Billing {
    amount: Amount,
    date: Option<String>,
}

impl From<Version1Result> for SenderResult {
    fn from(old: Version1Result) -> Self {
        let rank = Rank::new(Protection::None, None, &old.reception, old.at.min(Timestamp::now()));
        let billing = old.billing.map(|it| BillingValue {
            amount: it.amount,
            date: it.date,
            heard: None,
            rival: None,
            rank,
        });
        let result = Self {
            state: old.state,
            rank,
            is_protection_unknown: true,
            reception: old.reception,
            frame: old.frame,
            total: old.total,
            total_date: None,
            billing,
            heard: None,
            resolution: None,
            history: DatedValues::default(),
            others: OtherRegisters::default(),
            alarms: old.alarms,
            detail: old.detail,
            medium: None,
            is_clear_despite_key: false,
            held_back: None,
            rival: None,
            restarted_from: None,
            projected: None,
        };
        if result.state == State::Unconfirmed { result.unconfirmed() } else { result }
    }
}
