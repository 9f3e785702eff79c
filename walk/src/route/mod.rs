//! The meters to be read, from the list that the office already has.

mod layout;

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::amount::Amount;
use layout::Layout;
use wmbus_telegram::keys::{KeyStore, Redactor};
use wmbus_telegram::records::MeterId;
use wmbus_telegram::records::parse_id;
use wmbus_telegram::table::columns::MeterList;
use wmbus_telegram::table::{self, MAX_CELLS, MAX_FILE_BYTES, Problem, Row, TableError};
use wmbus_telegram::text;

/// The longest text that a spreadsheet's cell can hold is a little more.
const MAX_CELL_BYTES: usize = 32_000;

/// A route file that gave no meters.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct RouteError(Problem);

/// The meters of a round in walking order, with the office's own columns. It holds no keys.
#[derive(Debug, Default, PartialEq)]
pub struct Route {
    /// The titles of the columns that are carried through to the export.
    pub(super) columns: Vec<String>,
    pub(super) stops: Vec<Stop>,
}

/// One meter of a route.
#[derive(Debug, PartialEq)]
pub struct Stop {
    pub id: MeterId,
    pub address: String,
    pub flat: String,
    pub previous: Option<Amount>,
    /// The route has another, different row for this meter.
    pub listed_twice: bool,
    /// By the route's columns; those at the end may be left out.
    pub cells: Vec<String>,
}

impl Stop {
    pub fn bare(id: MeterId) -> Self {
        let (address, flat, cells) = Default::default();
        Self { id, address, flat, previous: None, listed_twice: false, cells }
    }

    /// The address and the flat.
    pub fn place(&self) -> String {
        let comma = if self.address.is_empty() || self.flat.is_empty() { "" } else { ", " };
        format!("{}{comma}{}", self.address, self.flat)
    }
}

impl Route {
    /// Reads a CSV, TSV or xlsx file, and moves any keys in it to `keys`.
    ///
    /// Also returns the rows that are unreadable, repeated or in doubt, for the caller to show.
    pub fn load(path: &Path, keys: &mut KeyStore) -> Result<(Self, Vec<Problem>), RouteError> {
        let name = path.display().to_string();
        match text::read_bytes(path, MAX_FILE_BYTES) {
            Ok(bytes) => Self::parse(&name, &bytes, keys),
            Err(error) => Err(RouteError(Problem::new(name, error))),
        }
    }

    /// [`load`](Self::load) for a file in memory, which messages call `name`.
    pub fn parse(
        name: &str,
        bytes: &[u8],
        keys: &mut KeyStore,
    ) -> Result<(Self, Vec<Problem>), RouteError> {
        let fail = |cause: &dyn ToString| RouteError(Problem::new(name, cause.to_string()));
        let sheets = table::parse(bytes).map_err(|error| fail(&error))?;
        let (lists, failures): (Vec<_>, Vec<_>) =
            sheets.iter().map(MeterList::find).partition(Result::is_ok);
        if let ([], [Err(error), ..]) = (&lists[..], &failures[..]) {
            return Err(fail(error));
        }
        let mut lists: Vec<MeterList> = lists.into_iter().flatten().collect();
        // A sheet of notes may hold a number that looks like an id.
        if lists.iter().any(|list| list.header.is_some()) {
            lists.retain(|list| list.header.is_some() || list.rows().count() > 1);
        }

        let mut problems = Vec::new();
        let layouts: Vec<Layout> = lists.iter().map(Layout::find).collect();
        // Keys come first, so that a copy of one is recognised in any other cell.
        for (list, layout) in lists.iter().zip(&layouts) {
            problems.extend(list.remark(name));
            problems.extend(layout.remarks(list, name));
            for row in list.rows() {
                let Ok(id) = parse_id(row.cell(list.id_column)) else { continue };
                if let Err(cause) = layout.keys.read(row, id, keys) {
                    problems.push(Problem::new(list.sheet.place(name, row.line), cause));
                }
            }
        }
        let mut reader = Reader {
            name,
            redactor: Redactor::new(keys),
            route: Self::default(),
            seen: HashMap::new(),
            problems,
        };
        for (list, layout) in lists.iter().zip(&layouts) {
            reader.read_list(list, layout).map_err(|error| fail(&error))?;
        }
        let Reader { route, problems, .. } = reader;
        if route.stops.is_empty() {
            return Err(problems
                .into_iter()
                .next()
                .map_or_else(|| fail(&"there are no meters in it"), RouteError));
        }
        Ok((route, problems))
    }

    /// Appends the meters of `other` that this route lacks.
    pub(super) fn extend(&mut self, other: Self) {
        let places = self.place_columns(other.columns);
        let known: HashSet<MeterId> = self.stops.iter().map(|stop| stop.id).collect();
        for mut stop in other.stops.into_iter().filter(|stop| !known.contains(&stop.id)) {
            stop.cells = arrange(&places, stop.cells);
            self.stops.push(stop);
        }
    }

    /// Where columns with these titles go, adding those that are new.
    fn place_columns(&mut self, titles: Vec<String>) -> Vec<usize> {
        let mut places = Vec::new();
        for title in titles {
            let fits = |place: &usize| self.columns[*place] == title && !places.contains(place);
            places.push((0..self.columns.len()).find(fits).unwrap_or_else(|| {
                self.columns.push(title);
                self.columns.len() - 1
            }));
        }
        places
    }
}

fn arrange(places: &[usize], cells: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut arranged = vec![String::new(); places.iter().max().map_or(0, |last| last + 1)];
    places.iter().zip(cells).for_each(|(&place, cell)| arranged[place] = cell);
    arranged
}

struct Reader<'a> {
    name: &'a str,
    redactor: Redactor,
    route: Route,
    /// Each meter's place among the stops, and its line.
    seen: HashMap<MeterId, (usize, usize)>,
    problems: Vec<Problem>,
}

impl Reader<'_> {
    fn read_list(&mut self, list: &MeterList, layout: &Layout) -> Result<(), TableError> {
        let title = |&column: &usize| match layout.title(list, column) {
            "" => format!("column_{}", column + 1),
            title => self.clean(title),
        };
        let titles = layout.carried.iter().map(title).collect();
        let places = self.route.place_columns(titles);
        for row in list.rows() {
            // Every stop gets a cell for every column, however few the file fills.
            if (self.route.stops.len() + 1) * self.route.columns.len() > MAX_CELLS {
                return Err(TableError::PastLimit(row.line, MAX_CELLS, "cells"));
            }
            let mut remarks = Vec::new();
            match parse_id(row.cell(list.id_column)) {
                Ok(id) => {
                    let stop = self.read_stop(id, row, layout, &places, &mut remarks);
                    remarks.extend(self.add(stop, row.line));
                }
                Err(error) => remarks.push(format!("{error}; the row is left out")),
            }
            let problem = |remark| Problem::new(list.sheet.place(self.name, row.line), remark);
            self.problems.extend(remarks.into_iter().map(problem));
        }
        Ok(())
    }

    fn read_stop(
        &self,
        id: MeterId,
        row: &Row,
        layout: &Layout,
        places: &[usize],
        remarks: &mut Vec<String>,
    ) -> Stop {
        let cell = |column: Option<usize>| column.map_or("", |column| row.cell(column));
        let previous = layout.previous(row);
        if previous.is_none() && !matches!(cell(layout.previous), "" | "-") {
            remarks.push("the previous reading is not a number, and is left out".into());
        }
        if row.cells.iter().any(|cell| cell.len() > MAX_CELL_BYTES) {
            remarks.push(format!("a cell is cut at the limit of {MAX_CELL_BYTES} bytes"));
        }
        // Addresses that differ only in their spaces are one.
        let address = [layout.address, layout.house].map(cell).map(str::split_whitespace);
        let address: Vec<&str> = address.into_iter().flatten().collect();
        Stop {
            id,
            address: self.clean(&address.join(" ")),
            flat: self.clean(cell(layout.flat)),
            previous,
            listed_twice: false,
            cells: arrange(
                places,
                layout.carried.iter().map(|&column| self.clean(row.cell(column))),
            ),
        }
    }

    /// Adds a stop, or says why it is not added.
    fn add(&mut self, mut stop: Stop, line: usize) -> Option<String> {
        let id = stop.id;
        let (place, first_line) = match self.seen.entry(id) {
            Entry::Occupied(seen) => *seen.get(),
            Entry::Vacant(unseen) => {
                unseen.insert((self.route.stops.len(), line));
                self.route.stops.push(stop);
                return None;
            }
        };
        let first = &mut self.route.stops[place];
        stop.listed_twice = first.listed_twice;
        if *first == stop {
            return Some(format!("meter {id} is a duplicate of line {first_line}"));
        }
        first.listed_twice = true;
        Some(format!(
            "meter {id} is ambiguous: line {first_line} lists it too, with other details, and is the one used"
        ))
    }

    fn clean(&self, cell: &str) -> String {
        let mut text = self.redactor.redact(cell);
        text.truncate(text.floor_char_boundary(MAX_CELL_BYTES));
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: &str = "00112233445566778899aabbccddeeff";

    fn parse(text: &str) -> (Route, Vec<String>, KeyStore) {
        let mut keys = KeyStore::new();
        let (route, problems) = Route::parse("r.csv", text.as_bytes(), &mut keys).unwrap();
        (route, problems.iter().map(Problem::to_string).collect(), keys)
    }

    #[test]
    fn a_german_list_is_understood() {
        let (route, problems, keys) = parse(&format!(
            "Ableseliste\n\nKunde;Straße;Hausnr.;Wohnung;Zählernummer;AES-Schlüssel;Vorjahresstand (GJ)\n\
             007;Lindenweg;4;EG;2648;{KEY};1.234\n8;Lindenweg;6;;2649;;12,5\nSumme;;;;;;1.246,5\n"
        ));
        assert_eq!(problems, [""; 0]);
        assert_eq!(route.columns, ["Kunde"]);
        let stop = &route.stops[0];
        assert_eq!((stop.id, &*stop.address, &*stop.flat), (MeterId(0x2648), "Lindenweg 4", "EG"));
        assert_eq!(stop.previous.as_ref().unwrap().to_string(), "1234000 MJ");
        assert_eq!((route.stops.len(), &stop.cells[..]), (2, &["007".to_owned()][..]));
        assert_eq!(keys.own_keys(stop.id), [KEY.parse().unwrap()]);
    }

    fn previous(route: &Route) -> Vec<String> {
        route.stops.iter().flat_map(|stop| &stop.previous).map(Amount::to_string).collect()
    }

    #[test]
    fn a_unit_is_either_applied_or_named_as_unknown() {
        let (route, problems, _) = parse(
            "id,previous,Einheit\n1,5,Striche\n2,6,Striche\n3,7,Striche\n4,25.5,MWh.\n5,80,Liter\n\
             6,1,ccf\n7,,therm\n8,9,\n",
        );
        assert_eq!(previous(&route), ["5", "6", "7", "25500 kWh", "0.08 m3", "1", "9"]);
        let unknown = "this unit is not known; previous readings with it are not converted";
        assert_eq!(problems, [2, 7].map(|line| format!("r.csv, line {line}: {unknown}")));

        for title in ["previous_gj", "Last reading [GJ]", "previous (GJ) 2025", "Vorjahr (in GJ)"] {
            assert_eq!(previous(&parse(&format!("id,{title}\n1,2\n")).0), ["2000 MJ"], "{title}");
        }
    }

    #[test]
    fn flats_are_not_litres_or_kilograms() {
        let (route, ..) = parse("id,unit,previous\n1,L,5\n2,M,6\n3,R,7\n4,KG,8\n5,EG,9\n");
        assert_eq!(previous(&route), ["5", "6", "7", "8", "9"]);
        assert_eq!(route.stops[0].flat, "L");
    }

    #[test]
    fn doubtful_rows_are_named() {
        let (route, problems, _) =
            parse("id;flat;previous\n1;a;1.234\n1;a;1.234\n1;b\nx;c\n2;d;soon\n");
        assert_eq!(
            problems,
            [
                "r.csv, line 2: previous readings such as this one could be decimals or thousands; taking '.' for the decimal mark",
                "r.csv, line 3: meter 00000001 is a duplicate of line 2",
                "r.csv, line 4: meter 00000001 is ambiguous: line 2 lists it too, with other details, and is the one used",
                "r.csv, line 5: the meter id is not a number of up to 8 digits; the row is left out",
                "r.csv, line 6: the previous reading is not a number, and is left out",
            ]
        );
        assert_eq!(
            route.stops.iter().map(|stop| stop.listed_twice).collect::<Vec<_>>(),
            [true, false]
        );
    }

    #[test]
    fn no_key_stays_in_a_route() {
        let (route, _, _) = parse(&format!(
            "id,address,key,Old key (base64),Key holder,remark\n\
             1,{KEY},{KEY},ABEiM0RVZneImaq7zN3u/w==,caretaker,was 0x{KEY}\n\
             2,Elm St,1122334455667788,,,DES 11-22-33-44-55-66-77-88\n"
        ));
        assert_eq!(route.columns, ["Key holder", "remark"]);
        assert_eq!(route.stops[0].address, "[key removed]");
        assert_eq!(route.stops[0].cells, ["caretaker", "was [key removed]"]);
        assert_eq!(route.stops[1].cells, ["", "DES [key removed]"]);
    }

    #[test]
    fn joined_routes_line_their_columns_up() {
        let (mut route, ..) = parse("id,tenant\n1,A\n");
        route.extend(parse("id,floor,tenant\n1,1,X\n2,3,B\n").0);
        assert_eq!(route.columns, ["tenant", "floor"]);
        assert_eq!(
            route.stops.iter().map(|stop| stop.cells.join("/")).collect::<Vec<_>>(),
            ["A", "B/3"]
        );
    }
}
