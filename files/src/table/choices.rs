//! The user's word on which sheet to read and which column is which.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::title::fold;
use super::{Row, Sheet};

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs)]
pub enum Role {
    Id,
    /// A further number of the meter, which stands in where the id is blank.
    Serial,
    Key,
    Name,
    Address,
    House,
    Flat,
    Previous,
    PreviousDate,
    Unit,
    Make,
    Medium,
    Latitude,
    Longitude,
    HeardLatitude,
    HeardLongitude,
    /// Consumption of an exchanged meter that has not been billed yet.
    CarriedOver,
    /// Which of a meter's counts the row bills, such as a tariff.
    Register,
    /// The day of the year on which an allocator starts again from zero.
    YearEnd,
    /// Whether the previous reading was taken during its day, and not at its end.
    PreviousMoment,
    /// What an earlier round left in doubt about the previous reading.
    PreviousDoubt,
    /// None of the above, whatever its title or its lack of one suggests.
    Other,
}

const ROLE_NAMES: [(Role, &str); 22] = [
    (Role::Id, "id"),
    (Role::Serial, "serial"),
    (Role::Key, "key"),
    (Role::Name, "name"),
    (Role::Address, "address"),
    (Role::House, "house"),
    (Role::Flat, "flat"),
    (Role::Previous, "previous"),
    (Role::PreviousDate, "previous_date"),
    (Role::Unit, "unit"),
    (Role::Make, "make"),
    (Role::Medium, "medium"),
    (Role::Latitude, "latitude"),
    (Role::Longitude, "longitude"),
    (Role::HeardLatitude, "heard_latitude"),
    (Role::HeardLongitude, "heard_longitude"),
    (Role::CarriedOver, "carried_over"),
    (Role::Register, "register"),
    (Role::YearEnd, "year_end"),
    (Role::PreviousMoment, "previous_moment"),
    (Role::PreviousDoubt, "previous_doubt"),
    (Role::Other, "other"),
];

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(ROLE_NAMES[*self as usize].1)
    }
}

/// The value of a `--column` option: `ROLE=TITLE`. The title may be a column's number, or empty to
/// say that no column has the role.
#[derive(Clone, Debug)]
pub struct ColumnChoice {
    role: Role,
    title: String,
}

/// Why the user's choices cannot be followed. No title is quoted, as it may be a misplaced key.
#[derive(Debug, thiserror::Error)]
pub enum ChoiceError {
    /// The option is not `ROLE=TITLE`.
    #[error("write ROLE=TITLE, where ROLE is one of {}", ROLE_NAMES.map(|it| it.1).join(", "))]
    Malformed,
    /// No list had the title given for this role.
    #[error("--column {0}=…: no route or key list has a column of that title")]
    NoColumn(Role),
    /// No workbook had the sheet. Holds the names that there are.
    #[error("--sheet: no route or key list has a visible sheet of that name{0}")]
    NoSheet(String),
}

impl FromStr for ColumnChoice {
    type Err = ChoiceError;

    fn from_str(text: &str) -> Result<Self, ChoiceError> {
        let (name, title) = text.split_once('=').ok_or(ChoiceError::Malformed)?;
        let role = ROLE_NAMES.iter().find(|(_, known)| fold(known) == fold(name));
        let title = title.trim().to_owned();
        match role {
            Some(&(role, _)) if role != Role::Id || !title.is_empty() => Ok(Self { role, title }),
            _ => Err(ChoiceError::Malformed),
        }
    }
}

/// Overrules what would be understood of routes and key lists. Each choice applies to every list
/// that has its sheet or title, and [`check`](Self::check) finds those that applied to none.
#[derive(Debug, Default)]
pub struct ListChoices {
    /// Each with whether it has applied.
    columns: Vec<(ColumnChoice, Cell<bool>)>,
    sheets: Vec<(String, Cell<bool>)>,
    sheets_seen: RefCell<Vec<String>>,
}

impl ListChoices {
    /// From the values of `--column` and `--sheet`.
    pub fn new(columns: &[ColumnChoice], sheets: &[String]) -> Self {
        let column = |it: &ColumnChoice| (it.clone(), Cell::new(it.title.is_empty()));
        Self {
            columns: columns.iter().map(column).collect(),
            sheets: sheets.iter().map(|name| (name.clone(), Cell::new(false))).collect(),
            sheets_seen: RefCell::default(),
        }
    }

    /// Call once every list is read: a slip in a title must not leave the guess in force.
    pub fn check(&self) -> Result<(), ChoiceError> {
        if self.sheets.iter().any(|(_, has_applied)| !has_applied.get()) {
            let seen = self.sheets_seen.borrow().join(", ");
            let hint = if seen.is_empty() { seen } else { format!("; there are {seen}") };
            return Err(ChoiceError::NoSheet(hint));
        }
        let unused = self.columns.iter().find(|(_, has_applied)| !has_applied.get());
        unused.map_or(Ok(()), |(choice, _)| Err(ChoiceError::NoColumn(choice.role)))
    }

    /// The sheets of one file that are to be read, and the others.
    pub fn part_sheets(&self, sheets: Vec<Sheet>) -> (Vec<Sheet>, Vec<Sheet>) {
        let mut seen = self.sheets_seen.borrow_mut();
        let visible = || sheets.iter().filter(|sheet| !sheet.is_hidden);
        seen.extend(visible().flat_map(|sheet| &sheet.name).map(|name| format!("{name:?}")));
        seen.dedup();

        let is_chosen = |sheet: &Sheet| {
            let name = sheet.name.as_ref().map(|name| name.trim().to_lowercase());
            let choices = self.sheets.iter().filter(|it| Some(it.0.trim().to_lowercase()) == name);
            choices.map(|(_, has_applied)| has_applied.set(true)).count() > 0
        };
        let has_choice = visible().any(is_chosen);
        sheets.into_iter().partition(|sheet| !sheet.is_hidden && (!has_choice || is_chosen(sheet)))
    }

    /// The columns chosen for a role in a list of this header and width. `None` leaves it open.
    pub(super) fn columns(
        &self,
        role: Role,
        header: Option<&Row>,
        width: usize,
    ) -> Option<Vec<usize>> {
        let mut columns: Option<Vec<usize>> = None;
        for (choice, has_applied) in self.columns.iter().filter(|(it, _)| it.role == role) {
            let by_number = choice.title.parse().ok().filter(|it| (1..=width).contains(it));
            let by_title = header.and_then(|header| choice.find_in(header));
            let column = by_title.or(by_number.map(|number: usize| number - 1));
            if column.is_some() || choice.title.is_empty() {
                has_applied.set(true);
                columns.get_or_insert_default().extend(column);
            }
        }
        columns
    }

    /// Whether a row has a title that was chosen, which makes it the header.
    pub(super) fn is_named_in(&self, row: &Row) -> bool {
        let is_title = |choice: &&ColumnChoice| choice.title.parse::<u8>().is_err();
        self.columns.iter().map(|it| &it.0).filter(is_title).any(|it| it.find_in(row).is_some())
    }

    pub(super) fn roles(&self) -> impl Iterator<Item = Role> {
        self.columns.iter().map(|(choice, _)| choice.role)
    }
}

impl ColumnChoice {
    fn find_in(&self, header: &Row) -> Option<usize> {
        let (columns, folded) = (|| 0..header.cells.len(), fold(&self.title));
        let exact = columns().find(|&it| !self.title.is_empty() && header.cell(it) == self.title);
        exact
            .or_else(|| columns().find(|&it| !folded.is_empty() && fold(header.cell(it)) == folded))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_role_is_read_back_from_its_name() {
        for (role, name) in ROLE_NAMES {
            assert_eq!(role.to_string(), name);
            assert_eq!(format!("{name}=x").parse::<ColumnChoice>().unwrap().role, role);
        }
        for text in ["id", "id=", "colour=x"] {
            assert!(text.parse::<ColumnChoice>().is_err(), "{text}");
        }
    }
}
