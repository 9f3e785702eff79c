//! The full-screen view of a round. It shows what the round says, and decides nothing.

mod draw;
mod input;
mod lists;
mod panes;
mod prompt;
mod terminal;
mod tty;
mod widgets;

use wmbus_walk::{AddressProgress, Listing, Query, Round, Tally, Update};

use prompt::Prompt;
pub(crate) use terminal::{Notices, Screen};
pub(crate) use tty::Tty;
pub(crate) use widgets::{duration_text, fit, wrap};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Pane {
    Meters,
    Addresses,
    /// These two stay with the meter of this index, wherever it moves in the list.
    Detail(usize),
    Signal(usize),
    Help,
    /// What was said before the view covered it.
    Start,
    /// The link to the round's web page.
    Link,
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
    // These three are asked for once for each change of the round or the filter, so that drawing
    // and moving the cursor cost the same for any length of route.
    listing: Listing,
    addresses: Vec<AddressProgress>,
    tally: Tally,
    /// The meter under the cursor is no longer missing, and is listed out of its order.
    is_selected_kept: bool,

    page: Pane,
    prompt: Option<Prompt>,
    typed: String,
    search: String,
    /// Lists only the meters at the address of this index.
    address: Option<usize>,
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
    notices: Notices,
}

impl View {
    /// The list of meters, with the cursor on the first.
    pub fn new(round: &Round) -> Self {
        let mut view = Self {
            listing: Listing::default(),
            addresses: Vec::new(),
            tally: Tally::default(),
            is_selected_kept: false,
            page: Pane::Meters,
            prompt: None,
            typed: String::new(),
            search: String::new(),
            address: None,
            meter_cursor: Cursor::default(),
            address_cursor: Cursor::default(),
            scroll: 0,
            page_rows: 10,
            bell: false,
            message: String::new(),
            status: String::new(),
            latest: String::new(),
            notices: Notices::default(),
        };
        view.refresh(round);
        view
    }

    /// Catches up with the round. Each cursor stays on its meter or address.
    pub fn refresh(&mut self, round: &Round) {
        let address = self.addresses.get(self.address_cursor.row).map(|address| address.index);
        (self.addresses, self.tally) = (round.addresses(), round.tally());
        let row = self.addresses.iter().position(|other| Some(other.index) == address);
        self.address_cursor.row = row.unwrap_or(0);
        self.relist(round, self.is_selected_kept || self.meter_cursor.row < self.listing.missing);
    }

    /// Lists the meters again. A meter that is read leaves for the end of the list, where the cursor
    /// would follow and lose sight of the missing ones. So with `keep`, it waits for the cursor to move.
    fn relist(&mut self, round: &Round, keep: bool) {
        let selected = self.selected();
        self.listing =
            round.list(&Query { search: &self.search, address: self.address, ..Query::default() });
        self.is_selected_kept = false;
        let Some(selected) = selected else { return };
        let (missing, meters) = (self.listing.missing, &mut self.listing.meters);
        self.meter_cursor.row = match meters.iter().position(|&index| index == selected) {
            Some(row) if row < missing || !keep => row,
            None if !keep => self.meter_cursor.row.min(meters.len().saturating_sub(1)),
            row => {
                row.map(|row| meters.remove(row));
                let row = meters[..missing].partition_point(|&index| index < selected);
                meters.insert(row, selected);
                self.is_selected_kept = true;
                row
            }
        };
    }

    /// Takes in the round's news, and says whether the bell should ring for it.
    fn take_in(&mut self, round: &Round, updates: &[Update]) -> bool {
        if let Some(update) = updates.iter().rfind(|update| round.is_news(**update)) {
            let meter = round.meter(update.index);
            self.latest = format!("{} {}", meter.id, meter.state.label());
        }
        if !updates.is_empty() {
            self.refresh(round);
        }
        let rings = |update: &Update| match self.page {
            Pane::Signal(hunted) => update.index == hunted,
            _ => round.completes_meter(*update),
        };
        self.bell && updates.iter().filter(|update| update.is_heard).any(rings)
    }

    /// The index of the meter that keys act on.
    fn selected(&self) -> Option<usize> {
        self.listing.meters.get(self.meter_cursor.row).copied()
    }

    fn address_progress(&self, index: usize) -> Option<&AddressProgress> {
        self.addresses.iter().find(|address| address.index == index)
    }
}
