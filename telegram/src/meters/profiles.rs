//! The set of profiles in use, and which one is a meter's.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use wmbus_files::text;

use super::profile::Profile;
use super::profile_file::{MeterSelector, ProfileFile};
use crate::records::{Address, DeviceType, Label, Manufacturer};

const MAX_FILE_BYTES: u64 = 256 << 10;
const MAX_FILES: usize = 1000;

macro_rules! built_in {
    ($($name:literal,)*) => {
        &[$(($name, include_str!(concat!("../../profiles/", $name, ".toml"))),)*]
    };
}

/// A profile comes after the one it extends.
const BUILT_IN: &[(&str, &str)] = built_in![
    "apator",
    "bmeters",
    "diehl",
    "elster",
    "engelmann",
    "gwf",
    "ime",
    "ime-nemo",
    "kamstrup-heat",
    "kamstrup-multical-402",
    "kamstrup-water",
    "lansen",
    "phases",
    "eltako",
    "qalcosonic-e3-e4",
    "qalcosonic-e1",
    "qalcosonic-w1",
    "qundis",
    "schneider-iem3000",
    "siemens",
    "techem",
    "zenner",
];

/// A profile that cannot be loaded.
#[derive(Debug, thiserror::Error)]
#[error("{}: {reason}", path.display())]
pub struct ProfileError {
    path: PathBuf,
    reason: String,
}

/// What general rules cannot know about meter models. Cloning it is cheap.
#[derive(Clone, Debug)]
pub struct Profiles(Arc<ProfileIndex>);

#[derive(Clone, Debug, Default)]
struct ProfileIndex {
    /// Each maker's entries, in the order in which they are tried.
    by_manufacturer: BTreeMap<Manufacturer, Vec<ProfileEntry>>,
    built_in: BTreeMap<&'static str, Arc<Profile>>,
    general: Profile,
    /// The file names of the user's profiles.
    own_files: Vec<String>,
}

#[derive(Clone, Debug)]
struct ProfileEntry {
    meters: MeterSelector,
    is_users: bool,
    profile: Arc<Profile>,
}

impl Default for Profiles {
    fn default() -> Self {
        Self::built_in()
    }
}

impl Profiles {
    /// The profiles that are part of the program.
    pub fn built_in() -> Self {
        static PROFILES: LazyLock<Profiles> = LazyLock::new(|| {
            let mut index = ProfileIndex::default();
            for (name, text) in BUILT_IN {
                let added = index.add(text, false);
                let profile =
                    added.unwrap_or_else(|reason| panic!("profiles/{name}.toml: {reason}"));
                index.built_in.insert(name, profile);
            }
            Profiles(Arc::new(index))
        });
        PROFILES.clone()
    }

    /// The built-in profiles and every `*.toml` file in `folder`, which take precedence. `folder`
    /// may also be one such file.
    pub fn with_folder(folder: &Path) -> Result<Self, ProfileError> {
        let mut profiles = Self::built_in();
        let files =
            profile_files(folder).map_err(|reason| ProfileError { path: folder.into(), reason })?;
        for path in files {
            match text::read(&path, MAX_FILE_BYTES) {
                Ok(text) => profiles.add(&path, &text)?,
                Err(error) => return Err(ProfileError { path, reason: error.to_string() }),
            }
        }
        Ok(profiles)
    }

    /// Adds the profile in `text`, which takes precedence over the built-in ones. An error calls
    /// it `name`.
    pub fn add(&mut self, name: impl AsRef<Path>, text: &str) -> Result<(), ProfileError> {
        let (index, path) = (Arc::make_mut(&mut self.0), name.as_ref());
        index.add(text, true).map_err(|reason| ProfileError { path: path.into(), reason })?;
        let file_name = path.file_name().unwrap_or(path.as_os_str());
        index.own_files.push(file_name.to_string_lossy().into_owned());
        Ok(())
    }

    /// The file names of the profiles that are not built in, in the order in which they were added.
    #[doc(hidden)]
    pub fn own_files(&self) -> impl Iterator<Item = &str> {
        self.0.own_files.iter().map(String::as_str)
    }

    /// What the meter measures: the medium that a profile states, or else its own device type.
    pub fn medium(&self, address: &Address) -> DeviceType {
        let stated = self.entries(address).find_map(|entry| entry.meters.medium);
        stated.map_or(address.device_type, |medium| medium.0)
    }

    /// The entries that are for this meter, best first.
    fn entries(&self, address: &Address) -> impl Iterator<Item = &ProfileEntry> + use<'_> {
        let (entries, address) =
            (self.0.by_manufacturer.get(&without_flag(address.manufacturer)), *address);
        entries.into_iter().flatten().filter(move |entry| entry.meters.include(&address))
    }

    /// The meter's model, if known, and its profile.
    pub(super) fn find(&self, address: &Address) -> (Option<&Label>, &Profile) {
        match self.entries(address).next() {
            Some(entry) => (entry.meters.model.as_ref(), &entry.profile),
            None => (None, &self.0.general),
        }
    }
}

/// Bit 15 is no part of the letters, and some meters set it.
fn without_flag(manufacturer: Manufacturer) -> Manufacturer {
    Manufacturer(manufacturer.0 & 0x7FFF)
}

impl ProfileIndex {
    fn add(&mut self, text: &str, is_users: bool) -> Result<Arc<Profile>, String> {
        let file = ProfileFile::parse(text)?;
        if file.meters.is_empty() {
            return Err("has no [[meter]] table to say which meters it is for".into());
        }
        let base = match &file.extends {
            None => &self.general,
            Some(name) => self.built_in.get(name.as_str()).ok_or_else(|| {
                let names: Vec<_> = self.built_in.keys().copied().collect();
                format!("extends {name:?}, but the built-in profiles are {}", names.join(", "))
            })?,
        };
        let profile = Arc::new(file.on_top_of(base));
        for mut meters in file.meters {
            meters.medium = meters.medium.or(file.medium);
            let entries =
                self.by_manufacturer.entry(without_flag(meters.manufacturer)).or_default();
            let rank = |entry: &ProfileEntry| Reverse((entry.is_users, entry.meters.precision()));
            let entry = ProfileEntry { meters, is_users, profile: profile.clone() };
            entries.insert(entries.partition_point(|other| rank(other) <= rank(&entry)), entry);
        }
        Ok(profile)
    }
}

/// In order of name. Hidden files are editors' and other systems' leftovers.
fn profile_files(folder: &Path) -> Result<Vec<PathBuf>, String> {
    if folder.is_file() {
        return Ok(vec![folder.into()]);
    }
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder).map_err(|error| error.to_string())? {
        let entry = entry.map_err(|error| error.to_string())?;
        let name = entry.file_name().to_string_lossy().to_lowercase();
        if name.ends_with(".toml") && !name.starts_with('.') {
            files.push(entry.path());
        }
        if files.len() > MAX_FILES {
            return Err(format!("has more than {MAX_FILES} profiles, which is the limit"));
        }
    }
    files.sort();
    if files.is_empty() { Err("has no profile (*.toml) in it".into()) } else { Ok(files) }
}
