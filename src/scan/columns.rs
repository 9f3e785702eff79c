//! Rows as lines of text, for the screen and for the printed list.

use ratatui::style::Stylize;
use ratatui::text::{Line, Span};
use wmbus_telegram::trust::{KeyState, Reason};
use wmbus_telegram::{Level, Status};

use super::row::Row;
use crate::output::columns::Column::{Number, Optional, Text};
use crate::output::columns::{self, duration_text};

/// A line of titles, and then a line for each row, each at most `max_width` wide.
pub(crate) fn lines(rows: &[Row], max_width: usize) -> Vec<Line<'static>> {
    let has_dbm = rows.iter().any(|row| row.signal.rssi_dbm.is_some());
    let columns = [
        Text("id"),
        Optional("name"),
        Optional("serial"),
        Text("make"),
        Text("medium"),
        Number("total"),
        Text("key"),
        Number(if has_dbm { "level" } else { "dBFS" }),
        Number("every"),
        Number("age"),
        Optional("notes"),
    ];
    let [name, serial, make, medium, total, key, level, every, age, note] =
        std::array::from_fn(|it| it + 1);
    let cuts = [(note, 16), (name, 16), (medium, 10), (note, 5), (level, 0), (name, 10)];
    let drops = [note, every, serial, medium, age, make, name, key, total].map(|place| (place, 0));
    let cells = |row: &Row| {
        let level =
            |level: Level| if has_dbm { level.to_string() } else { format!("{:.0}", level.db()) };
        let mark = if row.configured { "* " } else { "" };
        let cells = [
            row.id.to_string(),
            format!("{mark}{}", row.name.as_deref().unwrap_or_default()),
            row.serial.clone().unwrap_or_default(),
            row.manufacturer.to_string(),
            row.medium.to_string().replace('_', " "),
            row.total.as_ref().map(ToString::to_string).unwrap_or_default(),
            key_text(row.key).to_owned(),
            row.signal.level().map(level).unwrap_or_default(),
            row.interval_s.map(duration_text).unwrap_or_default(),
            duration_text(row.signal.age_s),
            notes(row).join(", "),
        ];
        cells.map(|cell| if row.configured { cell.bold() } else { Span::from(cell) })
    };
    let rows: Vec<_> = rows.iter().map(cells).collect();
    columns::lines(columns, &[&cuts[..], &drops].concat(), &rows, max_width)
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
pub(crate) fn notes(row: &Row) -> Vec<String> {
    let status = match row.status {
        Status::UnknownFormat => Some("awaiting a full frame"),
        Status::AwaitingFragments => Some("awaiting fragments"),
        Status::Unsupported => Some("unsupported"),
        Status::Malformed => Some("malformed"),
        _ => None,
    };
    let held_back = row.held_back.map(|reason| match reason {
        Reason::Unconfirmed => "awaiting a second frame",
        Reason::LessProtected => "a less protected value was held back",
        Reason::Implausible => "an implausible value was held back",
        _ => "an old telegram was held back",
    });
    let is_clear = row.total.as_ref().is_some_and(|total| total.clear_despite_key);
    let remarks = [status, held_back, is_clear.then_some("total not protected by the key")];
    remarks.into_iter().flatten().map(str::to_owned).chain(row.alarms.iter().cloned()).collect()
}
