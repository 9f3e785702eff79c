//! CSV and its relatives.
//!
//! Stricter readers let one stray quote swallow the rows after it, and take a quote after a space
//! for text. Here a quote opens a field only if a matching one ends it.

use super::{Budget, Sheet, TableError};
use crate::parse_id;

/// Commas come last, because addresses and decimals hold them.
const SEPARATORS: [u8; 4] = [b'\t', b';', b'|', b','];
/// Fields looked at to choose the separator.
const SAMPLE_FIELDS: usize = 5_000;
const SAMPLE_LINES: usize = 200;

pub(super) fn parse(text: &str) -> Result<Sheet, TableError> {
    let (separator, skipped_lines) = match announced_separator(text) {
        Some(separator) => (separator, 1),
        None => (likeliest_separator(text), 0),
    };
    let (mut rows, mut budget) = (Vec::new(), Budget::default());
    for field in Fields::new(text, separator).filter(|field| field.line > skipped_lines) {
        budget.put(&mut rows, field.line, field.column, field.cell())?;
        if let Some(row) = rows.last_mut().filter(|row| row.line == field.line) {
            row.fields = field.column + 1;
        }
    }
    let (decimal_mark, number_formats) = (decimal_mark(separator), Default::default());
    Ok(Sheet { name: None, is_hidden: false, rows, decimal_mark, number_formats })
}

/// Excel puts each row of a CSV file into one cell if it expects another separator, and saves it so.
pub(super) fn split_single_column(
    sheet: &mut Sheet,
    budget: &mut Budget,
) -> Result<(), TableError> {
    let rows = || sheet.rows.iter().take(SAMPLE_LINES);
    // The commas of "12,345,678" part nothing.
    let splits_most = |&separator: &u8| {
        let cells = rows().map(|row| row.cell(0)).filter(|cell| parse_id(cell).is_err());
        2 * cells.filter(|cell| cell.contains(char::from(separator))).count() > rows().count()
    };
    let is_single = sheet.rows.iter().all(|row| row.cells.len() == 1);
    let Some(separator) = SEPARATORS.into_iter().find(splits_most).filter(|_| is_single) else {
        return Ok(());
    };
    let mut rows = Vec::new();
    for row in &sheet.rows {
        for field in Fields::new(row.cell(0), separator).take_while(|field| field.line == 1) {
            budget.put(&mut rows, row.line, field.column, field.cell())?;
        }
    }
    (sheet.rows, sheet.decimal_mark) = (rows, decimal_mark(separator));
    Ok(())
}

fn decimal_mark(separator: u8) -> Option<char> {
    match separator {
        b',' => Some('.'),
        b';' => Some(','),
        _ => None,
    }
}

/// Excel's `sep=;` line.
fn announced_separator(text: &str) -> Option<u8> {
    match text.lines().next()?.trim_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator] => Some(*separator),
        _ => None,
    }
}

/// The separator that splits the most rows into the same number of fields, or failing that, at all.
fn likeliest_separator(text: &str) -> u8 {
    let score = |&separator: &u8| {
        let fields = Fields::new(text, separator).take(SAMPLE_FIELDS);
        let mut widths = Vec::new();
        for field in fields.take_while(|field| field.line <= SAMPLE_LINES) {
            match widths.last_mut() {
                Some(width) if field.column > 0 => *width += 1,
                _ => widths.push(1),
            }
        }
        widths.retain(|&width| width > 1);
        widths.sort_unstable();
        widths.len() + widths.chunk_by(PartialEq::eq).map(<[_]>::len).max().unwrap_or(0)
    };
    SEPARATORS.into_iter().rev().max_by_key(score).unwrap_or(b',')
}

struct TextField<'a> {
    /// The line on which the field's row starts.
    line: usize,
    column: usize,
    text: &'a str,
    quoted: bool,
}

impl TextField<'_> {
    fn cell(&self) -> String {
        if self.quoted { self.text.replace("\"\"", "\"") } else { self.text.into() }
    }
}

struct Fields<'a> {
    rest: &'a str,
    /// ASCII, so that the text can be cut at it.
    separator: u8,
    line: usize,
    row_line: usize,
    column: usize,
}

impl<'a> Fields<'a> {
    fn new(text: &'a str, separator: u8) -> Self {
        Self { rest: text, separator, line: 1, row_line: 1, column: 0 }
    }

    fn ends_field(&self, byte: u8) -> bool {
        byte == self.separator || byte == b'\n'
    }

    /// The inside of a well-formed quoted field, and the text from its separator on.
    fn quoted(&self) -> Option<(&'a str, &'a str)> {
        let skip_padding = |text: &'a str| {
            text.trim_start_matches(|letter| letter == ' ' && self.separator != b' ')
        };
        let inside = skip_padding(self.rest).strip_prefix('"')?;
        let mut end = inside.find('"')?;
        while let Some(after_pair) = inside[end..].strip_prefix("\"\"") {
            end += 2 + after_pair.find('"')?;
        }
        let after = skip_padding(&inside[end + 1..]);
        let closed = after.bytes().next().is_none_or(|byte| self.ends_field(byte));
        closed.then_some((&inside[..end], after))
    }
}

impl<'a> Iterator for Fields<'a> {
    type Item = TextField<'a>;

    fn next(&mut self) -> Option<TextField<'a>> {
        if self.rest.is_empty() && self.column == 0 {
            return None;
        }
        let quoted = self.quoted();
        let (text, after) = quoted.unwrap_or_else(|| {
            let end = self.rest.bytes().position(|byte| self.ends_field(byte));
            self.rest.split_at(end.unwrap_or(self.rest.len()))
        });
        let field =
            TextField { line: self.row_line, column: self.column, text, quoted: quoted.is_some() };
        if field.quoted {
            self.line += text.matches('\n').count();
        }
        self.column += 1;
        if after.is_empty() || after.starts_with('\n') {
            self.line += 1;
            (self.row_line, self.column) = (self.line, 0);
        }
        self.rest = after.get(1..).unwrap_or("");
        Some(field)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::Row;

    fn rows(text: &str) -> Vec<String> {
        let show = |row: &Row| {
            let cells: Vec<_> = (0..row.cells.len()).map(|column| row.cell(column)).collect();
            format!("{}:{}", row.line, cells.join("~"))
        };
        parse(text).unwrap().rows.iter().map(show).collect()
    }

    #[test]
    fn commas_in_addresses_and_decimals_do_not_split() {
        assert_eq!(rows("id;at\n1;Elm St, 4\n2;12,5\n"), ["1:id~at", "2:1~Elm St, 4", "3:2~12,5"]);
        assert_eq!(rows("1;12,5\n"), ["1:1~12,5"]);
        assert_eq!(rows("sep=,\na;b,c\n"), ["2:a;b~c"]);
    }

    #[test]
    fn quotes_keep_separators_and_lines_are_still_counted() {
        let text = "a, \"b, \"\"c\"\"\"\n\"two\nlines\",d\n,,\ne,f";
        assert_eq!(rows(text), ["1:a~b, \"c\"", "2:two\nlines~d", "5:e~f"]);
    }

    #[test]
    fn a_stray_quote_swallows_nothing() {
        assert_eq!(rows("1,\"Elm\n2,\"Oak\"\n3,\"Ash"), ["1:1~\"Elm", "2:2~Oak", "3:3~\"Ash"]);
    }

    #[test]
    fn limits_are_refused_by_name() {
        let error = parse(&"x,".repeat(300)).err().unwrap();
        assert_eq!(error.to_string(), "line 1 goes past the limit of 256 columns");
    }
}
