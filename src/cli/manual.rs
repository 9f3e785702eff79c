//! `completions` and `man`: the command line, described for shells and for `man`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::Command;

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = "Examples:
  wmbus-rx completions bash > ~/.local/share/bash-completion/completions/wmbus-rx
  wmbus-rx completions fish > ~/.config/fish/completions/wmbus-rx.fish")]
pub(super) struct CompletionsArgs {
    /// The shell to write it for
    shell: clap_complete::Shell,
}

/// Print the man page, or write one for every command
#[derive(clap::Args)]
#[command(after_help = "Examples:
  wmbus-rx man | man -l -
  wmbus-rx man --output ~/.local/share/man/man1")]
pub(super) struct ManArgs {
    /// The folder for the pages of all commands
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

pub(super) fn completions(
    args: &CompletionsArgs,
    mut program: Command,
) -> anyhow::Result<ExitCode> {
    // The generator panics when a write fails, as it does on a closed pipe.
    let (name, mut script) = (program.get_name().to_owned(), Vec::new());
    clap_complete::generate(args.shell, &mut program, name, &mut script);
    io::stdout().write_all(&script)?;
    Ok(ExitCode::SUCCESS)
}

pub(super) fn man(args: &ManArgs, program: Command) -> anyhow::Result<ExitCode> {
    match &args.output {
        Some(folder) => std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(program, folder))
            .with_context(|| format!("cannot write man pages to {}", folder.display()))?,
        None => clap_mangen::Man::new(program).render(&mut io::stdout())?,
    }
    Ok(ExitCode::SUCCESS)
}
