//! One meter of a round: what the route says, what was heard and what was typed in.

use std::sync::{Arc, LazyLock};

use jiff::Timestamp;
use jiff::civil::Date;
use wmbus_telegram::trust::{HeldBack, Sender};
use wmbus_telegram::{DeviceType, MeterId, Protection};

use crate::amount::{Amount, WrittenUnit};
use crate::billing::{Doubt, When};
use crate::dates::is_same_turn;
use crate::entry::{Entry, FiledEntry, Subject, TypedValue};
use crate::position::{BestPlace, Position};
use crate::registers::RegisterView;
use crate::result::{HeldTotal, SenderResult};
use crate::route::{COOLING, Stop, TOTAL};
use crate::sender_log::SenderLog;
use crate::state::State;
use crate::typed::Typed;

#[derive(Clone, Debug)]
pub(crate) struct Meter {
    pub stop: Stop,
    pub on_route: bool,
    /// The id in the route, or that of a meter beside it.
    pub listed_id: Option<MeterId>,
    /// From the configuration or a key list.
    pub name: Option<String>,
    /// More than one only where several meters send one id, or the meter was exchanged.
    pub senders: Vec<SenderLog>,
    /// Meters without an entry share one.
    pub typed: Arc<Typed>,
    pub best_place: Option<BestPlace>,
    /// Merged rounds have put its new meter in at another row too.
    pub shares_new_meter: bool,
    /// The round's. A telegram with nothing but a value for this day is a reading.
    pub billing_date: Option<Date>,
}

/// The key of a meter beside the route, where one id may be several meters.
pub(crate) fn key_of(Sender { id, manufacturer, device_type }: Sender) -> String {
    format!("{id}/{}/{}", manufacturer.0, device_type.0)
}

impl Meter {
    pub fn listed(stop: Stop) -> Self {
        static NOTHING_TYPED: LazyLock<Arc<Typed>> = LazyLock::new(Arc::default);
        let ((name, senders, best_place, shares_new_meter, billing_date), typed) =
            (Default::default(), Arc::clone(&NOTHING_TYPED));
        Self {
            listed_id: stop.id(),
            stop,
            on_route: true,
            name,
            senders,
            typed,
            best_place,
            shares_new_meter,
            billing_date,
        }
    }

    pub fn unlisted(sender: Sender) -> Self {
        let stop = Stop { key: key_of(sender), ..Stop::default() };
        Self { listed_id: Some(sender.id), on_route: false, ..Self::listed(stop) }
    }

    pub fn enter(&mut self, filed: FiledEntry) {
        Arc::make_mut(&mut self.typed).apply(filed);
    }

    /// Everything that readers have entered differently.
    pub fn conflicts(&self) -> impl Iterator<Item = Doubt> {
        let new_meter = self.typed.new_meter().filter(|_| self.shares_new_meter);
        self.typed.conflicts().chain(new_meter.map(|id| Doubt::NewMeterTwice { id: id.into() }))
    }

    /// The id of the meter that is there now.
    pub fn id(&self) -> Option<MeterId> {
        self.typed.exchange().map_or(self.listed_id, |exchange| exchange.radio_id())
    }

    /// [`id`](Self::id) as text, or what stands in its place.
    pub fn label(&self) -> String {
        self.typed.exchange().map_or_else(|| self.listed_label(), |it| it.new_id.clone())
    }

    pub fn listed_label(&self) -> String {
        self.listed_id.map_or_else(|| self.stop.details.written_id.clone(), |id| id.to_string())
    }

    /// The listed id or, for a row without one, its place.
    pub fn name_in_messages(&self) -> String {
        match self.listed_label() {
            _ if self.stop.shares_meter() => self.stop.key.clone(),
            id if id.is_empty() => self.stop.place(),
            id => id,
        }
    }

    /// The sender that is taken for this meter. None is, where that would be a guess.
    pub fn source(&self) -> Option<&SenderLog> {
        self.source_of(self.id()?)
    }

    fn heard_as(&self, id: Option<MeterId>) -> impl Iterator<Item = &SenderLog> + Clone {
        self.senders.iter().filter(move |log| Some(log.sender.id) == id)
    }

    /// Whether a sender is of the make and medium that the route names. A new meter may be of
    /// another make.
    fn fits_route(&self, SenderLog { sender, result, .. }: &SenderLog) -> bool {
        let (expected, medium) = (&self.stop.details.expected, result.medium(sender.device_type));
        let cools_too = self.stop.register() == COOLING && result.register(COOLING).is_some();
        let unit = result.total.as_ref().and_then(|it| it.unit.as_deref());
        (cools_too || expected.admits_medium(medium, unit))
            && (Some(sender.id) != self.listed_id || expected.admits_make(sender.manufacturer))
    }

    fn source_of(&self, id: MeterId) -> Option<&SenderLog> {
        let fitting = self.heard_as(Some(id)).filter(|log| self.fits_route(log));
        if fitting.clone().nth(1).is_none() {
            return fitting.clone().next();
        }
        let mut rivals: Vec<&SenderLog> = fitting.collect();
        narrow(&mut rivals, |it| it.is_certain());
        // Anyone can send an id, and a MAC covers neither make nor type. So a total that took the
        // key prevails, and of authenticated ones, which are all this meter's, the newest.
        let totals = rivals.iter().filter(|it| it.result.total.is_some());
        if let Some(best) = totals.map(|it| &it.result).max_by_key(|result| result.rank) {
            // A copy under another type may have another quantity for its total.
            let is_retyped = |other: &SenderResult| {
                other.rank.held_back_by(best.rank) == Some(HeldBack::Late)
                    && other.total.is_some()
                    && other.total != best.total
            };
            rivals.retain(|it| match best.rank.protection() {
                Protection::None => true,
                Protection::Authenticated => it.result.rank == best.rank || is_retyped(&it.result),
                protection => it.result.rank.protection() >= protection,
            });
        }
        // Any carried column may name a make or type. It chooses, but turns no sender away.
        let named =
            |name: String| self.stop.cells.iter().any(|cell| cell.eq_ignore_ascii_case(&name));
        narrow(&mut rivals, |it| named(it.sender.manufacturer.to_string()));
        narrow(&mut rivals, |it| named(it.sender.device_type.to_string()));
        let best = *rivals.iter().max_by_key(|it| (it.result.state, it.result.total.is_some()))?;
        // One meter may send under two device types, such as its own and its radio module's.
        let is_same_meter = |other: &&SenderLog| {
            let has_nothing = other.result.state == State::NoValue;
            let agrees = other.result.total == best.result.total
                || other.result.state == State::Read && other.result.total.is_none();
            other.sender.manufacturer == best.sender.manufacturer && (has_nothing || agrees)
        };
        rivals.iter().all(is_same_meter).then_some(best)
    }

    pub fn state(&self) -> State {
        if self.counting_reading().is_some() {
            return State::Read;
        }
        if self.typed_total().is_some() || self.typed.dated_readings().next().is_some() {
            return State::Manual;
        }
        let mut heard = self.heard_as(self.id());
        match self.source() {
            // It was read, but not the register that the row names.
            Some(source) if source.result.state == State::Read => State::NoValue,
            Some(source) => source.result.state,
            None if self.id().is_none() => State::NoId,
            None if heard.clone().any(|log| self.fits_route(log)) => State::Ambiguous,
            None if heard.any(SenderLog::is_certain) => State::Mismatch,
            None => State::NotHeard,
        }
    }

    /// Whether only a key is wanting to read the meter that an exchange has put in.
    pub fn new_meter_lacks_key(&self) -> bool {
        self.typed.exchange().is_some()
            && self.typed.reading().is_none()
            && self
                .source()
                .is_some_and(|it| matches!(it.result.state, State::NoKey | State::WrongKey))
    }

    /// The values that a sender has given of the register that the row names.
    pub fn register_of<'a>(&self, result: &'a SenderResult) -> Option<RegisterView<'a>> {
        let name = self.stop.register();
        // A meter that does nothing but cool has that as its total.
        result.register(if name == COOLING && !self.heats_and_cools(result) { TOTAL } else { name })
    }

    /// Whether a sender counts cooling apart from its total.
    pub fn heats_and_cools(&self, result: &SenderResult) -> bool {
        let log = self.senders.iter().find(|log| std::ptr::eq(&log.result, result));
        // The device types of EN 13757-7.
        match log.map(|log| result.medium(log.sender.device_type).0) {
            Some(0x0A | 0x0B) => false,
            Some(0x0D) => true,
            _ => result.register(COOLING).is_some(),
        }
    }

    /// Whether the row names no register, and its previous reading could be the meter's cooling.
    pub fn may_mean_cooling(&self) -> bool {
        let details = &self.stop.details;
        let reading = self.listed_reading().filter(|reading| self.heats_and_cools(reading));
        let cooling = reading.and_then(|reading| reading.register(COOLING)?.total);
        let fits = |(cooling, previous): (&Amount, &Amount)| {
            previous.is_comparable(cooling)
                && previous.value <= cooling.value
                && !cooling.value.is_zero()
        };
        details.register.is_none()
            && details.expected.medium.is_none()
            && cooling.zip(self.previous()).is_some_and(fits)
    }

    /// Whether a result has a value of the row's register: a present one, the meter's billing value,
    /// or one for the round's billing date.
    fn is_served_by(&self, result: &SenderResult) -> bool {
        let Some(register) = self.register_of(result) else { return false };
        let is_for_billing_date = |(_, when, _): (_, When, _)| {
            when.date().zip(self.billing_date).is_some_and(|(one, other)| is_same_turn(one, other))
        };
        match result.state {
            State::Read if self.stop.register() == TOTAL => true,
            State::Read | State::NoValue => {
                register.total.is_some() || register.values().any(is_for_billing_date)
            }
            _ => false,
        }
    }

    /// The doubt about a meter that was read without the register that its row names.
    pub fn lacks_register(&self) -> Option<Doubt> {
        let is_read = self.source().is_some_and(|source| source.result.has_registers());
        (is_read && self.reading().is_none() && self.typed.exchange().is_none())
            .then(|| Doubt::NoRegister { register: self.stop.register().into() })
    }

    /// The values by radio of the meter that is there now.
    pub fn reading(&self) -> Option<&SenderResult> {
        let result = Some(&self.source()?.result).filter(|result| self.is_served_by(result))?;
        // A new meter may have been heard in its box, before it counted up to its first reading.
        let is_from_before = self.typed.timed_exchange().is_some_and(|(exchange, entered)| {
            let (first, total) =
                (&exchange.first_reading, self.register_of(result).and_then(|it| it.total));
            let is_heard_since = result.date().is_some_and(|day| day > exchange.date);
            result.rank.recorded() < entered
                && !is_heard_since
                && total.is_some_and(|it| it.is_comparable(first) && it.value < first.value)
        });
        (!is_from_before).then_some(result)
    }

    /// [`reading`](Self::reading), unless a typed total overrules it.
    pub fn counting_reading(&self) -> Option<&SenderResult> {
        let is_overruled =
            self.typed.reading().is_some_and(|it| matches!(it.entry, Entry::Overrule(_)));
        self.reading().filter(|_| !is_overruled)
    }

    /// The values by radio of the meter that the route lists, even if it has been taken out.
    pub fn listed_reading(&self) -> Option<&SenderResult> {
        Some(&self.source_of(self.listed_id?)?.result).filter(|result| self.is_served_by(result))
    }

    /// A typed reading, or else the first reading of a new meter, and when it was typed.
    pub fn typed_total(&self) -> Option<(&Amount, Timestamp)> {
        let first = || self.typed.timed_exchange().map(|(it, time)| (&it.first_reading, time));
        self.typed.reading().and_then(|it| Some((it.entry.reading()?, it.time))).or_else(first)
    }

    /// The present value: the radio's, else a typed one.
    pub fn total(&self) -> Option<&Amount> {
        match self.counting_reading().map(|reading| self.register_of(reading)?.total) {
            Some(total) => total.or_else(|| self.typed.reading()?.entry.reading()),
            None => self.typed_total().map(|(amount, _)| amount),
        }
    }

    /// The value on the meter's own last billing date, and that date as the meter gives it.
    pub fn billing_value(&self) -> Option<(&Amount, Option<String>)> {
        self.register_of(self.reading()?)?.billing_value()
    }

    /// When the reading was sent or typed, if that is known.
    pub fn time(&self) -> Option<Timestamp> {
        match self.counting_reading() {
            Some(reading) => reading.reception.time,
            None => self.typed_total().map(|(_, time)| time),
        }
    }

    /// The unit of the meter's values or, while there are none, of its previous reading.
    pub fn unit(&self) -> Option<&str> {
        let stored = || Some(self.register_of(self.reading()?)?.values().next()?.0);
        let dated = || self.typed.dated_readings().next_back()?.entry.reading();
        let value =
            self.total().or_else(|| Some(self.billing_value()?.0)).or_else(stored).or_else(dated);
        value.or(self.previous())?.unit.as_deref()
    }

    /// The unit of the meter that the route lists, even if it has been taken out.
    pub fn listed_unit(&self) -> Option<&str> {
        let Some(exchange) = self.typed.exchange() else { return self.unit() };
        let heard = self.listed_reading().and_then(|reading| self.register_of(reading)?.total);
        heard.unwrap_or(&exchange.final_reading).unit.as_deref()
    }

    fn typed_previous(&self) -> Option<&TypedValue> {
        match &self.typed.latest(Subject::Previous, None)?.entry {
            Entry::Previous(value) => value.as_ref(),
            _ => None,
        }
    }

    /// The previous reading: a typed one, else the list's.
    pub fn previous(&self) -> Option<&Amount> {
        self.typed_previous().map(|typed| &typed.amount).or(self.stop.previous.as_ref())
    }

    pub fn previous_when(&self) -> When {
        let details = &self.stop.details;
        match (self.typed_previous().and_then(|typed| typed.date), details.previous_date) {
            (None, Some(day)) if details.is_during_day => When::During(day),
            (typed, listed) => typed.or(listed).map_or(When::Unknown, When::On),
        }
    }

    /// The unit that the list has the previous reading in.
    pub fn written_unit(&self) -> Option<WrittenUnit> {
        WrittenUnit::parse(&self.stop.details.written_unit)
            .filter(|_| self.typed_previous().is_none())
    }

    /// The unit that the list gives a row which has no previous reading.
    pub fn bare_unit(&self) -> Option<WrittenUnit> {
        self.written_unit().filter(|_| self.previous().is_none())
    }

    /// What the list leaves open about the row, less what a typed previous reading settles.
    pub fn previous_doubts(&self) -> impl Iterator<Item = &Doubt> {
        let is_of_other_cell = |doubt: &Doubt| {
            matches!(doubt, Doubt::UnclearRegister { .. } | Doubt::UnknownCarriedOver)
        };
        self.stop
            .doubts()
            .filter(move |doubt| self.typed_previous().is_none() || is_of_other_cell(doubt))
    }

    /// What it measures, as heard.
    pub fn medium(&self) -> Option<DeviceType> {
        self.source().map(|source| source.result.medium(source.sender.device_type))
    }

    pub fn alarms(&self) -> &[String] {
        self.source().map_or(&[], |source| &source.result.alarms)
    }

    /// A total under this id that was not let count, whichever make or type it claimed.
    pub fn held_back(&self) -> Option<HeldTotal> {
        let reading = self.counting_reading()?;
        let of_rival = |log: &SenderLog| {
            let amount =
                log.result.total.clone().filter(|it| Some(it) != reading.total.as_ref())?;
            Some(HeldTotal { amount, reason: reading.suspects(&log.result)? })
        };
        reading.held_back.clone().or_else(|| self.heard_as(self.id()).find_map(of_rival))
    }

    /// Where this round, or else an earlier one, heard it best.
    pub fn heard_at(&self) -> Option<Position> {
        self.best_place.map(|place| place.position).or(self.stop.details.heard_at)
    }

    pub fn position(&self) -> Option<Position> {
        self.stop.details.position.or(self.heard_at())
    }

    /// Why the meter is in its state, where that needs saying.
    pub fn explain_state(&self) -> Option<String> {
        let senders = || {
            let name = |it: &SenderLog| {
                format!("{} {}", it.sender.manufacturer, it.result.medium(it.sender.device_type))
            };
            self.heard_as(self.id()).map(name).collect::<Vec<_>>().join(", ")
        };
        Some(match self.state() {
            State::NoId if self.stop.listed_twice => "an earlier row has the same id".into(),
            State::NoId => "the route has no id that a meter could send".into(),
            State::Mismatch => format!(
                "the route says {}, but this id is sent by {}",
                self.stop.details.expected.describe(),
                senders()
            ),
            State::Ambiguous => {
                format!(
                    "several meters send this id ({}); name the right one in the route",
                    senders()
                )
            }
            State::Unconfirmed => "a repaired frame needs a second reception that agrees".into(),
            State::Manual if self.new_meter_lacks_key() => {
                "the new meter is heard, but its first reading stands until a key fits it".into()
            }
            State::Manual => return None,
            State::Read if self.reading()?.state == State::NoValue => return None,
            _ => self.source()?.result.detail.clone()?,
        })
    }
}

/// Keeps the senders that pass a test, unless none does.
fn narrow(senders: &mut Vec<&SenderLog>, test: impl Fn(&&SenderLog) -> bool) {
    if senders.iter().any(&test) {
        senders.retain(test);
    }
}
