//! The make and medium that a route names, against those that are heard.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use wmbus_files::table::{Medium, fold};
use wmbus_telegram::{DeviceType, Manufacturer};

static MAKERS: LazyLock<BTreeMap<String, String>> =
    LazyLock::new(|| toml::from_str(include_str!("makes.toml")).expect("a test reads this file"));

/// The length of a DIN 43863-5 number such as `8 KAM 01 12345678`, without its gaps.
const DIN_NUMBER_LETTERS: usize = 14;

/// What a row of the route says its meter is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Expected {
    /// Codes separated by spaces, of which the meter sends one. Empty for any.
    pub makes: String,
    pub medium: Option<Medium>,
}

/// The codes of the maker in a cell, which holds a code or a name.
pub(super) fn make_codes(cell: &str) -> Option<String> {
    let name = Some(fold(cell)).filter(|name| !name.is_empty())?;
    let maker = MAKERS.iter().find(|(maker, _)| name.starts_with(*maker));
    let code = || Some(cell.parse::<Manufacturer>().ok()?.to_string());
    maker.map(|(_, codes)| codes.clone()).or_else(code)
}

/// The codes of the maker that a meter's full number names. Three letters before a bare id are not
/// taken for one, as offices write `WMZ` or `HKV` there.
pub(super) fn make_in_id(cell: &str) -> Option<String> {
    let number = Some(cell).filter(|cell| cell.len() >= DIN_NUMBER_LETTERS).map(fold);
    let number = number.filter(|number| number.len() == DIN_NUMBER_LETTERS)?;
    let code = make_codes(number.get(1..4)?)?;
    // The radio module of a meter may send another of its maker's codes.
    let kin = MAKERS.values().filter(|codes| codes.contains(&code)).flat_map(|it| it.split(' '));
    let mut codes = vec![code.as_str()];
    kin.for_each(|other| codes.extend((!codes.contains(&other)).then_some(other)));
    Some(codes.join(" "))
}

impl Expected {
    pub fn admits_make(&self, make: Manufacturer) -> bool {
        self.makes.is_empty() || self.makes.split(' ').any(|code| code.as_bytes() == make.letters())
    }

    /// `unit` is that of the sender's total, if one was read.
    pub fn admits_medium(&self, kind: DeviceType, unit: Option<&str>) -> bool {
        let media = self.medium.and_then(|named| Some((named, possible_media(kind, unit)?)));
        media.is_none_or(|(named, heard)| heard.iter().any(|medium| named.agrees_with(*medium)))
    }

    /// Such as `KAM or KAW water`.
    pub fn describe(&self) -> String {
        let medium = self.medium.map_or("", Medium::name);
        format!("{} {medium}", self.makes.replace(' ', " or ")).trim().into()
    }
}

/// What a sender may measure, by the device types of EN 13757-7. `None` if anything.
fn possible_media(kind: DeviceType, unit: Option<&str>) -> Option<&'static [Medium]> {
    use Medium::*;
    Some(match (kind.0, unit) {
        (0x02, _) => &[Electricity],
        (0x03, _) => &[Gas],
        (0x04 | 0x0C, _) => &[Heat],
        (0x06 | 0x15, _) => &[HotWater],
        (0x07 | 0x17, _) => &[Water],
        (0x08, _) => &[Allocator],
        (0x0A | 0x0B, _) => &[Cooling],
        (0x0D, _) => &[Heat, Cooling],
        (0x16, _) => &[ColdWater],
        _ if !has_register(kind) => &[],
        // A radio module or a maker's own type: only the unit tells.
        (_, Some("HCA")) => &[Allocator],
        (_, Some("m3")) => &[Water, Gas],
        (_, Some("kWh" | "MJ" | "Mcal")) => &[Heat, Cooling, Electricity],
        _ => return None,
    })
}

/// Whether a device is read for a count, unlike a smoke detector or a room sensor.
pub(crate) fn has_register(kind: DeviceType) -> bool {
    !matches!(kind.0, 0x14 | 0x18..=0x21 | 0x2A)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn makers_are_named_by_code_name_or_full_number() {
        assert_eq!(make_codes("kam").unwrap(), "KAM");
        assert_eq!(make_codes("Landis+Gyr GmbH").unwrap(), "LUG LGZ LSE");
        assert_eq!(make_codes("unknown"), None);
        assert_eq!(make_in_id("8 KAM 01 1234 5678").unwrap(), "KAM KAW");
        assert_eq!(make_in_id("WMZ12345678"), None);
    }

    #[test]
    fn only_a_contradiction_turns_a_sender_away() {
        let hot = Expected { makes: String::new(), medium: Some(Medium::HotWater) };
        for (kind, unit, is_admitted) in [
            (0x06, None, true),
            (0x07, None, true),
            (0x16, None, false),
            (0x1A, None, false),
            (0x37, None, true),
            (0x37, Some("m3"), true),
            (0x80, Some("HCA"), false),
        ] {
            assert_eq!(hot.admits_medium(DeviceType(kind), unit), is_admitted, "{kind}");
        }
    }
}
