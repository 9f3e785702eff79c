//! Finding the meters on a bus, by primary or by secondary address.

use super::Error;
use super::address::{SELECTED, SecondaryAddress, Target};
use super::frame::{Reply, Request};
use super::master::Master;

/// A line that garbles everything would otherwise be searched through all 10^8 ids.
const MAX_UNRESOLVED_COLLISIONS: usize = 16;

/// What answered at an address.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Finding {
    Nothing,
    Meter(Reply),
    /// Something acknowledges, but sends no data.
    Unidentified,
    Collision,
}

impl Master {
    /// Asks who is at one address. Overlapping acknowledgements can look like a single one, so only
    /// a good telegram shows that a meter is alone.
    pub(crate) fn probe(&mut self, target: Target) -> Result<Finding, Error> {
        match self.link.exchange(&Request::addressing(target)) {
            Err(Error::Silence(_)) => return Ok(Finding::Nothing),
            Ok(_) | Err(Error::Garbled(..)) => {}
            Err(error) => return Err(error),
        }
        match self.link.exchange(&Request::data(target.link_address(), true)) {
            Ok(Some(reply)) => Ok(Finding::Meter(reply)),
            Ok(None) | Err(Error::Silence(_)) => Ok(Finding::Unidentified),
            Err(Error::Garbled(..)) => Ok(Finding::Collision),
            Err(error) => Err(error),
        }
    }

    /// Finds every meter that `mask` matches. `report` hears of each address tried, except those
    /// that are then narrowed down.
    pub(crate) fn search<E: From<Error>>(
        &mut self,
        mask: SecondaryAddress,
        report: impl FnMut(SecondaryAddress, Finding) -> Result<(), E>,
    ) -> Result<(), E> {
        BusSearch { master: self, report, unresolved: 0 }.visit(mask)?;
        Ok(self.link.send_once(&Request::reset(SELECTED))?)
    }
}

struct BusSearch<'a, F> {
    master: &'a mut Master,
    report: F,
    unresolved: usize,
}

impl<E: From<Error>, F: FnMut(SecondaryAddress, Finding) -> Result<(), E>> BusSearch<'_, F> {
    /// Returns the least number of meters that `mask` has been shown to match.
    fn visit(&mut self, mask: SecondaryAddress) -> Result<usize, E> {
        let finding = self.identify(mask)?;
        let at_least = match finding {
            Finding::Nothing => 0,
            Finding::Meter(_) | Finding::Unidentified => 1,
            Finding::Collision => 2,
        };
        // A meter that sends no data can still be named, digit by digit.
        let can_narrow = match finding {
            Finding::Collision => true,
            Finding::Unidentified => mask.first_wildcard_digit().is_some(),
            _ => false,
        };
        if can_narrow {
            // Finding just one meter there means that noise, not a second meter, did the damage.
            let found = self.narrow(mask, at_least)?;
            if found > 0 {
                return Ok(found);
            }
        }
        if !matches!(finding, Finding::Nothing | Finding::Meter(_)) {
            self.unresolved += 1;
        }
        (self.report)(mask, finding)?;
        if self.unresolved >= MAX_UNRESOLVED_COLLISIONS {
            return Err(Error::Noise(self.unresolved).into());
        }
        Ok(at_least)
    }

    /// One collision in 256 has a good checksum. It names a meter that does not exist or, worse,
    /// one that does, with values that it never sent. So the question is put twice, and the
    /// telegram that counts is the one that the meter sends when it is called by its own address.
    fn identify(&mut self, mask: SecondaryAddress) -> Result<Finding, Error> {
        let finding = self.master.probe(Target::Secondary(mask))?;
        let Finding::Meter(Reply { secondary_address: Some(meter), .. }) = finding else {
            return Ok(finding);
        };
        // Some meters cannot be selected by more than their id.
        let own = if mask.first_wildcard_digit().is_some() { meter } else { mask };
        let mut finding = Finding::Collision;
        for address in [mask, own] {
            finding = self.master.probe(Target::Secondary(address))?;
            let is_same =
                matches!(&finding, Finding::Meter(it) if it.secondary_address == Some(meter));
            if !is_same || !mask.covers_id_of(meter) {
                return Ok(Finding::Collision);
            }
        }
        Ok(finding)
    }

    /// Tries each value of one more digit or byte.
    fn narrow(&mut self, mask: SecondaryAddress, expected: usize) -> Result<usize, E> {
        let mut found = 0;
        if let Some(digit) = mask.first_wildcard_digit() {
            for value in 0..0xF {
                // Ids should be decimal. A to E are tried only when meters are still unaccounted for.
                if value == 10 && found >= expected {
                    break;
                }
                found += self.visit(mask.with_digit(digit, value))?;
            }
        } else if let Some(byte) = mask.last_wildcard_byte() {
            for value in 0..0xFF {
                found += self.visit(mask.with_byte(byte, value))?;
            }
        }
        Ok(found)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;
    use std::time::Duration;

    use super::super::link::{BusLink, Timing};
    use super::super::port::{ByteStream, PortError};
    use super::super::simulated::{Bus, Fault, Meter};
    use super::*;

    /// A bus on which waiting takes no time.
    struct InMemory(Bus, Vec<u8>);

    impl ByteStream for InMemory {
        fn write(&mut self, request: &[u8]) -> Result<(), PortError> {
            self.1 = self.0.answer(request);
            Ok(())
        }

        fn read(&mut self, into: &mut Vec<u8>, _: Duration) -> Result<bool, PortError> {
            let arrived = !self.1.is_empty();
            into.append(&mut self.1);
            Ok(arrived)
        }
    }

    /// The meters found, each of which must have given its own records, and the addresses reported
    /// as something else.
    fn search(bus: Bus) -> Result<(Vec<String>, Vec<String>), Error> {
        let sent: HashMap<_, _> = bus
            .meters
            .iter()
            .map(|it| (SecondaryAddress(it.secondary).to_string(), it.telegrams.clone()))
            .collect();
        let timing = Timing { baud: 2400, timeout: None, retries: 2 };
        let mut master =
            Master { link: BusLink { line: Box::new(InMemory(bus, Vec::new())), timing } };
        let (mut meters, mut others) = (Vec::new(), Vec::new());
        master.search("FFFFFFFF".parse().unwrap(), |address, finding| {
            match finding {
                Finding::Nothing => {}
                Finding::Meter(Reply { secondary_address, bytes, .. }) => {
                    let meter = secondary_address.unwrap().to_string();
                    assert_eq!(bytes[19..bytes.len() - 2], sent[&meter][0]);
                    meters.push(meter);
                }
                _ => others.push(format!("{address} {finding:?}")),
            }
            Ok::<_, Error>(())
        })?;
        meters.sort();
        Ok((meters, others))
    }

    fn bus(addresses: &[impl AsRef<str>]) -> Bus {
        Bus::new(addresses.iter().map(|address| Meter::new(0, address.as_ref())).collect())
    }

    #[test]
    fn finds_every_meter_of_a_batch_and_no_other() {
        for seed in 0..40 {
            let mut random = fastrand::Rng::with_seed(seed);
            let first = random.u32(..99_000_000);
            let mut addresses: Vec<_> =
                (0..30).map(|_| format!("{:08}0907070D", first + random.u32(..300))).collect();
            addresses.sort();
            addresses.dedup();
            assert_eq!(search(bus(&addresses)).unwrap(), (addresses, vec![]), "seed {seed}");
        }
    }

    #[test]
    fn a_collision_with_a_good_checksum_gives_no_wrong_value_and_seldom_hides_a_meter() {
        let mut hidden = 0;
        // Overlaid, the two name the first. For some of these values the checksum holds as well.
        for (first, second) in (0..=255).flat_map(|first| (0..8).map(move |it| (first, 31 * it))) {
            let mut bus = bus(&["100000000907070D", "100000010907070D"]);
            bus.meters[0].telegrams = vec![vec![0x01, 0x13, first]];
            bus.meters[1].telegrams = vec![vec![0x01, 0x13, second]];
            hidden += 2 - search(bus).unwrap().0.len();
        }
        // The overlay can be the very bytes of one reply, time and again, and then nothing shows.
        assert!(hidden <= 4, "{hidden}");
    }

    #[test]
    fn tells_equal_ids_apart_and_tries_hex_digits() {
        let addresses = [
            "1234567809070704",
            "123456780907070D",
            "123456782D2C070D",
            "55A000000907070D",
            "55B000000907070D",
        ];
        assert_eq!(search(bus(&addresses)).unwrap().0, addresses);
    }

    #[test]
    fn reports_twins_and_mute_meters_by_address() {
        let mut bus = bus(&["111111110907070D", "111111110907070D", "222222220907070D"]);
        bus.meters[1].telegrams = vec![vec![0x02, 0x13, 0x34, 0x12]];
        bus.meters[2].telegrams.clear();
        let others = ["111111110907070D Collision", "22222222FFFFFFFF Unidentified"];
        assert_eq!(search(bus).unwrap(), (vec![], others.map(String::from).to_vec()));
    }

    #[test]
    fn gives_up_on_a_line_that_garbles_everything() {
        let mut bus = bus(&["111111110907070D"]);
        bus.faults = vec![Fault::Noise; 10_000].into();
        assert!(matches!(search(bus), Err(Error::Noise(_))));
    }
}
