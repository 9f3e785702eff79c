//! Draws the view, at any size.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Text};
use ratatui::widgets::{Block, Borders};
use unicode_width::UnicodeWidthStr;
use wmbus_files::inert::terminal_text;

use super::ScanView;
use super::form::{Form, FormField, Hint};
use crate::messages::count;
use crate::output::columns::{duration_text, wrap};
use crate::run::Model;
use crate::scan::{MeterList, Row, columns};

const DETAIL_ROWS: u16 = 4;
/// Below this height, the list gets the rows of the detail.
const ROOMY_ROWS: u16 = 16;
const HINT_ROWS: u16 = 2;
const MAX_STATUS_ROWS: usize = 5;
const LABEL_WIDTH: usize = 10;
/// No id, label or dial has this many hex digits in a row.
const KEY_LIKE_DIGITS: usize = 17;

impl ScanView {
    pub(super) fn draw(&mut self, frame: &mut Frame, area: Rect, model: &Model) {
        let list = MeterList::new(model);
        let found = list.search(&self.search);
        self.found = found.senders;
        self.cursor.row = self.found.iter().position(|it| Some(*it) == self.chosen).unwrap_or(0);
        let pane_rows = match &self.form {
            Some(form) => 1 + form.fields.len() as u16 + HINT_ROWS,
            None if area.height >= ROOMY_ROWS => DETAIL_ROWS,
            None => 0,
        };
        let status = self.status_lines(usize::from(area.width));
        let [header, table, pane, status_area, footer] = Layout::vertical([
            Constraint::Length(2),
            Constraint::Fill(1),
            Constraint::Length(pane_rows),
            Constraint::Length((status.len().min(MAX_STATUS_ROWS) as u16).min(area.height / 4)),
            Constraint::Length(1),
        ])
        .areas(area);

        self.draw_header(frame, header, list, found.are_near);
        self.draw_table(frame, table, list);
        match (&self.form, self.found.get(self.cursor.row).and_then(|&it| list.row(it))) {
            (Some(form), _) => draw_form(frame, pane, form, form.hint(&self.setup.borrow(), model)),
            (None, Some(row)) => draw_detail(frame, pane, &row, list),
            (None, None) => {}
        }
        frame.render_widget(Text::from(status), status_area);
        frame.render_widget(Line::from(self.key_hints()).reversed(), footer);
    }

    fn draw_header(&self, frame: &mut Frame, area: Rect, list: MeterList, are_near: bool) {
        let mut counts = vec![format!("{} heard", count(list.len() as u64, "meter"))];
        match (self.search.is_empty(), are_near) {
            (true, _) => {}
            (false, true) => counts.push("no exact match; these totals are within 1 %".into()),
            (false, false) => counts.push(format!("{} found", self.found.len())),
        }
        match list.unheard()[..] {
            [] => {}
            [id] => counts.push(format!("your {id} not yet")),
            ref ids => counts.push(format!("{} of yours not yet", ids.len())),
        }
        let search = shown_text(&self.search, false);
        let mut find = Line::from(vec!["Find: ".bold(), search.into()]);
        if self.form.is_none() {
            place_cursor(frame, area, find.width(), 1);
        }
        if self.search.is_empty() {
            find.push_span(" type the number on your meter's label or dial".dim());
        }
        frame.render_widget(Text::from(vec![counts.join(" · ").bold().into(), find]), area);
    }

    fn draw_table(&mut self, frame: &mut Frame, area: Rect, list: MeterList) {
        if self.found.is_empty() {
            let text = match list.len() {
                0 => "Listening. Most meters send every few seconds or minutes, some only by day.",
                _ => {
                    "No meter heard so far matches. An encrypted meter shows no total, so look for \
                     it by the 8 digits on its label or on its radio module."
                }
            };
            return frame.render_widget(Text::from(wrapped(text, area.width.into())), area);
        }
        self.page_rows = usize::from(area.height).saturating_sub(1).max(1);
        let width = usize::from(area.width).saturating_sub(1);
        let lines = self.cursor.draw(&self.found, area.height.into(), |shown| {
            columns::lines(&list.rows(shown), width)
        });
        frame.render_widget(Text::from(lines), area);
    }

    fn status_lines(&self, width: usize) -> Vec<Line<'static>> {
        let plain = Style::new();
        [(self.news.clone(), plain.green().bold()), (self.status.clone(), plain)]
            .into_iter()
            .chain(self.first_warning.iter().map(|warning| (warning.clone(), plain.yellow())))
            .filter(|(text, _)| !text.is_empty())
            .flat_map(|(text, style)| {
                wrapped(&text, width).into_iter().map(move |it| it.style(style))
            })
            .collect()
    }

    fn key_hints(&self) -> String {
        let Some(form) = &self.form else {
            let escape = if self.search.is_empty() { "quit" } else { "show all" };
            return format!(" ↑↓ choose   Enter add to the configuration   Esc {escape}");
        };
        let enter = if form.is_at_last_field() { "save" } else { "next" };
        let reveal = if form.fields[form.focus].is_secret { "   Ctrl-R show" } else { "" };
        format!(" Enter {enter}   Esc cancel   Ctrl-U clear{reveal}")
    }
}

fn draw_detail(frame: &mut Frame, area: Rect, row: &Row, list: MeterList) {
    let title = [Some(format!("{} {}", row.manufacturer, row.id)), row.name.clone()];
    let title: Vec<_> = title.into_iter().chain([row.model.clone()]).flatten().collect();
    let area = titled(frame, area, &title.join(" · "));
    let mut facts = columns::notes(row);
    facts.extend(row.serial.iter().map(|serial| format!("serial {serial}")));
    let mode = row.mode.as_ref().map(|mode| format!(" in {mode}")).unwrap_or_default();
    let level = row.signal.level().map(|level| format!(" at {level}")).unwrap_or_default();
    facts.push(format!("{}{mode}{level}", count(row.frames, "frame")));
    facts.extend(row.interval_s.map(|it| format!("every {}", duration_text(it))));
    let readings = list.readings(row.sender).into_iter().filter(|it| it.0 != "serial number");
    facts.extend(readings.map(|(name, text)| format!("{name} {text}")));
    // Whole facts only: a number that is cut at the edge would be another number.
    let mut lines: Vec<String> = Vec::new();
    for fact in facts.iter().map(|fact| terminal_text(fact)) {
        let fits = |used: usize| used + fact.width() <= usize::from(area.width);
        match lines.last_mut() {
            Some(line) if fits(line.width() + 3) => line.extend([" · ", &fact]),
            _ if fits(0) => lines.push(fact.into_owned()),
            _ => {}
        }
    }
    frame.render_widget(Text::from_iter(lines), area);
}

fn draw_form(frame: &mut Frame, area: Rect, form: &Form, hint: Hint) {
    let area = titled(frame, area, &form.title());
    let heights = [Constraint::Length(form.fields.len() as u16), Constraint::Fill(1)];
    let [fields, below] = Layout::vertical(heights).areas(area);
    let room = usize::from(area.width).saturating_sub(LABEL_WIDTH + 1);
    for ((place, field), area) in form.fields.iter().enumerate().zip(fields.rows()) {
        let FormField { label, text, is_secret } = field;
        let mut text = match form.shows_secrets {
            true => terminal_text(text).into_owned(),
            false => shown_text(text, *is_secret),
        };
        // The end is where the user types.
        while text.width() > room {
            text.remove(0);
        }
        let line = Line::from(vec![format!("{label:LABEL_WIDTH$}").bold(), text.into()]);
        if place == form.focus {
            place_cursor(frame, area, line.width(), 0);
        }
        frame.render_widget(line, area);
    }
    let (text, style) = match hint {
        Hint::Plain(text) => (text, Style::new()),
        Hint::Good(text) => (text, Style::new().green().bold()),
        Hint::Bad(text) => (text, Style::new().red().bold()),
    };
    frame.render_widget(Text::from(wrapped(&text, below.width.into())).style(style), below);
}

/// What was typed, hidden if it is a secret or looks like a key that was pasted in the wrong place.
fn shown_text(text: &str, is_secret: bool) -> String {
    let longest_run = text.split(|it: char| !it.is_ascii_hexdigit()).map(str::len).max();
    match is_secret || longest_run >= Some(KEY_LIKE_DIGITS) {
        true => "•".repeat(text.chars().count()),
        false => terminal_text(text).into_owned(),
    }
}

/// Draws a rule with a title, and returns the area under it.
fn titled(frame: &mut Frame, area: Rect, title: &str) -> Rect {
    let block = Block::new().borders(Borders::TOP);
    let block = block.title(format!("─ {} ", terminal_text(title)).bold());
    let inner = block.inner(area);
    frame.render_widget(block, area);
    inner
}

fn wrapped(text: &str, width: usize) -> Vec<Line<'static>> {
    wrap(text, width).into_iter().map(Line::from).collect()
}

fn place_cursor(frame: &mut Frame, area: Rect, column: usize, row: u16) {
    if column < usize::from(area.width) && row < area.height {
        frame.set_cursor_position((area.x + column as u16, area.y + row));
    }
}
