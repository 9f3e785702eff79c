//! LoRaWAN payloads of Qalcosonic E3 and E4 heat meters, as a network server delivers and takes them.
//!
//! A data payload is a row of M-Bus values without their headers. Given back their headers, they go
//! through the same parser, rules and profiles as a telegram from the air.

mod decoder;
mod downlink;
mod field;
mod layout;
mod messages;
mod uplink;
mod values;

pub(crate) use decoder::{DATA_PORT, UplinkDecoder};
pub(crate) use downlink::{Downlink, Encoding};
pub(crate) use layout::Layout;
pub(crate) use messages::Messages;
pub(crate) use uplink::Uplink;
