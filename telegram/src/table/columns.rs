//! Finding the header and the meter ids in a sheet.

use super::{Problem, Row, Sheet};
use crate::records::parse_id;

/// How far down a header is looked for.
const MAX_TITLE_ROWS: usize = 50;
/// No title that is recognised comes near this, and looking further only takes time.
const MAX_TITLE_LETTERS: usize = 100;
/// Rows looked at to tell what a column holds.
const SAMPLE_ROWS: usize = 200;
/// Shorter numbers are more often flats, rows and postcodes than meter ids.
const TYPICAL_ID_DIGITS: usize = 6;

// Titles are compared in the form that `fold` gives.
const RADIO_WORDS: &str =
    "radio wmbus wirelessmbus mbus oms funk secondary sekundar radiowy module modul modulu";
const METER_WORDS: &str = "meter zahler zaehler device gerat gerate geraete licznik licznika \
    wodomierza cieplomierza podzielnika urzadzenia compteur decompteur ducompteur contatore \
    contador decontador maler maaler matar mittari meridla";
const NUMBER_WORDS: &str = "id no nr num number nummer numer numero n cislo";
const ADDRESS_WORDS: &str = "address adresse adres";
const SERIAL_WORDS: &str = "serial sn serien serie deserie seryjny fabryczny fabrik fabrication \
    identification ident identifikations matricola";

/// A title in lower case without accents, spaces, punctuation or a remark in brackets.
pub fn fold(title: &str) -> String {
    const ACCENTED: &str = "àáâäåąæçćčèéêëęěìíîïłñńòóôöøřśšùúûüůýźżž";
    const PLAIN: &[u8] = b"aaaaaaaccceeeeeeiiiilnnooooorssuuuuuyzzz";
    let name = title.split(['(', '[', '（']).next().unwrap_or(title);
    let plain = |letter: char| match ACCENTED.chars().position(|accented| accented == letter) {
        Some(index) => char::from(PLAIN[index]),
        None => letter,
    };
    let letters = name.chars().take(MAX_TITLE_LETTERS).flat_map(char::to_lowercase);
    let letters = letters.filter(|letter| letter.is_alphanumeric());
    letters.map(plain).collect::<String>().replace('ß', "ss")
}

/// Whether a folded title is one of `words`, which are separated by spaces.
pub fn is_among(title: &str, words: &str) -> bool {
    words.split(' ').any(|word| word == title)
}

/// What is left of a folded title without one of `words` at either end.
fn without<'a>(title: &'a str, words: &'a str) -> impl Iterator<Item = &'a str> {
    words.split(' ').flat_map(|word| [title.strip_suffix(word), title.strip_prefix(word)]).flatten()
}

/// How surely a title stands over the ids that meters send; 0 is surest.
fn id_title_rank(title: &str) -> Option<usize> {
    let title = fold(title);
    let numbered = |words| without(&title, NUMBER_WORDS).any(|rest| is_among(rest, words));
    let serial = |title: &str| {
        is_among(title, SERIAL_WORDS)
            || without(title, NUMBER_WORDS).any(|rest| is_among(rest, SERIAL_WORDS))
    };
    let matches = [
        numbered(RADIO_WORDS)
            || without(&title, RADIO_WORDS).any(serial)
            || without(&title, ADDRESS_WORDS).any(|rest| is_among(rest, RADIO_WORDS)),
        without(&title, "id").any(|rest| is_among(rest, METER_WORDS)),
        title == "id",
        numbered(METER_WORDS),
        serial(&title) || without(&title, METER_WORDS).any(serial),
        is_among(&title, METER_WORDS),
    ];
    matches.iter().position(|&found| found)
}

fn is_typical_id(cell: &str) -> bool {
    cell.len() >= TYPICAL_ID_DIGITS && parse_id(cell).is_ok()
}

/// Why a sheet is not a list of meters.
#[derive(Debug, thiserror::Error)]
pub enum LayoutError {
    #[error("no column holds meter ids; give that column the title \"id\"")]
    NoIds,
    #[error("columns {0} and {1} could both be the meter ids; give the right one the title \"id\"")]
    Ambiguous(usize, usize),
    #[error("there are no rows below the header")]
    NoRows,
}

/// A sheet that lists meters.
pub struct MeterList<'a> {
    pub sheet: &'a Sheet,
    pub header: Option<&'a Row>,
    pub id_column: usize,
    body: &'a [Row],
    /// Whether the id column was a choice that the user should hear of.
    guessed: bool,
}

impl<'a> MeterList<'a> {
    /// Finds the id column by its title, or failing that by its content.
    pub fn find(sheet: &'a Sheet) -> Result<Self, LayoutError> {
        let list = Self::by_title(sheet).map_or_else(|| Self::by_content(sheet), Ok)?;
        if list.body.is_empty() { Err(LayoutError::NoRows) } else { Ok(list) }
    }

    fn by_title(sheet: &'a Sheet) -> Option<Self> {
        let with_header = |(index, header): (usize, &'a Row)| {
            if header.cells.iter().any(|cell| is_typical_id(cell)) {
                return None;
            }
            let body = &sheet.rows[index + 1..];
            let mut choices: Vec<_> = (0..header.cells.len())
                .filter_map(|column| {
                    let rank = id_title_rank(header.cell(column))?;
                    let unusable = !mostly(body, column, |cell| parse_id(cell).is_ok());
                    Some((unusable, !mostly(body, column, is_typical_id), rank, column))
                })
                .collect();
            choices.sort_unstable();
            let &(unusable, _, _, id_column) = choices.first()?;
            let guessed = choices.get(1).is_some_and(|&(unusable, ..)| !unusable);
            // A title row that happens to say "Meter" has fewer cells than the header.
            let width = header.cells.iter().filter(|cell| !cell.is_empty()).count();
            let list = Self { sheet, header: Some(header), id_column, body, guessed };
            Some(((width, !unusable), list))
        };
        let candidates = sheet.rows.iter().enumerate().take(MAX_TITLE_ROWS).filter_map(with_header);
        candidates.rev().max_by_key(|(merit, _)| *merit).map(|(_, list)| list)
    }

    fn by_content(sheet: &'a Sheet) -> Result<Self, LayoutError> {
        let rows = &sheet.rows[..];
        let holds_id = |row: &Row| row.cells.iter().any(|cell| is_typical_id(cell));
        let first =
            rows.iter().take(MAX_TITLE_ROWS).position(holds_id).ok_or(LayoutError::NoIds)?;
        let mut columns: Vec<usize> = (0..width(rows))
            .filter(|&column| mostly(&rows[first..], column, is_typical_id))
            .collect();
        if columns.len() > 1 {
            let full = |&column: &usize| mostly(&rows[first..], column, |cell| cell.len() >= 7);
            if columns.iter().any(full) {
                columns.retain(full);
            }
        }
        let id_column = match columns[..] {
            [] => return Err(LayoutError::NoIds),
            [column] => column,
            [one, other, ..] => return Err(LayoutError::Ambiguous(one + 1, other + 1)),
        };
        // Short or mistyped ids above the first typical one are rows of the list too.
        let has_digits =
            |row: &&Row| row.cell(id_column).starts_with(|letter: char| letter.is_ascii_digit());
        let (above, body) =
            rows.split_at(first - rows[..first].iter().rev().take_while(has_digits).count());
        let header = above.last().filter(|row| row.cells.len() >= width(body) && !row.is_comment());
        Ok(Self { sheet, header, id_column, body, guessed: header.is_some() })
    }

    /// The rows of meters, sound or not: without comments, repeated headers and sums.
    pub fn rows(&self) -> impl Iterator<Item = &'a Row> {
        self.body.iter().filter(|row| {
            let id = row.cell(self.id_column);
            let repeats_header = || self.header.is_some_and(|header| header.cells == row.cells);
            let is_sum =
                || is_among(&fold(row.cell(0)), "total totals sum summe gesamt razem suma");
            let is_layout = || row.is_comment() || repeats_header() || is_sum();
            id.starts_with(|letter: char| letter.is_ascii_digit()) && !row.is_comment()
                || !is_layout()
        })
    }

    pub fn width(&self) -> usize {
        width(self.body).max(self.header.map_or(0, |header| header.cells.len()))
    }

    /// A column's title as written; empty if it has none.
    pub fn title(&self, column: usize) -> &'a str {
        self.header.map_or("", |header| header.cell(column))
    }

    /// Whether at least half of a column's cells that are not blank pass a test.
    pub fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        mostly(self.body, column, test)
    }

    /// Says which column was taken for the ids, where that was not plain.
    pub fn remark(&self, file: &str) -> Option<Problem> {
        let header = self.header.filter(|_| self.guessed)?;
        let message = format!("taking column {} for the meter ids", self.id_column + 1);
        Some(Problem::new(self.sheet.place(file, header.line), message))
    }
}

fn width(rows: &[Row]) -> usize {
    rows.iter().map(|row| row.cells.len()).max().unwrap_or(0)
}

fn mostly(rows: &[Row], column: usize, test: impl Fn(&str) -> bool) -> bool {
    let cells = rows.iter().map(|row| row.cell(column)).filter(|cell| !cell.is_empty());
    let (passed, all) = cells
        .take(SAMPLE_ROWS)
        .fold((0, 0), |(passed, all), cell| (passed + usize::from(test(cell)), all + 1));
    passed > 0 && 2 * passed >= all
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The header's line and the id column.
    fn layout(text: &str) -> Result<(Option<usize>, usize), String> {
        let sheets = crate::table::parse(text.as_bytes()).unwrap();
        let list = MeterList::find(&sheets[0]).map_err(|error| error.to_string())?;
        Ok((list.header.map(|header| header.line), list.id_column))
    }

    #[test]
    fn the_header_is_found_below_titles() {
        assert_eq!(
            layout("Meter\nOrder;20260105\n\nOrt;Zähler-Nr.;AES\nUlm;2648;x"),
            Ok((Some(4), 1))
        );
        assert_eq!(layout("ID,Numer seryjny\n1,3002648\n2,3002649"), Ok((Some(1), 1)));
        assert_eq!(layout("Meter no,Radio address\n11111111,22222222"), Ok((Some(1), 1)));
        assert_eq!(layout("Serial no,Module serial no\n11111111,22222222"), Ok((Some(1), 1)));
    }

    #[test]
    fn without_a_known_title_the_content_decides() {
        assert_eq!(layout("Elm St;3002648\nOak St;3002649"), Ok((None, 1)));
        assert_eq!(layout("Katu;Tunnus\nElm St;3002648"), Ok((Some(1), 1)));
        assert!(layout("11111111;22222222").unwrap_err().contains("columns 1 and 2"));
        assert!(layout("street;flat\nElm;4").unwrap_err().contains("no column"));
    }
}
