//! The full-screen views of a round and of the meters within reach. They decide nothing.

mod draw;
mod entering;
mod input;
mod list;
mod lists;
mod panes;
mod prompt;
mod scan;
mod terminal;
mod tty;
mod widgets;

use std::ops::ControlFlow;

use ratatui::Frame;
use ratatui::crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::Rect;
use wmbus_walk::{AddressProgress, Listing, Query, Round, Tally, Update};

use crate::messages::{self, Importance};
use crate::run::Model;
use list::Cursor;
use prompt::Prompt;
pub(crate) use scan::ScanView;
use terminal::Content;
pub(crate) use terminal::Screen;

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
    pub(crate) bell: bool,
    /// The answer to the last key.
    message: String,
    /// What the radio is doing.
    status: String,
    /// The latest change of a meter's state.
    latest: String,
    /// What was said before the view covered it.
    opening_lines: Vec<String>,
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
            opening_lines: messages::recent(Importance::Plain)
                .into_iter()
                .map(|it| it.text)
                .collect(),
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

impl Content for View {
    const LINK_KEY: &str = "w";

    fn update(&mut self, model: &Model, status: String) -> bool {
        self.status = status;
        model.round.as_ref().is_some_and(|round| self.take_in(round, &model.updates))
    }

    fn press_key(&mut self, key: KeyEvent, model: &mut Model) -> anyhow::Result<ControlFlow<()>> {
        let Some(round) = &mut model.round else { return Ok(ControlFlow::Break(())) };
        Ok(self.press(key, round, model.decoder.keys())?)
    }

    fn asks_for_link(&self, key: KeyEvent) -> bool {
        self.prompt.is_none() && key.code == KeyCode::Char('w')
    }

    fn draw_in(&mut self, frame: &mut Frame, area: Rect, model: &Model) {
        model.round.iter().for_each(|round| self.draw_round(frame, area, round));
    }
}
