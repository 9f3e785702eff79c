//! Readings and raw frames over MQTT: a [`Publisher`] on each receiver, and a collector that merges
//! what several of them heard.

mod broker;
mod client;
mod collector;
mod connection;
mod discovery;
#[cfg(any(test, feature = "fuzzing"))]
pub(crate) mod fuzzing;
mod merge;
mod outbox;
mod payload;
mod publisher;
mod readings;
mod receipts;
mod standing;
mod topics;

pub(crate) use broker::Broker;
pub(crate) use collector::{Batch, Collector};
pub(crate) use publisher::{Content, Publisher};
pub(crate) use topics::{Name, Prefix};

use wmbus_telegram::records::MeterId;

/// What receivers and collectors alike need to know.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) broker: Broker,
    pub(crate) prefix: Prefix,
    pub(crate) name: Name,
    /// Where Home Assistant looks for discovery messages, if any are to be sent.
    pub(crate) discovery: Option<Prefix>,
    /// Tells the user of a lost connection and the like. It is called from any thread.
    pub(crate) notify: fn(&str),
}

/// Says whether the user named a meter as their own.
pub(crate) type Listed = Box<dyn Fn(MeterId) -> bool>;

/// Why messages did not reach the broker or the collector.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("cannot use the MQTT broker {broker}: {cause}")]
    Refused { broker: String, cause: String },
    #[error("{messages} messages were not delivered to the MQTT broker {broker}")]
    Undelivered { broker: String, messages: u64 },
    #[error("the collector sent no receipt for {0} frames")]
    Unconfirmed(usize),
    #[error("cannot start the MQTT thread: {0}")]
    Thread(std::io::Error),
}
