//! The dashboard's HTTP server. Every route is read-only.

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

use super::query::Query;
use super::state::DashboardState;
use super::{map, page};
use crate::monitor::diagram;

const MAX_CONNECTIONS: usize = 128;
/// The time limit for a connection. Each connection carries one request.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(15);
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(100);

const TEXT: &str = "text/plain; charset=utf-8";
const HTML: &str = "text/html; charset=utf-8";
const CSS: &str = "text/css; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const JSON: &str = "application/json";
const SVG: &str = "image/svg+xml";

/// The Content Security Policy: no inline scripts or styles, and nothing from other origins.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

struct Server {
    state: Arc<Mutex<DashboardState>>,
    is_on_loopback: bool,
}

/// Starts a thread that serves requests until the sender of `stopped` is dropped.
pub(super) fn spawn(
    listener: std::net::TcpListener,
    state: Arc<Mutex<DashboardState>>,
    stopped: oneshot::Receiver<()>,
) -> io::Result<JoinHandle<()>> {
    let is_on_loopback = listener.local_addr()?.ip().to_canonical().is_loopback();
    let server = Arc::new(Server { state, is_on_loopback });
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    listener.set_nonblocking(true)?;
    let listener = runtime.block_on(async { TcpListener::from_std(listener) })?;
    thread::Builder::new().name("dashboard".to_owned()).spawn(move || {
        runtime.spawn(accept(listener, server));
        _ = runtime.block_on(stopped);
    })
}

async fn accept(listener: TcpListener, server: Arc<Server>) {
    let permits = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(permit) = Arc::clone(&permits).acquire_owned().await {
        match listener.accept().await {
            Ok((stream, _)) => {
                let connection = serve_connection(stream, Arc::clone(&server));
                tokio::spawn(async move { (connection.await, permit) });
            }
            Err(_) => tokio::time::sleep(ACCEPT_RETRY_DELAY).await,
        }
    }
}

async fn serve_connection(stream: TcpStream, server: Arc<Server>) {
    let service = hyper::service::service_fn(|request| {
        std::future::ready(Ok::<_, Infallible>(server.respond(&request)))
    });
    let connection =
        http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(stream), service);
    _ = tokio::time::timeout(REQUEST_TIMEOUT, connection).await;
}

impl Server {
    fn respond(&self, request: &Request<Incoming>) -> Response<String> {
        // Guards against DNS rebinding: a page from another site can point its own host name at the
        // loopback address, and could then read the dashboard.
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
        let query = Query::parse(request.uri().query().unwrap_or_default());
        let (content_type, body) = match request.uri().path() {
            "/" => (HTML, page::render(&self.state.lock(), &query).into_string()),
            "/page.css" => {
                (CSS, [diagram::COLOURS, diagram::STYLE, include_str!("assets/page.css")].concat())
            }
            "/page.js" => (SCRIPT, include_str!("assets/page.js").to_owned()),
            "/patch.js" => (SCRIPT, include_str!("assets/patch.js").to_owned()),
            "/diagram.js" => (SCRIPT, include_str!("assets/diagram.js").to_owned()),
            "/plots.js" => (SCRIPT, include_str!("assets/plots.js").to_owned()),
            "/map.css" => (CSS, map::STYLE.to_owned()),
            "/map.js" => (SCRIPT, map::SCRIPT.to_owned()),
            "/sheet.js" => (SCRIPT, map::SHEET_SCRIPT.to_owned()),
            "/map.json" => {
                let state = self.state.lock();
                (JSON, map::json(&state.map, &state.topology, state.best_url(), query.get("view")))
            }
            "/icon.svg" => (SVG, include_str!("assets/icon.svg").to_owned()),
            _ => return reply(StatusCode::NOT_FOUND, TEXT, "the dashboard is at /\n"),
        };
        reply(StatusCode::OK, content_type, body)
    }
}

/// Returns true if the `Host` header names localhost or a loopback address. Any port is accepted,
/// because an ssh tunnel may use a different one.
fn is_for_loopback(request: &Request<Incoming>) -> bool {
    let host_header = request.headers().get(header::HOST).map(HeaderValue::as_bytes);
    host_header.and_then(|host_header| Authority::try_from(host_header).ok()).is_some_and(
        |authority| {
            let host = authority.host();
            let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
            host.eq_ignore_ascii_case("localhost")
                || address.is_ok_and(|address| address.to_canonical().is_loopback())
        },
    )
}

fn reply(
    code: StatusCode,
    content_type: &'static str,
    body: impl Into<String>,
) -> Response<String> {
    let mut response = Response::new(body.into());
    *response.status_mut() = code;
    for (name, value) in [
        (header::CONTENT_TYPE, content_type),
        (header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
