//! The meter files of a wmbusmeters set-up.

use std::fs;
use std::path::Path;

use zeroize::Zeroizing;

use super::{Cause, Key, KeyStore, Loader};
use crate::keys::store::GroupKey;
use crate::records::parse_id;
use crate::table::Problem;
use crate::telegram::IdFilter;
use crate::text;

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
            Err(error) => loader.warn(Problem::new(file, error)),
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
        return loader.warn(Problem::new(file, "not a meter file: it has no id= line"));
    };
    let (key_line, key) = setting(text, "key").unwrap_or((id_line, ""));
    let (line, outcome) = match Key::parse_optional(key) {
        Ok(Some(key)) => (id_line, insert(loader.store, ids, key)),
        Ok(None) => (id_line, Ok(())),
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

/// `ids` is a list such as `12345678,8765*,!87650000`.
fn insert(store: &mut KeyStore, ids: &str, key: Key) -> Result<(), Cause> {
    // Maker, version and type (`.M=KAM.V=1b`) narrow a rule; a key that does not fit does no harm.
    let rules: Vec<&str> =
        ids.split(',').filter_map(|rule| rule.trim().split('.').next()).collect();
    let patterns = rules.iter().map(|rule| rule.parse());
    let meters = IdFilter(patterns.collect::<Result<_, _>>()?);
    for id in rules.iter().filter_map(|rule| parse_id(rule).ok()) {
        if meters.admits(Some(id)) {
            store.insert_listed(id, key.clone())?;
        }
    }
    if rules.iter().any(|rule| rule.contains('*') && !rule.starts_with('!')) {
        if store.groups.len() == MAX_GROUPS {
            return Err(
                format!("more than the limit of {MAX_GROUPS} keys have an id with *").into()
            );
        }
        store.groups.push(GroupKey { key, meters });
    }
    Ok(())
}
