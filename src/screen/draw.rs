//! The layout of the screen: progress, a page, the radio's status and the keys.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Text};
use unicode_width::UnicodeWidthStr;
use wmbus_files::inert::terminal_text;
use wmbus_walk::Round;

use super::panes::HELP;
use super::widgets::progress_bar;
use super::{Pane, Prompt, View};
use crate::output::columns::{fit, wrap};

/// The pane below the list, with its heading.
const BRIEF_ROWS: u16 = 5;
const MAX_STATUS_ROWS: usize = 3;

impl View {
    /// Draws the whole screen, at any size.
    pub fn draw(&mut self, frame: &mut Frame, round: &Round) {
        self.draw_round(frame, frame.area(), round);
    }

    pub(super) fn draw_round(&mut self, frame: &mut Frame, area: Rect, round: &Round) {
        let width = usize::from(area.width);
        let status = self.status_lines(round, width);
        let rows = [2, 0, status.len() as u16, 1];
        let rows =
            rows.map(|rows| if rows == 0 { Constraint::Fill(1) } else { Constraint::Length(rows) });
        let [header, page, status_area, footer] = Layout::vertical(rows).areas(area);
        frame.render_widget(Text::from(self.header(round, width)), header);
        self.draw_page(frame, round, page);
        frame.render_widget(Text::from(status), status_area);
        match &self.prompt {
            Some(prompt) => self.draw_prompt(frame, prompt, footer),
            None => frame.render_widget(Line::from(self.key_hints()).reversed(), footer),
        }
    }

    fn header(&self, round: &Round, width: usize) -> Vec<Line<'static>> {
        let tally = self.tally;
        let name = round.path().file_name().unwrap_or_default().to_string_lossy();
        let name = fit(&name, 24).trim_end().to_owned();
        let counts = match (round.is_survey(), tally.missing()) {
            (true, _) => format!("survey: {} of {} heard are read", tally.done, tally.all),
            (false, 0) => format!("all {} read", tally.all),
            (false, missing) => format!("{} of {} read, {missing} missing", tally.done, tally.all),
        };
        let bar_width = width.saturating_sub(name.width() + counts.len() + 6);
        let progress = vec![
            format!(" {name}  ").bold(),
            progress_bar(tally, bar_width),
            format!("  {counts}").bold(),
        ];

        let finished = self.addresses.iter().filter(|it| it.tally.missing() == 0).count();
        let (addresses, listed) = (self.addresses.len(), self.listing.meters.len());
        let mut notes = Vec::new();
        if let Some(only) = self.address.and_then(|index| self.address_progress(index)) {
            notes.push(format!("only {} (Esc: all)", only.address));
        } else if !self.search.is_empty() {
            notes.push(format!("{listed} found for \"{}\" (Esc: all)", self.search));
        } else if addresses > 1 {
            notes.push(format!("{finished} of {addresses} addresses done"));
        }
        notes.extend(round.describe_outsiders());
        notes.extend((!self.latest.is_empty()).then(|| format!("last: {}", self.latest)));
        vec![progress.into(), fit(&format!(" {}", notes.join(" · ")), width).into()]
    }

    fn draw_page(&mut self, frame: &mut Frame, round: &Round, mut area: Rect) {
        let width = usize::from(area.width);
        if let (Pane::Meters, Some(index), true) =
            (self.page, self.selected(), area.height >= 2 * BRIEF_ROWS)
        {
            let [list, pane] =
                Layout::vertical([Constraint::Fill(1), Constraint::Length(BRIEF_ROWS)]).areas(area);
            frame.render_widget(Text::from(self.brief(round, index, width)), pane);
            area = list;
        }
        let height = usize::from(area.height);
        self.page_rows = height.saturating_sub(1).max(1);
        let lines = match self.page {
            Pane::Meters => self.meter_list(round, width, height),
            Pane::Addresses => self.address_list(width, height),
            Pane::Signal(index) => self.signal(round, index, width),
            Pane::Detail(index) => self.scrolled(self.detail(round, index, width), height),
            Pane::Start => self.scrolled(self.start_lines(width), height),
            Pane::Help => self.scrolled(HELP.lines().map(Line::from).collect(), height),
        };
        frame.render_widget(Text::from(lines), area);
    }

    fn scrolled(&mut self, mut lines: Vec<Line<'static>>, height: usize) -> Vec<Line<'static>> {
        self.scroll = self.scroll.min(lines.len().saturating_sub(height));
        lines.split_off(self.scroll)
    }

    /// The answer to the last key, else how to answer a prompt, else the radio's status.
    fn status_lines(&self, round: &Round, width: usize) -> Vec<Line<'static>> {
        let (text, colour) = match &self.prompt {
            _ if !self.message.is_empty() => (&*self.message, Color::Yellow),
            Some(prompt) => (prompt.hint(), Color::Yellow),
            None => (&*self.status, Color::Cyan),
        };
        let subject = self.prompt.as_ref().and_then(|prompt| prompt.subject(round));
        let subject = subject.map(|subject| wrap(&subject, width.saturating_sub(1)));
        let subject = subject.into_iter().flatten().take(MAX_STATUS_ROWS);
        let lines = wrap(text, width.saturating_sub(1)).into_iter().take(MAX_STATUS_ROWS);
        let subject = subject.map(|line| Line::from(format!(" {line}")).bold());
        subject.chain(lines.map(|line| Line::from(format!(" {line}")).fg(colour))).collect()
    }

    fn draw_prompt(&self, frame: &mut Frame, prompt: &Prompt, area: Rect) {
        let question = format!(" {}: ", terminal_text(&prompt.question()));
        let typed = terminal_text(&self.typed);
        let room = usize::from(area.width).saturating_sub(question.width() + 1);
        let tail = typed
            .char_indices()
            .map(|(start, _)| &typed[start..])
            .find(|tail| tail.width() <= room);
        let line = Line::from(vec![question.bold(), tail.unwrap_or("").into()]);
        frame.set_cursor_position((
            area.x + (line.width() as u16).min(area.width.saturating_sub(1)),
            area.y,
        ));
        frame.render_widget(line, area);
    }

    fn key_hints(&self) -> String {
        let bell = if self.bell { "b bell off" } else { "b bell on" };
        match self.page {
            Pane::Meters => {
                " / search  Enter detail  s signal  m manual  n note  x exchange  ? help  q quit"
                    .into()
            }
            Pane::Addresses => " Enter meters at this address  Esc back  ? help  q quit".into(),
            Pane::Detail(_) => {
                " s signal  m manual reading  n note  x exchange  Esc back  ? help  q quit".into()
            }
            Pane::Signal(_) => {
                format!(" {bell}  m manual reading  n note  Esc back  ? help  q quit")
            }
            Pane::Help | Pane::Start => " Esc back  q quit".into(),
        }
    }
}
