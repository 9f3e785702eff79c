//! The configuration file: settings that stand for flags, and the user's meters.
//!
//! No message quotes a value from the file, as any of them might be a misplaced key.

mod edit;
mod parse;
mod settings;

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use wmbus_files::text::{self, TextError};
use wmbus_telegram::{Key, KeyStore, MeterId};
use zeroize::Zeroizing;

pub(crate) use edit::{BrokerLogin, Change, save};
pub(crate) use parse::check_name;
pub(crate) use settings::{Form, Section, Setting};

/// The file that the service reads.
pub(crate) const SYSTEM_PATH: &str = "/etc/wmbus-rx/config.toml";
/// The version of the format that is written, and the highest that is read.
const VERSION: i64 = 1;
/// Room for about 10,000 meters.
const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(Default)]
pub(crate) struct Config {
    pub path: PathBuf,
    pub entries: Vec<ConfiguredValue>,
    pub meters: Vec<ConfiguredMeter>,
    /// The file is in a legacy code page, and nothing in it says which.
    pub is_encoding_guessed: bool,
}

/// A setting that the file gives.
pub(crate) struct ConfiguredValue {
    pub setting: &'static Setting,
    /// As they would be typed after the flag. A switch has `true` or `false`.
    pub values: Vec<Zeroizing<String>>,
    line: usize,
}

/// One `[[meter]]` table.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ConfiguredMeter {
    pub id: MeterId,
    pub name: Option<String>,
    pub key: Option<Key>,
}

impl ConfiguredMeter {
    /// Lists the meter, with its key and its name.
    pub fn add_to(&self, keys: &mut KeyStore) {
        if let Some(key) = &self.key {
            keys.insert(self.id, key.clone());
        }
        keys.set_name(self.id, self.name.as_deref().unwrap_or_default());
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ConfigError {
    #[error("{}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: TextError },
    #[error("{}, line {line}: {message}", path.display())]
    Invalid { path: PathBuf, line: usize, message: String },
    #[error("cannot write {}: {cause}{}", path.display(), sudo_hint(cause))]
    Unwritable { path: PathBuf, cause: io::Error },
}

fn sudo_hint(cause: &io::Error) -> &'static str {
    match cause.kind() {
        io::ErrorKind::PermissionDenied => "; use sudo, or --config with a file of your own",
        _ => "",
    }
}

impl ConfigError {
    /// Why the file could not be opened, if that is the trouble.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        match self {
            Self::Unreadable { cause: TextError::Io(error), .. } => Some(error.kind()),
            _ => None,
        }
    }
}

impl Config {
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        Self::from_bytes(path, &read_bytes(path)?)
    }

    /// [`load`](Self::load) for a file in memory.
    pub fn from_bytes(path: &Path, bytes: &[u8]) -> Result<Self, ConfigError> {
        let is_utf16 = matches!(bytes, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]) || bytes.contains(&0);
        let is_encoding_guessed = !is_utf16 && str::from_utf8(bytes).is_err();
        Ok(Self { is_encoding_guessed, ..parse::parse(path, &decode(path, bytes)?)? })
    }

    /// What a file that does not exist yet amounts to.
    pub fn empty(path: &Path) -> Self {
        Self { path: path.to_owned(), ..Self::default() }
    }

    pub fn entry(&self, section: Section, key: &str) -> Option<&ConfiguredValue> {
        self.entries.iter().find(|it| it.setting.section == section && it.setting.key == key)
    }

    /// A path in the file counts from the file's folder, as a service has no useful working folder.
    pub fn resolve(&self, path: &str) -> PathBuf {
        match path.strip_prefix("~/").zip(dirs::home_dir()) {
            Some((rest, home)) => home.join(rest),
            None => self.path.parent().unwrap_or(Path::new("")).join(path),
        }
    }

    /// The error for a value that is refused.
    pub fn refuse(&self, entry: &ConfiguredValue, cause: impl Display) -> ConfigError {
        let message = format!("`{}`: {cause}", entry.setting.key);
        ConfigError::Invalid { path: self.path.clone(), line: entry.line, message }
    }

    /// This file and the key files that it names, where they hold secrets and anyone may read them.
    pub fn exposed_files(&self) -> Vec<PathBuf> {
        let has_secrets = self.meters.iter().any(|meter| meter.key.is_some())
            || self.entries.iter().any(ConfiguredValue::is_secret);
        let key_files = self.entry(Section::Keys, "files").into_iter().flat_map(|it| &it.values);
        let files = key_files.map(|path| self.resolve(path));
        let files = has_secrets.then(|| self.path.clone()).into_iter().chain(files);
        files.filter(|path| is_readable_by_others(path)).collect()
    }
}

impl ConfiguredValue {
    /// The value of a setting that has only one.
    pub fn value(&self) -> &str {
        self.values.first().map_or("", |value| value)
    }

    fn is_secret(&self) -> bool {
        let has_password = || {
            let place = self.value().split_once("://").map_or(self.value(), |(_, place)| place);
            place.rsplit_once('@').is_some_and(|(login, _)| login.contains(':'))
        };
        self.setting.key.ends_with("password") || self.setting.key == "url" && has_password()
    }
}

fn read_bytes(path: &Path) -> Result<Zeroizing<Vec<u8>>, ConfigError> {
    text::read_bytes(path, MAX_FILE_BYTES)
        .map_err(|cause| ConfigError::Unreadable { path: path.to_owned(), cause })
}

fn decode(path: &Path, bytes: &[u8]) -> Result<Zeroizing<String>, ConfigError> {
    text::decode(bytes)
        .map(Zeroizing::new)
        .map_err(|cause| ConfigError::Unreadable { path: path.to_owned(), cause })
}

#[cfg(unix)]
fn is_readable_by_others(path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let is_open =
        |path: &Path| path.metadata().is_ok_and(|it| it.is_file() && it.mode() & 0o004 != 0);
    // A wmbusmeters folder, unless others cannot enter it.
    let may_be_entered = path.metadata().is_ok_and(|it| it.mode() & 0o001 != 0);
    let mut members = path.read_dir().into_iter().flatten().flatten();
    is_open(path) || may_be_entered && members.any(|member| is_open(&member.path()))
}

#[cfg(not(unix))]
fn is_readable_by_others(_: &Path) -> bool {
    false
}
