//! Rows as lines of text, for the screen and for the printed list.

use unicode_width::UnicodeWidthStr;
use wmbus_files::inert::terminal_text;
use wmbus_telegram::Status;
use wmbus_telegram::trust::HeldBack;

use super::{KeyState, Row};
use crate::screen::{duration_text, fit};

#[derive(Clone, Copy, PartialEq)]
enum Column {
    Id,
    Name,
    Serial,
    Make,
    Medium,
    Total,
    Key,
    Signal,
    Interval,
    Age,
    Notes,
}

use Column::{Age, Id, Interval, Key, Make, Medium, Name, Notes, Serial, Signal, Total};

const COLUMNS: [Column; 11] =
    [Id, Name, Serial, Make, Medium, Total, Key, Signal, Interval, Age, Notes];

/// How a narrow terminal is served: the columns are cut to these widths in turn, until they fit.
/// A number is dropped whole, since a part of it would be another number.
const NARROWING: [(Column, usize); 15] = [
    (Notes, 16),
    (Name, 16),
    (Medium, 10),
    (Notes, 5),
    (Signal, 0),
    (Name, 10),
    (Notes, 0),
    (Interval, 0),
    (Serial, 0),
    (Medium, 0),
    (Age, 0),
    (Make, 0),
    (Name, 0),
    (Key, 0),
    (Total, 0),
];

impl Column {
    fn title(self) -> &'static str {
        match self {
            Id => "id",
            Name => "name",
            Serial => "serial",
            Make => "make",
            Medium => "medium",
            Total => "total",
            Key => "key",
            Signal => "dBFS",
            Interval => "every",
            Age => "age",
            Notes => "notes",
        }
    }

    fn cell(self, row: &Row) -> String {
        let text = match self {
            Id => row.id.to_string(),
            Name => {
                let mark = if row.configured { "* " } else { "" };
                format!("{mark}{}", row.name.as_deref().unwrap_or_default())
            }
            Serial => row.serial.clone().unwrap_or_default(),
            Make => row.manufacturer.to_string(),
            Medium => row.medium.to_string().replace('_', " "),
            Total => row.total.as_ref().map(ToString::to_string).unwrap_or_default(),
            Key => key_text(row.key).to_owned(),
            Signal => format!("{:.0}", row.rssi_dbfs),
            Interval => row.interval_s.map(seconds_text).unwrap_or_default(),
            Age => seconds_text(row.age_s),
            Notes => notes(row).join(", "),
        };
        terminal_text(&text).into_owned()
    }

    fn pad(self, text: &str, width: usize) -> String {
        match self {
            Total | Signal | Interval | Age => {
                " ".repeat(width.saturating_sub(text.width())) + text
            }
            _ => fit(text, width),
        }
    }
}

/// A line of titles, and then a line for each row, each at most `max_width` wide.
pub(super) fn lines(rows: &[Row], max_width: usize) -> Vec<String> {
    let mut table = vec![COLUMNS.map(|column| column.title().to_owned())];
    table.extend(rows.iter().map(|row| COLUMNS.map(|column| column.cell(row))));
    let mut widths: [usize; COLUMNS.len()] = std::array::from_fn(|place| {
        let widest = table[1..].iter().map(|cells| cells[place].width()).max().unwrap_or(0);
        let is_unused = widest == 0 && matches!(COLUMNS[place], Name | Serial | Notes);
        if is_unused { 0 } else { widest.max(table[0][place].len()) }
    });
    let excess = |widths: &[usize], gap: &str| {
        let used = widths.iter().filter(|&&width| width > 0).map(|width| width + gap.len());
        (used.sum::<usize>() - gap.len()).saturating_sub(max_width)
    };
    let gap = if excess(&widths, "  ") == 0 { "  " } else { " " };
    for (column, least) in NARROWING {
        let (width, excess) = (widths[column as usize], excess(&widths, gap));
        if excess > 0 && width > least {
            widths[column as usize] =
                if least == 0 { 0 } else { least.max(width.saturating_sub(excess)) };
        }
    }
    let line = |cells: &[String; COLUMNS.len()]| {
        let shown = COLUMNS.iter().zip(cells).zip(widths).filter(|&(_, width)| width > 0);
        let cells: Vec<_> = shown.map(|((column, cell), width)| column.pad(cell, width)).collect();
        cells.join(gap).trim_end().to_owned()
    };
    table.iter().map(line).collect()
}

fn key_text(key: KeyState) -> &'static str {
    match key {
        KeyState::Unknown => "?",
        KeyState::NotNeeded => "not needed",
        KeyState::Needed => "needed",
        KeyState::Wrong => "wrong",
        KeyState::Ok => "ok",
    }
}

/// Whatever the user should know besides the total.
pub(super) fn notes(row: &Row) -> Vec<String> {
    let status = match row.status {
        Status::UnknownFormat => Some("awaiting a full frame"),
        Status::AwaitingFragments => Some("awaiting fragments"),
        Status::Unsupported => Some("unsupported"),
        Status::Malformed => Some("malformed"),
        _ => None,
    };
    let held_back = row.held_back.map(|reason| match reason {
        HeldBack::Unconfirmed => "awaiting a second frame",
        HeldBack::LessProtected => "a less protected value was held back",
        HeldBack::OldCounter | HeldBack::Late => "an old telegram was held back",
    });
    let is_clear = row.total.as_ref().is_some_and(|total| total.clear_despite_key);
    let remarks = [status, held_back, is_clear.then_some("total not protected by the key")];
    remarks.into_iter().flatten().map(str::to_owned).chain(row.alarms.iter().cloned()).collect()
}

pub(super) fn seconds_text(seconds: f64) -> String {
    duration_text(seconds.round() as i64)
}
