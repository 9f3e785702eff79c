//! What a request under `api/` asks of the model, and what can come back.

use axum::extract::Query;
use axum::http::{Method, StatusCode, Uri};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;

use super::gpsd::Fix;
use super::round::PostedEntry;

const MAX_ROWS: usize = 1000;
const MAX_SEARCH_CHARS: usize = 200;

pub(super) enum Question {
    /// With `after`, the answer waits a moment for a version other than that one.
    State {
        after: Option<String>,
    },
    Spectrum,
    Meters(RowQuery),
    Meter {
        reference: String,
    },
    Addresses(RowQuery),
    Map,
    Entry(Box<PostedEntry>),
    Position(Fix),
    Export(String),
}

/// Part of a list.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct RowQuery {
    pub search: String,
    pub show: Filter,
    pub address: Option<String>,
    offset: usize,
    limit: Option<usize>,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Filter {
    #[default]
    All,
    Missing,
    Read,
    /// With an alarm or a flag.
    Check,
}

impl RowQuery {
    /// The rows asked for, of a list that has this many.
    pub fn range(&self, rows: usize) -> std::ops::Range<usize> {
        let start = self.offset.min(rows);
        start..start.saturating_add(self.limit.unwrap_or(MAX_ROWS)).min(rows)
    }

    fn parse(uri: &Uri) -> Result<Self, Refusal> {
        let selection: Self = query(uri)?;
        if selection.limit.is_some_and(|limit| limit > MAX_ROWS) {
            return Err(Refusal::bad(format!(
                "limit: at most {MAX_ROWS}; use offset for the rest"
            )));
        }
        if selection.search.chars().count() > MAX_SEARCH_CHARS {
            return Err(Refusal::bad(format!("search: at most {MAX_SEARCH_CHARS} characters")));
        }
        Ok(selection)
    }
}

impl Question {
    /// `path` is what follows `api/`.
    pub fn parse(method: &Method, path: &str, uri: &Uri, body: &[u8]) -> Result<Self, Refusal> {
        #[derive(Deserialize)]
        struct Known {
            after: Option<String>,
        }
        #[derive(Deserialize)]
        struct Named {
            r#ref: String,
        }

        let is_change = matches!(path, "entries" | "position");
        Refusal::unless_method(method, if is_change { &Method::POST } else { &Method::GET })?;
        Ok(match path {
            "state" => Self::State { after: query::<Known>(uri)?.after },
            "spectrum" => Self::Spectrum,
            "meters" => Self::Meters(RowQuery::parse(uri)?),
            "meter" => Self::Meter { reference: query::<Named>(uri)?.r#ref },
            "addresses" => Self::Addresses(RowQuery::parse(uri)?),
            "map" => Self::Map,
            "entries" => Self::Entry(json(body)?),
            "position" => Self::Position(json(body)?),
            _ => {
                Self::Export(path.strip_prefix("export/").ok_or_else(Refusal::no_such_path)?.into())
            }
        })
    }
}

fn query<T: DeserializeOwned>(uri: &Uri) -> Result<T, Refusal> {
    Ok(Query::try_from_uri(uri).map_err(|error| Refusal::bad(error.body_text()))?.0)
}

fn json<T: DeserializeOwned>(body: &[u8]) -> Result<T, Refusal> {
    serde_json::from_slice(body)
        .map_err(|error| Refusal::bad(format!("the request's JSON: {error}")))
}

/// A question on its way from the server's thread to the command's.
pub(super) struct Asked {
    pub question: Question,
    pub reply: oneshot::Sender<Result<Answer, Refusal>>,
}

pub(super) enum Answer {
    Json(Vec<u8>),
    /// A download. Writing it may take seconds, and so is left to another thread.
    File {
        media_type: &'static str,
        write: Box<dyn FnOnce() -> Result<Vec<u8>, Refusal> + Send>,
    },
}

impl Answer {
    pub fn json(value: &impl Serialize) -> Result<Self, Refusal> {
        serde_json::to_vec(value).map(Self::Json).map_err(Refusal::failure)
    }
}

/// Why a request gets no answer.
#[derive(Debug, PartialEq)]
pub(super) struct Refusal {
    pub status: StatusCode,
    pub reason: String,
}

impl Refusal {
    pub fn new(status: StatusCode, reason: impl Into<String>) -> Self {
        Self { status, reason: reason.into() }
    }

    pub fn bad(reason: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, reason)
    }

    pub fn absent(reason: &str) -> Self {
        Self::new(StatusCode::NOT_FOUND, reason)
    }

    pub fn no_such_path() -> Self {
        Self::absent("there is no such path")
    }

    pub fn no_such_meter() -> Self {
        Self::absent("there is no such meter")
    }

    pub fn busy() -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "the receiver is busy; try again")
    }

    pub fn failure(error: impl ToString) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string())
    }

    pub fn unless_method(used: &Method, wanted: &Method) -> Result<(), Self> {
        if used == wanted || used == Method::HEAD && wanted == Method::GET {
            return Ok(());
        }
        Err(Self::new(StatusCode::METHOD_NOT_ALLOWED, format!("this path takes {wanted}")))
    }
}
