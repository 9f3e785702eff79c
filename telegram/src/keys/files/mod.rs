//! The files that utilities and makers send keys in.

mod kem;
pub mod list;
mod wmbusmeters;
mod xml;

use std::path::Path;

use wmbus_files::table::archive::{self, Archive};
use wmbus_files::table::{self, ListChoices, MAX_FILE_BYTES, Remark};
use wmbus_files::text;
use zeroize::Zeroizing;

use super::{Key, KeyStore};

/// Further ones are only counted.
const MAX_PROBLEMS: usize = 1000;

/// A key file that gave no keys at all.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct KeyFileError(Remark);

/// What loading has found so far.
struct Loader<'a> {
    store: &'a mut KeyStore,
    choices: &'a ListChoices,
    problems: Vec<Remark>,
    further_problems: usize,
    /// Entries that were understood, with a key or saying that there is none.
    entries: usize,
}

impl KeyStore {
    /// Adds the keys of a CSV, TSV, xlsx or Kamstrup KEM file, or of a wmbusmeters folder.
    ///
    /// Returns the rows that were skipped, each named by file and line, for the caller to show.
    pub fn load(
        &mut self,
        path: &Path,
        kem_password: Option<&str>,
    ) -> Result<Vec<Remark>, KeyFileError> {
        self.load_choosing(path, kem_password, &ListChoices::default())
    }

    /// [`load`](Self::load), with the user's choice of a list's sheet and columns.
    #[doc(hidden)]
    pub fn load_choosing(
        &mut self,
        path: &Path,
        kem_password: Option<&str>,
        choices: &ListChoices,
    ) -> Result<Vec<Remark>, KeyFileError> {
        let name = path.display().to_string();
        if path.is_dir() {
            return self.load_with(&name, choices, |loader| wmbusmeters::load_folder(loader, path));
        }
        match text::read_bytes(path, MAX_FILE_BYTES) {
            Ok(bytes) => self
                .load_with(&name, choices, |loader| loader.load_file(&name, &bytes, kem_password)),
            Err(error) => Err(KeyFileError(Remark::new(name, error))),
        }
    }

    /// [`load`](Self::load) for a file in memory, which messages call `name`.
    pub fn load_bytes(
        &mut self,
        name: &str,
        bytes: &[u8],
        kem_password: Option<&str>,
    ) -> Result<Vec<Remark>, KeyFileError> {
        self.load_with(name, &ListChoices::default(), |loader| {
            loader.load_file(name, bytes, kem_password)
        })
    }

    fn load_with(
        &mut self,
        name: &str,
        choices: &ListChoices,
        load: impl FnOnce(&mut Loader) -> Result<(), Cause>,
    ) -> Result<Vec<Remark>, KeyFileError> {
        let mut loader =
            Loader { store: self, choices, problems: Vec::new(), further_problems: 0, entries: 0 };
        load(&mut loader).map_err(|cause| KeyFileError(Remark::new(name, cause)))?;
        if loader.further_problems > 0 {
            let message = format!("{} further warnings are left out", loader.further_problems);
            loader.problems.push(Remark::new(name, message));
        }
        if loader.entries > 0 {
            return Ok(loader.problems);
        }
        let first = loader.problems.into_iter().next();
        Err(KeyFileError(first.unwrap_or_else(|| Remark::new(name, "there are no keys in it"))))
    }
}

/// Why a whole file could not be read.
type Cause = Box<dyn std::error::Error>;

impl Loader<'_> {
    fn load_file(
        &mut self,
        name: &str,
        bytes: &[u8],
        kem_password: Option<&str>,
    ) -> Result<(), Cause> {
        if archive::is_zip(bytes) {
            let mut archive = Archive::open(bytes)?;
            if !archive.is_workbook() {
                return kem::load_archive(self, name, &mut archive, kem_password);
            }
        } else if let Ok(text) = text::decode(bytes).map(Zeroizing::new) {
            if kem::is_kem(&text) {
                return kem::load(self, name, &text, kem_password);
            }
            if wmbusmeters::is_meter_file(&text) {
                wmbusmeters::load_meter(self, name, &text);
                return Ok(());
            }
        }
        list::load(self, name, table::parse(bytes)?)
    }

    /// Counts an entry as understood, or notes why it was not.
    fn note(&mut self, outcome: Result<(), Cause>, place: impl FnOnce() -> String) {
        match outcome {
            Ok(()) => self.entries += 1,
            Err(cause) => self.warn(Remark::new(place(), cause)),
        }
    }

    fn warn(&mut self, problem: Remark) {
        match self.problems.len() {
            ..MAX_PROBLEMS => self.problems.push(problem),
            _ => self.further_problems += 1,
        }
    }
}
