//! Input that is too large, or not what was asked for, through the real binary.

#[cfg(target_os = "linux")]
mod limits;
#[path = "../support/mod.rs"]
mod support;
mod wrong_files;

/// The commands that read a file, which stands for `FILE`.
const KEYS: &str = "decode 0e4409077856341201077802133930 --keys FILE";
const PROFILES: &str = "decode 0e4409077856341201077802133930 --profiles FILE";
const ROUTE: &str = "walk --no-radio --round new.round --route FILE";
const MERGE: &str = "walk --no-radio --round new.round --merge FILE";
const DECODE: &str = "decode FILE";
const LORAWAN: &str = "lorawan FILE";
const SYNTH: &str = "synth FILE -o air.cu8";
const REPLAY: &str = "replay FILE";
