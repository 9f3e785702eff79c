//! `--config`: the file's settings become the flags that were not given.
//!
//! So no command needs to know of the file, and a value is checked by the same code in both places.

use std::error::Error;
use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use wmbus_files::table::ColumnChoice;

use super::common::warn;
use super::misplaced;
use crate::config::{self, Config, ConfigError, ConfiguredValue, Form, Section};
use crate::mqtt::Broker;

/// The file is read once, as it may be a pipe.
static CONFIG: OnceLock<Config> = OnceLock::new();

/// The configuration of this run, if it has one.
pub(super) fn config() -> Option<&'static Config> {
    CONFIG.get()
}

/// Loads the configuration that `arguments` name, and adds its settings to them.
pub(super) fn apply(
    program: fn() -> Command,
    arguments: &mut Vec<OsString>,
) -> Result<(), ConfigError> {
    let may_have_one =
        |it: &OsString| it == "scan" || it.as_encoded_bytes().starts_with(b"--config");
    if !arguments.iter().any(may_have_one) {
        return Ok(());
    }
    // A flag may require another that only the file gives. The real parse reports what is wrong.
    let mut program = program().ignore_errors(true);
    let Ok(matches) = program.try_get_matches_from_mut(&*arguments) else { return Ok(()) };
    let given = Given::new(&program, &matches);
    let Some(config) = given.load()? else { return Ok(()) };
    check_values(&config, &program)?;
    if config.is_encoding_guessed {
        let path = config.path.display();
        warn(format_args!("{path} is not in UTF-8, so its names may be misread; save it as UTF-8"));
    }
    warn_of_exposed_files(&config);
    if given.name == "replay"
        && config.entry(Section::Mqtt, "url").is_some_and(|url| given.takes(url, &config))
    {
        warn("the configuration's broker gets these readings as today's; --mqtt off prevents that");
    }
    let entries = config.entries.iter().filter(|entry| given.takes(entry, &config));
    let flags: Vec<_> = entries.flat_map(|entry| given.flags(entry, &config)).collect();
    let end = arguments.iter().position(|it| it == "--").unwrap_or(arguments.len());
    arguments.splice(end..end, flags);
    CONFIG.get_or_init(|| config);
    Ok(())
}

pub(super) fn warn_of_exposed_files(config: &Config) {
    for path in config.exposed_files() {
        let (path, rights) = (path.display(), if path.is_dir() { "o-rx" } else { "o-r" });
        warn(format_args!(
            "{path} holds keys or passwords, and others can read it; chmod {rights} {path}"
        ));
    }
}

/// The command that is run, with what the user gave it.
struct Given<'a> {
    /// That of the outermost command, so `mbus` for `mbus scan`.
    name: &'a str,
    command: &'a Command,
    matches: &'a ArgMatches,
}

impl<'a> Given<'a> {
    fn new(mut command: &'a Command, mut matches: &'a ArgMatches) -> Self {
        let name = matches.subcommand_name().unwrap_or_default();
        while let Some((name, inner_matches)) = matches.subcommand()
            && let Some(inner) = command.find_subcommand(name)
        {
            (command, matches) = (inner, inner_matches);
        }
        Self { name, command, matches }
    }

    fn load(&self) -> Result<Option<Config>, ConfigError> {
        let named = self.matches.try_get_one::<PathBuf>("config").ok().flatten();
        if self.name != "scan" {
            return named.map(|path| Config::load(path)).transpose();
        }
        // `scan` writes the file, so it needs one even if none is named, and it need not exist yet.
        let Some(path) = named.cloned().or_else(default_path) else { return Ok(None) };
        Config::load(&path).map(Some).or_else(|error| match error.io_kind() {
            Some(io::ErrorKind::NotFound) => Ok(Some(Config::empty(&path))),
            Some(io::ErrorKind::PermissionDenied) if named.is_none() => {
                warn(format_args!("{error}; run scan with sudo to use and to change it"));
                Ok(Some(Config::empty(&path)))
            }
            _ => Err(error),
        })
    }

    /// Whether the user gave this flag, or the variable that stands for it.
    fn has(&self, flag: &str) -> bool {
        let source = find_flag(self.command, flag)
            .and_then(|flag| self.matches.value_source(flag.get_id().as_str()));
        source.is_some_and(|source| source != ValueSource::DefaultValue)
    }

    fn opens_radio(&self) -> bool {
        let mut files = self.command.get_positionals();
        find_flag(self.command, "device").is_some()
            && !self.has("no-radio")
            && !files.any(|it| self.matches.contains_id(it.get_id().as_str()))
    }

    /// Whether this setting applies to this run.
    fn takes(&self, entry: &ConfiguredValue, config: &Config) -> bool {
        let (section, key) = (entry.setting.section, entry.setting.key);
        let is_on = |flag, key| self.has(flag) || config.entry(section, key).is_some();
        let applies = match section {
            // A rate or a centre meant for the radio must not override a recording's own.
            Section::Radio => self.opens_radio() && !(key == "center" && self.has("band")),
            Section::Mqtt if matches!(key, "ca" | "cert" | "key") => {
                let url = self.matches.try_get_one::<String>("mqtt").ok().flatten();
                let uses_tls = |url: &String| url.parse().is_ok_and(|it: Broker| it.uses_tls());
                is_on("mqtt", "url")
                    && url.is_none_or(uses_tls)
                    && (key == "ca" || !self.has("mqtt-cert"))
            }
            Section::Mqtt => is_on("mqtt", "url"),
            // The port and the token are the service's.
            Section::Web => matches!(self.name, "listen" | "collect") && is_on("web", "address"),
            Section::Output => self.name != "scan",
            // They would choose in the route as well.
            Section::Keys if matches!(key, "columns" | "sheets") => !self.has("route"),
            Section::Keys | Section::Decoding => true,
        };
        // Key files add up, as one key never hides another.
        let is_open = |flag| flag == "keys" || !self.has(flag);
        applies && entry.setting.flag.is_some_and(is_open)
    }

    /// The arguments that stand for a setting. None, if the command lacks its flag.
    fn flags(&self, entry: &ConfiguredValue, config: &Config) -> Vec<OsString> {
        let Some(name) = entry.setting.flag else { return Vec::new() };
        let Some(flag) = find_flag(self.command, name) else { return Vec::new() };
        let with_value =
            |value: OsString| [format!("--{name}=").into(), value].into_iter().collect();
        let argument = |value: &str| match entry.setting.form {
            Form::Switch if !flag.get_action().takes_values() => {
                (value == "true").then(|| format!("--{name}").into())
            }
            Form::Path | Form::Paths => Some(with_value(config.resolve(value).into())),
            _ if name == "mqtt" => Some(with_value(broker_url(value, config).into())),
            _ => Some(with_value(value.into())),
        };
        entry.values.iter().filter_map(|value| argument(value)).collect()
    }
}

/// The service's file where the package is installed, and otherwise the user's own.
fn default_path() -> Option<PathBuf> {
    let system = Path::new(config::SYSTEM_PATH);
    // A folder that only root may enter gives an error, and not `false`.
    match system.try_exists() {
        Ok(false) => Some(dirs::config_dir()?.join("wmbus-rx/config.toml")),
        _ => Some(system.to_owned()),
    }
}

fn find_flag<'a>(command: &'a Command, name: &str) -> Option<&'a Arg> {
    command.get_arguments().find(|flag| flag.get_long() == Some(name))
}

/// The login goes with the file's URL, and so never to a broker that `--mqtt` names in its place.
fn broker_url(url: &str, config: &Config) -> String {
    let part = |key| {
        let value = config.entry(Section::Mqtt, key)?.value();
        Some(utf8_percent_encode(value, NON_ALPHANUMERIC).to_string())
    };
    let (user, password) = (part("user"), part("password"));
    if url == "off" || user.is_none() && password.is_none() {
        return url.to_owned();
    }
    let (scheme, rest) = url.trim().split_once("://").unwrap_or(("mqtt", url.trim()));
    let (login, place) = rest.rsplit_once('@').unwrap_or(("", rest));
    let (url_user, url_password) = login.split_once(':').unwrap_or((login, ""));
    let user = user.as_deref().unwrap_or(url_user);
    format!("{scheme}://{user}:{}@{place}", password.as_deref().unwrap_or(url_password))
}

/// Checks the whole file, whichever part this command uses. `listen` has every flag.
fn check_values(config: &Config, program: &Command) -> Result<(), ConfigError> {
    let listen = program.find_subcommand("listen").expect("there is such a command");
    for entry in &config.entries {
        let Some(flag) = entry.setting.flag.and_then(|name| find_flag(listen, name)) else {
            continue;
        };
        for value in &entry.values {
            let checked = match entry.setting.form {
                _ if misplaced::is_key(flag.get_long().unwrap_or_default(), value) => {
                    Err("this looks like a key, which belongs in a [[meter]] table".into())
                }
                Form::Switch => Ok(()),
                Form::Path | Form::Paths if value.is_empty() => Err("the path is empty".into()),
                Form::Path | Form::Paths => Ok(()),
                _ if flag.get_long() == Some("mqtt") => broker_url(value, config)
                    .parse::<Broker>()
                    .map(drop)
                    .map_err(|it| it.to_string()),
                _ if flag.get_long() == Some("column") => {
                    value.parse::<ColumnChoice>().map(drop).map_err(|it| it.to_string())
                }
                _ => check_value(flag, value),
            };
            checked.map_err(|cause| config.refuse(entry, cause))?;
        }
    }
    Ok(())
}

/// Runs a flag's parser, which clap offers only as part of a command.
fn check_value(flag: &Arg, value: &str) -> Result<(), String> {
    let alone = Arg::new("value")
        .value_parser(flag.get_value_parser().clone())
        .ignore_case(flag.is_ignore_case_set());
    let command = Command::new("check").no_binary_name(true).arg(alone);
    let Err(error) = command.try_get_matches_from(["--", value]) else { return Ok(()) };
    let choices = flag.get_possible_values();
    let choices: Vec<_> = choices.iter().map(|choice| choice.get_name()).collect();
    Err(match error.source() {
        // Of a number out of range, clap gives the number first.
        Some(cause) => match cause.to_string().split_once(" is not in ") {
            Some((_, range)) => format!("write a number from {}", range.replace("..=", " to ")),
            None => cause.to_string(),
        },
        None => format!("write one of {}", choices.join(", ")),
    })
}
