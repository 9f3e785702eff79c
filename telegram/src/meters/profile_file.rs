//! The TOML form of a profile, format 1. docs/profiles.md describes it.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::names::Memory;
use super::profile::{FlagWord, Flags, Naming, Profile, RecordRule};
use crate::records::{
    Address, Code, DeviceType, Label, Manufacturer, Meaning, Qualifier, Qualifiers, Quantity, Unit,
    ValueType,
};

const FORMAT: i64 = 1;
/// Each record is looked up in its meter's rules, so their number bounds the work per telegram.
const MAX_ENTRIES: usize = 256;

/// A parsed file. Fields are checked as they are read, so that an error has its line.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ProfileFile {
    #[serde(rename = "format")]
    _format: i64,
    pub extends: Option<String>,
    /// For every `[[meter]]` that states none of its own.
    pub medium: Option<StatedMedium>,
    #[serde(default, rename = "meter")]
    pub meters: Vec<MeterSelector>,
    #[serde(default, rename = "record")]
    rules: Vec<RecordRule>,
    #[serde(default)]
    flags: Vec<Flags>,
    #[serde(default)]
    storage: BTreeMap<Number, Memory>,
    pulse_inputs: Option<Vec<u16>>,
    cooling_tariff: Option<u32>,
    total_tariffs: Option<u8>,
    #[serde(default)]
    unset_values: Vec<Hex>,
}

impl ProfileFile {
    pub fn parse(text: &str) -> Result<Self, String> {
        let located = |error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            format!("line {}: {}", 1 + before.matches('\n').count(), error.message())
        };
        // The format comes first, since a newer file may have keys that would be refused.
        let table: toml::Table = toml::from_str(text).map_err(located)?;
        match table.get("format") {
            Some(toml::Value::Integer(FORMAT)) => {}
            None if table.is_empty() => return Err("is empty".into()),
            Some(toml::Value::Integer(other)) => {
                return Err(format!("has format {other}, and this version reads format {FORMAT}"));
            }
            Some(_) => return Err(format!("needs a bare number in `format = {FORMAT}`")),
            None => {
                return Err(format!(
                    "is not a meter profile: it lacks the line `format = {FORMAT}`"
                ));
            }
        }
        let file: Self = toml::from_str(text).map_err(located)?;
        let entries = file.meters.len()
            + file.rules.len()
            + file.flags.len()
            + file.storage.len()
            + file.unset_values.len();
        if entries > MAX_ENTRIES {
            Err(format!("has {entries} entries, and the limit is {MAX_ENTRIES}"))
        } else if file
            .pulse_inputs
            .as_ref()
            .is_some_and(|inputs| inputs.len() > 3 || inputs.contains(&0))
        {
            Err("`pulse_inputs` takes up to three subunit numbers above 0".into())
        } else if file.cooling_tariff == Some(0) {
            Err("`cooling_tariff` must be above 0".into())
        } else if file.total_tariffs.is_some_and(|count| !(1..=4).contains(&count)) {
            Err("`total_tariffs` must be 1 to 4".into())
        } else {
            Ok(file)
        }
    }

    /// The profile, with whatever it leaves open taken from `base`.
    pub fn on_top_of(&self, base: &Profile) -> Profile {
        let is_kept = |inherited: &&Flags| {
            !self
                .flags
                .iter()
                .any(|own| (own.vif, &own.reading) == (inherited.vif, &inherited.reading))
        };
        let memories = self.storage.iter().map(|(number, memory)| (number.0, *memory));
        let unset_values = self.unset_values.iter().map(|hex| &hex.0);
        Profile {
            rules: [&self.rules[..], &base.rules].concat(),
            flags: self.flags.iter().chain(base.flags.iter().filter(is_kept)).cloned().collect(),
            memories: memories.chain(base.memories.iter().copied()).collect(),
            pulse_inputs: self.pulse_inputs.as_ref().unwrap_or(&base.pulse_inputs).clone(),
            cooling_tariff: self.cooling_tariff.or(base.cooling_tariff),
            total_tariffs: self.total_tariffs.or(base.total_tariffs),
            unset_values: unset_values.chain(&base.unset_values).cloned().collect(),
        }
    }
}

/// The meters that a profile is for. An empty list stands for any.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct MeterSelector {
    #[serde(deserialize_with = "manufacturer")]
    pub manufacturer: Manufacturer,
    #[serde(default)]
    versions: Vec<u8>,
    #[serde(default)]
    device_types: Vec<u8>,
    pub model: Option<Label>,
    pub medium: Option<StatedMedium>,
}

/// What a meter measures, by the name of a device type.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct StatedMedium(pub DeviceType);

impl TryFrom<String> for StatedMedium {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        DeviceType::from_name(&name.trim().replace([' ', '-'], "_")).map(Self).ok_or_else(|| {
            format!(
                "{name:?} is not a medium: use the name of a device type, such as water, \
                 warm_water, gas, heat, electricity or heat_cost_allocator"
            )
        })
    }
}

impl MeterSelector {
    /// Whether version and device type fit; the manufacturer is matched by an index.
    pub fn include(&self, address: &Address) -> bool {
        let fits = |list: &[u8], byte| list.is_empty() || list.contains(&byte);
        fits(&self.versions, address.version) && fits(&self.device_types, address.device_type.0)
    }

    /// Higher for entries that say more, which take precedence.
    pub fn precision(&self) -> (bool, bool) {
        (!self.versions.is_empty(), !self.device_types.is_empty())
    }
}

fn manufacturer<'de, D: serde::Deserializer<'de>>(source: D) -> Result<Manufacturer, D::Error> {
    String::deserialize(source)?.trim().parse().map_err(serde::de::Error::custom)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RuleEntry {
    dif: Option<HeaderCode>,
    vif: HeaderCode,
    quantity: Option<Quantity>,
    unit: Option<Unit>,
    exponent: Option<i8>,
    #[serde(rename = "type")]
    kind: Option<ValueType>,
    qualifiers: Option<Vec<Qualifier>>,
    reading: Option<Identifier>,
}

impl TryFrom<RuleEntry> for RecordRule {
    type Error = &'static str;

    fn try_from(entry: RuleEntry) -> Result<Self, Self::Error> {
        let RuleEntry { dif, vif, quantity, unit, exponent, kind, qualifiers, reading } = entry;
        if exponent.is_some_and(|exponent| !(-12..=12).contains(&exponent)) {
            return Err("`exponent` must be -12 to 12");
        }
        let redefines = quantity.is_some()
            || unit.is_some()
            || exponent.is_some()
            || kind.is_some()
            || qualifiers.is_some();
        let meaning = redefines.then(|| {
            let base = match quantity {
                Some(Quantity::ErrorFlags) => Meaning::bare(Quantity::ErrorFlags, ValueType::Bits),
                Some(date @ (Quantity::Date | Quantity::DateTime)) => {
                    Meaning::bare(date, ValueType::Date)
                }
                Some(quantity) => Meaning::bare(quantity, ValueType::Signed),
                None => Meaning::standard(&vif.0),
            };
            let kind = kind.unwrap_or(base.kind);
            Meaning {
                unit: unit.or(base.unit).filter(|_| kind != ValueType::Date),
                exponent: exponent.unwrap_or(base.exponent),
                qualifiers: qualifiers.map_or(base.qualifiers, |list| Qualifiers::of(&list)),
                kind,
                ..base
            }
        });
        let naming = match reading {
            None => Naming::General,
            Some(name) if name.0 == "none" => Naming::Never,
            Some(name) => Naming::As(name.0),
        };
        Ok(Self { dif: dif.map(|dif| dif.0), vif: vif.0, meaning, naming })
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FlagsEntry {
    vif: Option<HeaderCode>,
    #[serde(default)]
    bits: BTreeMap<Number, Label>,
    field: Option<[u8; 2]>,
    #[serde(default)]
    values: BTreeMap<Number, Label>,
    reading: Option<Identifier>,
}

impl TryFrom<FlagsEntry> for Flags {
    type Error = String;

    fn try_from(entry: FlagsEntry) -> Result<Self, String> {
        let width = if entry.vif.is_some() { u64::BITS } else { u8::BITS };
        let word = |low: u64, high: u64, value: u64, text: Label| {
            if low > high || high >= width.into() {
                return Err(format!("bits count from 0 to {}, the lower one first", width - 1));
            }
            let largest = u64::MAX >> (63 - (high - low));
            if value > largest {
                return Err(format!("{value} does not fit bits {low} to {high}"));
            }
            let text = if entry.reading.is_some() { text } else { Identifier::try_from(text)?.0 };
            Ok(FlagWord { mask: largest << low, value: value << low, text })
        };
        let bits = entry.bits.into_iter().map(|(bit, text)| word(bit.0, bit.0, 1, text));
        let values = entry.values.into_iter().map(|(value, text)| {
            let [low, high] =
                entry.field.ok_or("`values` needs `field = [lowest bit, highest bit]`")?;
            word(low.into(), high.into(), value.0, text)
        });
        let words = bits.chain(values).collect::<Result<Vec<_>, _>>()?;
        if !(1..=MAX_ENTRIES).contains(&words.len()) {
            return Err(format!("[[flags]] needs 1 to {MAX_ENTRIES} `bits` or `values`"));
        }
        Ok(Self {
            vif: entry.vif.map(|vif| vif.0),
            words,
            reading: entry.reading.map(|name| name.0),
        })
    }
}

/// A name that is safe in topics, columns and JSON keys.
#[derive(Deserialize)]
#[serde(try_from = "Label")]
struct Identifier(Label);

impl TryFrom<Label> for Identifier {
    type Error = String;

    fn try_from(name: Label) -> Result<Self, String> {
        let is_allowed = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_');
        if (1..=64).contains(&name.len()) && name.bytes().all(is_allowed) {
            Ok(Self(name))
        } else {
            Err(format!("{name:?} is not a name: use up to 64 of a-z, 0-9 and _"))
        }
    }
}

/// A number as a TOML key, which is always text.
#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(try_from = "String")]
struct Number(u64);

impl TryFrom<String> for Number {
    type Error = String;

    fn try_from(key: String) -> Result<Self, String> {
        key.parse().map(Self).map_err(|_| format!("{key:?} is not a decimal number"))
    }
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Hex(Vec<u8>);

impl TryFrom<String> for Hex {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let digits: String =
            text.split_whitespace().map(|part| part.trim_start_matches("0x")).collect();
        hex::decode(digits).map(Self).map_err(|_| format!("{text:?} is not bytes in hex"))
    }
}

/// A DIF or VIF with its extensions.
#[derive(Deserialize)]
#[serde(try_from = "Hex")]
struct HeaderCode(Code);

impl TryFrom<Hex> for HeaderCode {
    type Error = &'static str;

    fn try_from(bytes: Hex) -> Result<Self, Self::Error> {
        Code::new(&bytes.0)
            .map(Self)
            .ok_or("a DIF or VIF has 1 to 11 bytes, all but the last with bit 7 set")
    }
}
