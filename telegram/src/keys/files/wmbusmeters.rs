//! The meter files of a wmbusmeters set-up.

use std::fs;
use std::path::Path;

use wmbus_files::table::Remark;
use wmbus_files::text;
use zeroize::Zeroizing;

use super::{Cause, Key, KeyStore, Loader};
use crate::keys::store::GroupKey;
use crate::telegram::{IdFilter, InvalidPattern};

const MAX_METER_FILE_BYTES: u64 = 64 << 10;
const MAX_FILES: usize = 200_000;
/// Every telegram is compared with every group.
const MAX_GROUPS: usize = 256;

/// Loads a folder of meter files, or the `wmbusmeters.d` inside it.
pub(super) fn load_folder(loader: &mut Loader, folder: &Path) -> Result<(), Cause> {
    let nested = ["wmbusmeters.d", "etc/wmbusmeters.d"].map(|name| folder.join(name));
    let folder = nested.iter().find(|path| path.is_dir()).map_or(folder, |path| path);
    let entries = fs::read_dir(folder)?.take(MAX_FILES + 1).map(|entry| Ok(entry?.path()));
    let mut paths = entries.collect::<std::io::Result<Vec<_>>>()?;
    if paths.len() > MAX_FILES {
        return Err(format!("the folder has more than the limit of {MAX_FILES} files").into());
    }
    paths.sort();
    for path in paths {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let is_editor_copy = name.starts_with(['.', '#']) || name.ends_with('~');
        if is_editor_copy || !path.is_file() {
            continue;
        }
        let file = path.display().to_string();
        match text::read(&path, MAX_METER_FILE_BYTES).map(Zeroizing::new) {
            Ok(text) => load_meter(loader, &file, &text),
            Err(error) => loader.warn(Remark::new(file, error)),
        }
    }
    Ok(())
}

pub(super) fn is_meter_file(text: &str) -> bool {
    text.len() as u64 <= MAX_METER_FILE_BYTES
        && setting(text, "id").is_some_and(|(_, ids)| !ids.eq_ignore_ascii_case("key"))
}

pub(super) fn load_meter(loader: &mut Loader, file: &str, text: &str) {
    let Some((id_line, ids)) = setting(text, "id") else {
        return loader.warn(Remark::new(file, "not a meter file: it has no id= line"));
    };
    let (key_line, key) = setting(text, "key").unwrap_or((id_line, ""));
    let (line, outcome) = match Key::parse_optional(key) {
        Ok(key) => {
            let name = setting(text, "name").map_or("", |(_, name)| name);
            (id_line, insert(loader.store, ids, key, name))
        }
        Err(error) => (key_line, Err(error.into())),
    };
    loader.note(outcome, || format!("{file}, line {line}"));
}

/// The line number and value of the last `name=value` line with this name.
fn setting<'a>(text: &'a str, name: &str) -> Option<(usize, &'a str)> {
    let settings = (1..).zip(text.lines()).filter_map(|(number, line)| {
        let (found, value) = line.split('#').next()?.split_once('=')?;
        found.trim().eq_ignore_ascii_case(name).then(|| (number, value.trim().trim_matches('"')))
    });
    settings.last()
}

fn insert(store: &mut KeyStore, ids: &str, key: Option<Key>, name: &str) -> Result<(), Cause> {
    let meters = match parse_rules(ids) {
        Ok(meters) => meters,
        // Such as a wired meter's primary address. Nothing is lost where there is no key.
        Err(_) if key.is_none() => return Ok(()),
        Err(error) => return Err(error.into()),
    };
    for id in meters.exact_ids() {
        if let Some(key) = &key {
            store.insert_listed(id, key.clone())?;
        }
        store.list(id);
        store.suggest_name(id, name);
    }
    if let Some(key) = key.filter(|_| meters.has_wildcard()) {
        if store.groups.len() == MAX_GROUPS {
            return Err(
                format!("more than the limit of {MAX_GROUPS} keys have an id with *").into()
            );
        }
        store.groups.push(GroupKey { key, meters });
    }
    Ok(())
}

/// `ids` is a list such as `12345678,8765*.M=KAM,!87650000`.
///
/// Keys go by id alone, and one that does not fit does no harm. So a rule that also names maker,
/// version or type takes in its whole id, and excludes none of it.
fn parse_rules(ids: &str) -> Result<IdFilter, InvalidPattern> {
    let mut patterns = Vec::new();
    for rule in ids.split(',').map(str::trim).filter(|rule| !rule.is_empty()) {
        let (sign, address) = rule.split_at(usize::from(rule.starts_with('!')));
        let id = id_of(address);
        if sign.is_empty() || id == address {
            patterns.push(format!("{sign}{id}").parse()?);
        }
    }
    if patterns.is_empty() { Err(InvalidPattern) } else { Ok(IdFilter(patterns)) }
}

/// The id in `12345678.M=KAM.V=1b`, or in the secondary address `123456782D2C1B16`.
fn id_of(address: &str) -> &str {
    let id = address.split('.').next().unwrap_or_default();
    match id.len() {
        16 if id.bytes().all(|byte| byte.is_ascii_hexdigit()) => &id[..8],
        _ if id.eq_ignore_ascii_case("ANYID") => "*",
        _ => id,
    }
}
