//! The history file, through the real binary. All meters are synthetic.
#![cfg(unix)]

mod building;
#[path = "../../telegram/tests/decode/frames.rs"]
#[allow(dead_code, reason = "only mode 5 is used here")]
mod frames;
mod keeping;
#[path = "../support/mod.rs"]
mod support;
mod two_years;
