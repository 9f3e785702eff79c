//! What the keys do.

use std::ops::ControlFlow;

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use wmbus_telegram::KeyStore;
use wmbus_walk::{Round, RoundError};

use super::list::{Cursor, rows_moved};
use super::prompt::{EntryKind, Form};
use super::{Pane, Prompt, View};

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
        match (self.prompt.clone(), key.code) {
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
            Pane::Meters => self.selected(),
            Pane::Detail(index) | Pane::Signal(index) => Some(index),
            _ => None,
        };
        if let Some(rows) = rows_moved(code, self.page_rows) {
            return self.step(rows, round);
        }
        match (code, meter) {
            (KeyCode::Char('k'), _) => self.step(-1, round),
            (KeyCode::Char('j'), _) => self.step(1, round),
            (KeyCode::Esc, _) if self.page == Pane::Meters => self.filter(round, "", None),
            (KeyCode::Enter, _) if self.page == Pane::Addresses => {
                let address = self.addresses.get(self.address_cursor.row);
                self.filter(round, "", address.map(|address| address.index));
            }
            (KeyCode::Esc, _) | (KeyCode::Enter, None) => self.page = Pane::Meters,
            (KeyCode::Enter, Some(index)) => self.toggle(Pane::Detail(index)),
            (KeyCode::Char('s'), Some(index)) => self.toggle(Pane::Signal(index)),
            (KeyCode::Char('a') | KeyCode::Tab, _) => self.toggle(Pane::Addresses),
            (KeyCode::Char('?') | KeyCode::F(1), _) => self.toggle(Pane::Help),
            (KeyCode::Char('i'), _) => self.toggle(Pane::Start),
            (KeyCode::Char('w'), _) => self.message = "There is no page; --web serves one.".into(),
            (KeyCode::Char('b'), _) => {
                self.bell = !self.bell;
                self.message =
                    if self.bell { "The bell is on." } else { "The bell is off." }.into();
            }
            (KeyCode::Char('/'), _) => {
                self.filter(round, "", None);
                self.ask(Prompt::Search, round);
            }
            (KeyCode::Char('m'), Some(index)) => match round.refuses_reading(index) {
                Some(why) => self.message = format!("{why} Press n to add a note."),
                None => self.ask(Prompt::Entry(Form::new(EntryKind::Reading, index, round)), round),
            },
            (KeyCode::Char(key), Some(index)) => {
                if let Some(kind) = EntryKind::of_key(key) {
                    self.ask(Prompt::Entry(Form::new(kind, index, round)), round);
                }
            }
            _ => {}
        }
    }

    fn toggle(&mut self, page: Pane) {
        self.page = if self.page == page { Pane::Meters } else { page };
        self.scroll = 0;
    }

    fn step(&mut self, rows: isize, round: &Round) {
        match self.page {
            Pane::Meters => {
                self.meter_cursor.step(rows, self.listing.meters.len());
                if self.is_selected_kept {
                    let is_at_top = self.meter_cursor.row == 0;
                    self.relist(round, false);
                    if is_at_top {
                        self.meter_cursor.row = 0;
                    }
                }
            }
            Pane::Addresses => self.address_cursor.step(rows, self.addresses.len()),
            Pane::Signal(_) => {}
            _ => self.scroll = self.scroll.saturating_add_signed(rows),
        }
    }

    fn filter(&mut self, round: &Round, search: &str, address: Option<usize>) {
        (self.page, self.search, self.address) = (Pane::Meters, search.into(), address);
        self.relist(round, false);
        self.meter_cursor = Cursor::default();
    }

    fn edit(
        &mut self,
        prompt: Prompt,
        code: KeyCode,
        round: &mut Round,
        keys: &KeyStore,
    ) -> Result<(), RoundError> {
        let is_search = prompt == Prompt::Search;
        match (code, prompt) {
            (KeyCode::Esc, _) => (self.prompt, self.typed) = (None, String::new()),
            (KeyCode::Char('y' | 'Y'), Prompt::Confirm(form, _)) => {
                self.submit(form, true, round)?
            }
            (KeyCode::Char('n' | 'N'), Prompt::Confirm(form, _)) => self.correct(form),
            (_, Prompt::Confirm(..)) => {}
            (KeyCode::Char(letter), _) if self.typed.len() < MAX_TYPED_BYTES => {
                self.typed.push(letter)
            }
            (KeyCode::Backspace, _) => _ = self.typed.pop(),
            (KeyCode::Enter, prompt) => {
                if !is_search {
                    round.learn_keys(keys);
                }
                return self.accept(prompt, round);
            }
            (KeyCode::Up | KeyCode::Down, Prompt::Search) => {
                self.prompt = None;
                self.command(code, round);
            }
            _ => {}
        }
        if is_search && self.search != self.typed {
            self.filter(round, &self.typed.clone(), None);
        }
        Ok(())
    }
}
