//! `wmbus-rx mbus` against a simulated bus, over loopback TCP and a pseudo-terminal.

mod bus;
mod reading;
mod requests;
mod rig;
#[path = "../support/mod.rs"]
mod support;
