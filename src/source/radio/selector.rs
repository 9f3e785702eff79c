//! The dongles as `rtl_sdr` numbers them, and the words that choose one.
//!
//! `rtl_sdr -d` reads its argument as a C number before it tries serials, so with two dongles the
//! serial `00000001` is the octal index 1. Its order is libusb's, which sysfs does not show.

/// No computer has more, so a larger number is never taken for an index.
const MAX_DONGLES: usize = 32;

/// One line of the list with which `rtl_sdr` starts.
#[derive(Debug, PartialEq)]
pub(super) struct ListedDongle {
    pub index: usize,
    pub product: String,
    /// Empty without the permission to open it.
    pub serial: String,
}

impl ListedDongle {
    /// Reads `0:  Realtek, RTL2838UHIDIR, SN: 00000001`.
    pub fn parse(line: &str) -> Option<Self> {
        let (index, rest) = line.split_once(':')?;
        let (names, serial) = rest.rsplit_once(", SN:")?;
        let product = names.split_once(',').map_or(names, |(_maker, product)| product);
        Some(Self {
            index: index.trim().parse().ok()?,
            product: product.trim().to_owned(),
            serial: serial.trim().to_owned(),
        })
    }

    /// The serial, which still holds after replugging, unless it could mean another dongle.
    pub fn selector(&self, all: &[Self]) -> String {
        let is_word = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
        let is_clear = !self.serial.is_empty()
            && self.serial.chars().all(is_word)
            && !is_index(&self.serial)
            && all.iter().filter(|other| other.serial == self.serial).count() == 1;
        if is_clear { self.serial.clone() } else { self.index.to_string() }
    }
}

fn is_index(selector: &str) -> bool {
    selector.len() <= 2 && selector.parse::<usize>().is_ok()
}

/// The index that `rtl_sdr` would take this serial for.
pub(super) fn mistaken_index(selector: &str) -> Option<usize> {
    let digits = selector.strip_prefix('0').filter(|_| !is_index(selector))?;
    let index = match digits.strip_prefix(['x', 'X']) {
        Some(hex) => usize::from_str_radix(hex, 16),
        None => usize::from_str_radix(digits, 8),
    };
    index.ok().filter(|index| *index < MAX_DONGLES)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_serial_is_offered_only_where_it_means_one_dongle() {
        let serials = ["00000001", "00000002", "00000002", "cellar", "0", "", "a b"];
        let line = |(index, serial)| format!("{index}:  Realtek, RTL2838UHIDIR, SN: {serial}");
        let lines = serials.iter().enumerate().map(line);
        let all: Vec<_> = lines.filter_map(|line| ListedDongle::parse(line.trim())).collect();
        let selectors: Vec<_> = all.iter().map(|dongle| dongle.selector(&all)).collect();
        assert_eq!(selectors, ["00000001", "1", "2", "cellar", "4", "5", "6"]);
        assert_eq!(all[0].product, "RTL2838UHIDIR");
        assert_eq!(ListedDongle::parse("Using device 0: Generic RTL2832U OEM"), None);
    }

    #[test]
    fn serials_with_leading_zeros_read_as_octal() {
        let selectors = ["00000001", "00000010", "0x2", "00000008", "00000101", "1", "01", "roof"];
        let expected = [Some(1), Some(8), Some(2), None, None, None, None, None];
        assert_eq!(selectors.map(mistaken_index), expected);
    }
}
