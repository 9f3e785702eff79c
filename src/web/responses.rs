//! From an admitted request to its response: a file of the page, or the model's answer.

use std::sync::Arc;
use std::time::Duration;

use http_body_util::{BodyExt, Full, Limited};
use hyper::body::{Body, Bytes, Incoming};
use hyper::http::request::Parts;
use hyper::http::{HeaderValue, Method, StatusCode, header};
use serde_json::json;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot, watch};
use tokio::time::timeout;

use super::access::{Access, Target};
use super::api::{ApiError, ApiRequest, ApiResponse, Pending};
use super::assets;
use crate::run::Waker;

/// For the TLS handshake, for a request's headers and for its body; also ends an idle connection.
pub(super) const READ_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_BODY_BYTES: usize = 16 << 10;
/// A key file of 3 MiB in Base64, and its name.
const MAX_KEYS_BODY_BYTES: usize = (4 << 20) + MAX_BODY_BYTES;
/// Answers that browsers have not yet taken.
const MAX_UNSENT_BYTES: usize = 64 << 20;
/// Smaller answers are bounded well enough by the number of connections.
const UNCOUNTED_BYTES: usize = 256 << 10;
/// `api/state` answers after this long without a change, which tells the page that the link holds.
const HEARTBEAT: Duration = Duration::from_secs(1);
/// How long the command may be busy with something else.
const MODEL_TIMEOUT: Duration = Duration::from_secs(10);
/// Late keys have every stored frame decoded again.
const KEYS_TIMEOUT: Duration = Duration::from_secs(100);

/// Only the page's own files run, and Trusted Types leave no way to turn a string into markup.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'";

type Response = hyper::Response<Full<Bytes>>;

pub(super) struct Responder {
    pub access: Access,
    requests: crossbeam_channel::Sender<Pending>,
    waker: Waker,
    version: watch::Receiver<String>,
    unsent_bytes: Arc<Semaphore>,
    /// One export is written, or one key file read, at a time.
    file_turn: Arc<Semaphore>,
}

impl Responder {
    pub fn new(
        access: Access,
        requests: crossbeam_channel::Sender<Pending>,
        waker: Waker,
        version: watch::Receiver<String>,
    ) -> Self {
        let [unsent_bytes, file_turn] = [MAX_UNSENT_BYTES, 1].map(Semaphore::new).map(Arc::new);
        Self { access, requests, waker, version, unsent_bytes, file_turn }
    }

    pub async fn respond(
        &self,
        target: Target<'_>,
        head: &Parts,
        body: Incoming,
    ) -> Result<Response, ApiError> {
        let Target::Path(path) = target else {
            let redirect = hyper::Response::builder().status(StatusCode::SEE_OTHER);
            let redirect =
                redirect.header(header::LOCATION, format!("/{}/", self.access.token.as_str()));
            return redirect.body(Full::default()).map_err(ApiError::failure);
        };
        let Some(path) = path.strip_prefix("api/") else {
            let (media_type, text) = assets::find(path).ok_or_else(ApiError::no_such_path)?;
            ApiError::unless_method(&head.method, &Method::GET)?;
            return Ok(with_type(media_type, text.into()));
        };
        let mut file_turn = None;
        if path == "keys" || path.starts_with("export/") {
            file_turn = Arc::clone(&self.file_turn).acquire_owned().await.ok();
        }
        let body = read(body, if path == "keys" { MAX_KEYS_BODY_BYTES } else { MAX_BODY_BYTES });
        let request = ApiRequest::parse(&head.method, path, &head.uri, &body.await?)?;
        if let ApiRequest::State { after: Some(known) } = &request {
            let _ = timeout(HEARTBEAT, self.version.clone().wait_for(|now| now != known)).await;
        }
        match self.ask(request).await? {
            ApiResponse::Json(json) => self.send("application/json", json),
            ApiResponse::File { media_type, write } => {
                let written = tokio::task::spawn_blocking(move || (write(), file_turn)).await;
                let mut response = self.send(media_type, written.map_err(ApiError::failure)?.0?)?;
                let attachment = HeaderValue::from_static("attachment");
                response.headers_mut().insert(header::CONTENT_DISPOSITION, attachment);
                Ok(response)
            }
        }
    }

    async fn ask(&self, request: ApiRequest) -> Result<ApiResponse, ApiError> {
        let is_keys = matches!(request, ApiRequest::Keys(_));
        let limit = if is_keys { KEYS_TIMEOUT } else { MODEL_TIMEOUT };
        let (reply, answer) = oneshot::channel();
        self.requests.try_send(Pending { request, reply }).map_err(|_| ApiError::busy())?;
        self.waker.wake();
        timeout(limit, answer).await.ok().and_then(Result::ok).ok_or_else(ApiError::busy)?
    }

    fn send(&self, media_type: &'static str, bytes: Vec<u8>) -> Result<Response, ApiError> {
        let counted = bytes.len().saturating_sub(UNCOUNTED_BYTES).min(MAX_UNSENT_BYTES) as u32;
        let room = Arc::clone(&self.unsent_bytes).try_acquire_many_owned(counted);
        let body = Bytes::from_owner(Unsent { bytes, _room: room.map_err(|_| ApiError::busy())? });
        Ok(with_type(media_type, body))
    }
}

/// An answer's bytes, which count against [`MAX_UNSENT_BYTES`] until they are sent or given up.
struct Unsent {
    bytes: Vec<u8>,
    _room: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for Unsent {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

async fn read(body: Incoming, max_bytes: usize) -> Result<Bytes, ApiError> {
    let too_large = || {
        let reason = format!("this request may have {} KiB", max_bytes >> 10);
        ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, reason)
    };
    if body.size_hint().lower() > max_bytes as u64 {
        return Err(too_large());
    }
    match timeout(READ_TIMEOUT, Limited::new(body, max_bytes).collect()).await {
        // The other cause, a broken connection, leaves nobody to read the reason.
        Ok(body) => body.map(|body| body.to_bytes()).map_err(|_| too_large()),
        Err(_) => {
            Err(ApiError::new(StatusCode::REQUEST_TIMEOUT, "the request's body did not come"))
        }
    }
}

fn with_type(media_type: &'static str, body: Bytes) -> Response {
    let mut response = Response::new(Full::new(body));
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    response
}

/// Puts an error into JSON, or into a page for someone who has opened an old link. Adds the headers
/// that keep every response private.
pub(super) fn finish(request: &Parts, response: Result<Response, ApiError>) -> Response {
    let text_of = |name| request.headers.get(name).and_then(|it| it.to_str().ok()).unwrap_or("");
    let mut response = response.unwrap_or_else(|ApiError { status, reason }| {
        let mut response = if status == StatusCode::UNAUTHORIZED
            && text_of(header::ACCEPT).contains("text/html")
        {
            with_type(
                assets::HTML,
                assets::stale_link_page(text_of(header::ACCEPT_LANGUAGE)).into(),
            )
        } else {
            with_type("application/json", json!({ "error": reason }).to_string().into())
        };
        *response.status_mut() = status;
        response
    });
    let challenge = (response.status() == StatusCode::UNAUTHORIZED).then_some("Bearer");
    let headers = [
        ("cache-control", "no-store"),
        ("content-security-policy", CONTENT_SECURITY_POLICY),
        ("cross-origin-resource-policy", "same-origin"),
        // Under `no-referrer`, Safari and Firefox would send the page's own origin as `null`.
        ("referrer-policy", "same-origin"),
        ("x-content-type-options", "nosniff"),
    ];
    for (name, value) in headers.into_iter().chain(challenge.map(|it| ("www-authenticate", it))) {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
