//! The list of a round's meters, and the list of its addresses.

use ratatui::style::Stylize;
use ratatui::text::{Line, Span};
use wmbus_walk::{AddressProgress, Round};

use super::View;
use super::widgets::{progress_bar, signal_bar, state_style};
use crate::output::columns::Column::{Number, Optional, Text};
use crate::output::columns::{self, duration_text};

impl View {
    pub(super) fn meter_list(
        &mut self,
        round: &Round,
        width: usize,
        height: usize,
    ) -> Vec<Line<'static>> {
        let [address, flat] =
            if round.is_survey() { ["Type", "Make"] } else { ["Address", "Flat"] };
        let columns = [
            Text("Meter"),
            Text(address),
            Optional(flat),
            Text("Status"),
            Number("Value"),
            Text("Sig."),
            Number("Age"),
            Optional("!"),
        ];
        let [address, flat, status, value, signal, age, warnings] =
            std::array::from_fn(|it| it + 1);
        let narrowing = [
            (warnings, 24),
            (address, 30),
            (flat, 10),
            (warnings, 1),
            (address, 12),
            (flat, 4),
            (age, 0),
            (signal, 0),
            (status, 8),
            (value, 0),
        ];
        let mut lines = self.meter_cursor.draw(&self.listing.meters, height, |indices| {
            let rows: Vec<_> = indices.iter().map(|&index| meter_cells(round, index)).collect();
            columns::lines(columns, &narrowing, &rows, width.saturating_sub(1))
        });
        if self.listing.meters.is_empty() {
            lines.push(
                if round.meter_count() == 0 {
                    " No meter has been heard yet."
                } else {
                    " No meter matches."
                }
                .into(),
            );
        }
        lines
    }

    pub(super) fn address_list(&mut self, width: usize, height: usize) -> Vec<Line<'static>> {
        let cells = |AddressProgress { address, tally, .. }: &AddressProgress| {
            [
                if address.is_empty() { "(no address)" } else { address }.to_owned().into(),
                format!("{} of {}", tally.done, tally.all).into(),
                progress_bar(*tally, 20),
                if tally.missing() == 0 {
                    "done".into()
                } else {
                    tally.missing().to_string().into()
                },
            ]
        };
        self.address_cursor.draw(&self.addresses, height, |addresses| {
            let columns = [Text("Address"), Number("Read"), Text(""), Number("Missing")];
            let rows: Vec<_> = addresses.iter().map(cells).collect();
            columns::lines(columns, &[(0, 30), (2, 0), (0, 8)], &rows, width.saturating_sub(1))
        })
    }
}

fn meter_cells(round: &Round, index: usize) -> [Span<'static>; 8] {
    let meter = round.meter(index);
    let (address, flat) = match (meter.on_route, meter.name) {
        (true, name) if meter.address.is_empty() => (name.unwrap_or_default(), meter.flat),
        (true, _) => (meter.address, meter.flat),
        (false, name) => {
            (name.or(meter.medium).unwrap_or_default(), meter.manufacturer.unwrap_or_default())
        }
    };
    let label = meter.state.label() + if meter.note.is_empty() { "" } else { ", note" };
    let flags = meter.flags.iter().map(|flag| flag.name());
    let warnings: Vec<&str> = meter.alarms.iter().map(String::as_str).chain(flags).collect();
    let signal = round.state(index).and_then(|state| state.signals.last());
    let age_s =
        signal.map(|signal| jiff::Timestamp::now().duration_since(signal.time).as_secs_f64());
    [
        meter.id.into(),
        address.into(),
        flat.into(),
        Span::styled(label, state_style(meter.state)),
        meter.total.map(|total| total.to_string()).unwrap_or_default().into(),
        signal.map(signal_bar).unwrap_or_default().into(),
        age_s.map(duration_text).unwrap_or_default().into(),
        warnings.join(" ").red().bold(),
    ]
}
