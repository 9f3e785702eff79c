//! Live reception through the real binary, from stand-ins for radios.

#![cfg(unix)]

#[cfg(target_os = "linux")]
mod dongle;
mod record;
mod rtl_sdr;
mod rtl_tcp;
mod server;
#[cfg(feature = "soapy")]
mod soapy;
#[path = "../support/mod.rs"]
mod support;

/// Options of `synth` for what `listen` tunes to, with enough air after a frame for it to be printed.
const AIR: &str = "--center 868.625M --gap 0.08";
