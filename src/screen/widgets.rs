//! Small pieces that several pages draw.

use jiff::Timestamp;
use ratatui::style::{Color, Style};
use ratatui::text::Span;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};
use wmbus_files::inert::terminal_text;
use wmbus_walk::{State, Tally};

/// The SNR from which each step of a signal bar shows. Reception ends a little below the second.
const SIGNAL_STEPS_DB: [f32; 5] = [f32::NEG_INFINITY, 10.0, 15.0, 21.0, 28.0];

/// Text made harmless and exactly `width` columns wide.
pub(crate) fn fit(text: &str, width: usize) -> String {
    let text = terminal_text(text);
    let mut fitted = String::new();
    if text.width() <= width {
        fitted.push_str(&text);
    } else if width > 0 {
        let mut left = width - 1;
        fitted.extend(text.chars().take_while(|letter| {
            left.checked_sub(letter.width().unwrap_or(0)).map(|rest| left = rest).is_some()
        }));
        fitted.push('…');
    }
    let padding = width.saturating_sub(fitted.width());
    fitted + &" ".repeat(padding)
}

/// Text made harmless and broken into lines of at most `width` columns, between words if possible.
pub(crate) fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines = Vec::new();
    let mut line = String::new();
    for letter in terminal_text(text).chars() {
        if line.width() + letter.width().unwrap_or(0) > width {
            let rest = match line.rfind(' ') {
                Some(space) if letter != ' ' => line.split_off(space + 1),
                _ => String::new(),
            };
            lines.push(std::mem::replace(&mut line, rest));
        }
        if letter != ' ' || !line.is_empty() {
            line.push(letter);
        }
    }
    lines.push(line);
    lines
}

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

pub(super) fn signal_bar(snr_db: f32) -> String {
    let steps = "▁▂▄▆█".chars().zip(SIGNAL_STEPS_DB);
    steps.map(|(step, from_db)| if snr_db >= from_db { step } else { ' ' }).collect()
}

pub(super) fn age(time: Timestamp) -> String {
    duration_text(Timestamp::now().duration_since(time).as_secs())
}

/// At most four columns.
pub(crate) fn duration_text(seconds: i64) -> String {
    match seconds.max(0) {
        seconds @ ..100 => format!("{seconds}s"),
        seconds @ ..6_000 => format!("{}m", seconds / 60),
        seconds @ ..172_800 => format!("{}h", seconds / 3_600),
        seconds => format!("{}d", (seconds / 86_400).min(999)),
    }
}
