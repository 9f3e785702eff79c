//! Options that choose an MQTT broker.

use std::path::PathBuf;

use wmbus_telegram::keys::KeyStore;
use wmbus_telegram::telegram::IdFilter;

use super::UsageError;
use super::common::warn;
use crate::mqtt::{
    Broker, ListedMeters, Name, Prefix, Publications, Publisher, Settings, Tls, TlsFiles,
};

const PASSWORD_VARIABLE: &str = "WMBUS_RX_MQTT_PASSWORD";

// Not a doc comment, which clap would take for the help of every command that includes this.
#[derive(clap::Args)]
#[command(next_help_heading = "MQTT")]
pub(super) struct BrokerArgs {
    #[command(flatten)]
    connection: ConnectionArgs,

    /// Publish only this, not both readings and raw frames
    #[arg(long, value_enum, value_name = "WHAT", requires = "mqtt")]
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
    /// A publisher of the meters that `published` passes, if there is a broker. Unless the input is
    /// `live`, it waits when its queue is full.
    pub(super) fn publisher(
        &self,
        keys: &KeyStore,
        published: IdFilter,
        live: bool,
    ) -> anyhow::Result<Option<Publisher>> {
        let Some(settings) = self.connection.settings()? else { return Ok(None) };
        let publications = Publications {
            readings: self.mqtt_only != Some(Only::Frames),
            frames: self.mqtt_only != Some(Only::Readings),
        };
        let listed = ListedMeters::new(keys, published);
        Ok(Some(Publisher::start(settings, publications, listed, live)?))
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "MQTT")]
pub(super) struct ConnectionArgs {
    /// The broker, as mqtt://[USER[:PASSWORD]@]HOST[:PORT], mqtts://... for TLS, or `off`; the
    /// password may also be put in WMBUS_RX_MQTT_PASSWORD
    // Parsed later, because clap would quote a URL that it rejects, password and all.
    #[arg(long, value_name = "URL")]
    mqtt: Option<String>,

    /// The name of this receiver or collector in topics [default: the host name]
    #[arg(long, value_name = "NAME", requires = "mqtt")]
    mqtt_name: Option<Name>,

    /// The first levels of every topic
    #[arg(long, value_name = "PREFIX", default_value = "wmbus-rx", requires = "mqtt")]
    mqtt_prefix: Prefix,

    /// Home Assistant's discovery prefix, or `off`. Only meters named by --id, in a key file or in
    /// the configuration are announced
    #[arg(long, value_name = "PREFIX", default_value = "homeassistant", requires = "mqtt")]
    mqtt_discovery: Prefix,

    /// With mqtts://, trust these certificates in the place of the system's
    #[arg(long, value_name = "FILE", requires = "mqtt")]
    mqtt_ca: Option<PathBuf>,

    /// With mqtts://, our client certificate, followed by any intermediate ones
    #[arg(long, value_name = "FILE", requires = "mqtt")]
    mqtt_cert: Option<PathBuf>,

    /// The private key of --mqtt-cert [default: in that file]
    #[arg(long, value_name = "FILE", requires = "mqtt_cert")]
    mqtt_key: Option<PathBuf>,
}

impl ConnectionArgs {
    pub(super) fn settings(&self) -> anyhow::Result<Option<Settings>> {
        let Some(url) = self.mqtt.as_ref().filter(|url| *url != "off") else { return Ok(None) };
        let password = std::env::var(PASSWORD_VARIABLE).ok().filter(|text| !text.is_empty());
        let broker = url.parse().and_then(|broker: Broker| match &password {
            Some(password) => broker.with_password(password),
            None => Ok(broker),
        });
        let broker = broker.map_err(|error| UsageError(format!("--mqtt: {error}")))?;
        Ok(Some(Settings {
            tls: self.tls(&broker)?,
            broker,
            prefix: self.mqtt_prefix.clone(),
            name: self.mqtt_name.clone().unwrap_or_else(Name::of_host),
            discovery: Some(self.mqtt_discovery.clone()).filter(|it| it.to_string() != "off"),
            notify: |message| warn(message),
        }))
    }

    fn tls(&self, broker: &Broker) -> anyhow::Result<Option<Tls>> {
        let files = TlsFiles {
            ca: self.mqtt_ca.as_deref(),
            certificate: self.mqtt_cert.as_deref(),
            key: self.mqtt_key.as_deref(),
        };
        if broker.uses_tls() {
            return Ok(Some(Tls::load(&files)?));
        }
        // Whoever gives a certificate does not mean the password to go out in the clear.
        match files.ca.or(files.certificate) {
            Some(_) => Err(UsageError("--mqtt-ca and --mqtt-cert need mqtts://".into()).into()),
            None => Ok(None),
        }
    }
}
