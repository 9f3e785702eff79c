//! Decides whether a telegram may stand as the present state of its meter.
//!
//! Home Assistant takes a total that falls for a new meter, and books all of the next one as
//! consumption. One wrong or stale value therefore spoils its statistics for good.

use std::collections::HashMap;
use std::hash::BuildHasher;

use jiff::Timestamp;

use wmbus_telegram::records::Address;
use wmbus_telegram::telegram::{Reception, Status, Telegram};

/// Past this many, what is known of meters starts afresh.
const MAX_METERS: usize = 50_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    Present,
    /// It was repaired, and nothing vouches for it.
    Unconfirmed,
    /// A later telegram has gone before it, as when a receiver delivers its backlog.
    Late,
}

#[derive(Default)]
struct Memory {
    /// A hash of the last values, and the position in its stream at which they were heard.
    values: Option<(u64, f64)>,
    /// When the present state was sent.
    time: Option<Timestamp>,
    after_repaired_fragment: bool,
}

#[derive(Default)]
pub(super) struct Standings(HashMap<Address, Memory>);

impl Standings {
    /// `copies` is the number of receivers that heard these very bytes. `None` for a telegram
    /// without readings, which must not replace a meter's last good values.
    pub(super) fn judge(
        &mut self,
        telegram: &Telegram,
        reception: &Reception,
        copies: usize,
    ) -> Option<Standing> {
        let is_fragment = telegram.status == Status::AwaitingFragments;
        if telegram.readings.is_empty() && !is_fragment {
            return None;
        }
        if self.0.len() >= MAX_METERS {
            self.0.clear();
        }
        // A fragment names only whoever sent it, which may be a radio converter.
        let link = self.0.entry(telegram.link_address.or(telegram.address)?).or_default();
        let in_doubt = reception.repaired && copies < 2 || link.after_repaired_fragment;
        link.after_repaired_fragment = in_doubt && is_fragment;
        if is_fragment {
            return None;
        }

        let values = format!("{:?}", (&telegram.readings, &telegram.alarms));
        let values = self.0.hasher().hash_one(values);
        let meter = self.0.entry(telegram.address?).or_default();
        let before = meter.values.replace((values, reception.offset_s));
        // A recording that is played again repeats its errors.
        let agrees = before.is_some_and(|(it, at_s)| it == values && at_s != reception.offset_s);
        if in_doubt && !telegram.confirmed && !agrees {
            return Some(Standing::Unconfirmed);
        }
        // A time in the future is that of a wrong clock, and would hold up all that follows.
        let latest = meter.time.filter(|&time| time <= Timestamp::now());
        if reception.time.is_some() && reception.time < latest {
            return Some(Standing::Late);
        }
        meter.time = reception.time.or(latest);
        Some(Standing::Present)
    }
}

#[cfg(test)]
mod tests {
    use wmbus_dsp::{FrameFormat, Mode};

    use super::Standing::*;
    use super::*;
    use wmbus_telegram::keys::KeyStore;
    use wmbus_telegram::meters::Profiles;
    use wmbus_telegram::oms::Decoder;
    use wmbus_telegram::records::MeterId;

    fn water(litres: u8) -> Telegram {
        let frame = [b"\x0D\x44\x09\x07\x78\x56\x34\x12\x01\x07\x78\x01\x13", &[litres][..]];
        Decoder::new(KeyStore::new(), Profiles::built_in()).decode(&frame.concat())
    }

    fn heard(second: i64, repaired: bool) -> Reception {
        let (time, offset_s) = (Timestamp::from_second(second).ok(), second as f64);
        let mut heard = Reception::new(Mode::T1, FrameFormat::A);
        (heard.time, heard.offset_s, heard.repaired) = (time, offset_s, repaired);
        heard
    }

    #[test]
    fn a_repaired_frame_needs_a_check_or_a_witness() {
        let mut standings = Standings::default();
        let mut checked = water(4);
        checked.confirmed = true;
        for (telegram, second, copies, standing) in [
            (water(1), 1, 1, Unconfirmed),
            (water(1), 1, 1, Unconfirmed),
            (water(1), 2, 1, Present),
            (water(2), 3, 1, Unconfirmed),
            (water(3), 4, 2, Present),
            (checked, 5, 1, Present),
        ] {
            assert_eq!(standings.judge(&telegram, &heard(second, true), copies), Some(standing));
        }
    }

    #[test]
    fn a_repaired_fragment_puts_its_whole_message_in_doubt() {
        let mut standings = Standings::default();
        let (address, status) = (water(0).address, Status::AwaitingFragments);
        let mut fragment = Telegram::default();
        (fragment.address, fragment.status) = (address, status);
        assert_eq!(standings.judge(&fragment, &heard(1, true), 1), None);
        assert_eq!(standings.judge(&fragment, &heard(2, false), 1), None);
        assert_eq!(standings.judge(&water(1), &heard(3, false), 1), Some(Unconfirmed));
        assert_eq!(standings.judge(&water(2), &heard(4, false), 1), Some(Present));
    }

    #[test]
    fn an_older_telegram_is_late_unless_a_clock_was_ahead() {
        let mut standings = Standings::default();
        let next_year = Timestamp::now().as_second() + 365 * 86_400;
        for (second, standing) in
            [(20, Present), (10, Late), (20, Present), (next_year, Present), (30, Present)]
        {
            assert_eq!(standings.judge(&water(1), &heard(second, false), 1), Some(standing));
        }
    }

    #[test]
    fn a_flood_of_invented_ids_leaves_memory_bounded() {
        let (mut standings, mut telegram) = (Standings::default(), water(1));
        for id in 0..MAX_METERS as u32 + 10 {
            telegram.address.as_mut().unwrap().id = MeterId(id);
            standings.judge(&telegram, &heard(1, false), 1);
        }
        assert_eq!(standings.0.len(), 10);
    }
}
