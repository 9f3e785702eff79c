//! A full-screen view as a sink: what the list of `scan` and the view of a round have in common.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use ratatui::Frame;
use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::{Line, Text};

use super::tty::Tty;
use crate::messages::{self, Cover, Importance};
use crate::output::columns::wrap;
use crate::run::{LinkState, Model, Sink};
use crate::web::PageLink;

/// How long a notice takes the place of the sources' status.
const NOTICE_TIME: Duration = Duration::from_secs(20);

/// What is on a screen, and what the keys do to it.
pub(crate) trait Content {
    /// Takes in the news of the last commit and the line that says how reception is going. Returns
    /// whether the bell should ring.
    fn update(&mut self, model: &Model, status: String) -> bool;

    /// Breaks when the user quits.
    fn press_key(&mut self, key: KeyEvent, model: &mut Model) -> anyhow::Result<ControlFlow<()>>;

    /// Whether this key asks for the QR code of the page's link.
    fn asks_for_link(&self, key: KeyEvent) -> bool;

    /// The name of that key.
    const LINK_KEY: &str;

    fn draw_in(&mut self, frame: &mut Frame, area: Rect, model: &Model);
}

/// Owns the terminal until it is dropped.
pub(crate) struct Screen<C> {
    // In this order, the terminal is restored before the warnings are repeated.
    tty: Tty,
    _cover: Cover,
    content: C,
    opened: Instant,
    link: Option<PageLink>,
    shows_link: bool,
    disturbances: u64,
}

impl<C: Content> Screen<C> {
    /// With a link, the screen opens on its QR code.
    pub fn open(content: C, link: Option<PageLink>) -> anyhow::Result<Self> {
        let (tty, shows_link) = (Tty::open()?, link.is_some());
        Ok(Self {
            tty,
            _cover: Cover::new(),
            content,
            opened: Instant::now(),
            link,
            shows_link,
            disturbances: 0,
        })
    }

    fn status(&self, model: &Model) -> String {
        let health = model.health();
        // While nothing is heard, the reason for that is all there is to say.
        let is_working =
            model.meters().iter().len() > 0 && health.iter().all(|it| it.state != LinkState::Lost);
        let notice = messages::recent(Importance::Notice).pop().filter(|it| {
            it.time >= self.opened && (!is_working || it.time.elapsed() < NOTICE_TIME)
        });
        let notice = notice.map(|notice| notice.text);
        if let Some(why) = model.ended {
            return format!("{why} {}", notice.unwrap_or_default());
        }
        let lines = health.iter().map(|it| match health.len() {
            1 => it.status.clone(),
            _ => format!("{}: {}", it.name, it.status),
        });
        notice.unwrap_or_else(|| lines.collect::<Vec<_>>().join(" · "))
    }
}

impl<C: Content> Sink for Screen<C> {
    fn show(&mut self, model: &mut Model) -> anyhow::Result<ControlFlow<()>> {
        if self.content.update(model, self.status(model)) {
            // If the bell fails, so does the drawing.
            let _ = io::stdout().write_all(b"\x07");
        }
        let disturbances = model.health().iter().map(|health| health.disturbances).sum();
        if std::mem::replace(&mut self.disturbances, disturbances) != disturbances {
            self.tty.repaint();
        } else if !model.updates.is_empty() {
            self.tty.invalidate();
        }
        while let Some(key) = self.tty.next_key()? {
            let is_control = key.modifiers.contains(KeyModifiers::CONTROL);
            if is_control && matches!(key.code, KeyCode::Char('c' | '\\')) {
                return Ok(ControlFlow::Break(()));
            } else if self.shows_link || self.link.is_some() && self.content.asks_for_link(key) {
                self.shows_link ^= true;
            } else if self.content.press_key(key, model)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        self.tty.draw_if_due(|frame| {
            let (mut area, width) = (frame.area(), usize::from(frame.area().width));
            if let Some(link) = &self.link {
                let hint = if self.shows_link {
                    "Any key goes on."
                } else {
                    &format!("({}: QR code)", C::LINK_KEY)
                };
                let lines = wrap(&format!("{} {hint}", link.url), width);
                let [above, footer] =
                    Layout::vertical([Constraint::Fill(1), Constraint::Length(lines.len() as u16)])
                        .areas(area);
                frame.render_widget(Text::from_iter(lines), footer);
                area = above;
            }
            match self.link.as_ref().filter(|_| self.shows_link) {
                // White on black whatever the terminal's own colours, as not every camera reads a negative.
                Some(link) => {
                    let code = link.qr_code.lines().map(|line| Line::from(line.white().on_black()));
                    frame.render_widget(Text::from_iter(code), area);
                }
                None => self.content.draw_in(frame, area, model),
            }
        })?;
        Ok(if self.tty.is_closed() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }

    fn is_interactive(&self) -> bool {
        true
    }
}
