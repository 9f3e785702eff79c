//! Keys in the columns of a list.

use super::{Cause, Key, KeyStore, Loader};
use crate::keys::redact::is_uuid;
use crate::records::MeterId;
use crate::records::parse_id;
use crate::table::columns::{MeterList, fold, is_among};
use crate::table::{Problem, Row, Sheet};

/// Titles that mean a key, whatever stands below them.
const KEY_TITLES: &str = "key keys aes aes128 aeskey aes128key keyaes keyhex hexkey dek meterkey \
    masterkey encryptionkey decryptionkey wmbuskey omskey radiokey schlussel schluessel aesschlussel \
    aesschluessel funkschlussel klucz kluczaes kluczszyfrujacy cle cleaes clave chiave sleutel nogle";
/// Words in titles that mean a key only above keys: "Key holder" is no key column.
const KEY_WORDS: [&str; 9] =
    ["key", "aes", "schl", "klucz", "crypt", "secret", "passw", "clave", "chiave"];

/// The columns of a list that hold keys.
pub struct KeyColumns(Vec<usize>);

impl KeyColumns {
    pub fn find(list: &MeterList) -> Self {
        let others = || (0..list.width()).filter(|&column| column != list.id_column);
        let titled = |&column: &usize| {
            let title = fold(list.title(column));
            is_among(&title, KEY_TITLES)
                || KEY_WORDS.iter().any(|word| title.contains(word))
                    && list.mostly(column, could_be_key)
        };
        let is_aes_key = |cell: &str| {
            !is_uuid(cell) && cell.parse::<Key>().is_ok_and(|key| key.as_bytes().len() == 16)
        };
        let mut columns: Vec<usize> = others().filter(titled).collect();
        if !columns.iter().any(|&column| list.mostly(column, |cell| cell.parse::<Key>().is_ok())) {
            columns = others()
                .filter(|column| titled(column) || list.mostly(*column, is_aes_key))
                .collect();
        }
        Self(columns)
    }

    pub fn contains(&self, column: usize) -> bool {
        self.0.contains(&column)
    }

    /// Adds the sound keys of a row to the store, and reports the first that is not.
    pub fn read(&self, row: &Row, id: MeterId, store: &mut KeyStore) -> Result<(), Cause> {
        let mut read_cell = |column: usize| -> Result<(), Cause> {
            if let Some(key) = Key::parse_optional(row.cell(column))? {
                store.insert_listed(id, key)?;
            }
            Ok(())
        };
        let mut outcome = Ok(());
        for &column in &self.0 {
            outcome = outcome.and(read_cell(column));
        }
        outcome
    }
}

/// Also what is mistyped or in another notation, so that it is reported and never passed on.
fn could_be_key(cell: &str) -> bool {
    cell.parse::<Key>().is_ok() || cell.len() >= 16 && !cell.contains(' ')
}

pub(super) fn load(loader: &mut Loader, file: &str, mut sheets: Vec<Sheet>) -> Result<(), Cause> {
    sheets.iter_mut().for_each(split_pairs);
    let mut first_failure: Option<Cause> = None;
    let mut found = false;
    for sheet in &sheets {
        match MeterList::find(sheet).map(|list| (KeyColumns::find(&list), list)) {
            Ok((columns, _)) if columns.0.is_empty() => {
                first_failure =
                    Some("no column holds keys; give that column the title \"key\"".into());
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

fn load_rows(loader: &mut Loader, file: &str, list: &MeterList, columns: &KeyColumns) {
    for row in list.rows() {
        let outcome = parse_id(row.cell(list.id_column)).map_err(Cause::from).and_then(|id| {
            let before = loader.store.own_keys(id).len();
            columns.read(row, id, loader.store)?;
            Ok((before > 0 && loader.store.own_keys(id).len() > before).then_some(id))
        });
        let place = || list.sheet.place(file, row.line);
        if let Ok(Some(id)) = outcome {
            let message = format!("meter {id} already has another key; both are tried");
            loader.warn(Problem::new(place(), message));
        }
        loader.note(outcome.map(drop), place);
    }
    loader.problems.extend(list.remark(file));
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
            *row = Row { line: row.line, cells };
        }
    }
}
