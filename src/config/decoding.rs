//! The options that choose keys, profiles, meters and the output format.

use std::convert::Infallible;
use std::path::PathBuf;

use wmbus_files::table::{ColumnChoice, ListChoices};
use wmbus_telegram::telegram::{IdFilter, IdPattern};
use wmbus_telegram::{Decoder, KeyStore, Profiles};
use zeroize::Zeroizing;

use super::meter::ConfiguredMeter;
use super::table::{Mistake, Table};
use crate::messages::{UsageError, warn};
use crate::output::Format;

// Not a doc comment, which clap would take for the help of every command that includes this.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Decoding")]
pub(crate) struct DecodeArgs {
    /// A TOML file of settings and named meters; flags take precedence over it
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,

    /// A key for one meter as ID=HEX, or HEX to try on every meter; may be repeated
    #[arg(long = "key", value_name = "[ID=]HEX", value_parser = secret)]
    key_arguments: Vec<Zeroizing<String>>,

    /// Keys in a CSV, TSV, xlsx or Kamstrup KEM file, or a wmbusmeters folder; may be repeated
    #[arg(long = "keys", value_name = "FILE")]
    pub(crate) key_files: Vec<PathBuf>,

    /// Which column of a route or key list is which, such as id=Funknummer or key=3; may be repeated
    #[arg(long = "column", value_name = "ROLE=TITLE", value_parser = secret)]
    columns: Vec<Zeroizing<String>>,

    /// Read only this sheet of a workbook; may be repeated
    #[arg(long = "sheet", value_name = "NAME")]
    sheets: Vec<String>,

    /// The password of a KEM file
    #[arg(long, value_name = "PASSWORD", value_parser = secret)]
    #[arg(env = "WMBUS_RX_KEM_PASSWORD", hide_env_values = true)]
    pub(super) kem_password: Option<Zeroizing<String>>,

    /// Only these meters: 12345678, 1234*, or !99* to leave some out; may be repeated
    #[arg(long = "id", value_name = "PATTERN", value_delimiter = ',')]
    id_patterns: Vec<IdPattern>,

    /// A folder of your own meter profiles
    #[arg(long, value_name = "FOLDER")]
    profiles: Option<PathBuf>,

    /// Where the formats of compact frames and the past of your meters are remembered [default: ~/.local/state/wmbus-rx]
    #[arg(long, value_name = "FOLDER", env = "WMBUS_RX_STATE_DIR")]
    state_dir: Option<PathBuf>,
}

impl DecodeArgs {
    pub(super) fn read(keys: &Table, decoding: &Table) -> Result<Self, Mistake> {
        let column = |text: &str| text.parse::<ColumnChoice>().map(|_| Zeroizing::new(text.into()));
        Ok(Self {
            key_files: keys.values("files", |text| keys.resolve(text))?,
            columns: keys.values("columns", column)?,
            sheets: keys.values("sheets", str::parse)?,
            kem_password: keys.secret("kem_password")?,
            profiles: decoding.path("profiles")?,
            state_dir: decoding.path("state_dir")?,
            ..Self::default()
        })
    }

    /// Key files add up, as one key never hides another. The file's columns and sheets would choose in
    /// a route as well, and so are left out beside one.
    pub fn or(mut self, file: &Self, has_route: bool) -> Self {
        self.key_files.extend_from_slice(&file.key_files);
        if self.columns.is_empty() && !has_route {
            self.columns.clone_from(&file.columns);
        }
        if self.sheets.is_empty() && !has_route {
            self.sheets.clone_from(&file.sheets);
        }
        Self {
            kem_password: self.kem_password.or_else(|| file.kem_password.clone()),
            profiles: self.profiles.or_else(|| file.profiles.clone()),
            state_dir: self.state_dir.or_else(|| file.state_dir.clone()),
            ..self
        }
    }

    /// A decoder with the keys and profiles given. Rows that were skipped are named on stderr. The caller
    /// checks `choices` once it has read all lists.
    pub fn decoder(
        &self,
        meters: &[ConfiguredMeter],
        choices: &ListChoices,
    ) -> anyhow::Result<Decoder> {
        let mut keys = KeyStore::new();
        for argument in &self.key_arguments {
            keys.insert_argument(argument)
                .map_err(|error| UsageError(format!("--key: {error}")))?;
        }
        let password = self.kem_password.as_ref().map(|password| password.as_str());
        for path in &self.key_files {
            keys.load_choosing(path, password, choices)?.iter().for_each(warn);
        }
        // Last, so that its names replace those of the key files.
        meters.iter().for_each(|meter| meter.add_to(&mut keys));
        let profiles = self.profiles.as_deref().map(Profiles::with_folder).transpose()?;
        let mut decoder = Decoder::new(keys, profiles.unwrap_or_else(Profiles::built_in));
        if let Some(folder) = self.state_dir() {
            decoder.remember_formats_in(&folder, |message| warn(message));
        }
        Ok(decoder)
    }

    /// `None` for a user without a home folder.
    pub fn state_dir(&self) -> Option<PathBuf> {
        let default = || Some(dirs::state_dir().or_else(dirs::data_local_dir)?.join("wmbus-rx"));
        self.state_dir.clone().or_else(default)
    }

    pub fn list_choices(&self) -> Result<ListChoices, UsageError> {
        let columns: Result<Vec<ColumnChoice>, _> =
            self.columns.iter().map(|it| it.parse()).collect();
        let columns = columns.map_err(|error| UsageError(format!("--column: {error}")))?;
        Ok(ListChoices::new(&columns, &self.sheets))
    }

    pub fn filter(&self) -> IdFilter {
        IdFilter(self.id_patterns.clone())
    }
}

/// Accepts anything, because clap would quote a value that it rejects.
pub(super) fn secret(text: &str) -> Result<Zeroizing<String>, Infallible> {
    Ok(Zeroizing::new(text.to_owned()))
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct OutputArgs {
    /// How results are printed [default: table]
    #[arg(long, value_enum, ignore_case = true)]
    pub format: Option<Format>,
}

impl OutputArgs {
    pub fn or(&self, file: Option<Format>) -> Format {
        self.format.or(file).unwrap_or_default()
    }
}
