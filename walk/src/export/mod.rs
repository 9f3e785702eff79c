//! The billing file: one row for each meter.

mod csv;
mod json;
mod rows;
mod xlsx;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;

use super::Round;
use rows::Rows;
use wmbus_telegram::keys::Redactor;

#[derive(Clone, Copy, Debug)]
enum Format {
    Csv,
    Xlsx,
    Json,
}

/// A file to export to, whose name gives the format. `-` is CSV on stdout.
#[derive(Clone, Debug)]
pub struct Destination {
    pub path: PathBuf,
    format: Format,
}

/// What goes into an export, and how.
#[derive(Clone, Copy)]
pub struct Style {
    pub only_missing: bool,
    /// CSV with semicolons and decimal commas.
    pub for_excel: bool,
}

impl Destination {
    pub fn new(path: PathBuf) -> Result<Self, &'static str> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let format = match extension.to_str() {
            Some("csv") => Format::Csv,
            Some("xlsx") => Format::Xlsx,
            Some("json") => Format::Json,
            _ if path == Path::new("-") => Format::Csv,
            _ => {
                return Err("the name must end in .csv, .xlsx or .json, or be - for CSV on stdout");
            }
        };
        Ok(Self { path, format })
    }

    pub fn is_stdout(&self) -> bool {
        self.path == Path::new("-")
    }

    pub fn folder(&self) -> &Path {
        self.path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
    }

    pub fn write(&self, round: &Round, redactor: &Redactor, style: Style) -> anyhow::Result<()> {
        let rows = Rows::new(&round.ledger, redactor);
        let failed = || format!("cannot export to {}", self.path.display());
        let content = match self.format {
            Format::Csv => csv::render(&rows, style.only_missing, style.for_excel),
            Format::Xlsx => xlsx::render(&rows, style.only_missing),
            Format::Json => json::render(&rows, style.only_missing),
        };
        let content = content.with_context(failed)?;
        if self.is_stdout() {
            return Ok(io::stdout().write_all(&content)?);
        }
        self.replace_file(&content).with_context(failed)
    }

    /// Half a billing file looks like a whole one, so the name appears only once all is written.
    fn replace_file(&self, content: &[u8]) -> io::Result<()> {
        let path = fs::canonicalize(&self.path).unwrap_or_else(|_| self.path.clone());
        if path.exists() && !path.is_file() {
            return fs::write(path, content);
        }
        let draft = path.with_added_extension(format!("{}.part", std::process::id()));
        let write = || {
            let mut file = File::create(&draft)?;
            file.write_all(content)?;
            file.sync_all()?;
            fs::rename(&draft, &path)
        };
        write().inspect_err(|_| _ = fs::remove_file(&draft))
    }
}
