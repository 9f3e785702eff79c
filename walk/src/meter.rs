//! One meter of a round: what the route says, what was heard and what was typed in.

use std::sync::{Arc, LazyLock};

use jiff::Timestamp;
use wmbus_telegram::trust::{HeldBack, Sender};
use wmbus_telegram::{DeviceType, MeterId, Protection};

use crate::amount::Amount;
use crate::entry::{Entry, Typed};
use crate::position::{BestPlace, Position};
use crate::result::{HeldTotal, SenderResult};
use crate::route::Stop;
use crate::sender_log::SenderLog;
use crate::state::State;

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
}

/// The key of a meter beside the route, where one id may be several meters.
pub(crate) fn key_of(Sender { id, manufacturer, device_type }: Sender) -> String {
    format!("{id}/{}/{}", manufacturer.0, device_type.0)
}

impl Meter {
    pub fn listed(stop: Stop) -> Self {
        static NOTHING_TYPED: LazyLock<Arc<Typed>> = LazyLock::new(Arc::default);
        let ((name, senders, best_place), typed) = (Default::default(), Arc::clone(&NOTHING_TYPED));
        Self { listed_id: stop.id(), stop, on_route: true, name, senders, typed, best_place }
    }

    pub fn unlisted(sender: Sender) -> Self {
        let stop = Stop { key: key_of(sender), ..Stop::default() };
        Self { listed_id: Some(sender.id), on_route: false, ..Self::listed(stop) }
    }

    pub fn enter(&mut self, entry: Entry, time: Timestamp) {
        Arc::make_mut(&mut self.typed).apply(entry, time);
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
        expected.admits_medium(medium, result.total.as_ref().and_then(|it| it.unit.as_deref()))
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
        if self.reading().is_some() {
            return State::Read;
        }
        if self.typed_total().is_some() || self.typed.dated.is_some() {
            return State::Manual;
        }
        let mut heard = self.heard_as(self.id());
        match self.source() {
            Some(source) => source.result.state,
            None if self.id().is_none() => State::NoId,
            None if heard.clone().any(|log| self.fits_route(log)) => State::Ambiguous,
            None if heard.any(SenderLog::is_certain) => State::Mismatch,
            None => State::NotHeard,
        }
    }

    /// Whether only a key is wanting to read the meter that an exchange has put in.
    pub fn new_meter_lacks_key(&self) -> bool {
        self.typed.exchange.is_some()
            && self.typed.reading().is_none()
            && self
                .source()
                .is_some_and(|it| matches!(it.result.state, State::NoKey | State::WrongKey))
    }

    /// The values by radio that count.
    pub fn reading(&self) -> Option<&SenderResult> {
        let result = Some(&self.source()?.result).filter(|result| result.state == State::Read)?;
        // A new meter may have been heard in its box, before it counted up to its first reading.
        let is_from_before = self.typed.exchange.as_ref().is_some_and(|(exchange, entered)| {
            let first = &exchange.first_reading;
            result.rank.recorded() < *entered
                && result
                    .total
                    .as_ref()
                    .is_some_and(|it| it.is_comparable(first) && it.value < first.value)
        });
        (!is_from_before).then_some(result)
    }

    /// The values by radio of the meter that the route lists, even if it has been taken out.
    pub fn listed_reading(&self) -> Option<&SenderResult> {
        Some(&self.source_of(self.listed_id?)?.result).filter(|result| result.state == State::Read)
    }

    /// A typed reading, or else the first reading of a new meter, and when it was typed.
    pub fn typed_total(&self) -> Option<(&Amount, Timestamp)> {
        let first = || self.typed.exchange.as_ref().map(|(it, time)| (&it.first_reading, *time));
        self.typed.reading().map(|(amount, time)| (amount, *time)).or_else(first)
    }

    /// The present value: the radio's, else a typed one.
    pub fn total(&self) -> Option<&Amount> {
        match self.reading() {
            Some(reading) => reading.total.as_ref(),
            None => self.typed_total().map(|(amount, _)| amount),
        }
    }

    /// When the reading was sent or typed, if that is known.
    pub fn time(&self) -> Option<Timestamp> {
        match self.reading() {
            Some(reading) => reading.reception.time,
            None => self.typed_total().map(|(_, time)| time),
        }
    }

    /// The unit of the meter's values or, while there are none, of its previous reading.
    pub fn unit(&self) -> Option<&str> {
        let billing = self.reading().and_then(|reading| Some(&reading.billing.as_ref()?.amount));
        let dated = self.typed.dated.as_ref().map(|dated| &dated.amount);
        self.total().or(billing).or(dated).or(self.stop.previous.as_ref())?.unit.as_deref()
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
        let reading = self.reading()?;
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
        Some(match (self.state(), self.typed.reading()) {
            (State::NoId, _) if self.stop.listed_twice => "an earlier row has the same id".into(),
            (State::NoId, _) => "the route has no id that a meter could send".into(),
            (State::Mismatch, _) => format!(
                "the route says {}, but this id is sent by {}",
                self.stop.details.expected.describe(),
                senders()
            ),
            (State::Ambiguous, _) => {
                format!(
                    "several meters send this id ({}); name the right one in the route",
                    senders()
                )
            }
            (State::Unconfirmed, _) => {
                "a repaired frame needs a second reception that agrees".into()
            }
            (State::Read, Some((typed, _))) => {
                format!("read by radio, in place of the typed {typed}")
            }
            (State::Manual, _) if self.new_meter_lacks_key() => {
                "the new meter is heard, but its first reading stands until a key fits it".into()
            }
            (State::Manual, _) => return None,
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
