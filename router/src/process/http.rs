//! The read-only HTTP routes. They run on their own thread, so that a slow HTTP client does not
//! block routing.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use hyper::body::{Bytes, Incoming};
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;

use super::handle::Handle;
use super::metrics;
use super::paced_body::Pacer;
use super::snapshot::{self, SharedBody};

/// The most connections that are served at once. Further ones wait to be accepted.
const MAX_CONNECTIONS: usize = 256;
/// The time limit for a connection, which carries a single request.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(15);
/// How long to pause after `accept` fails, so that a lasting error does not cause a busy loop.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

const TEXT: &str = "text/plain; charset=utf-8";
const JSON: &str = "application/json";
const METRICS: &str = "text/plain; version=0.0.4; charset=utf-8";

type Reply = Response<Bytes>;

/// What all connections share.
struct Routes {
    router: Handle,
    status: SharedBody,
    metrics: SharedBody,
    pacer: Pacer,
}

/// The listeners on the addresses that the router's name has moved to.
type LaterListeners = watch::Receiver<Vec<std::net::TcpListener>>;

/// Starts the thread that serves HTTP until the routing thread stops. The listeners must be in
/// non-blocking mode.
pub(super) fn spawn(
    first: std::net::TcpListener,
    later: LaterListeners,
    router: Handle,
) -> io::Result<JoinHandle<()>> {
    super::spawn("fedmesh-http", move || {
        let served =
            super::runtime().and_then(|runtime| runtime.block_on(serve(first, later, &router)));
        if let Err(error) = served {
            tracing::error!("cannot serve HTTP: {error}");
        }
    })
}

async fn serve(
    first: std::net::TcpListener,
    mut later: LaterListeners,
    router: &Handle,
) -> io::Result<()> {
    let permits = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    let (status, metrics) = Default::default();
    let routes = Arc::new(Routes { router: router.clone(), status, metrics, pacer: Pacer::new() });
    let acceptor = |listener| accept(listener, Arc::clone(&permits), Arc::clone(&routes));
    tokio::spawn(acceptor(TcpListener::from_std(first)?));
    let mut _later_acceptors = JoinSet::new();
    loop {
        tokio::select! {
            Ok(()) = later.changed() => {
                let listeners = later.borrow();
                let open = |it: &std::net::TcpListener| TcpListener::from_std(it.try_clone()?);
                _later_acceptors = listeners.iter().flat_map(open).map(acceptor).collect();
            }
            () = router.stopped() => return Ok(()),
        }
    }
}

async fn accept(listener: TcpListener, permits: Arc<Semaphore>, routes: Arc<Routes>) {
    while let Ok(permit) = Arc::clone(&permits).acquire_owned().await {
        match listener.accept().await {
            Ok((stream, _)) => {
                let serving = serve_connection(stream, Arc::clone(&routes));
                // The tuple makes the task hold its permit until the connection ends.
                tokio::spawn(async move { (serving.await, permit) });
            }
            Err(_) => tokio::time::sleep(ACCEPT_PAUSE).await,
        }
    }
}

async fn serve_connection(stream: TcpStream, routes: Arc<Routes>) {
    let routes = &*routes;
    let service = hyper::service::service_fn(|request| async move {
        let stuck = || reply(StatusCode::SERVICE_UNAVAILABLE, TEXT, "the router does not answer\n");
        let response = answer(request, routes).await.unwrap_or_else(stuck);
        Ok::<_, Infallible>(response.map(|body| routes.pacer.body(body)))
    });
    let connection =
        http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(stream), service);
    // Ignore errors and timeouts. They affect only this client's connection.
    _ = tokio::time::timeout(REQUEST_TIMEOUT, connection).await;
}

async fn answer(request: Request<Incoming>, routes: &Routes) -> Option<Reply> {
    let router = &routes.router;
    if !matches!(*request.method(), Method::GET | Method::HEAD) {
        return Some(reply(StatusCode::METHOD_NOT_ALLOWED, TEXT, "these routes are read-only\n"));
    }
    Some(match request.uri().path() {
        // Ask the routing thread, so that the check fails if that thread is stuck.
        "/healthz" => reply(StatusCode::OK, TEXT, router.query(|_| "ok\n").await?),
        "/readyz" => readiness(&router.query(|node| node.outline(Instant::now())).await?),
        "/metrics" => {
            let render = async { Some(metrics::render(&router.query(snapshot::summary).await?)) };
            reply(StatusCode::OK, METRICS, routes.metrics.get(render).await?)
        }
        "/status" => {
            let render = async {
                let status = metrics::with_usage(router.status().await?);
                Some(serde_json::to_string_pretty(&status).ok()? + "\n")
            };
            reply(StatusCode::OK, JSON, routes.status.get(render).await?)
        }
        _ => reply(StatusCode::NOT_FOUND, TEXT, "try /metrics, /healthz, /readyz or /status\n"),
    })
}

fn readiness(status: &crate::Status) -> Reply {
    if status.ready {
        return reply(StatusCode::OK, TEXT, "ready\n");
    }
    let awaited = status.links.iter().filter(|link| !link.ready && !link.spare).map(|link| {
        let fault = link.fault.as_deref().unwrap_or("not up yet");
        format!("waiting for {} on {}: {fault}\n", link.peer, link.name)
    });
    reply(StatusCode::SERVICE_UNAVAILABLE, TEXT, awaited.collect::<String>())
}

fn reply(code: StatusCode, kind: &'static str, body: impl Into<Bytes>) -> Reply {
    let mut response = Response::new(body.into());
    *response.status_mut() = code;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    response
}
