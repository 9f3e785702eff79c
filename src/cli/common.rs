//! Options shared by several commands.

use std::fmt::Display;
use std::io;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::Duration;

use jiff::SignedDuration;
use wmbus_files::inert::terminal_text;
use wmbus_files::table::{ColumnChoice, ListChoices};
use wmbus_telegram::telegram::{IdFilter, IdPattern};
use wmbus_telegram::{Decoder, KeyStore, MeterId, Profiles};
use zeroize::Zeroizing;

use super::radio::say;
use super::{UsageError, configured, misplaced};
use crate::config::ConfiguredMeter;
use crate::output::{Format, Printer};

// Not a doc comment, which clap would take for the help of every command that includes this.
#[derive(clap::Args)]
#[command(next_help_heading = "Decoding")]
pub(super) struct DecodeArgs {
    /// A TOML file of settings and named meters; flags take precedence over it
    // Read by `configured::apply`, before these arguments are parsed.
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    /// A key for one meter as ID=HEX, or HEX to try on every meter; may be repeated
    #[arg(long = "key", value_name = "[ID=]HEX", value_parser = secret)]
    key_arguments: Vec<Zeroizing<String>>,

    /// Keys in a CSV, TSV, xlsx or Kamstrup KEM file, or a wmbusmeters folder; may be repeated
    #[arg(long = "keys", value_name = "FILE")]
    pub(super) key_files: Vec<PathBuf>,

    /// Which column of a route or key list is which, such as id=Funknummer or key=3; may be repeated
    #[arg(long = "column", value_name = "ROLE=TITLE", value_parser = secret)]
    columns: Vec<Zeroizing<String>>,

    /// Read only this sheet of a workbook; may be repeated
    #[arg(long = "sheet", value_name = "NAME")]
    sheets: Vec<String>,

    /// The password of a KEM file
    #[arg(long, value_name = "PASSWORD", value_parser = secret)]
    #[arg(env = "WMBUS_RX_KEM_PASSWORD", hide_env_values = true)]
    kem_password: Option<Zeroizing<String>>,

    /// Only these meters: 12345678, 1234*, or !99* to leave some out; may be repeated
    #[arg(long = "id", value_name = "PATTERN", value_delimiter = ',')]
    id_patterns: Vec<IdPattern>,

    /// A folder of your own meter profiles
    #[arg(long, value_name = "FOLDER")]
    profiles: Option<PathBuf>,

    /// Where the formats of compact frames are remembered [default: ~/.local/state/wmbus-rx]
    #[arg(long, value_name = "FOLDER", env = "WMBUS_RX_STATE_DIR")]
    state_dir: Option<PathBuf>,
}

impl DecodeArgs {
    /// A decoder with the keys and profiles given. Rows that were skipped are named on stderr.
    pub(super) fn decoder(&self) -> anyhow::Result<Decoder> {
        self.decoder_with(self.keys()?)
    }

    /// [`decoder`](Self::decoder) for a caller that reads further lists, and checks `choices` then.
    pub(super) fn decoder_choosing(&self, choices: &ListChoices) -> anyhow::Result<Decoder> {
        self.decoder_with(self.keys_choosing(choices)?)
    }

    fn decoder_with(&self, keys: KeyStore) -> anyhow::Result<Decoder> {
        let mut decoder = Decoder::new(keys, self.profiles()?);
        let default = || Some(dirs::state_dir().or_else(dirs::data_local_dir)?.join("wmbus-rx"));
        if let Some(folder) = self.state_dir.clone().or_else(default) {
            decoder.remember_formats_in(&folder, |message| warn(message));
        }
        Ok(decoder)
    }

    pub(super) fn keys(&self) -> anyhow::Result<KeyStore> {
        let choices = self.list_choices()?;
        let keys = self.keys_choosing(&choices)?;
        choices.check().map_err(|error| UsageError(error.to_string()))?;
        Ok(keys)
    }

    pub(super) fn list_choices(&self) -> Result<ListChoices, UsageError> {
        let columns: Result<Vec<ColumnChoice>, _> =
            self.columns.iter().map(|it| it.parse()).collect();
        let columns = columns.map_err(|error| UsageError(format!("--column: {error}")))?;
        Ok(ListChoices::new(&columns, &self.sheets))
    }

    fn keys_choosing(&self, choices: &ListChoices) -> anyhow::Result<KeyStore> {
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
        for meter in self.meters() {
            meter.add_to(&mut keys);
        }
        Ok(keys)
    }

    pub(super) fn profiles(&self) -> anyhow::Result<Profiles> {
        Ok(self
            .profiles
            .as_deref()
            .map_or_else(|| Ok(Profiles::built_in()), Profiles::with_folder)?)
    }

    pub(super) fn filter(&self) -> IdFilter {
        IdFilter(self.id_patterns.clone())
    }

    /// The meters that go to a broker: those of `--id`, else those of the configuration, else all.
    pub(super) fn published(&self) -> IdFilter {
        if !self.id_patterns.is_empty() {
            return self.filter();
        }
        let exactly = |id: MeterId| id.to_string().parse().expect("an id is a pattern");
        IdFilter(self.configured_meters().into_iter().map(exactly).collect())
    }

    /// The meters of the configuration.
    pub(super) fn configured_meters(&self) -> Vec<MeterId> {
        self.meters().iter().map(|meter| meter.id).collect()
    }

    /// Whether `--config` was given.
    pub(super) fn names_config(&self) -> bool {
        self.config.is_some()
    }

    fn meters(&self) -> &'static [ConfiguredMeter] {
        configured::config().map_or(&[], |config| &config.meters)
    }
}

/// Accepts anything, because clap would quote a value that it rejects.
fn secret(text: &str) -> Result<Zeroizing<String>, std::convert::Infallible> {
    Ok(Zeroizing::new(text.to_owned()))
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputArgs {
    /// How results are printed
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub(super) format: Format,
}

impl OutputArgs {
    pub(super) fn printer(&self) -> Printer {
        Printer::new(self.format, io::stdout())
    }
}

/// Tells the user of something that does not stop the command.
pub(super) fn warn(message: impl Display) {
    let line = misplaced::conceal(format!("warning: {}", terminal_text(&message.to_string())));
    say(&line);
    FIRST_WARNING.get_or_init(|| line);
}

static FIRST_WARNING: OnceLock<String> = OnceLock::new();

/// For a full screen to repeat, as it covers what was printed before it opened.
pub(super) fn first_warning() -> Option<String> {
    FIRST_WARNING.get().cloned()
}

/// A time such as `90`, `90s`, `10m` or `2h`.
pub(super) fn parse_timeout(text: &str) -> Result<Duration, &'static str> {
    let timeout = match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => text.parse::<SignedDuration>().ok().and_then(|time| time.try_into().ok()),
    };
    timeout.ok_or("write a time such as 90s, 10m or 2h")
}
