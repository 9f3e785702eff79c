//! One table of the configuration, from which typed values are read.
//!
//! No message quotes a value, as any of them might be a misplaced key.

use std::fmt::Display;
use std::ops::Range;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use toml_edit::{Item, TableLike, Value};
use zeroize::Zeroizing;

use crate::misplaced;

/// Every table of settings, with its keys.
pub(super) const TABLES: [(&str, &[&str]); 7] = [
    (
        "radio",
        &["device", "gain", "ppm", "band", "bias_tee", "rate", "center", "sources", "source_ca"],
    ),
    (
        "mqtt",
        &[
            "url",
            "user",
            "password",
            "name",
            "prefix",
            "discovery",
            "only",
            "ca",
            "cert",
            "key",
            "silent_after",
        ],
    ),
    ("keys", &["files", "columns", "sheets", "kem_password"]),
    ("decoding", &["profiles", "state_dir", "threads", "no_repair"]),
    ("output", &["format", "only_configured"]),
    ("web", &["address", "tls", "cert", "key", "names", "state"]),
    ("history", &["file", "route", "keep_days"]),
];
pub(super) const METER_KEYS: &[&str] = &["id", "manufacturer", "device_type", "name", "key"];

/// A mistake, at a byte of the text.
pub(super) struct Mistake {
    pub offset: usize,
    pub message: String,
}

pub(super) type Result<T, E = Mistake> = std::result::Result<T, E>;

pub(super) fn mistake(span: Option<Range<usize>>, message: impl Into<String>) -> Mistake {
    Mistake { offset: span.map_or(0, |span| span.start), message: message.into() }
}

pub(super) struct Table<'a> {
    /// All of the file.
    text: &'a str,
    folder: &'a Path,
    /// With the dashes that flags have turned into underscores.
    entries: Vec<(String, Option<Range<usize>>, &'a Item)>,
}

impl<'a> Table<'a> {
    /// Refuses any key but the `known` ones. `title` is the table's, with its brackets.
    pub fn new(
        text: &'a str,
        folder: &'a Path,
        title: &str,
        table: Option<&'a dyn TableLike>,
        known: &[&str],
    ) -> Result<Self> {
        let mut this = Self { text, folder, entries: Vec::new() };
        for (name, item) in table.into_iter().flat_map(TableLike::iter) {
            let (key, span) = (name.replace('-', "_"), table.and_then(|it| key_span(it, name)));
            if !known.contains(&&*key) {
                return Err(mistake(
                    span,
                    unknown_key(name, &format!(" in {title}"), known.iter().copied()),
                ));
            } else if this.item(&key).is_some() {
                return Err(mistake(span, format!("`{key}` is given twice")));
            }
            this.entries.push((key, span, item));
        }
        Ok(this)
    }

    fn item(&self, key: &str) -> Option<&'a Item> {
        self.entries.iter().find(|entry| entry.0 == key).map(|entry| entry.2)
    }

    pub fn refuse(&self, key: &str, message: impl Into<String>) -> Mistake {
        mistake(
            self.entries.iter().find(|entry| entry.0 == key).and_then(|it| it.1.clone()),
            message,
        )
    }

    /// `key` makes no sense without `needed`.
    pub fn needs(&self, key: &str, needed: &str) -> Result<()> {
        match self.item(key).is_some() && self.item(needed).is_none() {
            true => Err(self.refuse(key, format!("`{key}` needs `{needed}` in the same table"))),
            false => Ok(()),
        }
    }

    /// A value that may be a key or a password.
    pub fn secret(&self, key: &str) -> Result<Option<Zeroizing<String>>> {
        let text = |item: &Item| item.as_value().and_then(|value| self.scalar(value));
        let misshapen =
            || self.refuse(key, format!("`{key}` must be a text in quotes, or a number"));
        self.item(key).map(|item| text(item).ok_or_else(misshapen)).transpose()
    }

    pub fn value<T, E: Display>(
        &self,
        key: &str,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> Result<Option<T>> {
        self.secret(key)?.map(|text| self.parse(key, &text, parse)).transpose()
    }

    /// One value, or a list of them.
    pub fn values<T, E: Display>(
        &self,
        key: &str,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> Result<Vec<T>> {
        let Some(list) = self.item(key).and_then(Item::as_array) else {
            return Ok(Vec::from_iter(self.value(key, parse)?));
        };
        let misshapen = || self.refuse(key, format!("`{key}` must be a list of texts"));
        list.iter()
            .map(|it| self.parse(key, &self.scalar(it).ok_or_else(misshapen)?, &parse))
            .collect()
    }

    pub fn switch(&self, key: &str) -> Result<Option<bool>> {
        let misshapen = || self.refuse(key, format!("`{key}` must be true or false, unquoted"));
        self.item(key).map(|item| item.as_bool().ok_or_else(misshapen)).transpose()
    }

    pub fn choice<T: ValueEnum>(&self, key: &str) -> Result<Option<T>> {
        let names = T::value_variants()
            .iter()
            .filter_map(|it| Some(it.to_possible_value()?.get_name().to_owned()));
        let advice = format!("write one of {}", names.collect::<Vec<_>>().join(", "));
        self.value(key, |text| T::from_str(text, true).map_err(|_| &advice))
    }

    pub fn path(&self, key: &str) -> Result<Option<PathBuf>> {
        self.value(key, |text| self.resolve(text))
    }

    /// A path in the file counts from the file's folder, as a service has no useful working folder.
    pub fn resolve(&self, path: &str) -> Result<PathBuf, &'static str> {
        match path.strip_prefix("~/").zip(dirs::home_dir()) {
            _ if path.is_empty() => Err("the path is empty"),
            Some((rest, home)) => Ok(home.join(rest)),
            None => Ok(self.folder.join(path)),
        }
    }

    fn parse<T, E: Display>(
        &self,
        key: &str,
        text: &str,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> Result<T> {
        misplaced::note(&[text.into()]);
        let outcome = match misplaced::is_key(key, text) {
            true => Err("this looks like a key, which belongs in a [[meter]] table".into()),
            false => parse(text).map_err(|cause| cause.to_string()),
        };
        outcome.map_err(|cause| self.refuse(key, format!("`{key}`: {cause}")))
    }

    /// A number is taken as it was written: `0x12345678` and `1234e567` are ids, not other numbers.
    fn scalar(&self, value: &Value) -> Option<Zeroizing<String>> {
        Some(Zeroizing::new(match value {
            Value::String(text) => text.value().clone(),
            Value::Integer(_) | Value::Float(_) => self.text.get(value.span()?)?.replace('_', ""),
            _ => return None,
        }))
    }
}

pub(super) fn key_span(table: &dyn TableLike, key: &str) -> Option<Range<usize>> {
    table.key(key)?.span().or_else(|| table.get(key)?.span())
}

/// Names the table that has this key, or else the nearest of the `known` ones.
pub(super) fn unknown_key<'a>(
    name: &str,
    place: &str,
    known: impl Iterator<Item = &'a str> + Clone,
) -> String {
    let all = known.clone().collect::<Vec<_>>().join(", ");
    // A line such as `12345678 = "KEY"`, or the other way round, is not repeated.
    let is_word = name.len() <= 24
        && name.bytes().all(|byte| byte.is_ascii_alphabetic() || b"_-".contains(&byte))
        && !(name.len() >= 8 && name.bytes().all(|byte| byte.is_ascii_hexdigit()));
    if !is_word {
        return format!("unknown key{place}; the valid ones are {all}");
    }
    let key = name.to_ascii_lowercase().replace('-', "_");
    let home = match key.as_str() {
        key if known.clone().any(|known| known == key) => None,
        "version" => Some("at the top, before any table".to_owned()),
        key if METER_KEYS.contains(&key) => Some("in a [[meter]] table".to_owned()),
        _ => TABLES
            .iter()
            .find(|(_, keys)| keys.contains(&&*key))
            .map(|(name, _)| format!("in [{name}]")),
    };
    if let Some(home) = home {
        return format!("unknown key `{name}`{place}; it belongs {home}");
    }
    // A key that begins with another, as `username` does, is nearer than any misspelling.
    let means_url = ["host", "broker", "server", "port", "address"].contains(&&*key);
    let likeness = |known: &str| {
        f64::from(u8::from(key.starts_with(known) || means_url && known == "url"))
            + strsim::normalized_damerau_levenshtein(&key, known)
    };
    let nearest = known.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default();
    format!("unknown key `{name}`{place}; the nearest is `{nearest}` (of {all})")
}
