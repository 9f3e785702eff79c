//! A round in plain lines, for logs and scripts.

use std::collections::BTreeMap;

use wmbus_files::inert::terminal_text;

use super::{Round, Update};
use crate::meter::Meter;
use crate::state::State;
use crate::wording::count;

impl Round {
    /// Whether an update has changed a meter's state, or renewed an old reading.
    pub fn is_news(&self, update: Update) -> bool {
        let meter = &self.ledger.meters[update.index];
        meter.state() != update.state_before || update.was_old && self.is_settled(meter)
    }

    /// Whether an update is of a meter that was still wanted, and no longer is.
    pub fn completes_meter(&self, update: Update) -> bool {
        let meter = &self.ledger.meters[update.index];
        let was_wanted = !update.state_before.is_done() || update.was_old;
        was_wanted && self.is_settled(meter) && self.ledger.counts(meter)
    }

    /// A meter's id, state, total, place, name and alarms, safe to print.
    pub fn line(&self, index: usize) -> String {
        line(&self.ledger.meters[index])
    }

    /// A line for each meter that is missing or has an old reading, starting with that word.
    pub fn open_lines(&self) -> impl Iterator<Item = String> {
        self.ledger.counted().filter(|meter| !self.is_settled(meter)).map(|meter| {
            format!(
                "{:<7}  {}",
                if meter.state().is_done() { "old" } else { "missing" },
                line(meter)
            )
        })
    }

    /// Such as `22 of 24 meters read; 1 not heard, 1 no key; 3 not on the route`.
    pub fn summary(&self) -> String {
        let mut census: BTreeMap<State, usize> = BTreeMap::new();
        self.ledger.counted().for_each(|meter| *census.entry(meter.state()).or_default() += 1);
        let (tally, manual) = (self.tally(), census.get(&State::Manual));
        let manual = manual.map(|count| format!(" ({count} manual)")).unwrap_or_default();
        let mut parts = vec![format!("{} of {} meters read{manual}", tally.done, tally.all)];
        let census = census.into_iter().filter(|(state, _)| !state.is_done());
        let missing: Vec<_> =
            census.map(|(state, count)| format!("{count} {}", state.label())).collect();
        parts.extend((!missing.is_empty()).then(|| missing.join(", ")));
        parts.extend(self.describe_outsiders());
        parts.extend(self.ledger.billing_date.map(|date| format!("billed up to {date}")));
        parts.join("; ")
    }

    /// Such as `3 not on the route`.
    pub fn describe_outsiders(&self) -> Option<String> {
        let count = self.ledger.outsiders();
        let why = if self.is_survey() { "past the limit, not stored" } else { "not on the route" };
        (count > 0).then(|| format!("{count} {why}"))
    }

    /// Such as `2 rows to check before billing: 1 implausible, 2 old`.
    pub fn describe_flags(&self) -> Option<String> {
        let (mut rows, mut census) = (0, BTreeMap::<_, usize>::new());
        let assessor = self.assessor();
        for flags in self.ledger.counted().map(|meter| assessor.assess(meter).flags) {
            rows += usize::from(!flags.is_empty());
            flags.iter().for_each(|flag| *census.entry(flag.name()).or_default() += 1);
        }
        let census: Vec<_> = census.iter().map(|(flag, count)| format!("{count} {flag}")).collect();
        (rows > 0).then(|| {
            format!("{} to check before billing: {}", count(rows, "row"), census.join(", "))
        })
    }
}

fn line(meter: &Meter) -> String {
    let total = meter.total().map(ToString::to_string).unwrap_or_default();
    let id = Some(meter.label()).filter(|id| !id.is_empty()).unwrap_or_else(|| "-".into());
    let mut line =
        format!("{id:<8}  {:<15}  {total:<16}  {}", meter.state().name(), meter.stop.place());
    if let Some(name) = &meter.name {
        line += &format!("{}{name}", if line.ends_with(' ') { "" } else { "  " });
    }
    if !meter.alarms().is_empty() {
        line += &format!("  [{}]", meter.alarms().join(" "));
    }
    if let Some(reason) = meter.explain_state().filter(|_| meter.state() == State::Mismatch) {
        line += &format!("  ({reason})");
    }
    terminal_text(line.trim_end()).into_owned()
}
