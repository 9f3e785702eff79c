//! What the keys do.

use std::ops::ControlFlow;

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::{Cursor, Page, Prompt, View};
use wmbus_telegram::keys::{KeyStore, Redactor};
use wmbus_walk::amount::Amount;
use wmbus_walk::meter::Entry;
use wmbus_walk::observation::State;
use wmbus_walk::{Round, RoundError};

const MAX_TYPED_BYTES: usize = 500;

impl View {
    /// Acts on a key, and breaks if it ends the round. `keys` are kept out of notes.
    pub fn press(
        &mut self,
        key: KeyEvent,
        round: &mut Round,
        keys: &KeyStore,
    ) -> Result<ControlFlow<()>, RoundError> {
        self.message.clear();
        // AltGr, which types letters such as ł, arrives on Windows as Control and Alt.
        let control = key.modifiers == KeyModifiers::CONTROL;
        match (self.prompt, key.code) {
            (_, KeyCode::Char('c')) if control => return Ok(ControlFlow::Break(())),
            (_, KeyCode::Char(_)) if control => {}
            (None, KeyCode::Char('q')) => return Ok(ControlFlow::Break(())),
            (None, code) => self.command(code, round),
            (Some(prompt), code) => self.edit(prompt, code, round, keys)?,
        }
        Ok(ControlFlow::Continue(()))
    }

    fn command(&mut self, code: KeyCode, round: &Round) {
        let meter = match self.page {
            Page::Meters => self.selected(),
            Page::Detail(place) | Page::Signal(place) => Some(place),
            Page::Addresses | Page::Help => None,
        };
        let page_rows = self.page_rows as isize;
        match (code, meter) {
            (KeyCode::Up | KeyCode::Char('k'), _) => self.step(-1),
            (KeyCode::Down | KeyCode::Char('j'), _) => self.step(1),
            (KeyCode::PageUp, _) => self.step(-page_rows),
            (KeyCode::PageDown, _) => self.step(page_rows),
            (KeyCode::Home, _) => self.step(isize::MIN),
            (KeyCode::End, _) => self.step(isize::MAX),
            (KeyCode::Esc, _) if self.page == Page::Meters => self.filter(round, "", None),
            (KeyCode::Enter, _) if self.page == Page::Addresses => {
                self.filter(
                    round,
                    "",
                    self.index.building_order.get(self.address_cursor.row).copied(),
                );
            }
            (KeyCode::Esc, _) | (KeyCode::Enter, None) => self.page = Page::Meters,
            (KeyCode::Enter, Some(place)) => self.toggle(Page::Detail(place)),
            (KeyCode::Char('s'), Some(place)) => self.toggle(Page::Signal(place)),
            (KeyCode::Char('a') | KeyCode::Tab, _) => self.toggle(Page::Addresses),
            (KeyCode::Char('?') | KeyCode::F(1), _) => self.toggle(Page::Help),
            (KeyCode::Char('b'), _) => {
                self.bell = !self.bell;
                self.message =
                    if self.bell { "The bell is on." } else { "The bell is off." }.into();
            }
            (KeyCode::Char('/'), _) => {
                self.filter(round, "", None);
                self.ask(Prompt::Search, String::new());
            }
            (KeyCode::Char('m'), Some(place)) => {
                let meter = &round.ledger.meters[place];
                if meter.state() == State::Read {
                    self.message =
                        "This meter has been read by radio. Press n to add a note.".into();
                } else {
                    let typed = meter.typed.as_ref().map(|(amount, _)| amount.to_string());
                    self.ask(Prompt::Reading(place), typed.unwrap_or_default());
                }
            }
            (KeyCode::Char('n'), Some(place)) => {
                self.ask(Prompt::Note(place), round.ledger.meters[place].note.clone())
            }
            _ => {}
        }
    }

    fn toggle(&mut self, page: Page) {
        self.page = if self.page == page { Page::Meters } else { page };
        self.scroll = 0;
    }

    fn step(&mut self, rows: isize) {
        match self.page {
            Page::Meters => self.meter_cursor.step(rows, self.index.meters.len()),
            Page::Addresses => self.address_cursor.step(rows, self.index.building_order.len()),
            Page::Detail(_) | Page::Help => self.scroll = self.scroll.saturating_add_signed(rows),
            Page::Signal(_) => {}
        }
    }

    fn filter(&mut self, round: &Round, search: &str, building: Option<usize>) {
        (self.page, self.search, self.building) = (Page::Meters, search.into(), building);
        self.refresh(round);
        self.meter_cursor = Cursor::default();
    }

    fn ask(&mut self, prompt: Prompt, typed: String) {
        (self.prompt, self.typed) = (Some(prompt), typed);
    }

    fn edit(
        &mut self,
        prompt: Prompt,
        code: KeyCode,
        round: &mut Round,
        keys: &KeyStore,
    ) -> Result<(), RoundError> {
        match code {
            KeyCode::Char(letter) if self.typed.len() < MAX_TYPED_BYTES => self.typed.push(letter),
            KeyCode::Backspace => _ = self.typed.pop(),
            KeyCode::Esc => (self.prompt, self.typed) = (None, String::new()),
            KeyCode::Enter => return self.accept(prompt, round, keys),
            KeyCode::Up | KeyCode::Down if prompt == Prompt::Search => {
                self.prompt = None;
                self.command(code, round);
            }
            _ => {}
        }
        if prompt == Prompt::Search && self.search != self.typed {
            self.filter(round, &self.typed.clone(), None);
        }
        Ok(())
    }

    fn accept(
        &mut self,
        prompt: Prompt,
        round: &mut Round,
        keys: &KeyStore,
    ) -> Result<(), RoundError> {
        let typed = self.typed.trim();
        let (place, entry) = match prompt {
            Prompt::Search => {
                self.prompt = None;
                return Ok(());
            }
            Prompt::Note(place) => (place, Entry::Note(Redactor::new(keys).redact(typed))),
            Prompt::Reading(place) if typed.is_empty() => (place, Entry::Reading(None)),
            Prompt::Reading(place) => {
                let Some(mut amount) = Amount::parse_typed(typed) else {
                    self.message =
                        "That is no reading. Type a number such as 123.456 or 123,456 m3.".into();
                    return Ok(());
                };
                // The prompt has named this unit.
                amount.unit =
                    amount.unit.or_else(|| round.ledger.meters[place].unit().map(String::from));
                (place, Entry::Reading(Some(amount)))
            }
        };
        let saved = match &entry {
            Entry::Reading(Some(amount)) => format!("Saved {amount} as a manual reading"),
            Entry::Reading(None) => "No manual reading".into(),
            Entry::Note(_) => "Saved the note".into(),
        };
        round.enter(place, entry)?;
        self.prompt = None;
        self.refresh(round);
        // A note often follows a reading, and must not go to the next meter.
        if let Some(row) = self.index.meters.iter().position(|&listed| listed == place) {
            self.meter_cursor.row = row;
        }
        let meter = &round.ledger.meters[place];
        self.message = format!("{saved} for {}.", meter.stop.id);
        // A slip of the finger is best caught while the reader still stands at the meter.
        if let (Prompt::Reading(_), Some(flag)) = (prompt, self.index.norms.flags(meter).first()) {
            self.message += &format!(" Check it: {}.", flag.name());
        }
        Ok(())
    }
}
