//! Lists as offices save them: CSV, TSV and xlsx, as rows of text.

pub mod archive;
mod choices;
mod columns;
mod delimited;
mod headers;
mod ids;
mod title;
mod workbook;

use std::fmt;
use std::sync::Arc;

use zeroize::{Zeroize, Zeroizing};

pub use choices::{ChoiceError, ColumnChoice, ListChoices, Role};
pub use columns::{LayoutError, ListSheet};
pub use ids::{IdColumns, find_id, id_within};
pub use title::{Medium, Title, Word, fold, is_among, mentions};

use crate::text;

pub const MAX_FILE_BYTES: u64 = 64 << 20;
const MAX_ROWS: usize = 500_000;
const MAX_COLUMNS: usize = 256;
pub const MAX_CELLS: usize = 5_000_000;
/// Excel's 32,767 characters, in any script.
const MAX_CELL_BYTES: usize = 128 << 10;
/// Cells of a workbook can share one string, so its size does not bound the text in them.
const MAX_TEXT_BYTES: usize = 128 << 20;
/// Rows looked at to tell what a column holds.
const SAMPLE_ROWS: usize = 200;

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
pub struct Remark {
    place: String,
    message: String,
}

impl Remark {
    pub fn new(place: impl Into<String>, message: impl ToString) -> Self {
        Self { place: place.into(), message: message.to_string() }
    }
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.place, self.message)
    }
}

/// A row with at least one cell that is not blank. Wiped on drop, as it may hold a key.
pub struct Row {
    /// The line of a text file or the row of a sheet, counted from 1.
    pub line: usize,
    pub cells: Vec<String>,
    /// One bit for each column whose cell is a workbook's number.
    numbers: [u64; MAX_COLUMNS / 64],
    /// The fields of a line of text, with the blank ones at its end. 0 in a workbook.
    fields: usize,
}

impl Row {
    pub fn new(line: usize, cells: Vec<String>) -> Self {
        Self { line, cells, numbers: Default::default(), fields: 0 }
    }

    /// Whether a cell is a workbook's number. It then has a decimal point, whatever text cells have.
    pub fn is_number(&self, column: usize) -> bool {
        self.numbers.get(column / 64).is_some_and(|bits| bits >> (column % 64) & 1 == 1)
    }

    fn mark_as_number(&mut self, column: usize) {
        self.numbers[column / 64] |= 1 << (column % 64);
    }

    /// How many cells are not blank.
    pub fn filled_cells(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// The trimmed text of a cell; empty past the end of the row.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell.trim())
    }

    pub fn is_comment(&self) -> bool {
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

/// The first cells of a column that are not blank.
fn sample(rows: &[Row], column: usize) -> impl Iterator<Item = &str> {
    rows.iter().map(move |row| row.cell(column)).filter(|cell| !cell.is_empty()).take(SAMPLE_ROWS)
}

fn mostly(rows: &[Row], column: usize, test: impl Fn(&str) -> bool) -> bool {
    let count = |(passed, all), cell| (passed + usize::from(test(cell)), all + 1);
    let (passed, all) = sample(rows, column).fold((0, 0), count);
    passed > 0 && 2 * passed >= all
}

/// A text file or one sheet of a workbook, or a part of either that has a header of its own.
pub struct Sheet {
    /// Absent for a text file.
    pub name: Option<String>,
    /// A hidden sheet is not read, and so has no rows.
    pub is_hidden: bool,
    pub rows: Vec<Row>,
    /// The decimal mark that goes with this kind of file, where one does.
    pub decimal_mark: Option<char>,
    /// The workbook's own number formats, which may show a unit that the cells do not hold.
    pub number_formats: Arc<[String]>,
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
        // Blank text counts too, as it takes as long to look at.
        self.count_text(line, &cell)?;
        if cell.trim().is_empty() {
            return Ok(());
        }
        check(line, column + 1, MAX_COLUMNS, "columns")?;
        if rows.last().is_none_or(|row| row.line != line) {
            self.rows += 1;
            let width = rows.last().map_or(0, |row| row.cells.len());
            rows.push(Row::new(line, Vec::with_capacity(width)));
        }
        check(line, self.rows, MAX_ROWS, "rows")?;
        rows.last_mut().map_or(Ok(()), |row| self.set(row, column, cell))
    }

    fn count_text(&mut self, line: usize, cell: &str) -> Result<(), TableError> {
        self.text_bytes += cell.len();
        check(line, cell.len(), MAX_CELL_BYTES, "bytes in a cell")?;
        check(line, self.text_bytes, MAX_TEXT_BYTES, "bytes of text")
    }

    fn set(&mut self, row: &mut Row, column: usize, cell: String) -> Result<(), TableError> {
        if row.cells.len() <= column {
            self.cells += column + 1 - row.cells.len();
            row.cells.resize(column + 1, String::new());
        }
        row.cells[column] = cell;
        check(row.line, self.cells, MAX_CELLS, "cells")
    }
}

fn check(line: usize, count: usize, limit: usize, what: &'static str) -> Result<(), TableError> {
    if count > limit { Err(TableError::PastLimit(line, limit, what)) } else { Ok(()) }
}

/// Reads a list, telling its kind from its content. Every sheet returned is hidden or has rows.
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
    let mut sheets = headers::split_at_headers(sheets)?;
    sheets.iter_mut().for_each(|sheet| headers::join_lines(&mut sheet.rows));
    sheets.retain(|sheet| sheet.is_hidden || !sheet.rows.is_empty());
    if sheets.iter().all(|sheet| sheet.is_hidden) { Err(TableError::Empty) } else { Ok(sheets) }
}
