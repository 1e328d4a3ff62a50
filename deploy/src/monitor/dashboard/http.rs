//! The dashboard's routes. All are read-only.

use std::convert::Infallible;
use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use hyper::body::Incoming;
use hyper::header::{self, HeaderValue};
use hyper::http::uri::Authority;
use hyper::server::conn::http1;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, oneshot};

use super::state::Board;
use super::{map, page};
use crate::monitor::diagram;

const MOST_CONNECTIONS: usize = 128;
/// A connection carries one request, and may take this long over it.
const REQUEST_TIME: Duration = Duration::from_secs(15);
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

const TEXT: &str = "text/plain; charset=utf-8";
const HTML: &str = "text/html; charset=utf-8";
const CSS: &str = "text/css; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const JSON: &str = "application/json";
const SVG: &str = "image/svg+xml";

/// Nothing inline, and nothing from elsewhere.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

struct Site {
    board: Arc<Mutex<Board>>,
    is_on_loopback: bool,
}

/// Serves until the other end of `stopped` is dropped.
pub(super) fn spawn(
    listener: std::net::TcpListener,
    board: Arc<Mutex<Board>>,
    stopped: oneshot::Receiver<()>,
) -> io::Result<JoinHandle<()>> {
    let is_on_loopback = listener.local_addr()?.ip().to_canonical().is_loopback();
    let site = Arc::new(Site { board, is_on_loopback });
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    listener.set_nonblocking(true)?;
    let listener = runtime.block_on(async { TcpListener::from_std(listener) })?;
    thread::Builder::new().name("dashboard".to_owned()).spawn(move || {
        runtime.spawn(accept(listener, site));
        _ = runtime.block_on(stopped);
    })
}

async fn accept(listener: TcpListener, site: Arc<Site>) {
    let places = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    while let Ok(place) = Arc::clone(&places).acquire_owned().await {
        match listener.accept().await {
            Ok((stream, _)) => {
                let conversation = converse(stream, Arc::clone(&site));
                tokio::spawn(async move { (conversation.await, place) });
            }
            Err(_) => tokio::time::sleep(ACCEPT_PAUSE).await,
        }
    }
}

async fn converse(stream: TcpStream, site: Arc<Site>) {
    let service = hyper::service::service_fn(|request| {
        std::future::ready(Ok::<_, Infallible>(site.answer(&request)))
    });
    let connection =
        http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(stream), service);
    _ = tokio::time::timeout(REQUEST_TIME, connection).await;
}

impl Site {
    fn answer(&self, request: &Request<Incoming>) -> Response<String> {
        // A page from elsewhere can point its own name at loopback, and would then be let in.
        if self.is_on_loopback && !is_for_loopback(request) {
            let advice = "this dashboard answers only to localhost and loopback addresses\n";
            return reply(StatusCode::FORBIDDEN, TEXT, advice);
        }
        if !matches!(*request.method(), Method::GET | Method::HEAD) {
            let mut refusal =
                reply(StatusCode::METHOD_NOT_ALLOWED, TEXT, "the page is read-only\n");
            refusal.headers_mut().insert(header::ALLOW, HeaderValue::from_static("GET, HEAD"));
            return refusal;
        }
        let selected = selection(request.uri().query().unwrap_or_default());
        let (kind, body) = match request.uri().path() {
            "/" => (HTML, page::whole(&self.board.lock(), &selected).into_string()),
            "/page.css" => {
                (CSS, [diagram::COLOURS, diagram::STYLE, include_str!("assets/page.css")].concat())
            }
            "/page.js" => (SCRIPT, include_str!("assets/page.js").to_owned()),
            "/map.css" => (CSS, map::STYLE.to_owned()),
            "/map.js" => (SCRIPT, map::SCRIPT.to_owned()),
            "/sheet.js" => (SCRIPT, map::SHEET_SCRIPT.to_owned()),
            "/map.json" => {
                let board = self.board.lock();
                (
                    JSON,
                    map::json(&board.map, &board.wanted, board.best_url(), request.uri().query()),
                )
            }
            "/icon.svg" => (SVG, include_str!("assets/icon.svg").to_owned()),
            _ => return reply(StatusCode::NOT_FOUND, TEXT, "the dashboard is at /\n"),
        };
        reply(StatusCode::OK, kind, body)
    }
}

/// Any port will do, since a tunnel may have another.
fn is_for_loopback(request: &Request<Incoming>) -> bool {
    let named = request.headers().get(header::HOST).map(HeaderValue::as_bytes);
    named.and_then(|named| Authority::try_from(named).ok()).is_some_and(|authority| {
        let host = authority.host();
        let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
        host.eq_ignore_ascii_case("localhost")
            || address.is_ok_and(|address| address.to_canonical().is_loopback())
    })
}

/// The reverse of [`diagram::query_for`].
fn selection(query: &str) -> Vec<String> {
    let names = query.split('&').find_map(|pair| pair.strip_prefix("show=")).unwrap_or_default();
    names.split(',').filter(|name| !name.is_empty()).take(2).map(str::to_owned).collect()
}

fn reply(code: StatusCode, kind: &'static str, body: impl Into<String>) -> Response<String> {
    let mut response = Response::new(body.into());
    *response.status_mut() = code;
    for (name, value) in [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
