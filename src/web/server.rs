//! The server's thread: connections, TLS, and their limits.

use std::convert::Infallible;
use std::io;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use rustls::ServerConfig;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

use super::responses::{READ_TIMEOUT, Responder, finish};

const MAX_CONNECTIONS: usize = 64;
const MAX_HEADER_BYTES: usize = 16 << 10;
/// A connection whose peer has not taken its answer after this long is closed.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(120);
/// Lets the last answers leave when the program ends.
const SHUTDOWN_TIME: Duration = Duration::from_millis(100);

/// Serves until it is dropped.
pub(super) struct Server {
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Server {
    pub fn start(
        listener: std::net::TcpListener,
        tls: Option<Arc<ServerConfig>>,
        responder: Responder,
    ) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        listener.set_nonblocking(true)?;
        let listener = {
            let _context = runtime.enter();
            TcpListener::from_std(listener)?
        };
        runtime.spawn(accept(listener, tls.map(TlsAcceptor::from), Arc::new(responder)));
        let (stop, stopped) = oneshot::channel();
        let thread = thread::Builder::new().name("web".into()).spawn(move || {
            runtime.block_on(async {
                let _ = stopped.await;
                sleep(SHUTDOWN_TIME).await;
            });
            runtime.shutdown_background();
        })?;
        Ok(Self { running: Some((stop, thread)) })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

/// From when on a connection may be closed to make room: at once, until it shows the token.
#[derive(Clone)]
struct Expendable(Arc<Mutex<Instant>>);

impl Expendable {
    fn since(&self) -> Instant {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn postpone(&self) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Instant::now() + READ_TIMEOUT;
    }
}

/// At the limit a connection is closed, and not the new one refused: those that a sleeping phone or
/// a stranger left open must not lock the reader out.
async fn accept(listener: TcpListener, tls: Option<TlsAcceptor>, responder: Arc<Responder>) {
    let mut connections: Vec<(Expendable, tokio::task::JoinHandle<()>)> = Vec::new();
    loop {
        let accepted = timeout(READ_TIMEOUT, listener.accept()).await;
        for (expendable, task) in &connections {
            if expendable.since().elapsed() > ANSWER_TIMEOUT {
                task.abort();
            }
        }
        connections.retain(|(_, task)| !task.is_finished());
        let Ok(Ok((stream, _))) = accepted else {
            // Such as when no file descriptor is free.
            sleep(Duration::from_millis(20)).await;
            continue;
        };
        if connections.len() >= MAX_CONNECTIONS {
            connections.sort_by_key(|(expendable, _)| expendable.since());
            let (_, task) = connections.remove(0);
            task.abort();
            let _ = task.await;
        }
        let expendable = Expendable(Arc::new(Mutex::new(Instant::now())));
        let connection = serve(stream, tls.clone(), Arc::clone(&responder), expendable.clone());
        connections.push((expendable, tokio::spawn(connection)));
    }
}

/// A connection, with or without TLS.
trait Transport: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Transport for T {}

async fn open(
    stream: TcpStream,
    tls: Option<TlsAcceptor>,
) -> io::Result<(IpAddr, Box<dyn Transport>)> {
    let local = stream.local_addr()?.ip();
    stream.set_nodelay(true)?;
    Ok(match tls {
        Some(tls) => (local, Box::new(timeout(READ_TIMEOUT, tls.accept(stream)).await??)),
        None => (local, Box::new(stream)),
    })
}

/// A connection that fails concerns only its peer, and is not reported.
async fn serve(
    stream: TcpStream,
    tls: Option<TlsAcceptor>,
    responder: Arc<Responder>,
    expendable: Expendable,
) {
    let Ok((local, transport)) = open(stream, tls).await else { return };
    let (responder, expendable) = (&responder, &expendable);
    let service = service_fn(|request: hyper::Request<hyper::body::Incoming>| async move {
        let (head, body) = request.into_parts();
        let response = match responder.access.admit(&head, local) {
            Ok(target) => {
                expendable.postpone();
                responder.respond(target, &head, body).await
            }
            Err(error) => Err(error),
        };
        Ok::<_, Infallible>(finish(&head, response))
    });
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(READ_TIMEOUT)
        .max_buf_size(MAX_HEADER_BYTES)
        .serve_connection(TokioIo::new(transport), service);
    let _ = connection.await;
}
