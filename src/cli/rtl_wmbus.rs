//! The program under the name `rtl_wmbus`.

use std::process::ExitCode;

pub(super) fn run() -> anyhow::Result<ExitCode> {
    anyhow::bail!("rtl_wmbus is not built yet")
}
