//! Wireless M-Bus receiver: IQ samples in, meter readings out.

pub mod cli;
pub mod diagnosis;
pub mod keys;
pub mod lorawan;
pub mod meters;
pub mod mqtt;
pub mod oms;
pub mod output;
pub mod pipeline;
pub mod records;
pub mod source;
pub mod table;
pub mod telegram;
pub mod walk;
pub mod wired;
