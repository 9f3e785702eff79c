//! One row a telegram. The columns are fixed, so that a stream of any meters makes one table.

use std::fmt::{self, Display, Write};
use std::io;

use wmbus_files::inert::{csv_text, terminal_text};
use wmbus_telegram::json::{push_hex, rounded};
use wmbus_telegram::meters::Readings;
use wmbus_telegram::records::Value;
use wmbus_telegram::telegram::Report;

/// Programs may go by position, so new columns come last.
const HEADER: &str = "time,offset_s,mode,rssi_dbfs,snr_db,repaired,manufacturer,id,version,\
    device_type,model,status,detail,alarms,total,total_unit,billing_total,billing_total_unit,\
    billing_date,other_readings,frame,protection,clear_despite_key,name,medium,rssi_dbm\n";

/// Most rows are shorter.
const ROW_BYTES: usize = 1000;

pub fn write_header(out: &mut Vec<u8>) {
    out.extend(HEADER.as_bytes());
}

pub fn write(out: &mut Vec<u8>, report: &Report) -> io::Result<()> {
    let (telegram, reception) = (&report.telegram, report.reception);
    let (address, readings) = (telegram.address, &telegram.readings);
    let (total, billing) = (readings.total(), readings.billing_total());
    let measured = reception.filter(|heard| heard.reported.is_none());
    let mut row = CsvRow::new(out);
    row.plain(reception.and_then(|heard| heard.time).map(|time| format!("{time:.3}")))?;
    row.plain(measured.map(|heard| rounded(heard.offset_s, 6)))?;
    row.plain(reception.and_then(|heard| heard.known_mode()))?;
    row.plain(measured.map(|heard| rounded(heard.rssi_dbfs, 1)))?;
    row.plain(measured.map(|heard| rounded(heard.snr_db, 1)))?;
    row.plain(reception.map(|heard| heard.repaired))?;
    row.text(address.map(|address| address.manufacturer))?;
    row.plain(address.map(|address| address.id))?;
    row.plain(address.map(|address| address.version))?;
    row.plain(address.map(|address| address.device_type))?;
    row.text(telegram.model.as_ref())?;
    row.plain(Some(telegram.status))?;
    row.text(telegram.detail.as_ref())?;
    row.text(Some(telegram.alarms.join(" ")))?;
    row.plain(total.and_then(|reading| reading.value.number()))?;
    row.text(total.and_then(|reading| reading.unit.as_ref()))?;
    row.plain(billing.and_then(|reading| reading.value.number()))?;
    row.text(billing.and_then(|reading| reading.unit.as_ref()))?;
    row.text(billing.and_then(|reading| reading.date))?;
    row.text(Some(fmt::from_fn(|f| write_other_readings(f, readings))))?;
    row.hex(&telegram.frame)?;
    row.plain(Some(telegram.protection))?;
    row.plain(Some(telegram.clear_despite_key))?;
    row.text(telegram.name.as_ref())?;
    row.plain(telegram.medium)?;
    row.plain(reception.and_then(|heard| heard.reported?.rssi_dbm).map(|dbm| rounded(dbm, 1)))?;
    row.end()
}

/// `name=value unit (date)`, with semicolons between them.
fn write_other_readings(f: &mut fmt::Formatter, readings: &Readings) -> fmt::Result {
    let others = readings.iter().filter(|(name, _)| !matches!(*name, "total" | "billing_total"));
    for (index, (name, reading)) in others.enumerate() {
        write!(f, "{}{name}=", if index == 0 { "" } else { "; " })?;
        match (&reading.value, &reading.unit) {
            (Value::Invalid, _) => {}
            (value, Some(unit)) => write!(f, "{value} {unit}")?,
            (value, None) => write!(f, "{value}")?,
        }
        reading.date.iter().try_for_each(|date| write!(f, " ({date})"))?;
    }
    Ok(())
}

struct CsvRow<'a> {
    writer: csv::Writer<&'a mut Vec<u8>>,
    /// One buffer for every cell in turn.
    cell: String,
}

impl<'a> CsvRow<'a> {
    fn new(out: &'a mut Vec<u8>) -> Self {
        // Spreadsheets in much of Europe split rows at semicolons, and the writer quotes any cell
        // that holds its comment character.
        let mut builder = csv::WriterBuilder::new();
        let writer = builder.comment(Some(b';')).buffer_capacity(ROW_BYTES).from_writer(out);
        Self { writer, cell: String::with_capacity(ROW_BYTES) }
    }

    /// A cell that this program made up of digits and names, and that needs no protection.
    fn plain(&mut self, value: Option<impl Display>) -> io::Result<()> {
        self.fill(value)?;
        Ok(self.writer.write_field(&self.cell)?)
    }

    /// A cell that a meter or a profile had a say in. It ends up on one line, and is no formula.
    fn text(&mut self, value: Option<impl Display>) -> io::Result<()> {
        self.fill(value)?;
        Ok(self.writer.write_field(&*csv_text(&terminal_text(&self.cell)))?)
    }

    fn hex(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut digits = Vec::new();
        push_hex(&mut digits, bytes);
        Ok(self.writer.write_field(digits)?)
    }

    fn fill(&mut self, value: Option<impl Display>) -> io::Result<()> {
        self.cell.clear();
        value.map_or(Ok(()), |value| write!(self.cell, "{value}")).map_err(io::Error::other)
    }

    fn end(mut self) -> io::Result<()> {
        self.writer.write_record(None::<&[u8]>)?;
        self.writer.flush()
    }
}
