//! The program against a real Mosquitto, which each test starts on loopback. All meters are synthetic.
#![cfg(unix)]

mod air;
mod collecting;
mod mosquitto;
mod publishing;
#[path = "../support/mod.rs"]
mod support;
