//! The pages about one meter, and the help.

use jiff::tz::TimeZone;
use ratatui::style::{Color, Stylize};
use ratatui::text::Line;

use super::View;
use super::widgets::{age, bar, fit, wrap};
use wmbus_walk::consumption::consumption;
use wmbus_walk::ledger::Ledger;
use wmbus_walk::meter::Meter;
use wmbus_walk::observation::State;
use wmbus_walk::sighting::Signal;

const LABEL_WIDTH: usize = 9;
/// The levels at the two ends of the signal view's bars.
const LEVEL_SCALE_DBFS: (f32, f32) = (-50.0, 0.0);
/// Smaller changes of level are fading, not distance.
const TREND_DB: f32 = 2.0;

pub(super) const HELP: &str = "
 ↑ ↓ PgUp PgDn Home End   move; missing meters come first
 /       search ids, addresses, your own columns, states and alarms
 a       progress by address; Enter lists the meters of one
 Enter   everything about a meter
 s       the signal of one meter, for finding it
 m       type in a reading; it is exported as manual
 n       type in a note
 b       bell: for each meter read, or each reception in the signal view
 Esc     back, or list all meters again
 q       quit; everything is saved as it comes, and the round can be resumed

 no key, wrong key   heard and stored; the right key decodes it later
 awaiting format     a short frame; stay until the meter sends a full one
 unconfirmed         a weak, repaired frame; move closer or wait for another
 no value            heard, but the telegram gave no reading
 ambiguous           several meters send this id
 !                   an alarm, or consumption to be checked";

impl View {
    /// What there is to say about a meter, the most useful first.
    fn facts(&self, meter: &Meter, ledger: &Ledger) -> Vec<(&'static str, String)> {
        let reading = meter.reading();
        let mut values = Vec::from_iter(meter.total().map(ToString::to_string));
        values.extend(reading.and_then(|reading| reading.billing.as_ref()).map(|billing| {
            format!(
                "{} on {}",
                billing.amount,
                billing.date.as_deref().unwrap_or("the billing date")
            )
        }));
        values.extend(meter.stop.previous.as_ref().map(|previous| format!("previous {previous}")));
        values.extend(consumption(meter).map(|used| format!("used {used}")));
        let flags = self.index.norms.flags(meter).into_iter().map(|flag| flag.name());
        let warnings: Vec<&str> = meter.alarms().iter().map(String::as_str).chain(flags).collect();
        let columns =
            ledger.columns.iter().zip(&meter.stop.cells).filter(|(_, cell)| !cell.is_empty());
        let columns: Vec<String> =
            columns.map(|(title, cell)| format!("{title}: {cell}")).collect();

        let mut facts = vec![
            ("Status", meter.detail().unwrap_or_default()),
            ("Reading", values.join(", ")),
            ("Check", warnings.join(", ")),
            ("Note", meter.note.clone()),
            ("Route", columns.join(", ")),
        ];
        if let Some(sighting) = meter.sighting() {
            let (sender, reception) = (sighting.sender, sighting.best.reception);
            let times = if sighting.frames == 1 {
                "once".into()
            } else {
                format!("{} times", sighting.frames)
            };
            let sent = reception
                .time
                .map(|time| TimeZone::system().to_datetime(time).strftime("%F %T").to_string());
            let radio = format!(
                "{} {}, {}, heard {times}, {:.0} dBFS, SNR {:.0} dB",
                sender.manufacturer,
                sender.device_type,
                reception.mode,
                reception.rssi_dbfs,
                reception.snr_db
            );
            let summary =
                if meter.state() == State::Read { sighting.summary.clone() } else { String::new() };
            facts.extend([("Radio", radio), ("More", summary), ("Time", sent.unwrap_or_default())]);
            facts.push(("Telegram", sighting.best.frame.clone()));
        }
        facts.retain(|(_, text)| !text.is_empty());
        facts
    }

    /// A rule that names the meter and tells how far its address has come.
    fn heading(&self, ledger: &Ledger, place: usize, width: usize) -> Line<'static> {
        let meter = &ledger.meters[place];
        let tally = self.index.building_of(place).tally;
        let progress = match &*meter.stop.address {
            "" => String::new(),
            _ => format!(" {} of {} read here ", tally.done, tally.all),
        };
        let name = format!("{} {}", meter.stop.id, meter.stop.place());
        let name = format!("{}: {}", name.trim_end(), meter.state().label());
        let room = width.saturating_sub(progress.len() + 4);
        let name = fit(&name, room).trim_end().to_owned().bold();
        let rule = "─".repeat(room.saturating_sub(name.width()));
        Line::from(vec!["─ ".into(), name, format!(" {rule}{progress}─").into()])
    }

    /// The pane below the list: one line for each fact.
    pub(super) fn brief(&self, ledger: &Ledger, place: usize, width: usize) -> Vec<Line<'static>> {
        let facts = self.facts(&ledger.meters[place], ledger).into_iter();
        let line = |(label, text): (&str, String)| {
            labelled(label, fit(&text, width.saturating_sub(LABEL_WIDTH + 1)))
        };
        std::iter::once(self.heading(ledger, place, width)).chain(facts.map(line)).collect()
    }

    pub(super) fn detail(&self, ledger: &Ledger, place: usize, width: usize) -> Vec<Line<'static>> {
        let mut lines = vec![self.heading(ledger, place, width)];
        for (mut label, text) in self.facts(&ledger.meters[place], ledger) {
            let wrapped = wrap(&text, width.saturating_sub(LABEL_WIDTH + 1));
            lines
                .extend(wrapped.into_iter().map(|line| labelled(std::mem::take(&mut label), line)));
        }
        lines
    }

    /// The receptions of one meter, the latest first.
    pub(super) fn signal(&self, ledger: &Ledger, place: usize, width: usize) -> Vec<Line<'static>> {
        let mut lines = vec![self.heading(ledger, place, width), Line::default()];
        let sighting = ledger.meters[place].sighting();
        let signals: Vec<&Signal> =
            sighting.iter().flat_map(|it| it.signals.iter().rev()).collect();
        let trend = match signals[..] {
            [] => {
                lines.push(
                    " No signal from this meter yet. Most send every 10 seconds to 4 minutes."
                        .into(),
                );
                return lines;
            }
            [_] => "Heard once. Move, and wait for the next reception.".into(),
            [latest, before, ..] => match latest.rssi_dbfs - before.rssi_dbfs {
                change if change >= TREND_DB => {
                    format!("▲ Stronger by {change:.0} dB: you are getting closer.")
                }
                change if change <= -TREND_DB => format!("▼ Weaker by {:.0} dB.", -change),
                _ => "= About the same as before.".into(),
            },
        };
        lines.extend([Line::from(format!(" {trend}")).bold(), Line::default()]);
        lines.push(Line::from("  Age      Level    SNR").bold());
        let peak_dbfs = signals.iter().map(|signal| signal.rssi_dbfs).fold(f32::MIN, f32::max);
        let (floor, ceiling) = LEVEL_SCALE_DBFS;
        let bar_width = width.saturating_sub(31);
        lines.extend(signals.iter().map(|signal| {
            let filled = (signal.rssi_dbfs - floor) / (ceiling - floor) * bar_width as f32;
            Line::from(vec![
                format!(
                    " {:>4} {:>5.0} dBFS {:>3.0} dB  ",
                    age(signal.recorded),
                    signal.rssi_dbfs,
                    signal.snr_db
                )
                .into(),
                bar((filled as usize).max(1), bar_width).fg(Color::Cyan),
                if signal.rssi_dbfs == peak_dbfs { " best" } else { "" }.into(),
            ])
        }));
        lines
    }
}

fn labelled(label: &str, text: String) -> Line<'static> {
    Line::from(vec![format!(" {label:LABEL_WIDTH$}").bold(), text.into()])
}
