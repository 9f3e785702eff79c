//! One row a telegram. The columns are fixed, so that a stream of any meters makes one table.

use std::io;

use super::table::amount;
use wmbus_telegram::inert::{csv_text, terminal_text};
use wmbus_telegram::json::rounded;
use wmbus_telegram::meters::Reading;
use wmbus_telegram::records::Value;
use wmbus_telegram::telegram::Report;

/// Programs may go by position, so new columns come last.
const HEADER: &str = "time,offset_s,mode,rssi_dbfs,snr_db,repaired,manufacturer,id,version,\
    device_type,model,status,detail,alarms,total,total_unit,billing_total,billing_total_unit,\
    billing_date,other_readings,frame,protection,clear_despite_key,name,medium\n";

pub(super) fn write_header(out: &mut Vec<u8>) {
    out.extend(HEADER.as_bytes());
}

pub(super) fn write(out: &mut Vec<u8>, report: &Report) -> io::Result<()> {
    let (telegram, reception) = (&report.telegram, report.reception);
    let (address, readings) = (telegram.address, &telegram.readings);
    let (total, billing) = (readings.total(), readings.billing_total());
    let others = readings.iter().filter(|(name, _)| !matches!(*name, "total" | "billing_total"));
    let others: Vec<_> = others.map(|(name, reading)| describe(name, reading)).collect();
    let cells = [
        plain(reception.and_then(|heard| heard.time).map(|time| format!("{time:.3}"))),
        plain(reception.map(|heard| rounded(heard.offset_s, 6))),
        plain(reception.map(|heard| heard.mode)),
        plain(reception.map(|heard| rounded(heard.rssi_dbfs, 1))),
        plain(reception.map(|heard| rounded(heard.snr_db, 1))),
        plain(reception.map(|heard| heard.repaired)),
        text(address.map(|address| address.manufacturer)),
        plain(address.map(|address| address.id)),
        plain(address.map(|address| address.version)),
        plain(address.map(|address| address.device_type)),
        text(telegram.model.as_ref()),
        plain(Some(telegram.status)),
        text(telegram.detail.as_ref()),
        text(Some(telegram.alarms.join(" "))),
        plain(total.and_then(|reading| reading.value.number())),
        text(total.and_then(|reading| reading.unit.as_ref())),
        plain(billing.and_then(|reading| reading.value.number())),
        text(billing.and_then(|reading| reading.unit.as_ref())),
        text(billing.and_then(|reading| reading.date)),
        text(Some(others.join("; "))),
        hex::encode(&telegram.frame),
        plain(Some(telegram.protection)),
        plain(Some(telegram.clear_despite_key)),
        text(telegram.name.as_ref()),
        plain(telegram.medium),
    ];
    // Spreadsheets in much of Europe split rows at semicolons, and the writer quotes any cell that
    // holds its comment character.
    let mut writer = csv::WriterBuilder::new().comment(Some(b';')).from_writer(out);
    writer.write_record(&cells)?;
    writer.flush()
}

fn describe(name: &str, reading: &Reading) -> String {
    let amount = match reading.value {
        Value::Invalid => String::new(),
        _ => amount(&reading.value, reading.unit.as_ref()),
    };
    let date = reading.date.map(|date| format!(" ({date})")).unwrap_or_default();
    format!("{name}={amount}{date}")
}

/// A cell that this program made up of digits and names, and that needs no protection.
fn plain(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// A cell that a meter or a profile had a say in. It ends up on one line, and is no formula.
fn text(value: Option<impl ToString>) -> String {
    csv_text(&terminal_text(&plain(value))).into_owned()
}
