//! A report as one JSON object, written straight into a buffer.
//!
//! serde_json takes 4.7 times as long over the same fields, and would add more than half to the time
//! from hex to JSON. `benches/telegrams.rs` measures both.

use std::io::Write;

use jiff::civil::Date;
use rust_decimal::Decimal;

use crate::meters::Reading;
use crate::records::{Address, Code, DeviceType, Function, Moment, Record, Unit, Value};
use crate::telegram::{Link, Protection, Reception, Report, Reported, Status, Telegram};

/// The JSON text of `report`, without a line end.
pub fn to_json(report: &Report) -> String {
    let mut out = Vec::with_capacity(2048);
    write_json(&mut out, report);
    String::from_utf8(out).expect("only ASCII and whole strings are written")
}

/// Appends the JSON text of `report` to `out`, without a line end.
pub fn write_json(out: &mut Vec<u8>, report: &Report) {
    let mut json = Json(out);
    json.raw("{");
    if let Some(reception) = &report.reception {
        json.reception(reception);
    }
    json.telegram(&report.telegram);
    for (name, value) in &report.fields {
        json.raw(",").text(name).raw(":").display(value);
    }
    json.raw("}");
}

/// The JSON object that [`to_json`] writes for one reading.
pub fn reading_to_json(reading: &Reading) -> String {
    let mut out = Vec::new();
    Json(&mut out)
        .raw(r#"{"value":"#)
        .value(&reading.value)
        .unit_and_date(reading.unit.as_ref(), reading.date)
        .raw("}");
    String::from_utf8(out).expect("only ASCII and whole strings are written")
}

pub fn push_hex(out: &mut Vec<u8>, bytes: &[u8]) {
    let start = out.len();
    out.resize(start + 2 * bytes.len(), 0);
    for (pair, byte) in out[start..].as_chunks_mut().0.iter_mut().zip(bytes) {
        *pair = hex_digits(*byte);
    }
}

fn hex_digits(byte: u8) -> [u8; 2] {
    let digit = |nibble: u8| nibble + if nibble < 10 { b'0' } else { b'a' - 10 };
    [digit(byte >> 4), digit(byte & 15)]
}

/// The radio's figures, rounded to what they can claim. Adding zero turns −0 into 0.
pub fn rounded(figure: impl Into<f64>, decimals: i32) -> f64 {
    let (figure, scale) = (figure.into(), 10_f64.powi(decimals));
    (figure * scale).round() / scale + 0.0
}

struct Json<'a>(&'a mut Vec<u8>);

impl Json<'_> {
    fn reception(&mut self, reception: &Reception) {
        if let Some(time) = reception.time {
            self.display(format_args!(r#""time":"{time:.3}","#));
        }
        if let Some(Reported { mode, rssi_dbm, is_unchecked, .. }) = reception.reported {
            mode.inspect(|mode| _ = self.display(format_args!(r#""mode":"{mode}","#)));
            rssi_dbm.inspect(|&it| _ = self.raw(r#""rssi_dbm":"#).figure(rounded(it, 1)).raw(","));
            self.raw(if is_unchecked { r#""unchecked":true,"# } else { "" });
            self.raw(r#""repaired":"#).display(reception.repaired).raw(",");
            return;
        }
        self.raw(r#""offset_s":"#).figure(rounded(reception.offset_s, 6));
        self.raw(r#","mode":""#).display(reception.mode);
        self.raw(r#"","frame_format":""#).display(reception.frame_format);
        self.raw(r#"","rssi_dbfs":"#).figure(rounded(reception.rssi_dbfs, 1));
        self.raw(r#","snr_db":"#).figure(rounded(reception.snr_db, 1));
        self.raw(r#","frequency_offset_hz":"#).figure(rounded(reception.frequency_offset_hz, 0));
        self.raw(r#","repaired":"#).display(reception.repaired).raw(",");
    }

    fn telegram(&mut self, telegram: &Telegram) {
        self.raw(r#""frame":"#).hex(&telegram.frame);
        if telegram.link != Link::Wireless {
            self.raw(r#","link":""#).raw(telegram.link.name()).raw("\"");
        }
        if let Some(address) = telegram.address {
            self.raw(",").address(address);
        }
        if let Some(medium) = telegram.medium {
            self.raw(r#","medium":"#).device_type(medium);
        }
        if let Some(name) = &telegram.name {
            self.raw(r#","name":"#).text(name);
        }
        if let Some(address) = telegram.link_address {
            self.raw(r#","link_address":{"#).address(address).raw("}");
        }
        if telegram.is_to_meter {
            self.raw(r#","to_meter":true"#);
        }
        if telegram.is_repeated {
            self.raw(r#","repeated":true"#);
        }
        if let Some(model) = &telegram.model {
            self.raw(r#","model":"#).text(model);
        }
        if let Some(number) = telegram.access_number {
            self.raw(r#","access_number":"#).integer(number);
        }
        self.raw(r#","status":""#).raw(telegram.status.name()).raw("\"");
        if let Some(detail) = &telegram.detail {
            self.raw(r#","detail":"#).text(detail);
        }
        // Programs take this for permission to bill a value, which a payload CRC cannot give.
        let confirmed = telegram.confirmed && telegram.protection == Protection::Authenticated;
        self.raw(r#","confirmed":"#).raw(if confirmed { "true" } else { "false" });
        self.raw(r#","protection":""#).raw(telegram.protection.name()).raw("\"");
        if let Some(counter) = telegram.message_counter {
            self.raw(r#","message_counter":"#).integer(counter);
        }
        if telegram.clear_despite_key {
            self.raw(r#","clear_despite_key":true"#);
        }
        self.raw(r#","alarms":["#).each(&telegram.alarms, |json, alarm| _ = json.text(alarm));
        self.raw(r#"],"readings":{"#).each(telegram.readings.iter(), Self::reading);
        self.raw(r#"},"records":["#).each(&telegram.records, Self::record).raw("]");
        if !telegram.manufacturer_data.is_empty() {
            self.raw(r#","manufacturer_data":"#).hex(&telegram.manufacturer_data);
        }
        if telegram.more_records_follow {
            self.raw(r#","more_records_follow":true"#);
        }
        let records_say_it_all = telegram.status == Status::Ok && !telegram.records.is_empty();
        if !records_say_it_all && !telegram.payload.is_empty() {
            self.raw(r#","payload":"#).hex(&telegram.payload);
        }
    }

    fn address(&mut self, address: Address) -> &mut Self {
        let letters = address.manufacturer.letters();
        self.raw(r#""manufacturer":"#).text(str::from_utf8(&letters).unwrap_or_default());
        self.raw(r#","id":"#).hex(&address.id.0.to_be_bytes());
        self.raw(r#","version":"#).integer(address.version);
        self.raw(r#","device_type":"#).device_type(address.device_type)
    }

    fn device_type(&mut self, device_type: DeviceType) -> &mut Self {
        self.raw("\"");
        match device_type.name() {
            Some(name) => self.raw(name),
            None => self.display(device_type),
        }
        .raw("\"")
    }

    fn reading(&mut self, (name, reading): (&str, &Reading)) {
        self.raw("\"").raw(name).raw(r#"":{"value":"#).value(&reading.value);
        self.unit_and_date(reading.unit.as_ref(), reading.date).raw("}");
    }

    fn record(&mut self, record: &Record) {
        self.raw(r#"{"quantity":""#).raw(record.quantity.name());
        self.raw(r#"","value":"#).value(&record.value);
        self.unit_and_date(record.unit.as_ref(), record.date);
        // Most records are of the plainest kind, and one piece is written faster than five.
        match record.function {
            Function::Instantaneous => self.raw(r#","function":"instantaneous","storage":"#),
            other => self.raw(r#","function":""#).raw(other.name()).raw(r#"","storage":"#),
        };
        self.integer(record.storage);
        if (record.tariff, record.subunit) == (0, 0) {
            self.raw(r#","tariff":0,"subunit":0,"qualifiers":["#);
        } else {
            self.raw(r#","tariff":"#).integer(record.tariff);
            self.raw(r#","subunit":"#).integer(record.subunit).raw(r#","qualifiers":["#);
        }
        self.each(record.qualifiers.iter(), |json, qualifier| {
            json.raw("\"").raw(qualifier.name()).raw("\"");
        });
        self.raw(r#"],"dif":""#).code(&record.dif).raw(r#"","vif":""#).code(&record.vif);
        self.raw("\"}");
    }

    /// Hex for a byte or two, which [`push_hex`] takes longer to start on.
    fn code(&mut self, code: &Code) -> &mut Self {
        code.iter().for_each(|&byte| self.0.extend_from_slice(&hex_digits(byte)));
        self
    }

    fn unit_and_date(&mut self, unit: Option<&Unit>, date: Option<Moment>) -> &mut Self {
        match unit {
            // The commonest units need neither a check nor a copy of unknown length.
            Some(unit) => match unit.as_str() {
                "m3" => self.raw(r#","unit":"m3""#),
                "kWh" => self.raw(r#","unit":"kWh""#),
                "°C" => self.raw(r#","unit":"°C""#),
                symbol => self.raw(r#","unit":"#).text(symbol),
            },
            None => self.raw(r#","unit":null"#),
        };
        if let Some(date) = date {
            self.raw(r#","date":"#).moment(date);
        }
        self
    }

    fn value(&mut self, value: &Value) -> &mut Self {
        match value {
            Value::Number(number) => self.decimal(*number),
            Value::Moment(moment) => self.moment(*moment),
            Value::Text(text) => self.text(text),
            Value::Bytes(bytes) => self.hex(bytes),
            Value::Invalid => self.raw("null"),
        }
    }

    fn decimal(&mut self, number: Decimal) -> &mut Self {
        let Ok(mantissa) = i64::try_from(number.mantissa()) else { return self.display(number) };
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(mantissa.unsigned_abs());
        let decimals = number.scale() as usize;
        let (whole, fraction) = digits.split_at(digits.len().saturating_sub(decimals));
        if mantissa < 0 {
            self.raw("-");
        }
        self.short(if whole.is_empty() { "0" } else { whole });
        if decimals > 0 {
            self.raw(".").0.extend(std::iter::repeat_n(b'0', decimals - fraction.len()));
            self.short(fraction);
        }
        self
    }

    fn moment(&mut self, moment: Moment) -> &mut Self {
        self.raw("\"");
        match moment {
            Moment::Date(date) if date.year() >= 0 => self.date(date),
            Moment::DateTime(at) if at.year() >= 0 && at.subsec_nanosecond() == 0 => {
                self.date(at.date()).raw("T").pair(at.hour()).raw(":").pair(at.minute());
                self.raw(":").pair(at.second())
            }
            _ => self.display(moment),
        }
        .raw("\"")
    }

    fn date(&mut self, date: Date) -> &mut Self {
        self.pair((date.year() / 100) as i8).pair((date.year() % 100) as i8);
        self.raw("-").pair(date.month()).raw("-").pair(date.day())
    }

    /// Two digits of a number from 0 to 99.
    fn pair(&mut self, number: i8) -> &mut Self {
        self.0.extend_from_slice(&[b'0' + number as u8 / 10, b'0' + number as u8 % 10]);
        self
    }

    fn integer(&mut self, number: impl Into<u64>) -> &mut Self {
        match number.into() {
            digit @ ..10 => self.0.push(b'0' + digit as u8),
            number => _ = self.short(itoa::Buffer::new().format(number)),
        }
        self
    }

    fn figure(&mut self, figure: f64) -> &mut Self {
        if figure.is_finite() { self.display(figure) } else { self.raw("null") }
    }

    /// A string. What could steer a terminal is escaped too, since JSON is often read in one.
    fn text(&mut self, text: &str) -> &mut Self {
        self.raw("\"");
        let is_plain = |byte: u8| (b' '..=b'~').contains(&byte) & (byte != b'"') & (byte != b'\\');
        let (plain, rest) = text.split_at(text.bytes().take_while(|&it| is_plain(it)).count());
        self.short(plain);
        for character in rest.chars() {
            match character {
                '"' => self.raw("\\\""),
                '\\' => self.raw("\\\\"),
                _ if wmbus_files::inert::steers_terminal(character) => {
                    self.display(format_args!("\\u{:04x}", u32::from(character)))
                }
                _ => self.short(character.encode_utf8(&mut [0; 4])),
            };
        }
        self.raw("\"")
    }

    fn hex(&mut self, bytes: &[u8]) -> &mut Self {
        push_hex(self.raw("\"").0, bytes);
        self.raw("\"")
    }

    fn each<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        write: impl Fn(&mut Self, T),
    ) -> &mut Self {
        for (index, item) in items.into_iter().enumerate() {
            if index > 0 {
                self.raw(",");
            }
            write(self, item);
        }
        self
    }

    fn display(&mut self, value: impl std::fmt::Display) -> &mut Self {
        write!(self.0, "{value}").expect("a Vec takes any bytes");
        self
    }

    /// [`raw`](Self::raw) for a few bytes, which a loop copies sooner than a call to `memcpy`.
    #[inline(always)]
    fn short(&mut self, text: &str) -> &mut Self {
        text.bytes().for_each(|byte| self.0.push(byte));
        self
    }

    #[inline(always)]
    fn raw(&mut self, text: &str) -> &mut Self {
        self.0.extend_from_slice(text.as_bytes());
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(value: &Value) -> String {
        let mut out = Vec::new();
        Json(&mut out).value(value);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn numbers_are_written_as_their_decimals_print() {
        for mantissa in [0, 1, -1, 45, -3039, 1_000_001, i64::MIN.into(), 10_i128.pow(25) + 1] {
            for exponent in -12..=2 {
                let value = Value::scaled(mantissa, exponent);
                assert_eq!(written(&value), value.to_string());
            }
        }
    }

    #[test]
    fn moments_are_written_as_they_print() {
        let day = jiff::civil::date(2008, 5, 1);
        let moments = [day.into(), day.at(3, 50, 9, 0).into(), day.at(0, 0, 0, 5).into()];
        for moment in moments.into_iter().chain([Moment::Yearly { month: 1, day: 31 }]) {
            assert_eq!(written(&Value::Moment(moment)), format!("\"{moment}\""));
        }
    }

    #[test]
    fn any_text_survives_and_stays_inert() {
        let text: String = ('\0'..='\u{ff}').chain(['\u{202e}', '😀']).collect();
        let json = written(&Value::Text(text.clone()));
        assert_eq!(serde_json::from_str::<String>(&json).unwrap(), text);
        assert!(!json.contains(char::is_control));
    }
}
