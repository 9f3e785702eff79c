//! The program against a real Mosquitto, which each test starts on loopback. All meters are synthetic.
#![cfg(unix)]

mod agreement;
mod air;
mod bridges;
mod collecting;
mod histories;
mod home_assistant;
mod mosquitto;
mod publishing;
#[path = "../support/mod.rs"]
mod support;
mod tls;
mod trust;
