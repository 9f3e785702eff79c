//! Telegrams from bytes and from text to results, through the library and the `decode` command.

mod command;
mod compact;
mod examples;
mod formats;
mod frames;
mod hostile;
mod layers;
mod pasted;
mod security;
mod support;
mod vectors;
