//! Telegrams from bytes and from text to results, and which of them counts.

mod compact;
mod cut_short;
mod examples;
mod forgeries;
mod frames;
mod generated;
mod layers;
mod logged;
mod oms_examples;
mod past;
mod pasted;
mod protection;
mod security;
mod support;
mod trust;
mod vectors;
mod year;
