//! Lists as offices save them: CSV, TSV and xlsx, as rows of text.

pub(crate) mod archive;
pub mod columns;
mod delimited;
mod workbook;

use std::fmt;

use zeroize::{Zeroize, Zeroizing};

use crate::text;

pub const MAX_FILE_BYTES: u64 = 64 << 20;
const MAX_ROWS: usize = 500_000;
const MAX_COLUMNS: usize = 256;
pub const MAX_CELLS: usize = 5_000_000;
/// Excel's 32,767 characters, in any script.
const MAX_CELL_BYTES: usize = 128 << 10;
/// Cells of a workbook can share one string, so its size does not bound the text in them.
const MAX_TEXT_BYTES: usize = 128 << 20;

/// Why a file gave no rows. The caller names the file.
#[derive(Debug, thiserror::Error)]
pub enum TableError {
    #[error(transparent)]
    Text(#[from] text::TextError),
    #[error("the file is empty")]
    Empty,
    #[error("the file has more than the limit of {0} {1}")]
    TooMany(usize, &'static str),
    #[error("line {0} goes past the limit of {1} {2}")]
    PastLimit(usize, usize, &'static str),
    #[error("sheet {0:?}: {1}")]
    InSheet(String, Box<Self>),
    #[error("the zip archive or workbook is damaged or cut short ({0})")]
    Damaged(String),
    #[error("{0}; save the list as xlsx or CSV")]
    WrongType(&'static str),
}

/// A remark on one place in a list: a row that was skipped, or a choice that was made.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Problem {
    place: String,
    message: String,
}

impl Problem {
    pub fn new(place: impl Into<String>, message: impl ToString) -> Self {
        Self { place: place.into(), message: message.to_string() }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.place, self.message)
    }
}

/// A row with at least one cell that is not blank. Wiped on drop, as it may hold a key.
pub struct Row {
    /// The line of a text file or the row of a sheet, counted from 1.
    pub line: usize,
    pub cells: Vec<String>,
}

impl Row {
    /// The trimmed text of a cell; empty past the end of the row.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell.trim())
    }

    pub(crate) fn is_comment(&self) -> bool {
        let first = self.cell(0);
        // "#12" is a flat's number and "#N/A" a spreadsheet's error.
        first.starts_with("# ") || first.starts_with('#') && self.cells.len() == 1
    }
}

impl Drop for Row {
    fn drop(&mut self) {
        self.cells.iter_mut().for_each(Zeroize::zeroize);
    }
}

/// A text file, or one visible sheet of a workbook.
pub struct Sheet {
    /// Absent for a text file.
    pub name: Option<String>,
    pub(crate) rows: Vec<Row>,
    /// The decimal mark that goes with this kind of file, where one does.
    pub decimal_mark: Option<char>,
}

impl Sheet {
    /// Where a row is, for messages.
    pub fn place(&self, file: &str, line: usize) -> String {
        match &self.name {
            Some(name) => format!("{file}, sheet {name:?}, line {line}"),
            None => format!("{file}, line {line}"),
        }
    }
}

/// Counts what has been read against the limits.
#[derive(Default)]
struct Budget {
    rows: usize,
    cells: usize,
    text_bytes: usize,
}

impl Budget {
    /// Puts a cell in its column. Rows must come in order; blank cells and rows are left out.
    fn put(
        &mut self,
        rows: &mut Vec<Row>,
        line: usize,
        column: usize,
        cell: String,
    ) -> Result<(), TableError> {
        let check = |count: usize, limit: usize, what| match count > limit {
            true => Err(TableError::PastLimit(line, limit, what)),
            false => Ok(()),
        };
        // Blank text counts too, as it takes as long to look at.
        self.text_bytes += cell.len();
        check(cell.len(), MAX_CELL_BYTES, "bytes in a cell")?;
        check(self.text_bytes, MAX_TEXT_BYTES, "bytes of text")?;
        if cell.trim().is_empty() {
            return Ok(());
        }
        check(column + 1, MAX_COLUMNS, "columns")?;
        if rows.last().is_none_or(|row| row.line != line) {
            self.rows += 1;
            let width = rows.last().map_or(0, |row| row.cells.len());
            rows.push(Row { line, cells: Vec::with_capacity(width) });
        }
        if let Some(Row { cells, .. }) = rows.last_mut() {
            if cells.len() <= column {
                self.cells += column + 1 - cells.len();
                cells.resize(column + 1, String::new());
            }
            cells[column] = cell;
        }
        check(self.rows, MAX_ROWS, "rows")?;
        check(self.cells, MAX_CELLS, "cells")
    }
}

/// Reads a list, telling its kind from its content. Every sheet returned has rows.
pub fn parse(bytes: &[u8]) -> Result<Vec<Sheet>, TableError> {
    let mut sheets = if archive::is_zip(bytes) {
        workbook::parse(bytes)?
    } else if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(TableError::WrongType("this is an xls file or a workbook with a password"));
    } else {
        let text = Zeroizing::new(text::decode(bytes)?);
        if text.trim_start().starts_with(['<', '{']) {
            return Err(TableError::WrongType("this is XML, HTML or JSON"));
        }
        vec![delimited::parse(&text)?]
    };
    let mut budget = Budget::default();
    sheets.iter_mut().try_for_each(|sheet| delimited::split_single_column(sheet, &mut budget))?;
    sheets.retain(|sheet| !sheet.rows.is_empty());
    if sheets.is_empty() { Err(TableError::Empty) } else { Ok(sheets) }
}
