//! Readings and raw frames over MQTT: a [`Publisher`] on each receiver, and a collector that merges
//! what several of them heard.

mod broker;
mod client;
mod collector;
mod connection;
mod discovery;
#[cfg(any(test, feature = "fuzzing"))]
pub(crate) mod fuzzing;
mod listed;
mod meter_topics;
mod name_check;
mod outbox;
mod payload;
mod publisher;
mod receipts;
mod sensors;
mod silence;
mod subscription;
mod tls;
mod topics;

pub(crate) use broker::Broker;
pub(crate) use publisher::{Pace, Publications, Publisher};
pub(crate) use subscription::Subscription;
pub(crate) use tls::{Tls, TlsFiles};
pub(crate) use topics::{Name, Prefix};

/// What receivers and collectors alike need to know.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) broker: Broker,
    /// Present if the broker uses TLS.
    pub(crate) tls: Option<Tls>,
    pub(crate) prefix: Prefix,
    pub(crate) name: Name,
    /// Where Home Assistant looks for discovery messages, if any are to be sent.
    pub(crate) discovery: Option<Prefix>,
    /// `None` leaves it to each meter's habits.
    pub(crate) silent_after: Option<std::time::Duration>,
}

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
