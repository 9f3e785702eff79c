//! A folder to work in, and the ways to fill and export its round files.

use std::collections::HashMap;
use std::ops::Deref;
use std::process::Command;

use wmbus_rx::unstable::walk::{Round, Route, Setup};
use wmbus_rx::{Decoder, KeyStore, Profiles, Reception};

use crate::support::{Running, Sandbox, in_repository};
use crate::synthetic::heard_at;

pub struct Office(Sandbox);

impl Deref for Office {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.0
    }
}

/// One row of an export, by title.
pub type Row = HashMap<String, String>;

impl Office {
    pub fn new() -> Self {
        Self(Sandbox::new())
    }

    /// An office with the demo's files in it.
    pub fn with_demo() -> Self {
        let office = Self::new();
        for name in ["route.csv", "late-keys.csv", "street_868.95M_250k.cu8"] {
            std::fs::copy(in_repository("demo").join(name), office.path(name)).unwrap();
        }
        office
    }

    /// An office with `a.round`, in which these frames were heard on 5 January 2026.
    pub fn walked(route: &str, frames: &[Vec<u8>]) -> Self {
        let office = Self::new();
        let mut reader = office.reader("a.round", Some(route));
        (1..).zip(frames).for_each(|(second, frame)| reader.hear(frame, heard_at(second)));
        office
    }

    /// An office with the files of one folder of `cases` in it.
    pub fn with_cases(folder: &str) -> Self {
        let office = Self::new();
        for file in std::fs::read_dir(in_repository("tests/walk/cases").join(folder)).unwrap() {
            let file = file.unwrap();
            std::fs::copy(file.path(), office.path("").join(file.file_name())).unwrap();
        }
        office
    }

    /// Puts the telegrams of `NAME.txt` on the air, and returns the recording's name.
    pub fn record(&self, name: &str) -> String {
        let recording = format!("{name}_868.95M_250k.cu8");
        self.run(&format!("synth {name}.txt -o {recording}")).succeeded();
        recording
    }

    /// [`record`](Self::record) for these frames.
    pub fn record_frames(&self, name: &str, frames: &[Vec<u8>]) -> String {
        let lines: Vec<String> = frames.iter().map(hex::encode).collect();
        self.write(&format!("{name}.txt"), lines.join("\n"));
        self.record(name)
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// Runs SQL on a round file.
    pub fn change(&self, name: &str, sql: &str) {
        rusqlite::Connection::open(self.path(name)).unwrap().execute_batch(sql).unwrap();
    }

    /// The number that a query of a round file gives.
    pub fn ask(&self, name: &str, sql: &str) -> u32 {
        let database = rusqlite::Connection::open(self.path(name)).unwrap();
        database.query_row(sql, [], |row| row.get(0)).unwrap()
    }

    /// `wmbus-rx walk` with arguments that are separated by spaces.
    pub fn walk_command(&self, arguments: &str) -> Command {
        let mut command = self.command(&format!("walk {arguments}"));
        command.env("TZ", "CET-1");
        command
    }

    /// Runs `wmbus-rx walk`, checks its exit status, and returns its stdout and stderr.
    pub fn walk(&self, arguments: &str, status: i32) -> (String, String) {
        let ended = Running::start(&mut self.walk_command(arguments)).finish().exited_with(status);
        (ended.stdout, ended.stderr)
    }

    /// The export of a round file.
    pub fn export(&self, arguments: &str) -> Vec<Row> {
        let (table, _) = self.walk(&format!("--no-radio --export - --round {arguments}"), 0);
        rows(&table)
    }

    /// Opens a round as a reader would, with the route's text if there is one.
    pub fn reader(&self, name: &str, route: Option<&str>) -> Reader {
        let (mut keys, mut setup) = (KeyStore::new(), Setup::default());
        setup.route =
            route.map(|text| Route::parse("route", text.as_bytes(), &mut keys).unwrap().0);
        let mut round = Round::open_with(&self.path(name), setup).unwrap();
        let mut decoder = Decoder::new(keys, Profiles::built_in());
        round.decode_stored(&mut decoder).unwrap();
        Reader { round, decoder }
    }
}

pub struct Reader {
    pub round: Round,
    pub decoder: Decoder,
}

impl Reader {
    pub fn hear(&mut self, frame: &[u8], reception: Reception) {
        self.round.record(&self.decoder.receive(frame, reception).telegram, &reception).unwrap();
        self.round.commit().unwrap();
    }
}

pub fn rows(table: &str) -> Vec<Row> {
    csv::Reader::from_reader(table.as_bytes()).deserialize().map(Result::unwrap).collect()
}

/// The cells below `titles` of each row, joined by commas.
pub fn pick(rows: &[Row], titles: &str) -> Vec<String> {
    let cells =
        |row: &Row| titles.split(' ').map(|title| &*row[title]).collect::<Vec<_>>().join(",");
    rows.iter().map(cells).collect()
}

/// Whether `content` has the key in binary, or as hex in either case.
pub fn holds_key(content: &[u8], key: &[u8]) -> bool {
    let forms = [key.to_vec(), hex::encode(key).into(), hex::encode_upper(key).into()];
    forms.iter().any(|form| content.windows(form.len()).any(|window| window == form))
}
