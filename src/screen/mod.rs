//! The full-screen view of a round.

mod draw;
mod index;
mod input;
mod lists;
mod panes;
mod terminal;
mod widgets;

use index::Index;
pub(crate) use terminal::Screen;
use wmbus_walk::round::{Round, Update};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Page {
    Meters,
    Addresses,
    /// These two stay with the meter at this place, wherever it moves in the list.
    Detail(usize),
    Signal(usize),
    Help,
}

/// What is being typed.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Prompt {
    Search,
    /// For the meter at this place.
    Reading(usize),
    Note(usize),
}

/// A position in a list, and the first row on screen.
#[derive(Default)]
struct Cursor {
    row: usize,
    top: usize,
}

impl Cursor {
    fn step(&mut self, rows: isize, length: usize) {
        self.row = self.row.saturating_add_signed(rows).min(length.saturating_sub(1));
    }

    /// The rows on screen, scrolled so that the cursor is among them.
    fn window(&mut self, height: usize, length: usize) -> std::ops::Range<usize> {
        self.step(0, length);
        let lowest = (self.row + 1).saturating_sub(height.max(1));
        self.top = self.top.min(length.saturating_sub(height)).clamp(lowest, self.row);
        self.top..length.min(self.top + height)
    }
}

/// What is on screen, and what the keys do to it. Public only for the benchmark.
#[doc(hidden)]
pub struct View {
    index: Index,
    page: Page,
    prompt: Option<Prompt>,
    typed: String,
    search: String,
    /// Lists only the meters of this building.
    building: Option<usize>,
    meter_cursor: Cursor,
    address_cursor: Cursor,
    /// The first line shown of a page of text.
    scroll: usize,
    /// The rows that Page Down moves by.
    page_rows: usize,
    bell: bool,
    /// The answer to the last key.
    message: String,
    /// What the radio is doing.
    status: String,
    /// The latest change of a meter's state.
    latest: String,
}

impl View {
    /// The list of meters, with the cursor on the first.
    pub fn new(round: &Round) -> Self {
        let mut view = Self {
            index: Index::default(),
            page: Page::Meters,
            prompt: None,
            typed: String::new(),
            search: String::new(),
            building: None,
            meter_cursor: Cursor::default(),
            address_cursor: Cursor::default(),
            scroll: 0,
            page_rows: 10,
            bell: false,
            message: String::new(),
            status: String::new(),
            latest: String::new(),
        };
        view.refresh(round);
        view
    }

    /// Catches up with the round. The cursor stays on its meter, unless that has just been read
    /// and has left for the end of the list.
    pub fn refresh(&mut self, round: &Round) {
        let (selected, was_missing) = (self.selected(), self.meter_cursor.row < self.index.missing);
        let building = self.index.building_order.get(self.address_cursor.row).copied();
        self.index.update(&round.ledger, &self.search, self.building);
        let row = self.index.meters.iter().position(|&place| Some(place) == selected);
        match row.filter(|&row| !was_missing || row < self.index.missing) {
            Some(row) => self.meter_cursor.row = row,
            None if was_missing => self.meter_cursor.step(0, self.index.missing),
            None => self.meter_cursor.step(0, self.index.meters.len()),
        }
        let unfinished = |place: usize| self.index.buildings[place].tally.missing() > 0;
        if let Some(row) = self
            .index
            .building_order
            .iter()
            .position(|&place| Some(place) == building && unfinished(place))
        {
            self.address_cursor.row = row;
        }
    }

    /// Takes in what has been heard, and says whether the bell should ring for it.
    fn take_in(&mut self, round: &Round, updates: &[Update]) -> bool {
        let changed =
            |update: &&Update| round.ledger.meters[update.place].state() != update.state_before;
        if let Some(update) = updates.iter().rfind(changed) {
            let meter = &round.ledger.meters[update.place];
            self.latest = format!("{} {}", meter.stop.id, meter.state().label());
        }
        if !updates.is_empty() {
            self.refresh(round);
        }
        let rings = |update: &Update| match self.page {
            Page::Signal(hunted) => update.place == hunted,
            _ => round.completes_meter(*update),
        };
        self.bell && updates.iter().any(rings)
    }

    /// The place of the meter that keys act on.
    fn selected(&self) -> Option<usize> {
        self.index.meters.get(self.meter_cursor.row).copied()
    }
}
