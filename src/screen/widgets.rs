//! Small pieces that several pages draw.

use ratatui::style::{Color, Style};
use ratatui::text::Span;
use wmbus_telegram::Level;
use wmbus_telegram::trust::Signal;
use wmbus_walk::{State, Tally};

/// The SNR from which each step of a signal bar shows. Reception ends a little below the second.
const SIGNAL_STEPS_DB: [f32; 5] = [f32::NEG_INFINITY, 10.0, 15.0, 21.0, 28.0];
const STICK_NOISE_FLOOR: Level = Level::Dbm(-110.0);

pub(super) fn state_style(state: State) -> Style {
    match state {
        State::NotHeard => Style::new(),
        State::Read | State::Manual => Color::Green.into(),
        State::WrongKey | State::Ambiguous | State::Mismatch => Color::Red.into(),
        _ => Color::Yellow.into(),
    }
}

pub(super) fn bar(filled: usize, width: usize) -> String {
    "█".repeat(filled.min(width)) + &"░".repeat(width.saturating_sub(filled))
}

/// Full only when nothing is missing.
pub(super) fn progress_bar(tally: Tally, width: usize) -> Span<'static> {
    Span::styled(bar(width * tally.done / tally.all.max(1), width), Color::Green)
}

/// Empty for a signal without a level. A stick's noise floor stands in for the SNR that it lacks.
pub(super) fn signal_bar(signal: &Signal) -> String {
    let by_level = signal.level.and_then(|level| level.db_above(STICK_NOISE_FLOOR));
    let steps = "▁▂▄▆█".chars().zip(SIGNAL_STEPS_DB);
    let snr_db = signal.snr_db.or(by_level);
    steps.map(|(step, from_db)| if snr_db >= Some(from_db) { step } else { ' ' }).collect()
}
