//! Finding the header and the meter ids in a sheet.

use super::text::is_invisible;
use super::{Problem, Row, Sheet};
use crate::records::MeterId;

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
pub(crate) fn fold(title: &str) -> String {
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
pub(crate) fn is_among(title: &str, words: &str) -> bool {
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

/// Why a cell is no meter id. The cell is not quoted, as it may be a key in the wrong column.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum IdError {
    #[error("the meter id is missing")]
    Missing,
    #[error("a spreadsheet has rounded the meter id; format the column as text")]
    Rounded,
    #[error("the meter id is not a number of up to 8 digits")]
    Malformed,
}

/// Reads an id as lists hold them: without its leading zeros, in groups, as a spreadsheet's number,
/// or at the end of the 14 characters printed on a meter (`8 KAM 1B 12345678`).
pub(crate) fn parse_id(cell: &str) -> Result<MeterId, IdError> {
    let is_padding = |letter: char| is_invisible(letter) || "'\"=’".contains(letter);
    let text: String = cell.chars().filter(|&letter| !is_padding(letter)).collect();
    if text.is_empty() {
        return Err(IdError::Missing);
    }
    let digits = id_digits(&text).ok_or(IdError::Malformed)??;
    let digits = digits.trim_start_matches('0');
    match digits.len() {
        0 => Ok(MeterId(0)),
        1..=8 => u32::from_str_radix(digits, 16).map(MeterId).map_err(|_| IdError::Malformed),
        _ => Err(IdError::Malformed),
    }
}

fn id_digits(text: &str) -> Option<Result<String, IdError>> {
    let decimal = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let hex = |text: &str| text.bytes().all(|byte| byte.is_ascii_hexdigit());
    if !text.is_ascii() || text.len() > 20 {
        return None;
    }
    let bare = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
    // Only ids of decimal digits are numbers to a spreadsheet, and can lose their zeros.
    if decimal(bare) || bare.len() == 8 && hex(bare) {
        return Some(Ok(bare.into()));
    }
    let groups: Vec<&str> = text.split(['.', ',']).collect();
    match groups[..] {
        [whole, "0" | "00"] if decimal(whole) => return Some(Ok(whole.into())),
        [millions, thousands, ones] if [thousands.len(), ones.len()] == [3, 3] => {
            return Some([millions, thousands, ones].concat()).filter(|all| decimal(all)).map(Ok);
        }
        [first, rest] if first.len() == 1 && rest.contains(['e', 'E']) => {
            let (fraction, exponent) = rest.split_once(['e', 'E'])?;
            let digits = Some([first, fraction].concat()).filter(|all| decimal(all))?;
            // Java writes `1.234567E7`, leaving out only zeros. A spreadsheet writes `E+07`, and rounds.
            let missing = exponent.parse::<usize>().ok()?.checked_sub(fraction.len());
            let zeros = missing.filter(|&missing| missing == 0 || exponent == "7");
            return Some(zeros.map(|zeros| digits + &"0".repeat(zeros)).ok_or(IdError::Rounded));
        }
        _ => {}
    }
    let joined = text.replace('-', "");
    let (prefix, digits) = joined.split_at_checked(joined.len().checked_sub(8)?)?;
    let maker = match prefix.len() {
        3 => prefix,
        6 => &prefix[1..4],
        _ => return None,
    };
    (maker.bytes().all(|byte| byte.is_ascii_alphabetic()) && decimal(digits))
        .then(|| Ok(digits.into()))
}

fn is_typical_id(cell: &str) -> bool {
    cell.len() >= TYPICAL_ID_DIGITS && parse_id(cell).is_ok()
}

/// Why a sheet is not a list of meters.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LayoutError {
    #[error("no column holds meter ids; give that column the title \"id\"")]
    NoIds,
    #[error("columns {0} and {1} could both be the meter ids; give the right one the title \"id\"")]
    Ambiguous(usize, usize),
    #[error("there are no rows below the header")]
    NoRows,
}

/// A sheet that lists meters.
pub(crate) struct MeterList<'a> {
    pub(crate) sheet: &'a Sheet,
    pub(crate) header: Option<&'a Row>,
    pub(crate) id_column: usize,
    body: &'a [Row],
    /// Whether the id column was a choice that the user should hear of.
    guessed: bool,
}

impl<'a> MeterList<'a> {
    /// Finds the id column by its title, or failing that by its content.
    pub(crate) fn find(sheet: &'a Sheet) -> Result<Self, LayoutError> {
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
    pub(crate) fn rows(&self) -> impl Iterator<Item = &'a Row> {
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

    pub(crate) fn width(&self) -> usize {
        width(self.body).max(self.header.map_or(0, |header| header.cells.len()))
    }

    /// A column's title as written; empty if it has none.
    pub(crate) fn title(&self, column: usize) -> &'a str {
        self.header.map_or("", |header| header.cell(column))
    }

    /// Whether at least half of a column's cells that are not blank pass a test.
    pub(crate) fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        mostly(self.body, column, test)
    }

    /// Says which column was taken for the ids, where that was not plain.
    pub(crate) fn remark(&self, file: &str) -> Option<Problem> {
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
    fn ids_are_read_as_lists_hold_them() {
        for cell in [
            "03002648",
            "3002648",
            "'03002648",
            "=\"03002648\"",
            "0300 2648",
            "3002648.0",
            "3.002.648",
            "3.002648E+06",
            "0x03002648",
            "0003002648",
            "AXI-03002648",
            "6 AXI 0B 0300 2648",
        ] {
            assert_eq!(parse_id(cell), Ok(MeterId(0x0300_2648)), "{cell}");
        }
        assert_eq!(parse_id("1.234567E7"), Ok(MeterId(0x1234_5670)));
        assert_eq!(parse_id("3.00265E+06"), Err(IdError::Rounded));
        for cell in
            ["123456789", "12.5", "Face", "-5", "2026-01-05", "05.01.2026", "1é", "+1234567"]
        {
            assert_eq!(parse_id(cell), Err(IdError::Malformed), "{cell}");
        }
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
