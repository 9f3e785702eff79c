//! The pages about one meter, and the help.

use ratatui::style::{Color, Stylize};
use ratatui::text::Line;
use wmbus_telegram::Level;
use wmbus_walk::{Fact, Round};

use super::View;
use super::widgets::bar;
use crate::output::columns::{duration_text, fit, wrap};

const LABEL_WIDTH: usize = 9;
/// The levels at the two ends of the signal view's bars.
const LEVEL_SCALE_DBFS: (f32, f32) = (-50.0, 0.0);
const LEVEL_SCALE_DBM: (f32, f32) = (-110.0, -40.0);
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
 x       enter an exchange: final reading, new id and first reading
 o, p    overrule the radio's value; correct the previous reading
 r, e    bill a roll-over; give the end of an allocator's year
 t       tick a flag off, with a note
 i       what was understood of the route, and the warnings at the start
 w       the link to the page for a phone, with --web
 b       bell: for each meter read, or each reception in the signal view
 Esc     back, or list all meters again
 q       quit; everything is saved as it comes, and the round can be resumed

 no key, wrong key   heard and stored; the right key decodes it later
 awaiting format     a short frame; stay until the meter sends a full one
 unconfirmed         a weak, repaired frame; move closer or wait for another
 no value            heard, but the telegram gave no reading
 ambiguous           several meters send this id
 mismatch            its id is sent by another make or medium than the route's
 no id               the route has no usable id for it; type the reading in
 !                   an alarm, or consumption to be checked";

impl View {
    /// A rule that names the meter and tells how far its address has come.
    fn heading(&self, round: &Round, index: usize, width: usize) -> Line<'static> {
        let meter = round.meter(index);
        let address =
            self.address_progress(meter.address_index).filter(|_| !meter.address.is_empty());
        let progress =
            address.map(|it| format!(" {} of {} read here ", it.tally.done, it.tally.all));
        let progress = progress.unwrap_or_default();
        let name = format!("{} {}", meter.id, meter.place());
        let name = format!("{}: {}", name.trim(), meter.state.label());
        let room = width.saturating_sub(progress.len() + 4);
        let name = fit(&name, room).trim_end().to_owned().bold();
        let rule = "─".repeat(room.saturating_sub(name.width()));
        Line::from(vec!["─ ".into(), name, format!(" {rule}{progress}─").into()])
    }

    /// The pane below the list: one line for each fact.
    pub(super) fn brief(&self, round: &Round, index: usize, width: usize) -> Vec<Line<'static>> {
        let facts = round.facts(index).into_iter();
        let line = |Fact { label, text, .. }| {
            labelled(label, fit(&text, width.saturating_sub(LABEL_WIDTH + 1)))
        };
        std::iter::once(self.heading(round, index, width)).chain(facts.map(line)).collect()
    }

    pub(super) fn detail(&self, round: &Round, index: usize, width: usize) -> Vec<Line<'static>> {
        let mut lines = vec![self.heading(round, index, width)];
        for Fact { mut label, text, .. } in round.facts(index) {
            let wrapped = wrap(&text, width.saturating_sub(LABEL_WIDTH + 1));
            lines
                .extend(wrapped.into_iter().map(|line| labelled(std::mem::take(&mut label), line)));
        }
        lines
    }

    /// The receptions of one meter, the latest first.
    pub(super) fn signal(&self, round: &Round, index: usize, width: usize) -> Vec<Line<'static>> {
        let mut lines = vec![self.heading(round, index, width), Line::default()];
        let signals = round.state(index).into_iter().flat_map(|state| state.signals.comparable());
        let signals: Vec<_> = signals.rev().collect();
        let trend = match signals[..] {
            [] => {
                lines.push(
                    " No signal from this meter yet. Most send every 10 seconds to 4 minutes."
                        .into(),
                );
                return lines;
            }
            [_] => "Heard once. Move, and wait for the next reception.".into(),
            [(_, latest), (_, before), ..] => match latest.db() - before.db() {
                change if change >= TREND_DB => {
                    format!("▲ Stronger by {change:.0} dB: you are getting closer.")
                }
                change if change <= -TREND_DB => format!("▼ Weaker by {:.0} dB.", -change),
                _ => "= About the same as before.".into(),
            },
        };
        lines.extend([Line::from(format!(" {trend}")).bold(), Line::default()]);
        lines.push(Line::from("  Age      Level    SNR").bold());
        let peak_db = signals.iter().map(|(_, level)| level.db()).fold(f32::MIN, f32::max);
        let bar_width = width.saturating_sub(31);
        lines.extend(signals.iter().map(|(signal, level)| {
            let (floor, ceiling) =
                if let Level::Dbm(_) = level { LEVEL_SCALE_DBM } else { LEVEL_SCALE_DBFS };
            let filled = (level.db() - floor) / (ceiling - floor) * bar_width as f32;
            let age =
                duration_text(jiff::Timestamp::now().duration_since(signal.time).as_secs_f64());
            let snr = signal.snr_db.map(|snr_db| format!("{snr_db:.0} dB")).unwrap_or_default();
            Line::from(vec![
                format!(" {age:>4} {:>10} {snr:>6}  ", level.to_string()).into(),
                bar((filled as usize).max(1), bar_width).fg(Color::Cyan),
                if level.db() == peak_db { " best" } else { "" }.into(),
            ])
        }));
        lines
    }

    pub(super) fn start_lines(&self, width: usize) -> Vec<Line<'static>> {
        // Wrapping drops the indentation that sets a list's columns apart.
        let lines = self.opening_lines.iter().flat_map(|line| {
            let indent = if line.starts_with(' ') { "   " } else { " " };
            wrap(line, width.saturating_sub(4))
                .into_iter()
                .map(move |line| format!("{indent}{line}"))
        });
        lines.map(Line::from).collect()
    }
}

fn labelled(label: &str, text: String) -> Line<'static> {
    Line::from(vec![format!(" {label:LABEL_WIDTH$}").bold(), text.into()])
}
