//! Options that choose an MQTT broker.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::ensure;
use zeroize::Zeroizing;

use super::decoding::secret;
use super::table::{Mistake, Table};
use super::time::parse_time;
use crate::messages::UsageError;
use crate::mqtt::{Broker, Name, Prefix, Publications, Settings, Tls, TlsFiles};

const PASSWORD_VARIABLE: &str = "WMBUS_RX_MQTT_PASSWORD";

// Not a doc comment, which clap would take for the help of every command that includes this.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "MQTT")]
pub(crate) struct BrokerArgs {
    #[command(flatten)]
    pub connection: ConnectionArgs,

    /// Publish only this, not both readings and raw frames
    #[arg(long, value_enum, value_name = "WHAT")]
    mqtt_only: Option<Only>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Only {
    /// Each meter's readings, and discovery
    Readings,
    /// Raw frames for `collect`
    Frames,
}

impl BrokerArgs {
    pub(super) fn read(table: &Table) -> Result<Self, Mistake> {
        [("user", "url"), ("password", "url"), ("key", "cert")]
            .iter()
            .try_for_each(|it| table.needs(it.0, it.1))?;
        let (user, password) = (table.secret("user")?, table.secret("password")?);
        let broker =
            |url: &str| url.parse::<Broker>()?.with_login(user.as_deref(), password.as_deref());
        let connection = ConnectionArgs {
            mqtt: None,
            broker: table
                .value("url", |url| (url != "off").then(|| broker(url)).transpose())?
                .flatten(),
            mqtt_name: table.value("name", str::parse)?,
            mqtt_prefix: table.value("prefix", str::parse)?,
            mqtt_discovery: table.value("discovery", str::parse)?,
            mqtt_silent_after: table.value("silent_after", parse_time)?,
            mqtt_ca: table.path("ca")?,
            mqtt_cert: table.path("cert")?,
            mqtt_key: table.path("key")?,
        };
        Ok(Self { connection, mqtt_only: table.choice("only")? })
    }

    /// Whether the configuration, whose settings these are, names a broker.
    pub fn has_url(&self) -> bool {
        self.connection.broker.is_some()
    }

    pub(super) fn has_password(&self) -> bool {
        self.connection.broker.as_ref().is_some_and(Broker::has_password)
    }

    /// Whether `--mqtt` is given, if only as `off`.
    pub fn is_given(&self) -> bool {
        self.connection.mqtt.is_some()
    }

    pub fn publications(&self, file: &Self) -> Publications {
        let only = self.mqtt_only.or(file.mqtt_only);
        Publications { readings: only != Some(Only::Frames), frames: only != Some(Only::Readings) }
    }

    /// See [`ConnectionArgs::settings`].
    pub fn settings(&self, file: &Self, takes_files_url: bool) -> anyhow::Result<Option<Settings>> {
        let settings = self.connection.settings(file, takes_files_url)?;
        ensure!(settings.is_some() || self.is_given() || self.mqtt_only.is_none(), needs_broker());
        Ok(settings)
    }
}

fn needs_broker() -> UsageError {
    UsageError("the options for MQTT need a broker: give --mqtt URL".into())
}

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "MQTT")]
pub(crate) struct ConnectionArgs {
    /// The broker, as mqtt://[USER[:PASSWORD]@]HOST[:PORT], mqtts://... for TLS, or `off`; the
    /// password may also be put in WMBUS_RX_MQTT_PASSWORD
    // Parsed later, because clap would quote a URL that it rejects, password and all.
    #[arg(long, value_name = "URL", value_parser = secret)]
    mqtt: Option<Zeroizing<String>>,

    // The configuration's, with its login.
    #[arg(skip)]
    broker: Option<Broker>,

    /// The name of this receiver or collector in topics [default: the host name]
    #[arg(long, value_name = "NAME")]
    mqtt_name: Option<Name>,

    /// The first levels of every topic [default: wmbus-rx]
    #[arg(long, value_name = "PREFIX")]
    mqtt_prefix: Option<Prefix>,

    /// Home Assistant's discovery prefix, or `off`. Only meters named by --id, in a key file or in
    /// the configuration are announced [default: homeassistant]
    #[arg(long, value_name = "PREFIX")]
    mqtt_discovery: Option<Prefix>,

    /// Report a meter as silent after this long, such as 6h [default: by the meter's own habits]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    mqtt_silent_after: Option<Duration>,

    /// With mqtts://, trust these certificates in the place of the system's
    #[arg(long, value_name = "FILE")]
    mqtt_ca: Option<PathBuf>,

    /// With mqtts://, our client certificate, followed by any intermediate ones
    #[arg(long, value_name = "FILE")]
    mqtt_cert: Option<PathBuf>,

    /// The private key of --mqtt-cert [default: in that file]
    #[arg(long, value_name = "FILE")]
    mqtt_key: Option<PathBuf>,
}

impl ConnectionArgs {
    /// What the flags, or else the `file`'s settings, say. The file's login goes with its URL, and so
    /// never to a broker that `--mqtt` names in its place.
    pub fn settings(
        &self,
        file: &BrokerArgs,
        takes_files_url: bool,
    ) -> anyhow::Result<Option<Settings>> {
        let (file, usage) = (&file.connection, |error| UsageError(format!("--mqtt: {error}")));
        let broker = match (&self.mqtt, &file.broker) {
            (Some(url), _) if **url == "off" => return Ok(None),
            (Some(url), _) => url.parse().map_err(usage)?,
            (None, Some(broker)) if takes_files_url => broker.clone(),
            (None, _) => {
                let topics = self.mqtt_name.is_some()
                    || self.mqtt_prefix.is_some()
                    || self.mqtt_discovery.is_some();
                let files =
                    [&self.mqtt_ca, &self.mqtt_cert, &self.mqtt_key].iter().any(|it| it.is_some());
                ensure!(!(topics || files || self.mqtt_silent_after.is_some()), needs_broker());
                return Ok(None);
            }
        };
        let password = password_from_environment();
        let broker = Broker::with_login(broker, None, password.as_ref()).map_err(usage)?;
        let prefix = |flag: &Option<Prefix>, file: &Option<Prefix>, default: &str| {
            flag.as_ref()
                .or(file.as_ref())
                .cloned()
                .or_else(|| default.parse().ok())
                .expect("the default is a prefix")
        };
        let discovery = prefix(&self.mqtt_discovery, &file.mqtt_discovery, "homeassistant");
        Ok(Some(Settings {
            tls: self.tls(file, &broker)?,
            broker,
            prefix: prefix(&self.mqtt_prefix, &file.mqtt_prefix, "wmbus-rx"),
            name: self
                .mqtt_name
                .clone()
                .or_else(|| file.mqtt_name.clone())
                .unwrap_or_else(Name::of_host),
            discovery: Some(discovery).filter(|it| it.to_string() != "off"),
            silent_after: self.mqtt_silent_after.or(file.mqtt_silent_after),
        }))
    }

    fn tls(&self, file: &Self, broker: &Broker) -> anyhow::Result<Option<Tls>> {
        let file = Some(file).filter(|_| self.mqtt.is_none() || broker.uses_tls());
        let identity = file.filter(|_| self.mqtt_cert.is_none());
        let files = TlsFiles {
            ca: self.mqtt_ca.as_deref().or(file.and_then(|it| it.mqtt_ca.as_deref())),
            certificate: identity.unwrap_or(self).mqtt_cert.as_deref(),
            key: self.mqtt_key.as_deref().or(identity.and_then(|it| it.mqtt_key.as_deref())),
        };
        ensure!(
            files.key.is_none() || files.certificate.is_some(),
            UsageError("--mqtt-key needs --mqtt-cert".into())
        );
        if broker.uses_tls() {
            return Ok(Some(Tls::load(&files)?));
        }
        // Whoever gives a certificate does not mean the password to go out in the clear.
        ensure!(
            files.ca.or(files.certificate).is_none(),
            UsageError("--mqtt-ca and --mqtt-cert need mqtts://".into())
        );
        Ok(None)
    }
}

pub(super) fn password_from_environment() -> Option<String> {
    std::env::var(PASSWORD_VARIABLE).ok().filter(|text| !text.is_empty())
}
