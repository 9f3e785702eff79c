//! The options that commands share, and the configuration file whose settings stand for them.

mod broker;
mod decoding;
mod edit;
mod file;
mod history;
mod meter;
mod page;
mod radio;
mod sources;
mod syntax;
mod table;
mod time;

pub(crate) use broker::{BrokerArgs, ConnectionArgs};
pub(crate) use decoding::{DecodeArgs, OutputArgs};
pub(crate) use edit::{BrokerLogin, Change, save};
pub(crate) use file::{Config, ConfigError, SYSTEM_PATH};
pub(crate) use history::{HistoryArgs, HistoryContents};
pub(crate) use meter::{ConfiguredMeter, check_name};
pub(crate) use page::WebArgs;
pub(crate) use radio::{DeviceArgs, ReceiverArgs, RecordingArgs, format_parser};
pub(crate) use sources::{SourceArgs, Sources};
pub(crate) use time::parse_time;
