//! The list of meters and the list of addresses.

use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};

use super::View;
use super::widgets::{age, fit, progress_bar, signal_bar, state_style};
use wmbus_walk::ledger::Ledger;
use wmbus_walk::meter::Meter;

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
        ledger: &Ledger,
        width: usize,
        height: usize,
    ) -> Vec<Line<'static>> {
        let widths = Widths::of(width);
        let (address, flat) =
            if ledger.is_survey() { ("Type", "Make") } else { ("Address", "Flat") };
        let header = format!(
            " Meter    {} {} {} {:>VALUE_WIDTH$} Sig.  Age {}",
            fit(address, widths.address),
            fit(flat, widths.flat),
            fit("Status", STATE_WIDTH),
            "Value",
            if widths.alarms > 1 { "Alarms" } else { "!" },
        );
        let mut lines = vec![Line::from(header).bold()];
        for row in self.meter_cursor.window(height.saturating_sub(1), self.index.meters.len()) {
            let line = self.meter_row(&ledger.meters[self.index.meters[row]], &widths);
            lines.push(mark_cursor(line, row == self.meter_cursor.row));
        }
        if self.index.meters.is_empty() {
            let why = if ledger.meters.is_empty() {
                " No meter has been heard yet."
            } else {
                " No meter matches."
            };
            lines.push(why.into());
        }
        lines
    }

    fn meter_row(&self, meter: &Meter, widths: &Widths) -> Line<'static> {
        let (address, flat) = match meter.sender().filter(|_| !meter.on_route) {
            Some(sender) => (sender.device_type.to_string(), sender.manufacturer.to_string()),
            None => (meter.stop.address.clone(), meter.stop.flat.clone()),
        };
        let state = meter.state();
        let label = state.label() + if meter.note.is_empty() { "" } else { ", note" };
        let value = meter.total().map(ToString::to_string).unwrap_or_default();
        let signal = meter.sighting().and_then(|sighting| sighting.signals.back());
        let mut warnings: Vec<&str> = meter.alarms().iter().map(String::as_str).collect();
        warnings.extend(self.index.norms.flags(meter).iter().map(|flag| flag.name()));
        let warnings = match widths.alarms {
            1 if !warnings.is_empty() => "!".into(),
            _ => warnings.join(" "),
        };
        Line::from(vec![
            format!(
                "{} {} {} ",
                meter.stop.id,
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
        for row in
            self.address_cursor.window(height.saturating_sub(1), self.index.building_order.len())
        {
            let building = &self.index.buildings[self.index.building_order[row]];
            let address =
                if building.address.is_empty() { "(no address)" } else { &building.address };
            let tally = building.tally;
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
