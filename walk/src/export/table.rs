//! What the writers of each format take.

use std::borrow::Cow;

use jiff::Timestamp;
use rust_decimal::Decimal;

pub(crate) enum Cell<'a> {
    Empty,
    Text(Cow<'a, str>),
    /// Digits that a spreadsheet must keep as they are, even where they look like a plain count.
    Id(String),
    Number(Decimal),
    Time(Timestamp),
    List(Vec<&'a str>),
}

impl<'a> Cell<'a> {
    pub fn text(text: impl Into<Cow<'a, str>>) -> Self {
        let text = text.into();
        if text.is_empty() { Self::Empty } else { Self::Text(text) }
    }

    pub fn id(id: String) -> Self {
        if id.is_empty() { Self::Empty } else { Self::Id(id) }
    }

    pub fn shown(value: Option<impl ToString>) -> Self {
        value.map_or(Self::Empty, |value| Self::text(value.to_string()))
    }

    pub fn number(number: Option<Decimal>) -> Self {
        number.map_or(Self::Empty, Self::Number)
    }

    pub fn rounded(number: Option<impl TryInto<Decimal>>, decimals: u32) -> Self {
        let number = number.and_then(|number| number.try_into().ok());
        Self::number(number.map(|number| number.round_dp(decimals).normalize()))
    }

    pub fn degrees(degrees: Option<f64>) -> Self {
        Self::rounded(degrees, 6)
    }
}

/// Titles and rows. The rows are made as they are written, as there may be half a million.
pub(crate) struct Table<'a> {
    /// That of its sheet in a workbook.
    pub name: &'static str,
    pub titles: Vec<String>,
    pub rows: Box<dyn Iterator<Item = Vec<Cell<'a>>> + 'a>,
}
