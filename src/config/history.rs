//! The options of the history file.

use std::path::PathBuf;

use super::table::{Mistake, Table};

// Not a doc comment, which clap would take for the help of every command that includes this.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "History")]
pub(crate) struct HistoryArgs {
    /// Keep each listed meter's daily values, month ends and alarms in this file, for `wmbus-rx history`
    #[arg(id = "history", long, value_name = "FILE")]
    pub file: Option<PathBuf>,

    #[command(flatten)]
    pub contents: HistoryContents,
}

// Not a doc comment, as above.
#[derive(Clone, Default, clap::Args)]
pub(crate) struct HistoryContents {
    /// The office's list of meters, as for `walk`: ids, and optionally address, flat and key
    #[arg(long, value_name = "LIST")]
    pub route: Option<PathBuf>,

    /// Keep single days for this many days; 0 keeps only month ends. The file remembers it [default: 427]
    #[arg(long, value_name = "DAYS", value_parser = parse_days)]
    pub keep_days: Option<u32>,
}

fn parse_days(text: &str) -> Result<u32, &'static str> {
    text.parse().ok().filter(|days| *days <= 36_500).ok_or("write a number of days from 0 to 36500")
}

impl HistoryArgs {
    pub(super) fn read(table: &Table) -> Result<Self, Mistake> {
        table.needs("keep_days", "file")?;
        table.needs("route", "file")?;
        let contents = HistoryContents {
            route: table.path("route")?,
            keep_days: table.value("keep_days", parse_days)?,
        };
        Ok(Self { file: table.path("file")?, contents })
    }

    /// The `file`'s list and time go with its history, and not with another.
    pub fn or(&self, file: &Self) -> Self {
        if self.file.is_some() && self.file != file.file {
            return self.clone();
        }
        let (flags, settings) = (self.contents.clone(), file.contents.clone());
        let contents = HistoryContents {
            route: flags.route.or(settings.route),
            keep_days: flags.keep_days.or(settings.keep_days),
        };
        Self { file: file.file.clone(), contents }
    }
}
