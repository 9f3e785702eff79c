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
        Search { master: self, report, unresolved: 0 }.visit(mask)?;
        Ok(self.link.send_once(&Request::reset(SELECTED))?)
    }
}

struct Search<'a, F> {
    master: &'a mut Master,
    report: F,
    unresolved: usize,
}

impl<E: From<Error>, F: FnMut(SecondaryAddress, Finding) -> Result<(), E>> Search<'_, F> {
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

    /// One collision in 256 has a good checksum, and names a meter that does not exist. A real one
    /// answers to its own address.
    fn identify(&mut self, mask: SecondaryAddress) -> Result<Finding, Error> {
        let finding = self.master.probe(Target::Secondary(mask))?;
        if let Finding::Meter(Reply { secondary_address: Some(meter), .. }) = finding
            && mask.first_wildcard_digit().is_some()
        {
            match self.master.link.exchange(&Request::select(meter)) {
                Ok(_) if mask.covers_id_of(meter) => {}
                Ok(_) | Err(Error::Silence(_) | Error::Garbled(..)) => {
                    return Ok(Finding::Collision);
                }
                Err(error) => return Err(error),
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
