//! The configuration file, as typed settings and the user's meters.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};

use toml_edit::{Document, Item, TableLike};
use wmbus_files::text::{self, TextError};
use wmbus_telegram::MeterId;
use wmbus_telegram::keys::MeterKind;
use zeroize::Zeroizing;

use super::broker::BrokerArgs;
use super::decoding::DecodeArgs;
use super::history::HistoryArgs;
use super::meter::ConfiguredMeter;
use super::page::WebArgs;
use super::radio::{DeviceArgs, ReceiverArgs};
use super::sources::Sources;
use super::syntax::{line_of, syntax_mistake};
use super::table::{METER_KEYS, Mistake, TABLES, Table, key_span, mistake, unknown_key};
use crate::messages::warn;
use crate::output::Format;

/// The file that the service reads.
pub(crate) const SYSTEM_PATH: &str = "/etc/wmbus-rx/config.toml";
/// The version of the format that is written, and the highest that is read.
pub(super) const VERSION: i64 = 1;
/// Room for about 10,000 meters.
pub(super) const MAX_FILE_BYTES: u64 = 1 << 20;

/// The settings have the types of the flags that they stand for. Each type's `or` puts the two together.
#[derive(Default)]
pub(crate) struct Config {
    pub path: PathBuf,
    pub device: DeviceArgs,
    pub receiver: ReceiverArgs,
    pub sources: Sources,
    pub broker: BrokerArgs,
    pub decoding: DecodeArgs,
    pub format: Option<Format>,
    pub only_configured: bool,
    pub web: WebArgs,
    pub history: HistoryArgs,
    pub meters: Vec<ConfiguredMeter>,
    /// The file is in a legacy code page, and nothing in it says which.
    is_encoding_guessed: bool,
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
    /// The file that `--config` names, or no settings at all.
    pub fn named(decoding: &DecodeArgs) -> Result<Self, ConfigError> {
        decoding.config.as_deref().map_or_else(|| Ok(Self::default()), Self::load)
    }

    /// Reads the file, and warns of what is odd about it.
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        let config = Self::from_bytes(path, &read_bytes(path)?)?;
        if config.is_encoding_guessed {
            let path = path.display();
            warn(format_args!(
                "{path} is not in UTF-8, so its names may be misread; save it as UTF-8"
            ));
        }
        let has_secrets = config.meters.iter().any(|meter| meter.key.is_some())
            || config.broker.has_password()
            || config.sources.has_password()
            || config.decoding.kem_password.is_some();
        let files =
            has_secrets.then_some(&config.path).into_iter().chain(&config.decoding.key_files);
        for path in files.filter(|path| is_readable_by_others(path)) {
            let (path, rights) = (path.display(), if path.is_dir() { "o-rx" } else { "o-r" });
            warn(format_args!(
                "{path} holds keys or passwords, and others can read it; chmod {rights} {path}"
            ));
        }
        Ok(config)
    }

    /// [`load`](Self::load) for a file in memory.
    pub fn from_bytes(path: &Path, bytes: &[u8]) -> Result<Self, ConfigError> {
        let is_utf16 = matches!(bytes, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]) || bytes.contains(&0);
        let is_encoding_guessed = !is_utf16 && str::from_utf8(bytes).is_err();
        Ok(Self { is_encoding_guessed, ..Self::parse(path, &decode(path, bytes)?)? })
    }

    pub(super) fn parse(path: &Path, text: &str) -> Result<Self, ConfigError> {
        read_document(path, text).map_err(|Mistake { offset, message }| ConfigError::Invalid {
            path: path.to_owned(),
            line: line_of(text, offset),
            message,
        })
    }

    /// What a file that does not exist yet amounts to.
    pub fn empty(path: &Path) -> Self {
        Self { path: path.to_owned(), ..Self::default() }
    }

    /// The meters, without their names and keys.
    pub fn listed(&self) -> Vec<(MeterId, MeterKind)> {
        self.meters.iter().map(|meter| (meter.id, meter.kind)).collect()
    }
}

/// The whole file is checked, whichever part a command uses.
fn read_document(path: &Path, text: &str) -> Result<Config, Mistake> {
    let document = Document::parse(text).map_err(|error| syntax_mistake(text, &error))?;
    let (root, folder) = (document.as_table(), path.parent().unwrap_or(Path::new("")));
    // First, as a later version may have keys that this one does not know.
    root.get("version").map_or(Ok(()), check_version)?;
    let known = ["version", "meter"].into_iter().chain(TABLES.map(|(name, _)| name));
    if let Some((name, _)) = root.iter().find(|(name, _)| !known.clone().any(|it| it == *name)) {
        return Err(mistake(key_span(root, name), unknown_key(name, "", known)));
    }
    let [radio, mqtt, keys, decoding, output, web, history] = TABLES.map(|(name, known)| {
        let misshapen =
            || mistake(key_span(root, name), format!("write this as a table, [{name}]"));
        let table = root.get(name).map(|item| item.as_table_like().ok_or_else(misshapen));
        Table::new(text, folder, &format!("[{name}]"), table.transpose()?, known)
    });
    let (radio, decoding, output) = (radio?, decoding?, output?);
    Ok(Config {
        path: path.to_owned(),
        device: DeviceArgs::read(&radio)?,
        receiver: ReceiverArgs::read(&radio, &decoding)?,
        sources: Sources::read(&radio)?,
        broker: BrokerArgs::read(&mqtt?)?,
        decoding: DecodeArgs::read(&keys?, &decoding)?,
        format: output.choice("format")?,
        only_configured: output.switch("only_configured")?.unwrap_or(false),
        web: WebArgs::read(&web?)?,
        history: HistoryArgs::read(&history?)?,
        meters: read_meters(text, root)?,
        is_encoding_guessed: false,
    })
}

fn read_meters(text: &str, root: &toml_edit::Table) -> Result<Vec<ConfiguredMeter>, Mistake> {
    let Some(item) = root.get("meter") else { return Ok(Vec::new()) };
    let tables: Option<Vec<(&dyn TableLike, _)>> = match item.as_array_of_tables() {
        Some(tables) => Some(tables.iter().map(|it| (it as &dyn TableLike, it.span())).collect()),
        None => item.as_array().and_then(|list| {
            list.iter()
                .map(|it| Some((it.as_inline_table()? as &dyn TableLike, it.span())))
                .collect()
        }),
    };
    let misshapen =
        || mistake(key_span(root, "meter"), "write [[meter]], with two brackets, for each meter");
    let mut meters: Vec<ConfiguredMeter> = Vec::new();
    // For each id: the places of its meters in `meters`, and in the text.
    let mut places: HashMap<MeterId, Vec<(usize, usize)>> = HashMap::new();
    for (table, span) in tables.ok_or_else(misshapen)? {
        let table = Table::new(text, Path::new(""), "[[meter]]", Some(table), METER_KEYS)?;
        let meter = ConfiguredMeter::read(&table)?
            .ok_or_else(|| mistake(span, "this [[meter]] has no `id`"))?;
        let namesakes = places.entry(meter.id).or_default();
        if let Some((_, offset)) =
            namesakes.iter().find(|(index, _)| meters[*index].overlaps(&meter))
        {
            let advice =
                "two meters with one id need a `manufacturer` or a `device_type` that differs";
            return Err(table.refuse(
                "id",
                format!(
                    "meter {} is already on line {}; {advice}",
                    meter.id,
                    line_of(text, *offset)
                ),
            ));
        }
        namesakes.push((meters.len(), table.refuse("id", "").offset));
        meters.push(meter);
    }
    Ok(meters)
}

fn check_version(item: &Item) -> Result<(), Mistake> {
    let message = match item.as_integer().or_else(|| item.as_str()?.parse().ok()) {
        Some(1..=VERSION) => return Ok(()),
        Some(version @ 2..1000) => format!(
            "the file is of version {version}, and this program reads version {VERSION}; update it"
        ),
        _ => format!("write version = {VERSION}"),
    };
    Err(mistake(item.span(), message))
}

pub(super) fn read_bytes(path: &Path) -> Result<Zeroizing<Vec<u8>>, ConfigError> {
    text::read_bytes(path, MAX_FILE_BYTES)
        .map_err(|cause| ConfigError::Unreadable { path: path.to_owned(), cause })
}

pub(super) fn decode(path: &Path, bytes: &[u8]) -> Result<Zeroizing<String>, ConfigError> {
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
