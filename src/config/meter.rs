//! The user's own meters.

use wmbus_telegram::keys::{MeterKind, Redactor};
use wmbus_telegram::{DeviceType, Key, KeyStore, MeterId, parse_id};

use super::table::{Result, Table};

const MAX_NAME_CHARS: usize = 100;

/// One `[[meter]]` table.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ConfiguredMeter {
    pub id: MeterId,
    pub kind: MeterKind,
    pub name: Option<String>,
    pub key: Option<Key>,
}

impl ConfiguredMeter {
    /// `None` without an id.
    pub(super) fn read(table: &Table) -> Result<Option<Self>> {
        let text = |key| Ok(table.secret(key)?.filter(|text| !text.trim().is_empty()));
        let Some(id) = text("id")? else { return Ok(None) };
        let id = parse_id(&id).map_err(|error| table.refuse("id", format!("`id`: {error}")))?;
        let name = text("name")?.map(|name| name.trim().to_owned());
        name.as_deref().map_or(Ok(()), check_name).map_err(|cause| table.refuse("name", cause))?;
        // As wmbusmeters writes it.
        let key = text("key")?.filter(|key| !key.eq_ignore_ascii_case("nokey"));
        let key = key.map(|key| key.parse::<Key>()).transpose();
        let key = key.map_err(|error| table.refuse("key", error.to_string()))?;
        let manufacturer = table.value("manufacturer", str::parse)?;
        let kind =
            MeterKind { manufacturer, device_type: table.value("device_type", parse_device_type)? };
        Ok(Some(Self { id, kind, name, key }))
    }

    /// Whether one meter could be both.
    pub fn overlaps(&self, other: &Self) -> bool {
        fn may_agree<T: ToString>(one: Option<T>, other: Option<T>) -> bool {
            one.zip(other).is_none_or(|(one, other)| one.to_string() == other.to_string())
        }
        self.id == other.id
            && may_agree(self.kind.manufacturer, other.kind.manufacturer)
            && may_agree(self.kind.device_type, other.kind.device_type)
    }

    /// Lists the meter, with its key and its name.
    pub fn add_to(&self, keys: &mut KeyStore) {
        if let Some(key) = &self.key {
            keys.insert(self.id, key.clone());
        }
        keys.list_kind(self.id, self.kind, self.name.as_deref().unwrap_or_default());
    }
}

fn parse_device_type(text: &str) -> Result<DeviceType, &'static str> {
    let mut all = (0..=u8::MAX).map(DeviceType);
    all.find(|it| it.to_string().eq_ignore_ascii_case(text))
        .ok_or("write the type as `scan --format json` shows it, such as cold_water")
}

/// Why a text cannot be a meter's name.
pub(crate) fn check_name(name: &str) -> Result<(), String> {
    if Redactor::new(&KeyStore::new()).redact(name) != name || name.parse::<Key>().is_ok() {
        Err("the name looks like a key, and names are shown everywhere".into())
    } else if name.chars().count() > MAX_NAME_CHARS {
        Err(format!("the name is longer than {MAX_NAME_CHARS} characters"))
    } else {
        Ok(())
    }
}
