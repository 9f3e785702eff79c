//! What a request under `api/` asks of the model, and what can come back.

use hyper::http::{Method, StatusCode, Uri};
use jiff::civil::Date;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;
use wmbus_walk::Format;
use wmbus_walk::history::By;

use super::entries::PostedEntry;
use super::gpsd::Fix;
use super::keys::KeyFile;

const MAX_ROWS: usize = 1000;
const MAX_SEARCH_CHARS: usize = 200;

pub(super) enum ApiRequest {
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
    Changes {
        cursor: String,
    },
    Keys(KeyFile),
    BillingDate(Option<Date>),
    Entry(Box<PostedEntry>),
    Position(Fix),
    History(HistoryQuery),
    Export(String),
}

/// The latest months or days of all meters, or of one.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct HistoryQuery {
    pub by: By,
    pub id: Option<String>,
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

    fn parse(uri: &Uri) -> Result<Self, ApiError> {
        let selection: Self = query(uri)?;
        if selection.limit.is_some_and(|limit| limit > MAX_ROWS) {
            return Err(ApiError::bad(format!(
                "limit: at most {MAX_ROWS}; use offset for the rest"
            )));
        }
        if selection.search.chars().count() > MAX_SEARCH_CHARS {
            return Err(ApiError::bad(format!("search: at most {MAX_SEARCH_CHARS} characters")));
        }
        Ok(selection)
    }
}

impl ApiRequest {
    /// `path` is what follows `api/`.
    pub fn parse(method: &Method, path: &str, uri: &Uri, body: &[u8]) -> Result<Self, ApiError> {
        #[derive(Deserialize)]
        struct Known {
            after: Option<String>,
        }
        #[derive(Deserialize)]
        struct Named {
            r#ref: String,
        }
        #[derive(Deserialize)]
        struct Dated {
            // It is required, so that a misspelt name does not take the round's date away.
            #[serde(deserialize_with = "Option::deserialize")]
            date: Option<Date>,
        }

        let is_change = matches!(path, "entries" | "position" | "keys" | "billing-date");
        ApiError::unless_method(method, if is_change { &Method::POST } else { &Method::GET })?;
        Ok(match path {
            "state" => Self::State { after: query::<Known>(uri)?.after },
            "spectrum" => Self::Spectrum,
            "meters" => Self::Meters(RowQuery::parse(uri)?),
            "meter" => Self::Meter { reference: query::<Named>(uri)?.r#ref },
            "addresses" => Self::Addresses(RowQuery::parse(uri)?),
            "map" => Self::Map,
            "history" => Self::History(query(uri)?),
            "changes" => Self::Changes { cursor: query::<Known>(uri)?.after.unwrap_or_default() },
            "keys" => Self::Keys(
                // The parser's own message could quote a key.
                json(body).map_err(|_| ApiError::bad("expected JSON with a name and a content"))?,
            ),
            "billing-date" => Self::BillingDate(json::<Dated>(body)?.date),
            "entries" => Self::Entry(json(body)?),
            "position" => Self::Position(json(body)?),
            _ => Self::Export(
                path.strip_prefix("export/").ok_or_else(ApiError::no_such_path)?.into(),
            ),
        })
    }
}

fn query<T: DeserializeOwned>(uri: &Uri) -> Result<T, ApiError> {
    let pairs = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
    serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(pairs))
        .map_err(|error| ApiError::bad(format!("the query: {error}")))
}

fn json<T: DeserializeOwned>(body: &[u8]) -> Result<T, ApiError> {
    serde_json::from_slice(body)
        .map_err(|error| ApiError::bad(format!("the request's JSON: {error}")))
}

/// A request on its way from the server's thread to the command's.
pub(super) struct Pending {
    pub request: ApiRequest,
    pub reply: oneshot::Sender<Result<ApiResponse, ApiError>>,
}

pub(super) enum ApiResponse {
    Json(Vec<u8>),
    /// A download. Writing it may take seconds, and so is left to another thread.
    File {
        media_type: &'static str,
        write: Box<dyn FnOnce() -> Result<Vec<u8>, ApiError> + Send>,
    },
}

impl ApiResponse {
    pub fn json(value: &impl Serialize) -> Result<Self, ApiError> {
        serde_json::to_vec(value).map(Self::Json).map_err(ApiError::failure)
    }
}

pub(super) fn media_type(format: Format) -> &'static str {
    match format {
        Format::Csv => "text/csv; charset=utf-8",
        Format::Xlsx => "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
        Format::Json => "application/json",
        Format::GeoJson => "application/geo+json",
    }
}

/// Why a request gets no answer.
#[derive(Debug, PartialEq)]
pub(super) struct ApiError {
    pub status: StatusCode,
    pub reason: String,
}

impl ApiError {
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
