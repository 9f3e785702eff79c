//! Everything about one meter, in words.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;
use wmbus_files::table::Role;
use wmbus_telegram::trust::MeterState;

use super::Round;
use crate::amount::Amount;
use crate::billing::Source;
use crate::wording::duration;

/// Readings shown beside the total.
const READINGS_SHOWN: usize = 12;

/// One line about a meter.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Fact {
    /// A word such as `Reading`.
    pub label: &'static str,
    /// Never empty.
    pub text: String,
}

impl Round {
    /// What there is to say about a meter, the most useful first.
    pub fn facts(&self, index: usize) -> Vec<Fact> {
        let meter = &self.ledger.meters[index];
        let assessment = self.assessor().assess(meter);
        let (reading, bill) = (meter.reading(), &assessment.bill);
        let billing = meter.billing_value().map(|(amount, date)| {
            format!("{amount} on {}", date.as_deref().unwrap_or("the billing date"))
        });
        let stored = bill.end.as_ref().filter(|end| end.source != Source::BillingTotal);
        let stored =
            stored.zip(meter.billing_date).map(|(end, date)| format!("{} on {date}", end.amount));
        let stored = stored.or_else(|| meter.typed.dated_readings().next_back()?.entry.content());
        let up_to = meter.billing_date.map(|date| format!(" up to {date}")).unwrap_or_default();
        let values = [
            meter.total().map(ToString::to_string),
            billing,
            stored,
            meter.previous().map(|previous| format!("previous {previous}")),
            bill.consumption().map(|used| format!("used {used}{up_to}")),
        ];
        let flags = assessment.flags.iter().map(|flag| flag.name().to_owned());
        let accepted = bill.accepted.iter().map(|it| format!("{} ({})", it.flag.name(), it.note));
        let exchange = meter.typed.exchange().map(|it| {
            let (old, last, first) = (meter.listed_label(), &it.final_reading, &it.first_reading);
            format!("on {}: {old} ended at {last}, {} began at {first}", it.date, it.new_id)
        });
        let state = self.state(index);
        let radio = meter.source().map(|source| {
            let (sender, reception) = (source.sender, source.result.reception);
            let parts = [
                Some(format!(
                    "{} {}",
                    sender.manufacturer,
                    source.result.medium(sender.device_type)
                )),
                reception.known_mode().map(|mode| mode.to_string()),
                state.map(|state| match state.signals.frames() {
                    1 => "heard once".into(),
                    frames => format!("heard {frames} times"),
                }),
                reception.level().map(|level| level.to_string()),
                reception.known_snr_db().map(|snr_db| format!("SNR {snr_db:.0} dB")),
            ];
            joined(parts.into_iter().flatten())
        });
        // A stored result may rest on a key or a profile that this run lacks.
        let is_its_state = |state: &&MeterState| {
            let total = state.total().and_then(|total| Amount::of(&total.reading));
            reading.is_some_and(|reading| reading.total == total)
        };
        let time = meter.time().map(|time| {
            let local = TimeZone::system().to_datetime(time);
            format!(
                "{}, {} ago",
                local.strftime("%F %T"),
                duration(Timestamp::now().duration_since(time))
            )
        });
        let protection = reading.and_then(|reading| reading.protection());

        let facts = [
            ("Status", assessment.detail(meter)),
            ("Reading", Some(joined(values.into_iter().flatten()))),
            ("Check", Some(joined(meter.alarms().iter().cloned().chain(flags)))),
            ("Accepted", Some(joined(accepted))),
            ("Exchange", exchange),
            ("Note", Some(meter.typed.note())),
            ("Name", meter.name.clone()),
            ("Route", Some(self.carried_columns(index))),
            ("Radio", radio),
            ("More", state.filter(is_its_state).map(summarise)),
            ("Security", protection.map(|protection| protection.to_string())),
            ("Time", time),
            ("Heard at", meter.heard_at().map(|it| format!("{}, {}", it.latitude, it.longitude))),
        ];
        let facts = facts
            .into_iter()
            .map(|(label, text)| (label, text.map(|it| self.redactor.redact(&it))));
        // A frame looks like a key to the redactor, but is as public as the air.
        let telegram = ("Telegram", meter.source().map(|source| source.result.frame.clone()));
        let filled = |(label, text): (_, Option<String>)| {
            Some(Fact { label, text: text.filter(|text| !text.is_empty())? })
        };
        facts.chain([telegram]).filter_map(filled).collect()
    }

    /// The route's other columns but for coordinates, each with its title.
    pub(super) fn carried_columns(&self, index: usize) -> String {
        let is_degrees = |place| {
            let column = self.ledger.columns.office.iter().find(|it| it.carried == Some(place));
            column.is_some_and(|it| matches!(it.role, Some(Role::Latitude | Role::Longitude)))
        };
        let cells = &self.ledger.meters[index].stop.cells;
        let columns = self.ledger.columns.carried.iter().zip(cells).enumerate();
        let columns = columns.filter(|(place, (_, cell))| !cell.is_empty() && !is_degrees(*place));
        joined(columns.map(|(_, (title, cell))| format!("{title}: {cell}")))
    }
}

fn joined(parts: impl Iterator<Item = String>) -> String {
    parts.collect::<Vec<_>>().join(", ")
}

/// The model, and the readings besides the total.
fn summarise(state: &MeterState) -> String {
    let others =
        state.readings().iter().filter(|it| !matches!(&*it.name, "total" | "billing_total"));
    let others = others.take(READINGS_SHOWN).map(|it| format!("{} {}", it.name, it.reading));
    joined(state.model.iter().map(ToString::to_string).chain(others))
}
