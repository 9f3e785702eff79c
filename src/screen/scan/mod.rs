//! The list on a full screen, where typing finds a meter and Enter takes it into the configuration.

mod draw;
mod form;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;

use ratatui::Frame;
use ratatui::crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::Rect;
use wmbus_telegram::trust::Sender;

use super::list::{Cursor, rows_moved};
use super::terminal::Content;
use crate::messages::{self, Importance};
use crate::run::Model;
use crate::scan::MeterList;
use crate::setup::SharedSetup;
use form::{Form, Outcome, edit};

const MAX_SEARCH_CHARS: usize = 60;

pub(crate) struct ScanView {
    setup: SharedSetup,
    search: String,
    /// What the search found when the screen was last drawn, which is what a key acts on.
    found: Vec<Sender>,
    cursor: Cursor,
    /// Once the user has moved, the cursor stays with its meter as rows change places.
    chosen: Option<Sender>,
    page_rows: usize,
    form: Option<Form>,
    has_asked_for_broker: bool,
    /// What the last action did.
    news: String,
    status: String,
    /// The screen covers what was printed before it opened.
    first_warning: Option<String>,
}

impl ScanView {
    pub fn new(setup: SharedSetup) -> Self {
        let (search, found, cursor, news, status) = Default::default();
        let first_warning =
            messages::recent(Importance::Warning).into_iter().next().map(|it| it.text);
        Self {
            setup,
            search,
            found,
            cursor,
            chosen: None,
            page_rows: 1,
            form: None,
            has_asked_for_broker: false,
            news,
            status,
            first_warning,
        }
    }

    fn change_search(&mut self, model: &Model, change: impl FnOnce(&mut String)) {
        change(&mut self.search);
        (self.found, self.chosen, self.cursor.row) =
            (MeterList::new(model).search(&self.search).senders, None, 0);
        self.news.clear();
    }
}

impl Content for ScanView {
    const LINK_KEY: &str = "Tab";

    fn update(&mut self, _: &Model, status: String) -> bool {
        self.status = status;
        false
    }

    fn press_key(&mut self, key: KeyEvent, model: &mut Model) -> anyhow::Result<ControlFlow<()>> {
        if let Some(form) = &mut self.form {
            let setup = &mut self.setup.borrow_mut();
            match form.press(key, setup, model) {
                Outcome::Open => {}
                Outcome::Cancelled => self.form = None,
                Outcome::Saved(news) => {
                    self.news = news;
                    let asks = !setup.has_broker && !self.has_asked_for_broker;
                    self.has_asked_for_broker |= asks;
                    self.form = asks.then(Form::for_broker);
                }
            }
            return Ok(ControlFlow::Continue(()));
        }
        match (key.code, rows_moved(key.code, self.page_rows)) {
            (KeyCode::Esc, _) if self.search.is_empty() => return Ok(ControlFlow::Break(())),
            (KeyCode::Esc, _) => self.change_search(model, String::clear),
            (KeyCode::Enter, _) => {
                self.chosen = self.found.get(self.cursor.row).copied();
                self.form =
                    self.chosen.and_then(|it| MeterList::new(model).row(it)).map(Form::for_meter);
            }
            (code, Some(rows)) => {
                self.cursor.step(rows, self.found.len());
                self.chosen =
                    self.found.get(self.cursor.row).copied().filter(|_| code != KeyCode::Home);
            }
            _ => self.change_search(model, |search| edit(search, key, MAX_SEARCH_CHARS)),
        }
        Ok(ControlFlow::Continue(()))
    }

    fn asks_for_link(&self, key: KeyEvent) -> bool {
        self.form.is_none() && key.code == KeyCode::Tab
    }

    fn draw_in(&mut self, frame: &mut Frame, area: Rect, model: &Model) {
        self.draw(frame, area, model);
    }
}
