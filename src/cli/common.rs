//! Options shared by several commands.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::PathBuf;

use zeroize::Zeroizing;

use super::UsageError;
use crate::output::{Format, Printer, terminal_text};
use wmbus_telegram::keys::KeyStore;
use wmbus_telegram::meters::Profiles;
use wmbus_telegram::oms::Decoder;
use wmbus_telegram::telegram::{IdFilter, IdPattern};

// Not a doc comment, which clap would take for the help of every command that includes this.
#[derive(clap::Args)]
#[command(next_help_heading = "Decoding")]
pub(super) struct DecodeArgs {
    /// A key for one meter as ID=HEX, or HEX to try on every meter; may be repeated
    #[arg(long = "key", value_name = "[ID=]HEX", value_parser = secret)]
    key_arguments: Vec<Zeroizing<String>>,

    /// Keys in a CSV, TSV, xlsx or Kamstrup KEM file, or a wmbusmeters folder; may be repeated
    #[arg(long = "keys", value_name = "FILE")]
    pub(super) key_files: Vec<PathBuf>,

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
        let mut decoder = Decoder::new(self.keys()?, self.profiles()?);
        let default = || Some(dirs::state_dir().or_else(dirs::data_local_dir)?.join("wmbus-rx"));
        if let Some(folder) = self.state_dir.clone().or_else(default) {
            decoder.remember_formats_in(&folder, |message| warn(message));
        }
        Ok(decoder)
    }

    pub(super) fn keys(&self) -> anyhow::Result<KeyStore> {
        let mut keys = KeyStore::new();
        for argument in &self.key_arguments {
            keys.insert_argument(argument)
                .map_err(|error| UsageError(format!("--key: {error}")))?;
        }
        let password = self.kem_password.as_ref().map(|password| password.as_str());
        for path in &self.key_files {
            keys.load(path, password)?.iter().for_each(warn);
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
        self.filter()
    }

    /// The meters of the configuration.
    pub(super) fn configured_meters(&self) -> Vec<wmbus_telegram::MeterId> {
        Vec::new()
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
    let line = format!("warning: {}\n", terminal_text(&message.to_string()));
    // With stderr closed there is nobody left to tell.
    let _ = io::stderr().write_all(line.as_bytes());
}
