//! The entries that stand for one row.

use std::collections::HashMap;

use jiff::Timestamp;

use crate::billing::Doubt;
use crate::dates::local_date;
use crate::entry::{Acceptance, Context, Entry, Exchange, FiledEntry, Subject};

/// Stands between the notes of readers who did not see each other's.
const NOTE_SEPARATOR: &str = " | ";

/// The outcome is the same in whatever order entries are applied, and however often.
#[derive(Clone, Debug, Default)]
pub(crate) struct Typed {
    /// The oldest first.
    standing: Vec<FiledEntry>,
    replaced: Vec<Timestamp>,
    pub last_time: Option<Timestamp>,
}

impl Typed {
    pub fn apply(&mut self, filed: FiledEntry) {
        self.last_time = self.last_time.max(Some(filed.time));
        self.replaced.extend(&filed.context.replaces);
        self.standing.retain(|it| !filed.context.replaces.contains(&it.time) && *it != filed);
        if filed.entry.content().is_some() && !self.replaced.contains(&filed.time) {
            let place = self.standing.partition_point(|it| it.time <= filed.time);
            self.standing.insert(place, filed);
        }
    }

    /// The context of an entry that is made at `time`. One that arrives late replaces no later one.
    pub fn context_of(&self, entry: &Entry, new_meter: Option<String>, time: Timestamp) -> Context {
        let new_meter = new_meter.filter(|_| entry.subject().is_of_one_meter());
        let is_replaced = |it: &&FiledEntry| {
            let takes_all = *entry == Entry::Reading(None) && it.entry.reading().is_some();
            (takes_all || it.entry.subject() == entry.subject())
                && it.context.new_meter == new_meter
                && it.time < time
        };
        let replaces = self.standing.iter().filter(is_replaced).map(|it| it.time).collect();
        Context { day: local_date(time), new_meter, closes_year: false, replaces }
    }

    /// The entries about one meter, the oldest first. `None` is the listed meter, and the row.
    pub fn about<'a>(
        &'a self,
        new_meter: Option<&str>,
    ) -> impl DoubleEndedIterator<Item = &'a FiledEntry> {
        self.standing.iter().filter(move |it| it.context.new_meter.as_deref() == new_meter)
    }

    /// The latest entry of a kind about one meter.
    pub fn latest(&self, subject: Subject, new_meter: Option<&str>) -> Option<&FiledEntry> {
        self.about(new_meter).rfind(|it| it.entry.subject() == subject)
    }

    /// With the time at which it was entered.
    pub fn timed_exchange(&self) -> Option<(&Exchange, Timestamp)> {
        match self.latest(Subject::Exchange, None)? {
            FiledEntry { entry: Entry::Exchange(Some(exchange)), time, .. } => {
                Some((exchange, *time))
            }
            _ => None,
        }
    }

    pub fn exchange(&self) -> Option<&Exchange> {
        self.timed_exchange().map(|(exchange, _)| exchange)
    }

    /// The number of the meter that is there now, if it is not the listed one.
    pub fn new_meter(&self) -> Option<&str> {
        self.exchange().map(|exchange| &*exchange.new_id)
    }

    /// The present reading of the meter that is there now.
    pub fn reading(&self) -> Option<&FiledEntry> {
        self.latest(Subject::Reading(None), self.new_meter())
    }

    /// The readings of earlier days of the meter that is there now.
    pub fn dated_readings(&self) -> impl DoubleEndedIterator<Item = &FiledEntry> {
        self.about(self.new_meter())
            .filter(|it| matches!(it.entry.subject(), Subject::Reading(Some(_))))
    }

    pub fn note(&self) -> String {
        let mut notes = Vec::new();
        for filed in &self.standing {
            if let Entry::Note(note) = &filed.entry
                && !notes.contains(&note.as_str())
            {
                notes.push(note);
            }
        }
        notes.join(NOTE_SEPARATOR)
    }

    pub fn acceptances(&self) -> impl Iterator<Item = &Acceptance> {
        self.standing.iter().filter_map(|it| match &it.entry {
            Entry::Accept(acceptance) => Some(acceptance),
            _ => None,
        })
    }

    /// Each entry that stands beside a later, different one of its kind.
    pub fn conflicts(&self) -> impl Iterator<Item = Doubt> {
        self.standing.iter().filter_map(|filed| {
            let subject = filed.entry.subject();
            let latest = self.latest(subject, filed.context.new_meter.as_deref())?;
            let (one, other) = (filed.entry.content()?, latest.entry.content()?);
            let is_conflict =
                one != other && !matches!(subject, Subject::Note | Subject::Accept(_));
            is_conflict.then(|| Doubt::TwoEntries { kind: subject.name().into(), one, other })
        })
    }

    /// All of it in a few words. Empty if everything was taken back.
    pub fn describe(&self) -> String {
        let part = |it: &FiledEntry| match it.entry.subject() {
            Subject::Note => Some("a note".into()),
            subject => Some(format!("{} {}", subject.name(), it.entry.content()?)),
        };
        self.standing.iter().filter_map(part).collect::<Vec<_>>().join(", ")
    }
}

/// An entry as a file holds it. Those made before format version 3 have no context.
pub(crate) type StoredEntry = (String, Timestamp, Entry, Option<Context>);

/// Gives the entries of one file, the oldest first, the context that their order shows.
pub(crate) fn with_contexts(stored: Vec<StoredEntry>) -> Vec<FiledEntry> {
    // Such a reading was the new meter's, also if the exchange was corrected afterwards.
    let mut last_exchanges = HashMap::new();
    for (meter, _, entry, context) in &stored {
        if let (Entry::Exchange(exchange), None) = (entry, context) {
            last_exchanges.insert(meter.clone(), exchange.clone());
        }
    }
    let mut rows: HashMap<String, Typed> = HashMap::new();
    let file = |(meter, time, entry, context): StoredEntry| {
        if let Some(context) = context {
            return FiledEntry { meter, time, entry, context };
        }
        let typed = rows.entry(meter.clone()).or_default();
        let is_new_meters = |exchange: &&Exchange| match entry.subject() {
            Subject::Reading(Some(date)) if date != exchange.date => date > exchange.date,
            _ => typed.exchange().is_some(),
        };
        let exchange = last_exchanges.get(&meter).and_then(Option::as_ref).filter(is_new_meters);
        let mut context = typed.context_of(&entry, exchange.map(|it| it.new_id.clone()), time);
        context.closes_year = matches!(entry, Entry::DatedReading(_));
        // A row had one dated reading, whatever its day.
        if matches!(entry, Entry::DatedReading(_) | Entry::Reading(None)) {
            let dated =
                typed.standing.iter().filter(|it| matches!(it.entry, Entry::DatedReading(_)));
            context.replaces.extend(dated.map(|it| it.time));
        }
        let filed = FiledEntry { meter, time, entry, context };
        typed.apply(filed.clone());
        filed
    };
    stored.into_iter().map(file).collect()
}
