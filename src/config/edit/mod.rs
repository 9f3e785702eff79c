//! Changes the file, keeping its comments, its layout, its owner and its mode.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use toml_edit::{ArrayOfTables, DocumentMut, InlineTable, Item, Table, TableLike, Value};
use zeroize::Zeroizing;

use super::file::{Config, ConfigError, MAX_FILE_BYTES, VERSION, decode, read_bytes};
use super::meter::ConfiguredMeter;

pub(crate) enum Change<'a> {
    /// Adds the meter, or changes the name and the key of one that is there. `None` leaves them.
    Meter(&'a ConfiguredMeter),
    Broker(&'a BrokerLogin),
}

/// Empty texts are left out.
#[derive(Default)]
pub(crate) struct BrokerLogin {
    pub url: Zeroizing<String>,
    pub user: String,
    pub password: Zeroizing<String>,
}

/// Applies `change` to the file as it is now, or creates the file. On any failure it stays as it was.
/// Returns what it holds now.
pub(crate) fn save(path: &Path, change: &Change) -> Result<Config, ConfigError> {
    let unwritable = |cause| ConfigError::Unwritable { path: path.to_owned(), cause };
    // A link stays a link.
    let target = path.canonicalize().or_else(|_| std::path::absolute(path)).map_err(unwritable)?;
    let folder = target.parent().unwrap_or(&target);
    fs::create_dir_all(folder).map_err(unwritable)?;
    // The file itself is replaced, so the folder is what two writers can both lock. Where folders
    // cannot be opened or locked, the last writer wins.
    let opened_folder = File::open(folder).ok();
    let _ = opened_folder.as_ref().map(File::lock);

    // Opening it for writing honours a file that was made read-only.
    let (before, old_bytes) = match File::options().write(true).open(&target) {
        Ok(file) => (Some(file.metadata().map_err(unwritable)?), read_bytes(path)?),
        Err(error) if error.kind() == io::ErrorKind::NotFound => (None, Zeroizing::default()),
        Err(error) => return Err(unwritable(error)),
    };
    if before.as_ref().is_some_and(|file| !file.is_file()) {
        return Err(unwritable(io::Error::other("it is not a regular file")));
    }
    let mut text = changed_text(path, &decode(path, &old_bytes)?, change)?;
    if old_bytes.contains(&b'\r') {
        text = Zeroizing::new(text.replace('\n', "\r\n"));
    }
    if text.len() as u64 > MAX_FILE_BYTES {
        return Err(unwritable(io::ErrorKind::FileTooLarge.into()));
    }
    replace(&target, folder, before.as_ref(), text.as_bytes()).map_err(unwritable)?;
    // The new name survives a power cut only once the folder is on the disk too.
    opened_folder.map_or(Ok(()), |folder| folder.sync_all()).map_err(unwritable)?;
    Config::parse(path, &text)
}

/// A new file can be read by its owner alone.
fn replace(
    target: &Path,
    folder: &Path,
    before: Option<&fs::Metadata>,
    bytes: &[u8],
) -> io::Result<()> {
    let mut file = tempfile::Builder::new().prefix(".wmbus-rx-").tempfile_in(folder)?;
    if let Some(before) = before {
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            fchown(file.as_file(), Some(before.uid()), Some(before.gid()))?;
        }
        file.as_file().set_permissions(before.permissions())?;
    }
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(target)?;
    Ok(())
}

fn changed_text(
    path: &Path,
    text: &str,
    change: &Change,
) -> Result<Zeroizing<String>, ConfigError> {
    let config = Config::parse(path, text)?;
    let mut document: DocumentMut = text.parse().expect("it has just been parsed");
    if document.is_empty() {
        document["version"] = toml_edit::value(VERSION);
    }
    match change {
        Change::Meter(meter) => {
            let table = meter_table(&mut document, &config, meter);
            // A make that is no three letters could not be read again.
            let make = meter.kind.manufacturer.map(|it| it.to_string());
            if let Some(make) = make.filter(|it| it.parse::<wmbus_telegram::Manufacturer>().is_ok())
            {
                set(table, "manufacturer", &make);
            }
            if let Some(device_type) = meter.kind.device_type {
                set(table, "device_type", &device_type.to_string());
            }
            if let Some(name) = &meter.name {
                set(table, "name", name);
            }
            if let Some(key) = &meter.key {
                set(table, "key", &Zeroizing::new(hex::encode_upper(key.as_bytes())));
            }
        }
        Change::Broker(BrokerLogin { url, user, password }) => {
            if !document.contains_key("mqtt") {
                document["mqtt"] = table_for_the_end(&mut document).into();
            }
            let table = document["mqtt"].as_table_like_mut().expect("parsing has checked it");
            let values = [("url", url.as_str()), ("user", user), ("password", password)];
            for (key, value) in values.into_iter().filter(|(_, value)| !value.is_empty()) {
                set(table, key, value);
            }
        }
    }
    let text = Zeroizing::new(document.to_string());
    Config::parse(path, &text).map(|_| text)
}

/// The meter's table, which is added if there is none.
fn meter_table<'a>(
    document: &'a mut DocumentMut,
    config: &Config,
    meter: &ConfiguredMeter,
) -> &'a mut dyn TableLike {
    let place = config.meters.iter().position(|known| known.overlaps(meter));
    if place.is_none() {
        let id = ("id", meter.id.to_string());
        if let Some(inline) = document.get_mut("meter").and_then(Item::as_array_mut) {
            inline.push(InlineTable::from_iter([id]));
        } else {
            let mut table = table_for_the_end(document);
            table.extend([id]);
            let tables = document.entry("meter").or_insert(ArrayOfTables::new().into());
            tables.as_array_of_tables_mut().expect("parsing has checked it").push(table);
        }
    }
    let table = &mut document["meter"][place.unwrap_or(config.meters.len())];
    table.as_table_like_mut().expect("parsing has checked it")
}

/// An empty table that will stand after everything else. That includes the comments at the end,
/// which may be settings of the last table that wait to be switched on.
fn table_for_the_end(document: &mut DocumentMut) -> Table {
    let comments = document.trailing().as_str().unwrap_or_default().trim_end().to_owned();
    document.set_trailing("");
    let mut table = Table::new();
    table.decor_mut().set_prefix(if comments.is_empty() { "\n".into() } else { comments + "\n\n" });
    table.set_position(Some(isize::MAX));
    table
}

/// Keeps the comments above and beside a value that is replaced.
fn set(table: &mut dyn TableLike, key: &str, text: &str) {
    let mut value = Value::from(text);
    match table.get_mut(key).and_then(Item::as_value_mut) {
        Some(old) => {
            *value.decor_mut() = old.decor().clone();
            *old = value;
        }
        None => _ = table.insert(key, value.into()),
    }
}

#[cfg(test)]
mod tests;
