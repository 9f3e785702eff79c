//! Text that fits a terminal: a list of meters in columns, for the screens and for printing.

use ratatui::text::{Line, Span};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};
use wmbus_files::inert::terminal_text;

#[derive(Clone, Copy)]
pub(crate) enum Column {
    Text(&'static str),
    /// Left out while no row fills it.
    Optional(&'static str),
    /// Set to the right.
    Number(&'static str),
}

/// A line of titles, and then a line for each row, each at most `max_width` wide.
///
/// For a narrow terminal, the columns that `narrowing` names by their place are cut to its widths in
/// turn, until all fit. Give a number a width of 0, since a part of it would be another number.
pub(crate) fn lines<const N: usize>(
    columns: [Column; N],
    narrowing: &[(usize, usize)],
    rows: &[[Span; N]],
    max_width: usize,
) -> Vec<Line<'static>> {
    let titles = columns
        .map(|(Column::Text(it) | Column::Optional(it) | Column::Number(it))| Span::from(it));
    let mut widths: [usize; N] = std::array::from_fn(|place| {
        let widest = rows.iter().map(|row| terminal_text(&row[place].content).width()).max();
        match (columns[place], widest.unwrap_or(0)) {
            (Column::Optional(_), 0) => 0,
            (_, widest) => widest.max(titles[place].width()),
        }
    });
    let excess = |widths: &[usize], gap: &str| {
        let used = widths.iter().filter(|&&width| width > 0).map(|width| width + gap.len());
        (used.sum::<usize>() - gap.len()).saturating_sub(max_width)
    };
    let gap = if excess(&widths, "  ") == 0 { "  " } else { " " };
    for &(place, least) in narrowing {
        let (width, excess) = (widths[place], excess(&widths, gap));
        if excess > 0 && width > least {
            widths[place] = if least == 0 { 0 } else { least.max(width.saturating_sub(excess)) };
        }
    }
    let line = |cells: &[Span; N]| {
        let shown = columns.iter().zip(cells).zip(widths).filter(|&(_, width)| width > 0);
        let padded = shown.map(|((column, cell), width)| {
            let text = match column {
                Column::Number(_) => format!("{:>width$}", terminal_text(&cell.content)),
                _ => fit(&cell.content, width),
            };
            Span::styled(text, cell.style)
        });
        padded.flat_map(|cell| [gap.into(), cell]).skip(1).collect()
    };
    [&titles].into_iter().chain(rows).map(line).collect()
}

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

/// At most four columns.
pub(crate) fn duration_text(seconds: f64) -> String {
    match seconds.max(0.0).round() as u64 {
        seconds @ ..100 => format!("{seconds}s"),
        seconds @ ..6_000 => format!("{}m", seconds / 60),
        seconds @ ..172_800 => format!("{}h", seconds / 3_600),
        seconds => format!("{}d", (seconds / 86_400).min(999)),
    }
}
