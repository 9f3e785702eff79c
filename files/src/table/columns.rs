//! Finding the header and the rows of meters in a sheet.

use super::choices::{ListChoices, Role};
use super::headers::MAX_TITLE_ROWS;
use super::ids::{self, IdCandidate, IdColumns, is_typical_id};
use super::title::{Title, Word, fold, is_among, mentions_a_meter};
use super::{Remark, Row, Sheet, mostly};

/// What a row of sums starts with, folded.
const SUM_WORDS: &str =
    "total totals sum summe gesamt razem suma ialt summa totalt totaal totale celkem soucet";

/// Why a sheet is not a list of meters.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum LayoutError {
    #[error(
        "no column holds meter ids; give that column the title \"id\", or use --column id=TITLE"
    )]
    NoIds,
    #[error(
        "columns {0} and {1} could both be the meter ids; give the right one the title \"id\", or use --column id={0}"
    )]
    Ambiguous(usize, usize),
    #[error("there are no rows below the header")]
    NoRows,
}

/// A sheet that lists meters.
pub struct ListSheet<'a> {
    /// All of the sheet.
    pub sheet: &'a Sheet,
    /// The row of titles, if there is one.
    pub header: Option<&'a Row>,
    /// The meters of each row, of which there is at least one.
    pub meters: Vec<IdColumns>,
    titles: Vec<Title>,
    body: &'a [Row],
    width: usize,
    /// The columns that any row below the header reaches.
    filled_width: usize,
    choices: &'a ListChoices,
    /// Whether the id column was a choice that the user should hear of.
    guessed: bool,
}

impl<'a> ListSheet<'a> {
    /// Finds the ids where the user says, else by their title, or failing that by their content.
    pub fn find(sheet: &'a Sheet, choices: &'a ListChoices) -> Result<Self, LayoutError> {
        let found = Self::by_choice(sheet, choices).or_else(|| Self::by_title(sheet, choices));
        let mut list = found.map_or_else(|| Self::by_content(sheet, choices), Ok)?;
        if let Some(columns) = list.chosen(Role::Id) {
            list.meters = columns.iter().map(|&id| IdColumns::new(id, &list.titles)).collect();
            list.guessed = false;
        }
        if let Some(serials) = list.chosen(Role::Serial) {
            for (index, meter) in list.meters.iter_mut().enumerate() {
                meter.serials = Vec::from_iter(serials.get(index).copied());
            }
        }
        if list.body.is_empty() { Err(LayoutError::NoRows) } else { Ok(list) }
    }

    /// A list without meters yet, whose body starts at this row.
    fn new(sheet: &'a Sheet, choices: &'a ListChoices, start: usize, has_header: bool) -> Self {
        let (above, body) = sheet.rows.split_at(start);
        let header = above.last().filter(|_| has_header);
        let titles = header.map(ids::titles).unwrap_or_default();
        let (filled_width, meters) = (width(body), Vec::new());
        let width = filled_width.max(titles.len());
        Self { sheet, header, meters, titles, body, width, filled_width, choices, guessed: false }
    }

    fn by_choice(sheet: &'a Sheet, choices: &'a ListChoices) -> Option<Self> {
        let named = sheet.rows.iter().enumerate().take(MAX_TITLE_ROWS);
        let named = named.filter(|(_, row)| choices.is_named_in(row));
        let (index, _) = named.rev().max_by_key(|(_, row)| row.filled_cells())?;
        Some(Self::new(sheet, choices, index + 1, true)).filter(|it| it.chosen(Role::Id).is_some())
    }

    fn by_title(sheet: &'a Sheet, choices: &'a ListChoices) -> Option<Self> {
        let with_candidates = |(index, header): (usize, &'a Row)| {
            if header.cells.iter().any(|cell| is_typical_id(cell)) {
                return None;
            }
            let titles = ids::titles(header);
            let candidates = IdCandidate::all(&titles, &sheet.rows[index + 1..]);
            // A title row that happens to say "Meter" has fewer cells than the header.
            Some(((header.filled_cells(), !candidates.first()?.is_unusable), index, candidates))
        };
        let rows = sheet.rows.iter().enumerate().take(MAX_TITLE_ROWS);
        let (_, index, candidates) =
            rows.filter_map(with_candidates).rev().max_by_key(|it| it.0)?;
        let mut list = Self::new(sheet, choices, index + 1, true);
        list.meters = ids::meters(&candidates, &sheet.rows[index], &list.titles);
        list.guessed = list.meters.len() == 1 && candidates[1..].iter().any(|it| !it.is_unusable);
        Some(list)
    }

    fn by_content(sheet: &'a Sheet, choices: &'a ListChoices) -> Result<Self, LayoutError> {
        let rows = &sheet.rows[..];
        let holds_id = |row: &Row| row.cells.iter().any(|cell| is_typical_id(cell));
        let first =
            rows.iter().take(MAX_TITLE_ROWS).position(holds_id).ok_or(LayoutError::NoIds)?;
        let mut columns: Vec<usize> = (0..width(rows))
            .filter(|&column| mostly(&rows[first..], column, is_typical_id))
            .collect();
        if let Some(chosen) = choices.columns(Role::Id, None, width(rows)) {
            columns = chosen[..1].to_vec();
        } else if columns.len() > 1 {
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
        let is_like_the_rest = |row: &&Row| {
            row.cell(id_column).starts_with(|letter: char| letter.is_ascii_digit())
                || ids::id_within(row.cell(id_column)).is_some()
        };
        let start = first - rows[..first].iter().rev().take_while(is_like_the_rest).count();
        let is_header = |row: &Row| row.cells.len() >= width(&rows[start..]) && !row.is_comment();
        let mut list =
            Self::new(sheet, choices, start, rows[..start].last().is_some_and(is_header));
        list.meters = vec![IdColumns::new(id_column, &list.titles)];
        list.guessed = list.header.is_some();
        Ok(list)
    }

    /// The rows of meters, sound or not.
    pub fn rows(&self) -> impl Iterator<Item = &'a Row> {
        self.body.iter().filter(|row| !self.is_layout(row))
    }

    /// The rows above the header, comments, rules, repeated headers and sums.
    pub fn other_rows(&self) -> impl Iterator<Item = &'a Row> {
        let above = self.sheet.rows.len() - self.body.len() - usize::from(self.header.is_some());
        self.sheet.rows[..above].iter().chain(self.body.iter().filter(|row| self.is_layout(row)))
    }

    fn is_layout(&self, row: &Row) -> bool {
        let is_numbered = |it: &IdColumns| it.cell(row).starts_with(|it: char| it.is_ascii_digit());
        let repeats_header = || self.header.is_some_and(|header| header.cells == row.cells);
        let is_sum = || is_among(&fold(row.cell(0)), SUM_WORDS);
        let is_rule = || !row.cells.iter().any(|cell| cell.contains(char::is_alphanumeric));
        row.is_comment()
            || !self.meters.iter().any(is_numbered) && (repeats_header() || is_sum() || is_rule())
    }

    /// The lines of the rows that have more cells than there are titles. A separator in an address
    /// or a number does that, and moves the cells after it into the wrong columns.
    pub fn overlong_lines(&self) -> Vec<usize> {
        let Some(header) = self.header else { return Vec::new() };
        let named = self.choices.roles().flat_map(|role| self.chosen(role)).flatten();
        let titles = named.map(|column| column + 1).fold(header.cells.len(), usize::max);
        // A blank cell counts too, as the last column may be empty in a row that has moved.
        let fields = header.fields.max(titles);
        let is_overlong = |row: &&Row| row.cells.len() > titles || row.fields > fields;
        self.rows().filter(is_overlong).map(|row| row.line).collect()
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.width
    }

    /// A column's title as written; empty if it has none.
    pub fn title(&self, column: usize) -> &'a str {
        self.header.map_or("", |header| header.cell(column))
    }

    /// What a column's title means, if it has one.
    pub fn meaning(&self, column: usize) -> Option<&Title> {
        self.titles.get(column)
    }

    /// Whether a column's title passes a test of its meaning.
    pub fn is_titled(&self, column: usize, test: impl Fn(&Title) -> bool) -> bool {
        self.meaning(column).is_some_and(test)
    }

    /// The columns that the user has given a role. `None` leaves the role to be found.
    pub fn chosen(&self, role: Role) -> Option<Vec<usize>> {
        self.choices.columns(role, self.header, self.width)
    }

    /// The columns that hold neither ids nor what the user has said.
    pub fn open_columns(&self) -> Vec<usize> {
        let mut taken: Vec<usize> = self.meters.iter().map(|meter| meter.id).collect();
        taken.extend(self.choices.roles().flat_map(|role| self.chosen(role)).flatten());
        (0..self.width).filter(|column| !taken.contains(column)).collect()
    }

    /// For each of [`meters`](Self::meters), the one of `columns` that is about it, if any is. Of
    /// several, the earlier in `columns` is taken.
    pub fn pair(&self, columns: &[usize]) -> Vec<Option<usize>> {
        ids::pair(&self.meters, columns, &self.titles)
    }

    /// Whether at least half of a column's cells that are not blank pass a test.
    pub fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        column < self.filled_width && mostly(self.body, column, test)
    }

    /// Whether a column is titled and filled like one of ids, as `Meter no garden` is.
    pub fn may_hold_further_ids(&self, column: usize) -> bool {
        mentions_a_meter(self.title(column))
            && !self.is_titled(column, |it| {
                it.is_any(
                    &[],
                    &[Word::Reading, Word::Consumption, Word::Date],
                    &[Word::Meter, Word::Previous, Word::Present, Word::Symbol],
                )
            })
            && self.mostly(column, |cell| cell.len() >= 7 && is_typical_id(cell))
    }

    /// Says which column was taken for the ids, where that was not plain.
    pub fn remark(&self, file: &str) -> Option<Remark> {
        let header = self.header.filter(|_| self.guessed)?;
        let message = format!(
            "taking column {} for the meter ids; --column id=TITLE chooses another",
            self.meters[0].id + 1
        );
        Some(Remark::new(self.sheet.place(file, header.line), message))
    }
}

fn width(rows: &[Row]) -> usize {
    rows.iter().map(|row| row.cells.len()).max().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The header's line and the id columns.
    fn layout_with(text: &str, choices: &[&str]) -> Result<(Option<usize>, Vec<usize>), String> {
        let sheets = crate::table::parse(text.as_bytes()).unwrap();
        let choices: Vec<_> = choices.iter().map(|choice| choice.parse().unwrap()).collect();
        let choices = ListChoices::new(&choices, &[]);
        let list = ListSheet::find(&sheets[0], &choices).map_err(|error| error.to_string())?;
        choices.check().map_err(|error| error.to_string())?;
        Ok((list.header.map(|header| header.line), list.meters.iter().map(|it| it.id).collect()))
    }

    fn layout(text: &str) -> Result<(Option<usize>, Vec<usize>), String> {
        layout_with(text, &[])
    }

    /// The id columns under a header, above ids in every column.
    fn id_columns(header: &str) -> Vec<usize> {
        let ids: Vec<_> = header.split(';').zip(1..).map(|(_, n)| format!("{n}1122334")).collect();
        layout(&format!("{header}\n{}", ids.join(";"))).unwrap().1
    }

    #[test]
    fn the_header_is_found_below_titles() {
        assert_eq!(
            layout("Meter\nOrder;20260105\n\nOrt;Zähler-Nr.;AES\nUlm;2648;x"),
            Ok((Some(4), vec![1]))
        );
    }

    #[test]
    fn the_module_beats_the_serial_which_beats_a_counter() {
        for header in [
            "Meter no;Radio address",
            "Serial no;Module serial no",
            "Nr wodomierza;Nr nakładki",
            "METERSERIAL;MIUSERIAL",
            "Zählernummer;Funkmodul",
            "Mätarnummer;Modulnummer",
            "N° compteur;N° module radio",
            "Matricola contatore;Matricola modulo",
            "Nº de contador;Nº módulo",
            "Výrobní číslo;Číslo rádiového modulu",
        ] {
            assert_eq!(id_columns(header), [1], "{header}");
        }
        for rows in ["1,3002648\n2,3002649", "100001,3002648\n100002,3002700", "1,2648\n2,2700"] {
            assert_eq!(layout(&format!("ID,Numer seryjny\n{rows}")), Ok((Some(1), vec![1])));
        }
        assert_eq!(layout("id,meter\n1,water\n2,heat"), Ok((Some(1), vec![0])));
    }

    #[test]
    fn a_row_may_hold_several_meters() {
        for (header, columns) in [
            ("ID;Zählernummer KW;Zählernummer WW", &[1, 2][..]),
            ("Meter no;Meter no 2;Meter no 3", &[0, 1, 2]),
            ("Serial;Serial", &[0, 1]),
            ("Meter no kitchen;Meter no (bath)", &[0, 1]),
            ("Meter no;Meter no upstream", &[0]),
            ("Nr wodomierza;Nr nakładki;Nr ciepłomierza;Nr nakładki", &[1, 3]),
            ("Water meter;Heat meter;Radio id heat", &[0, 2]),
            ("Meter ID;Meter no", &[0]),
        ] {
            assert_eq!(id_columns(header), columns, "{header}");
        }
    }

    #[test]
    fn without_a_known_title_the_content_decides() {
        assert_eq!(layout("Elm St;3002648\nOak St;3002649"), Ok((None, vec![1])));
        assert_eq!(layout("Katu;Tunnus\nElm St;3002648"), Ok((Some(1), vec![1])));
        assert!(layout("11111111;22222222").unwrap_err().contains("columns 1 and 2"));
        assert!(layout("street;flat\nElm;4").unwrap_err().contains("no column"));
    }

    #[test]
    fn the_user_overrules_titles_and_content() {
        let list = "Tour 4\nid;Laite-tunnus\n11111111;22";
        assert_eq!(layout_with(list, &["id=laitetunnus"]), Ok((Some(2), vec![1])));
        assert_eq!(layout_with("11111111;22222222", &["id=2"]), Ok((None, vec![1])));
        assert!(layout_with(list, &["id=Laite"]).unwrap_err().contains("--column id="));
    }
}
