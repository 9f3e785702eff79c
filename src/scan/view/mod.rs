//! The list on a full screen, where typing finds a meter and Enter takes it into the configuration.

mod draw;
mod form;
mod terminal;

use std::ops::ControlFlow;

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use wmbus_telegram::trust::Sender;

use super::Survey;
use crate::screen::Notices;
use form::{Form, Outcome};

pub(crate) use terminal::ListScreen;

const MAX_SEARCH_CHARS: usize = 60;

#[derive(Default)]
pub(super) struct View {
    search: String,
    /// What the search found when the screen was last drawn, which is what a key acts on.
    found: Vec<Sender>,
    /// Once the user has moved, the cursor stays with its meter as rows change places.
    chosen: Option<Sender>,
    first_shown: usize,
    page_rows: usize,
    form: Option<Form>,
    has_asked_for_broker: bool,
    /// What the last action did.
    news: String,
    /// The receiver's status line, or its latest remark.
    pub status: String,
    notices: Notices,
    shows_qr_code: bool,
}

impl View {
    /// Acts on a key. Breaks when the user quits.
    pub fn press(&mut self, key: KeyEvent, survey: &mut Survey) -> ControlFlow<()> {
        let has_control = key.modifiers.contains(KeyModifiers::CONTROL);
        if has_control && matches!(key.code, KeyCode::Char('c' | '\\')) {
            return ControlFlow::Break(());
        }
        if std::mem::take(&mut self.shows_qr_code) {
            return ControlFlow::Continue(());
        }
        if let Some(form) = &mut self.form {
            match form.press(key, survey) {
                Outcome::Open => {}
                Outcome::Cancelled => self.form = None,
                Outcome::Saved(news) => {
                    self.news = news;
                    let asks = !survey.has_broker() && !self.has_asked_for_broker;
                    self.has_asked_for_broker |= asks;
                    self.form = asks.then(Form::for_broker);
                }
            }
            return ControlFlow::Continue(());
        }
        let page = self.page_rows as isize;
        match key.code {
            KeyCode::Esc if self.search.is_empty() => return ControlFlow::Break(()),
            KeyCode::Esc => self.change_search(survey, String::clear),
            KeyCode::Enter => {
                self.chosen = self.found.get(self.cursor()).copied();
                self.form = self.chosen.and_then(|it| survey.list.row(it)).map(Form::for_meter);
            }
            KeyCode::Tab => self.shows_qr_code = self.notices.link.is_some(),
            KeyCode::Up => self.step(-1),
            KeyCode::Down => self.step(1),
            KeyCode::PageUp => self.step(-page),
            KeyCode::PageDown => self.step(page),
            KeyCode::Home => self.chosen = None,
            KeyCode::End => self.step(isize::MAX),
            _ => self.change_search(survey, |search| edit(search, key, MAX_SEARCH_CHARS)),
        }
        ControlFlow::Continue(())
    }

    fn change_search(&mut self, survey: &Survey, change: impl FnOnce(&mut String)) {
        change(&mut self.search);
        (self.found, self.chosen) = (survey.list.search(&self.search).0, None);
        self.news.clear();
    }

    fn cursor(&self) -> usize {
        self.found.iter().position(|&sender| Some(sender) == self.chosen).unwrap_or(0)
    }

    fn step(&mut self, rows: isize) {
        let last = self.found.len().saturating_sub(1);
        self.chosen = self.found.get(self.cursor().saturating_add_signed(rows).min(last)).copied();
    }
}

/// Applies a key to a line of text.
fn edit(text: &mut String, key: KeyEvent, max_chars: usize) {
    match (key.code, key.modifiers == KeyModifiers::CONTROL) {
        (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => _ = text.pop(),
        (KeyCode::Char('u'), true) => text.clear(),
        (KeyCode::Char(letter), false) if text.chars().count() < max_chars => text.push(letter),
        _ => {}
    }
}
