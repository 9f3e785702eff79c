//! Options that choose an MQTT broker.

use std::collections::HashSet;

use super::UsageError;
use super::common::warn;
use crate::mqtt::{Broker, Content, Listed, Name, Prefix, Publisher, Settings};
use wmbus_telegram::keys::KeyStore;
use wmbus_telegram::telegram::IdFilter;

const PASSWORD_VARIABLE: &str = "WMBUS_RX_MQTT_PASSWORD";

// Not a doc comment, which clap would take for the help of every command that includes this.
#[derive(clap::Args)]
#[command(next_help_heading = "MQTT")]
pub(super) struct BrokerArgs {
    #[command(flatten)]
    connection: ConnectionArgs,

    /// Publish only this, not both readings and raw frames
    #[arg(long, value_enum, value_name = "WHAT", requires = "mqtt")]
    mqtt_only: Option<Content>,
}

impl BrokerArgs {
    /// A publisher, if `--mqtt` is given. Unless the input is `live`, it waits when its queue is full.
    pub(super) fn publisher(
        &self,
        keys: &KeyStore,
        filter: IdFilter,
        live: bool,
    ) -> anyhow::Result<Option<Publisher>> {
        let Some(settings) = self.connection.settings()? else { return Ok(None) };
        Ok(Some(Publisher::start(settings, self.mqtt_only, listed(keys, filter), live)?))
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "MQTT")]
pub(super) struct ConnectionArgs {
    /// The broker, as mqtt://[USER[:PASSWORD]@]HOST[:PORT]; the password may also be put in
    /// WMBUS_RX_MQTT_PASSWORD
    // Parsed later, because clap would quote a URL that it rejects, password and all.
    #[arg(long, value_name = "URL")]
    mqtt: Option<String>,

    /// The name of this receiver or collector in topics [default: the host name]
    #[arg(long, value_name = "NAME", requires = "mqtt")]
    mqtt_name: Option<Name>,

    /// The first levels of every topic
    #[arg(long, value_name = "PREFIX", default_value = "wmbus-rx", requires = "mqtt")]
    mqtt_prefix: Prefix,

    /// Home Assistant's discovery prefix, or `off`. Only meters named by --id or with a key of their
    /// own are announced
    #[arg(long, value_name = "PREFIX", default_value = "homeassistant", requires = "mqtt")]
    mqtt_discovery: Prefix,
}

impl ConnectionArgs {
    pub(super) fn settings(&self) -> Result<Option<Settings>, UsageError> {
        let Some(url) = &self.mqtt else { return Ok(None) };
        let password = std::env::var(PASSWORD_VARIABLE).ok().filter(|text| !text.is_empty());
        let broker = url.parse().and_then(|broker: Broker| match &password {
            Some(password) => broker.with_password(password),
            None => Ok(broker),
        });
        Ok(Some(Settings {
            broker: broker.map_err(|error| UsageError(format!("--mqtt: {error}")))?,
            prefix: self.mqtt_prefix.clone(),
            name: self.mqtt_name.clone().unwrap_or_else(Name::of_host),
            discovery: Some(self.mqtt_discovery.clone()).filter(|it| it.to_string() != "off"),
            notify: |message| warn(message),
        }))
    }
}

/// A key that is tried on every meter says nothing about whose they are.
pub(super) fn listed(keys: &KeyStore, filter: IdFilter) -> Listed {
    let with_key: HashSet<_> = keys.ids().collect();
    Box::new(move |id| with_key.contains(&id) || filter.names(id))
}
