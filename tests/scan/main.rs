//! `scan`, through the real binary.

#![cfg(unix)]

mod printed;
mod radio;
mod signals;
#[path = "../support/mod.rs"]
mod support;
mod terminal;

use radio::Radio;
use support::{Sandbox, telegram};

const KEY: &str = "000102030405060708090a0b0c0d0e0f";
/// Meter 12345678 at 500 m3, under that key.
const ENCRYPTED: &str = "1e442e4f7856341201077a01001005b096d389bf8427751e14e6df8e4e9088";
const AIR: &str = "air_868.95M_250k.cu8";

/// A sandbox with that meter and the clear meter 7, twice, in [`AIR`]. Its `c.toml` is empty, and
/// keeps the machine's own configuration out of the tests.
fn street() -> Sandbox {
    let (sandbox, clear) = (Sandbox::new(), telegram(7));
    sandbox.run(&format!("synth {clear} {ENCRYPTED} {clear} -o {AIR}")).succeeded();
    sandbox.write("c.toml", "");
    sandbox
}

/// The options for receiving [`AIR`] live.
fn live(sandbox: &Sandbox) -> String {
    format!(
        "--config c.toml --device {} {}",
        Radio::playing(sandbox.read(AIR)).device,
        Radio::TUNING
    )
}
