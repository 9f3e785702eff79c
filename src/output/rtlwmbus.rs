//! The lines of rtl_wmbus: `MODE;CRC_OK;3OF6_OK;TIME;PACKET_RSSI;CURRENT_RSSI;ID;0xHEX`.

use std::io::{self, Write};

use jiff::Timestamp;
use jiff::tz::TimeZone;
use wmbus_telegram::Mode;
use wmbus_telegram::json::push_hex;
use wmbus_telegram::telegram::{Link, Report, Telegram};

/// The id in the link header of a whole wireless frame. wmbusmeters would mend the L-field of any
/// other and go on to read it, so such a frame must not be passed on as good.
pub fn link_id(telegram: &Telegram) -> Option<u32> {
    match *telegram.frame {
        [length, _, _, _, a, b, c, d, _, _, ..]
            if telegram.link == Link::Wireless
                && usize::from(length) + 1 == telegram.frame.len() =>
        {
            Some(u32::from_le_bytes([a, b, c, d]))
        }
        _ => None,
    }
}

pub fn write(out: &mut Vec<u8>, report: &Report) -> io::Result<()> {
    let Some(id) = link_id(&report.telegram) else { return Ok(()) };
    // wmbusmeters drops a line without a mode or a time, so telegrams given as text get T1 and now.
    let mode = report.reception.and_then(|it| it.known_mode()).unwrap_or(Mode::T1);
    let time = report.reception.and_then(|reception| reception.time).unwrap_or_else(Timestamp::now);
    // rtl_wmbus writes local time, but wmbusmeters takes whatever it reads for UTC.
    let time = TimeZone::UTC.to_datetime(time);
    // wmbusmeters reads the level only as a whole number of at most four characters.
    let level = report.reception.and_then(|it| it.level()).map_or(0, |it| it.db().round() as i32);
    let level = level.clamp(-999, 999);
    write!(out, "{mode};1;1;{} {:.6};{level};{level};{id:08X};0x", time.date(), time.time())?;
    push_hex(out, &report.telegram.frame);
    out.write_all(b"\n")
}
