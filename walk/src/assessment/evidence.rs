//! What a round has heard and was told about one meter, as the marks that billing takes.

use jiff::ToSpan;
use jiff::civil::Date;
use wmbus_files::table::Medium;

use crate::amount::Amount;
use crate::billing::{Counting, Doubt, Mark, RegisterLog, Resets, Source, When, YearEnd};
use crate::dates::is_same_turn;
use crate::entry::{Entry, FiledEntry, Subject};
use crate::meter::Meter;
use crate::registers::RegisterView;

/// One meter of a row: the listed one, or the new one of an exchange.
pub(super) struct Evidence {
    pub log: RegisterLog,
    /// The present value that counts.
    pub present: Option<Mark>,
    /// What stands against billing from any of its totals, and against billing from it at all.
    against_totals: Option<Doubt>,
    against_all: Option<Doubt>,
    /// Each typed value that the radio has a value for too, and that value.
    pub pairs: Vec<Pair>,
}

/// A typed value and the radio's for the same moment.
#[derive(Clone, Debug)]
pub(crate) struct Pair {
    pub typed: Amount,
    pub radio: Amount,
    /// `None` for the present values.
    pub date: Option<Date>,
    /// Whether the typed one counts.
    pub is_overruled: bool,
    /// Whether both can be right, and the radio's is not the older.
    pub agree: bool,
}

impl Evidence {
    /// `new_meter` is the number of the new meter of an exchange, and `None` for the listed one.
    pub fn of(meter: &Meter, new_meter: Option<&str>, previous: Option<&Mark>) -> Self {
        let result = if new_meter.is_some() { meter.reading() } else { meter.listed_reading() };
        let radio = result.and_then(|result| meter.register_of(result));
        let label = new_meter.map_or_else(|| meter.listed_label(), |id| format!("new {id}"));
        let log = RegisterLog::new(&label, meter.stop.register());
        let mut evidence =
            Self { log, present: None, against_totals: None, against_all: None, pairs: Vec::new() };
        let put_in = new_meter.and(meter.typed.exchange()).map(|exchange| exchange.date);
        let typed: Vec<&FiledEntry> = meter.typed.about(new_meter).collect();
        let overrules = |it: &&&FiledEntry| matches!(it.entry, Entry::Overrule(_));
        let overruled: Vec<Subject> =
            typed.iter().filter(overrules).map(|it| it.entry.subject()).collect();

        let mut heard = RegisterLog::new(&label, meter.stop.register());
        radio.iter().flat_map(RegisterView::values).for_each(|(amount, when, source)| {
            // A new meter may have stored values in its box.
            if when.date().is_none_or(|day| Some(day) >= put_in) || source == Source::Total {
                heard.add(amount.clone(), when, source);
            }
        });
        let is_overruled = |mark: &&Mark| {
            overruled.iter().any(|subject| match (subject, mark.when.date()) {
                (Subject::Reading(Some(date)), Some(day)) => is_same_turn(*date, day),
                (subject, _) => *subject == Subject::Reading(None) && mark.source == Source::Total,
            })
        };
        for mark in heard.values().iter().filter(|mark| !is_overruled(mark)) {
            evidence.log.add(mark.amount.clone(), mark.when, mark.source);
        }
        if let Some(radio) = &radio {
            evidence.log.resolution = radio.resolution;
            if !overruled.contains(&Subject::Reading(None)) {
                let total =
                    radio.total.map(|it| evidence.log.mark(it.clone(), radio.when, Source::Total));
                evidence.present = total;
                evidence.against_totals =
                    radio.rival.map(|it| Doubt::HeldBack { total: it.clone() });
            }
            let restart = radio.restarted_from.filter(|_| overruled.is_empty());
            evidence.against_all = restart.map(|it| Doubt::Restarted { from: it.clone() });
        }
        for filed in &typed {
            let is_latest = meter.typed.latest(filed.entry.subject(), new_meter) == Some(filed);
            if let (Subject::Reading(date), Some(amount), true) =
                (filed.entry.subject(), filed.entry.reading(), is_latest)
            {
                let sent = result.and_then(|result| result.rank.time());
                evidence.add_typed(filed, amount, date, &heard, Some(filed.time) > sent);
            }
        }
        evidence.log.counting = evidence.counting(meter, new_meter, radio.as_ref(), previous);
        evidence
    }

    fn add_typed(
        &mut self,
        filed: &FiledEntry,
        typed: &Amount,
        date: Option<Date>,
        heard: &RegisterLog,
        is_later: bool,
    ) {
        let is_overruled = matches!(filed.entry, Entry::Overrule(_));
        let radio = match date.map(|date| heard.value_on(date)) {
            None => heard
                .values()
                .iter()
                .rfind(|it| it.source == Source::Total)
                .map(|it| &it.amount)
                .cloned(),
            Some(Err(Doubt::TwoValues { other, .. })) => Some(other),
            // The display's value for a day's end is better than a total from within that day.
            Some(value) => {
                let value =
                    value.ok().filter(|it| is_overruled || !matches!(it.when, When::During(_)));
                value.map(|it| it.amount.clone())
            }
        };
        if radio.is_none() || is_overruled {
            let when = date.map_or(When::During(filed.context.day), When::On);
            self.log.add(typed.clone(), when, Source::Manual);
            if date.is_none() {
                self.present = Some(self.log.mark(typed.clone(), when, Source::Manual));
            }
        }
        self.pairs.extend(radio.map(|radio| {
            // A display may show fewer decimals than the radio sends, or more.
            let scale = typed.value.scale().min(radio.value.scale());
            let [one, other] = [typed, &radio].map(|it| it.value.trunc_with_scale(scale));
            let has_grown = date.is_none() && !is_later && one < other;
            let agree = typed.is_comparable(&radio) && (one == other || has_grown);
            Pair { typed: typed.clone(), radio, date, is_overruled, agree }
        }));
    }

    fn counting(
        &self,
        meter: &Meter,
        new_meter: Option<&str>,
        radio: Option<&RegisterView>,
        previous: Option<&Mark>,
    ) -> Counting {
        let entry = |subject| meter.typed.latest(subject, new_meter).map(|it| &it.entry);
        let values = self.log.values();
        let amounts = values.iter().chain(previous).map(|mark| &mark.amount);
        let exchange = meter.typed.exchange().map(|exchange| &exchange.final_reading);
        let is_allocator = amounts.chain(exchange).any(Amount::is_in_allocator_units)
            || meter.stop.details.expected.medium == Some(Medium::Allocator)
            || meter.medium().is_some_and(|medium| medium.0 == ALLOCATOR)
            || meter.stop.details.year_end.is_some() && meter.unit().is_none()
            || entry(Subject::YearEnd).is_some();
        if !is_allocator {
            return match entry(Subject::RollOver) {
                Some(Entry::RollOver(Some(at))) => Counting::RolledOver(at.value),
                _ => Counting::Onward,
            };
        }
        let given = match entry(Subject::YearEnd) {
            Some(Entry::YearEnd(end)) => *end,
            // The list speaks of the listed meter.
            _ => meter.stop.details.year_end.filter(|_| new_meter.is_none()),
        };
        let is_typed_for = |day: Date| {
            let mut typed = values.iter().filter(|mark| mark.source == Source::Manual);
            typed.any(|mark| matches!(mark.when, When::On(date) if is_same_turn(date, day)))
        };
        let due =
            radio.and_then(|radio| radio.due()).filter(|due| !due.date.is_some_and(is_typed_for));
        let shown = Resets::infer(values, radio.and_then(|radio| radio.due()), given);
        let mut closing =
            meter.typed.about(new_meter).filter(|it| it.context.closes_year && radio.is_none());
        let closed_year = closing.find_map(|filed| {
            let Subject::Reading(Some(day)) = filed.entry.subject() else { return None };
            let is_year_before = |start| is_same_turn(start, day.saturating_sub(1.year()));
            previous?.when.date().is_none_or(is_year_before).then_some(YearEnd::of(day))
        });
        match shown.year_end().or(closed_year.filter(|_| given.is_none())) {
            Some(end) => Counting::Yearly(Resets::infer(values, due, Some(end))),
            None => Counting::Yearly(shown),
        }
    }

    /// What stands against billing from this value of the meter.
    pub fn doubts_about(&self, mark: &Mark) -> impl Iterator<Item = Doubt> {
        let against_total = self.against_totals.clone().filter(|_| mark.source == Source::Total);
        against_total.into_iter().chain(self.against_all.clone().filter(|_| mark.source.is_radio()))
    }
}

/// The device type of EN 13757-7.
const ALLOCATOR: u8 = 0x08;
