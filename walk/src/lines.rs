//! A round in plain lines, for logs and scripts.

use super::meter::Meter;
use super::observation::State;
use super::round::{Round, Update};
use wmbus_telegram::inert::terminal_text;

impl Round {
    /// A line for a meter whose state has changed, and none for one that was only heard again.
    pub fn news(&self, update: Update) -> Option<String> {
        let meter = &self.ledger.meters[update.place];
        (meter.state() != update.state_before).then(|| line(meter))
    }

    /// A line for each meter that is not yet done.
    pub fn missing_lines(&self) -> impl Iterator<Item = String> {
        let meters = self.ledger.meters.iter();
        meters.filter(|meter| self.ledger.counts(meter) && !meter.state().is_done()).map(line)
    }

    /// Such as `22 of 24 meters read; 1 not heard, 1 no key; 3 not on the route`.
    pub fn summary(&self) -> String {
        let tally = self.tally();
        let census = self.ledger.census();
        let manual = census
            .get(&State::Manual)
            .map(|count| format!(" ({count} manual)"))
            .unwrap_or_default();
        let mut parts = vec![format!("{} of {} meters read{manual}", tally.done, tally.all)];
        let census = census.into_iter().filter(|(state, _)| !state.is_done());
        let missing: Vec<_> =
            census.map(|(state, count)| format!("{count} {}", state.label())).collect();
        parts.extend((!missing.is_empty()).then(|| missing.join(", ")));
        parts.extend(self.outsiders());
        parts.join("; ")
    }

    pub fn outsiders(&self) -> Option<String> {
        let count = self.ledger.outsiders();
        let why = if self.is_survey() { "past the limit, not stored" } else { "not on the route" };
        (count > 0).then(|| format!("{count} {why}"))
    }
}

fn line(meter: &Meter) -> String {
    let total = meter.total().map(ToString::to_string).unwrap_or_default();
    let (id, state) = (meter.stop.id, meter.state().name());
    let mut line = format!("{id}  {state:<15}  {total:<16}  {}", meter.stop.place());
    if !meter.alarms().is_empty() {
        line += &format!("  [{}]", meter.alarms().join(" "));
    }
    terminal_text(line.trim_end()).into_owned()
}
