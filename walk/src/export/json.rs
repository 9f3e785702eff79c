//! JSON: one document with a meter a line, and GeoJSON (RFC 7946) with the same as properties.

use std::io::{self, Write};

use jiff::SignedDuration;
use serde_json::{json, to_writer};

use super::rows::Rows;
use super::table::{Cell, Table};
use crate::meter::Meter;
use crate::position::{Position, TrackPoint};
use crate::titles::{CLOSING_COLUMNS, COLUMNS};

const FORMAT_VERSION: u32 = 1;
/// No line is drawn across a longer pause in the track.
const TRACK_PAUSE: SignedDuration = SignedDuration::from_mins(15);

pub(super) fn render(rows: &Rows, only_missing: bool) -> io::Result<Vec<u8>> {
    let mut out = Vec::new();
    write!(out, "{{\"version\":{FORMAT_VERSION},\"meters\":[")?;
    for (index, meter) in rows.meters(only_missing).enumerate() {
        out.extend_from_slice(if index == 0 { b"\n" } else { b",\n" });
        write_meter(&mut out, rows, meter)?;
    }
    out.extend(b"\n],\"missing\":");
    to_writer(&mut out, &Vec::from_iter(rows.meters(true).map(Meter::label)))?;
    out.extend(b"}\n");
    Ok(out)
}

/// A table by itself, with an object for each row.
pub(super) fn render_table(table: Table) -> io::Result<Vec<u8>> {
    let mut out = Vec::new();
    write!(out, "{{\"version\":{FORMAT_VERSION},\"rows\":[")?;
    for (index, row) in table.rows.enumerate() {
        out.extend_from_slice(if index == 0 { b"\n{" } else { b",\n{" });
        write_members(&mut out, table.titles.iter().map(String::as_str).zip(&row))?;
        out.push(b'}');
    }
    out.extend(b"\n]}\n");
    Ok(out)
}

/// A point for each meter, where it was heard best or else where the route has it, and the track.
pub(super) fn render_geo(rows: &Rows, only_missing: bool) -> io::Result<Vec<u8>> {
    let coordinates = |position: Position| [position.longitude, position.latitude];
    let mut out = b"{\"type\":\"FeatureCollection\",\"features\":[".to_vec();
    let mut separator: &[u8] = b"\n";
    let mut start_feature = |out: &mut Vec<u8>, geometry: serde_json::Value| {
        out.extend(std::mem::replace(&mut separator, b",\n"));
        write!(out, "{{\"type\":\"Feature\",\"geometry\":{geometry},\"properties\":")
    };
    for meter in rows.meters(only_missing) {
        let position = meter.heard_at().or(meter.position());
        let point = position.map(|it| json!({"type": "Point", "coordinates": coordinates(it)}));
        start_feature(&mut out, point.into())?;
        write_meter(&mut out, rows, meter)?;
        out.push(b'}');
    }
    let is_unbroken = |a: &TrackPoint, b: &TrackPoint| b.time.duration_since(a.time) <= TRACK_PAUSE;
    for stretch in rows.snapshot.track.chunk_by(is_unbroken).filter(|_| !only_missing) {
        let [first, .., last] = stretch else { continue };
        let line: Vec<_> = stretch.iter().map(|point| coordinates(point.position)).collect();
        start_feature(&mut out, json!({"type": "LineString", "coordinates": line}))?;
        write!(out, "{}}}", json!({"name": "track", "start": first.time, "end": last.time}))?;
    }
    out.extend(b"\n]}\n");
    Ok(out)
}

fn write_meter<'a>(out: &mut Vec<u8>, rows: &Rows<'a>, meter: &'a Meter) -> io::Result<()> {
    let row = rows.row(meter);
    out.push(b'{');
    write_members(
        out,
        COLUMNS.into_iter().chain(CLOSING_COLUMNS).zip(row.opening.iter().chain(&row.closing)),
    )?;
    out.extend(b",\"route\":{");
    write_members(out, rows.carried.iter().map(String::as_str).zip(&row.carried))?;
    out.extend(b"}}");
    Ok(())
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
            Cell::Id(id) => to_writer(&mut *out, id)?,
            // Written out, since serde would pass it through a float.
            Cell::Number(number) => write!(out, "{number}")?,
            Cell::Time(time) => to_writer(&mut *out, time)?,
            Cell::List(names) => to_writer(&mut *out, names)?,
        }
    }
    Ok(())
}
