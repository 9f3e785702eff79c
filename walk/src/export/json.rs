//! One JSON document: the meters, one a line, and the ids of those that are missing.

use std::io::{self, Write};

use serde_json::to_writer;

use super::rows::{Cell, Rows};
use crate::titles::COLUMNS;

const FORMAT_VERSION: u32 = 1;

pub(super) fn render(rows: &Rows, only_missing: bool) -> anyhow::Result<Vec<u8>> {
    let mut out = Vec::new();
    write!(out, "{{\"version\":{FORMAT_VERSION},\"meters\":[")?;
    for (index, meter) in rows.meters(only_missing).enumerate() {
        out.extend_from_slice(if index == 0 { b"\n{" } else { b",\n{" });
        let cells = rows.cells(meter);
        let (own, carried) = cells.split_at(COLUMNS.len());
        write_members(&mut out, COLUMNS.into_iter().zip(own))?;
        out.extend(b",\"route\":{");
        write_members(&mut out, rows.carried.iter().map(String::as_str).zip(carried))?;
        out.extend(b"}}");
    }
    out.extend(b"\n],\"missing\":");
    to_writer(&mut out, &Vec::from_iter(rows.meters(true).map(|meter| meter.stop.id.to_string())))?;
    out.extend(b"}\n");
    Ok(out)
}

fn write_members<'a>(
    out: &mut Vec<u8>,
    members: impl Iterator<Item = (&'a str, &'a Cell<'a>)>,
) -> io::Result<()> {
    for (index, (name, cell)) in members.enumerate() {
        out.extend((index > 0).then_some(b','));
        to_writer(&mut *out, name)?;
        out.push(b':');
        match cell {
            Cell::Empty => out.extend(b"null"),
            Cell::Text(text) => to_writer(&mut *out, text)?,
            // Written out, since serde would pass it through a float.
            Cell::Number(number) => write!(out, "{number}")?,
            Cell::Time(time) => to_writer(&mut *out, time)?,
            Cell::List(names) => to_writer(&mut *out, names)?,
        }
    }
    Ok(())
}
