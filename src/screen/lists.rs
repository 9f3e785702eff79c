//! The list of meters and the list of addresses.

use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};
use wmbus_walk::{MeterView, Round};

use super::View;
use super::widgets::{age, fit, progress_bar, signal_bar, state_style};

const STATE_WIDTH: usize = 15;
const VALUE_WIDTH: usize = 14;
/// All but the address, the flat and the alarms, with the gaps between the columns.
const FIXED_WIDTH: usize = 1 + 9 + 2 + STATE_WIDTH + 1 + VALUE_WIDTH + 1 + 5 + 4 + 1;

/// The widths that depend on the terminal.
struct Widths {
    address: usize,
    flat: usize,
    alarms: usize,
}

impl Widths {
    fn of(width: usize) -> Self {
        let spare = width.saturating_sub(FIXED_WIDTH);
        let (flat, alarms) = if spare >= 50 { (10, spare / 3) } else { (spare / 5, 1) };
        Self { address: spare.saturating_sub(flat + alarms), flat, alarms }
    }
}

impl View {
    pub(super) fn meter_list(
        &mut self,
        round: &Round,
        width: usize,
        height: usize,
    ) -> Vec<Line<'static>> {
        let widths = Widths::of(width);
        let (address, flat) =
            if round.is_survey() { ("Type", "Make") } else { ("Address", "Flat") };
        let header = format!(
            " Meter    {} {} {} {:>VALUE_WIDTH$} Sig.  Age {}",
            fit(address, widths.address),
            fit(flat, widths.flat),
            fit("Status", STATE_WIDTH),
            "Value",
            if widths.alarms > 1 { "Alarms" } else { "!" },
        );
        let mut lines = vec![Line::from(header).bold()];
        for row in self.meter_cursor.window(height.saturating_sub(1), self.listing.meters.len()) {
            let line = Self::meter_row(round.meter(self.listing.meters[row]), &widths);
            lines.push(mark_cursor(line, row == self.meter_cursor.row));
        }
        if self.listing.meters.is_empty() {
            let why = if round.meter_count() == 0 {
                " No meter has been heard yet."
            } else {
                " No meter matches."
            };
            lines.push(why.into());
        }
        lines
    }

    fn meter_row(meter: MeterView, widths: &Widths) -> Line<'static> {
        let (address, flat) = match (meter.on_route, meter.name) {
            (true, name) if meter.address.is_empty() => (name.unwrap_or_default(), meter.flat),
            (true, _) => (meter.address, meter.flat),
            (false, name) => {
                (name.or(meter.medium).unwrap_or_default(), meter.manufacturer.unwrap_or_default())
            }
        };
        let (state, signal) = (meter.state, meter.signal);
        let label = state.label() + if meter.note.is_empty() { "" } else { ", note" };
        let value = meter.total.map(|total| total.to_string()).unwrap_or_default();
        let mut warnings: Vec<&str> = meter.alarms.iter().map(String::as_str).collect();
        warnings.extend(meter.flags.iter().map(|flag| flag.name()));
        let warnings = match widths.alarms {
            1 if !warnings.is_empty() => "!".into(),
            _ => warnings.join(" "),
        };
        Line::from(vec![
            format!(
                "{} {} {} ",
                fit(&meter.id, 8),
                fit(&address, widths.address),
                fit(&flat, widths.flat)
            )
            .into(),
            Span::styled(fit(&label, STATE_WIDTH), state_style(state)),
            format!(" {} ", fit(&format!("{value:>VALUE_WIDTH$}"), VALUE_WIDTH)).into(),
            match signal {
                Some(signal) => {
                    format!("{}{:>4} ", signal_bar(signal.snr_db), age(signal.recorded)).into()
                }
                None => fit("", 10).into(),
            },
            Span::styled(fit(&warnings, widths.alarms), Color::Red).bold(),
        ])
    }

    pub(super) fn address_list(&mut self, width: usize, height: usize) -> Vec<Line<'static>> {
        let address_width = width.saturating_sub(45).min(60);
        let header =
            format!(" {} {:>13}  {:20} Missing", fit("Address", address_width), "Read", "");
        let mut lines = vec![Line::from(header).bold()];
        for row in self.address_cursor.window(height.saturating_sub(1), self.addresses.len()) {
            let progress = &self.addresses[row];
            let address =
                if progress.address.is_empty() { "(no address)" } else { &progress.address };
            let tally = progress.tally;
            let read = format!("{} of {}", tally.done, tally.all);
            let missing =
                if tally.missing() == 0 { "done".into() } else { tally.missing().to_string() };
            let line = Line::from(vec![
                format!("{} {read:>13}  ", fit(address, address_width)).into(),
                progress_bar(tally, 20),
                format!(" {missing:>7}").into(),
            ]);
            lines.push(mark_cursor(line, row == self.address_cursor.row));
        }
        lines
    }
}

/// With a sign as well as a colour, which sunlight washes out.
fn mark_cursor(mut line: Line<'static>, selected: bool) -> Line<'static> {
    line.spans.insert(0, if selected { ">" } else { " " }.into());
    if selected { line.bold().underlined() } else { line }
}
