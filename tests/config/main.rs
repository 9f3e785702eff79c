//! `--config`, and keys in the wrong place, through the real binary.

#![cfg(unix)]

mod misplaced;
mod mistakes;
#[path = "../scan/radio.rs"]
mod radio;
mod settings;
#[path = "../support/mod.rs"]
mod support;

use std::fs;
use std::os::unix::fs::PermissionsExt;

use support::Sandbox;

const KEY: &str = "000102030405060708090a0b0c0d0e0f";
/// Meter 12345678 at 500 m3, under that key.
const ENCRYPTED: &str = "1e442e4f7856341201077a01001005b096d389bf8427751e14e6df8e4e9088";

fn write_with_mode(sandbox: &Sandbox, name: &str, bytes: impl AsRef<[u8]>, mode: u32) {
    fs::create_dir_all(sandbox.path(name).parent().unwrap()).unwrap();
    sandbox.write(name, bytes);
    fs::set_permissions(sandbox.path(name), fs::Permissions::from_mode(mode)).unwrap();
}

/// A sandbox with this text in `c.toml`.
fn configured(text: impl AsRef<[u8]>) -> Sandbox {
    let sandbox = Sandbox::new();
    write_with_mode(&sandbox, "c.toml", text, 0o640);
    sandbox
}
