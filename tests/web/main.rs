//! The page's server, through the real binary on loopback. `browser/` tests the page itself.

mod access;
mod client;
mod gpsd;
mod limits;
mod lists;
mod round;
mod secrets;
#[path = "../support/mod.rs"]
mod support;
