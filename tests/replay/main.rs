//! Recordings and pipes through the real binary.

mod captures;
mod formats;
mod inspect;
mod mistakes;
#[cfg(unix)]
mod rtl_wmbus;
mod streams;
#[path = "../support/mod.rs"]
mod support;
mod synth;
