//! The options that name other receivers.

use std::path::PathBuf;

use zeroize::Zeroizing;

use super::broker::password_from_environment;
use super::table::{Mistake, Table};
use crate::input::Source;
use crate::messages::UsageError;

const MAX_SOURCES: usize = 32;

// Not a doc comment, which clap would take for the help of every command that includes this.
#[derive(Default, clap::Args)]
#[command(next_help_heading = "Other receivers")]
pub(crate) struct SourceArgs {
    /// Take frames from mqtt://HOST/TOPIC, tcp://ADDRESS:PORT, udp://ADDRESS:PORT, iu891a:PORT,
    /// im871a:PORT, cul:PORT, amber:PORT or log:FILE; may be repeated. A radio is then opened only
    /// if --device is given too
    // As text, since clap would quote a faulty one with its password.
    #[arg(long, value_name = "SOURCE", value_parser = |text: &str| Ok::<_, String>(Zeroizing::new(text.to_owned())))]
    source: Vec<Zeroizing<String>>,

    /// For a source with mqtts://, trust these certificates in the place of the system's
    #[arg(long, value_name = "FILE")]
    source_ca: Option<PathBuf>,
}

/// The sources of the flags, or of the configuration.
#[derive(Clone, Default)]
pub(crate) struct Sources {
    pub list: Vec<Source>,
    pub ca: Option<PathBuf>,
}

impl SourceArgs {
    pub fn are_given(&self) -> bool {
        !self.source.is_empty()
    }

    /// Any `--source` replaces all of the `file`'s.
    pub fn or(&self, file: &Sources) -> Result<Sources, UsageError> {
        let usage = |cause| UsageError(format!("--source: {cause}"));
        let given: Vec<_> =
            self.source.iter().map(|text| text.parse()).collect::<Result<_, _>>().map_err(usage)?;
        let mut list: Vec<Source> = if given.is_empty() { file.list.clone() } else { given };
        if list.len() > MAX_SOURCES {
            return Err(usage(format!("there can be at most {MAX_SOURCES}")));
        }
        for (index, source) in list.iter().enumerate() {
            if list[..index].iter().any(|earlier| earlier.to_string() == source.to_string()) {
                return Err(usage(format!("{source} is given twice")));
            }
        }
        for source in &mut list {
            // Without a user it is refused, and is then meant for --mqtt alone.
            if let Source::Mqtt { broker, .. } = source
                && !broker.has_password()
                && let Ok(with_password) =
                    broker.clone().with_login(None, password_from_environment().as_ref())
            {
                *broker = with_password;
            }
        }
        Ok(Sources { list, ca: self.source_ca.clone().or_else(|| file.ca.clone()) })
    }
}

impl Sources {
    pub(super) fn read(radio: &Table) -> Result<Self, Mistake> {
        let parse = |text: &str| match text.parse()? {
            Source::Log(path) if path.as_os_str() != "-" => {
                Ok(Source::Log(radio.resolve(&path.to_string_lossy())?))
            }
            source => Ok::<_, String>(source),
        };
        Ok(Self { list: radio.values("sources", parse)?, ca: radio.path("source_ca")? })
    }

    pub(super) fn has_password(&self) -> bool {
        self.list
            .iter()
            .any(|it| matches!(it, Source::Mqtt { broker, .. } if broker.has_password()))
    }

    /// Whether there are any, and all are logs.
    pub fn are_logs(&self) -> bool {
        !self.list.is_empty() && self.list.iter().all(|source| matches!(source, Source::Log(_)))
    }
}
