//! Keys and names in the columns of a list.

use wmbus_files::table::{ListSheet, Remark, Role, Row, Sheet, Title, Word, find_id, fold};

use super::{Cause, Key, KeyStore, Loader};
use crate::keys::redact::{Redactor, is_uuid};
use crate::records::{MeterId, parse_id};

/// Parts of titles that mean a key only above keys: "Key holder" is no key column.
const KEY_HINTS: &str =
    "key aes schl klucz nogle nyckel sleutel klic crypt secret passw clave chiave";

/// The columns of a list that hold keys.
pub struct KeyColumns {
    all: Vec<usize>,
    /// For each meter of a row, its own column. Without one, it gets the keys of all.
    paired: Vec<Option<usize>>,
}

impl KeyColumns {
    /// Those that the user has chosen, or else those that title or content give away.
    pub fn find(list: &ListSheet) -> Self {
        let all = list.chosen(Role::Key).unwrap_or_else(|| Self::detect(list));
        let paired = if list.meters.len() > 1 { list.pair(&all) } else { vec![None] };
        Self { all, paired }
    }

    /// The columns that seem to hold keys. They are never passed on, whichever the user has chosen.
    pub fn detect(list: &ListSheet) -> Vec<usize> {
        let is_key =
            |title: &Title| title.is(&[Word::Key], &[Word::Cipher, Word::Radio, Word::Meter]);
        let titled = |&column: &usize| {
            let title = fold(list.title(column));
            list.is_titled(column, is_key)
                || KEY_HINTS.split(' ').any(|hint| title.contains(hint))
                    && list.mostly(column, could_be_key)
        };
        let is_aes_key = |cell: &str| {
            !is_uuid(cell) && cell.parse::<Key>().is_ok_and(|key| key.as_bytes().len() == 16)
        };
        let mut columns = list.open_columns();
        let has_keys = |column| list.mostly(column, |cell| cell.parse::<Key>().is_ok());
        let is_settled = columns.iter().any(|column| titled(column) && has_keys(*column));
        columns.retain(|column| titled(column) || !is_settled && list.mostly(*column, is_aes_key));
        columns
    }

    /// From left to right.
    pub fn columns(&self) -> &[usize] {
        &self.all
    }

    /// Adds the sound keys of one meter of a row to the store, and reports the first that is not.
    pub fn read(
        &self,
        row: &Row,
        meter: usize,
        id: MeterId,
        store: &mut KeyStore,
    ) -> Result<(), Cause> {
        let mut read_cell = |column: usize| -> Result<(), Cause> {
            if let Some(key) = Key::parse_optional(row.cell(column))? {
                store.insert_listed(id, key)?;
            }
            Ok(())
        };
        let own = self.paired[meter].as_slice();
        let mut outcome = Ok(());
        for &column in if own.is_empty() { &self.all } else { own } {
            outcome = outcome.and(read_cell(column));
        }
        outcome
    }
}

/// Also what is mistyped or in another notation, so that it is reported and never passed on.
fn could_be_key(cell: &str) -> bool {
    cell.parse::<Key>().is_ok() || cell.len() >= 16 && !cell.contains(' ')
}

pub(super) fn load(loader: &mut Loader, file: &str, sheets: Vec<Sheet>) -> Result<(), Cause> {
    let choices = loader.choices;
    let (mut sheets, _) = choices.part_sheets(sheets);
    sheets.iter_mut().for_each(split_pairs);
    let mut first_failure: Option<Cause> = None;
    let mut found = false;
    for sheet in &sheets {
        match ListSheet::find(sheet, choices).map(|list| (KeyColumns::find(&list), list)) {
            Ok((columns, _)) if columns.all.is_empty() => {
                let advice = "give that column the title \"key\", or use --column key=TITLE";
                first_failure = Some(format!("no column holds keys; {advice}").into());
            }
            Ok((columns, list)) => {
                load_rows(loader, file, &list, &columns);
                found = true;
            }
            Err(error) => first_failure = first_failure.or(Some(error.into())),
        }
    }
    first_failure.filter(|_| !found).map_or(Ok(()), Err)
}

fn load_rows(loader: &mut Loader, file: &str, list: &ListSheet, columns: &KeyColumns) {
    let names = list.pair(&list.chosen(Role::Name).unwrap_or_else(|| {
        let is_name = |title: &Title| title.is(&[Word::Name], &[Word::Meter]);
        list.open_columns().into_iter().filter(|&it| list.is_titled(it, is_name)).collect()
    }));
    for row in list.rows() {
        let place = || list.sheet.place(file, row.line);
        for (meter, ids) in list.meters.iter().enumerate() {
            let cell = ids.cell(row);
            if cell.is_empty() && list.meters.len() > 1 {
                continue;
            }
            let outcome = find_id(cell).map_err(Cause::from).and_then(|id| {
                if parse_id(cell).is_err() {
                    loader.warn(Remark::new(place(), format!("taking {id} for the meter id")));
                }
                let before = loader.store.own_keys(id).len();
                columns.read(row, meter, id, loader.store)?;
                loader.store.list(id);
                // A name is shown and published, so one that could be a key is not taken.
                let name = names[meter].map(|column| row.cell(column));
                if let Some(name) = name.filter(|it| !it.is_empty() && !could_hold_key(it)) {
                    loader.store.suggest_name(id, name);
                }
                if before > 0 && loader.store.own_keys(id).len() > before {
                    let message = format!("meter {id} already has another key; both are tried");
                    loader.warn(Remark::new(place(), message));
                }
                Ok(())
            });
            loader.note(outcome, place);
        }
    }
    loader.problems.extend(list.remark(file));
}

fn could_hold_key(name: &str) -> bool {
    name.parse::<Key>().is_ok() || Redactor::new(&KeyStore::new()).redact(name) != name
}

/// Makes columns of lines such as `12345678 KEY`, `12345678=KEY` and `kitchen auto 12345678 KEY`.
fn split_pairs(sheet: &mut Sheet) {
    if sheet.rows.iter().any(|row| row.cells.len() > 1 && !row.is_comment()) {
        return;
    }
    let is_gap = |letter: char| letter.is_whitespace() || letter == '=' || letter == ':';
    for row in sheet.rows.iter_mut().filter(|row| !row.is_comment()) {
        let text = row.cell(0);
        // A key may have gaps of its own, unless it stands as one word at the end.
        let named = text.rsplit_once(is_gap).filter(|(_, key)| key.len() >= 32);
        let named = named.and_then(|(rest, key)| {
            Some((rest.trim_end_matches(is_gap).rsplit(is_gap).next()?, key))
        });
        if let Some((id, key)) = named.or_else(|| text.split_once(is_gap)) {
            let cells = vec![id.into(), key.trim_start_matches(is_gap).into()];
            *row = Row::new(row.line, cells);
        }
    }
}
