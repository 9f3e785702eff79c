//! A list on a screen, of which only the rows in sight are made.

use ratatui::crossterm::event::KeyCode;
use ratatui::style::Stylize;
use ratatui::text::Line;

/// A position in a list, and the first row on screen.
#[derive(Default)]
pub(super) struct Cursor {
    pub row: usize,
    top: usize,
}

impl Cursor {
    pub fn step(&mut self, rows: isize, length: usize) {
        self.row = self.row.saturating_add_signed(rows).min(length.saturating_sub(1));
    }

    /// The titles and the rows that fit `height`, scrolled so that the cursor is among them. `lines`
    /// makes them of some of the `items`.
    pub fn draw<T>(
        &mut self,
        items: &[T],
        height: usize,
        lines: impl FnOnce(&[T]) -> Vec<Line<'static>>,
    ) -> Vec<Line<'static>> {
        let height = height.saturating_sub(1);
        self.step(0, items.len());
        let lowest = (self.row + 1).saturating_sub(height.max(1));
        self.top = self.top.min(items.len().saturating_sub(height)).clamp(lowest, self.row);
        let lines = lines(&items[self.top..items.len().min(self.top + height)]);
        let mark = |(place, mut line): (usize, Line<'static>)| {
            // With a sign as well as a colour, which sunlight washes out.
            let is_selected = place == 1 + self.row - self.top;
            line.spans.insert(0, if is_selected { ">" } else { " " }.into());
            match place {
                0 => line.underlined(),
                _ if is_selected => line.reversed(),
                _ => line,
            }
        };
        lines.into_iter().enumerate().map(mark).collect()
    }
}

/// By how many rows a key moves a cursor, where a page has `page_rows`.
pub(super) fn rows_moved(code: KeyCode, page_rows: usize) -> Option<isize> {
    Some(match code {
        KeyCode::Up => -1,
        KeyCode::Down => 1,
        KeyCode::PageUp => -(page_rows as isize),
        KeyCode::PageDown => page_rows as isize,
        KeyCode::Home => isize::MIN,
        KeyCode::End => isize::MAX,
        _ => return None,
    })
}
