//! `completions` and `man`: the command line, described for shells and for `man`.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;
use clap::Command;
use clap_mangen::Man;

use crate::config;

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
    let mut program = program.disable_help_subcommand(true);
    program.build();
    match &args.output {
        Some(folder) => fs::create_dir_all(folder)
            .and_then(|()| write_pages(&program, folder))
            .with_context(|| format!("cannot write man pages to {}", folder.display()))?,
        None => io::stdout().write_all(&page(&program)?)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn write_pages(command: &Command, folder: &Path) -> io::Result<()> {
    let name = command.get_display_name().unwrap_or(command.get_name());
    fs::write(folder.join(format!("{name}.1")), page(command)?)?;
    command.get_subcommands().try_for_each(|inner| write_pages(inner, folder))
}

fn page(command: &Command) -> io::Result<Vec<u8>> {
    let mut page = Vec::new();
    // The generator would put the examples under the heading EXTRA, and fill their lines.
    Man::new(command.clone().after_help(None::<&str>))
        // An empty date is left out, and the fields after it would move up.
        .date(" ")
        .source(concat!("wmbus-rx ", env!("CARGO_PKG_VERSION")))
        .render(&mut page)?;
    if let Some(text) = command.get_after_help().map(ToString::to_string) {
        writeln!(page, ".SH EXAMPLES")?;
        for line in text.lines().filter(|line| !matches!(*line, "Examples:" | "Example:" | "")) {
            let escaped =
                line.trim().replace('\\', r"\e").replace('-', r"\-").replace('\'', r"\(aq");
            match line.starts_with(' ') {
                true => writeln!(page, ".EX\n\\&{escaped}\n.EE")?,
                false => writeln!(page, ".PP\n\\&{escaped}")?,
            }
        }
    }
    if command.get_arguments().any(|flag| flag.get_long() == Some("config")) {
        let path = config::SYSTEM_PATH.replace('-', r"\-");
        writeln!(page, ".SH FILES\n.TP\n.I {path}")?;
        writeln!(page, "The configuration of the service, with a comment on each usual setting.")?;
    }
    writeln!(page, ".SH \"SEE ALSO\"")?;
    if command.get_name() != "wmbus-rx" {
        writeln!(page, ".BR wmbus\\-rx (1),")?;
    }
    writeln!(page, ".I /usr/share/doc/wmbus\\-rx/docs/")?;
    Ok(page)
}
