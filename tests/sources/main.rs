//! Frames from other receivers than a radio. All meters are synthetic, and all sticks are simulated.
#![cfg(unix)]

mod logs;
mod network;
mod simulator;
mod sticks;
#[path = "../support/mod.rs"]
mod support;
