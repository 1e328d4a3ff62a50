//! Takes snapshots of the status without holding up routing.
//!
//! The routing thread describes only a few clients at a time. All the HTTP requests that are
//! waiting share one snapshot, and a snapshot that took long to make delays the next one.

use std::time::{Duration, Instant};

use hyper::body::Bytes;
use tokio::sync::Mutex;

use super::handle::Handle;
use crate::Status;
use crate::node::{ClientCursor, Node};

/// How many clients the routing thread describes in one go.
const CLIENTS_PER_SLICE: usize = 64;
/// After a snapshot, the next waits this many times as long as it took, up to [`MAX_PAUSE`].
const PAUSE_FACTOR: u32 = 10;
const MAX_PAUSE: Duration = Duration::from_millis(500);

/// Returns the status without its list of clients.
pub(super) fn summary(node: &Node) -> Status {
    Status { pid: std::process::id(), ..node.summary(Instant::now()) }
}

/// A status whose list of clients may be incomplete.
struct Partial {
    status: Status,
    next: Option<ClientCursor>,
}

impl Partial {
    fn start(node: &Node) -> Self {
        Self { status: summary(node), next: Some(ClientCursor::default()) }.extend(node)
    }

    fn extend(mut self, node: &Node) -> Self {
        if let Some(from) = self.next {
            let (clients, next) = node.some_clients(from, CLIENTS_PER_SLICE);
            self.status.clients.extend(clients);
            self.next = next;
        }
        self
    }
}

impl Handle {
    /// Returns the whole status, or `None` if the routing thread does not answer.
    pub(super) async fn status(&self) -> Option<Status> {
        let mut partial = self.query(Partial::start).await?;
        while partial.next.is_some() {
            partial = self.query(|node| partial.extend(node)).await?;
        }
        Some(partial.status)
    }

    /// Like [`status`](Self::status), for a caller that is not async.
    pub(super) fn status_blocking(&self) -> Option<Status> {
        let mut partial = self.call_blocking(|node| Partial::start(node))?;
        while partial.next.is_some() {
            partial = self.call_blocking(|node| partial.extend(node))?;
        }
        Some(partial.status)
    }
}

/// The body of one route, shared by all the requests that were waiting when it was made.
#[derive(Default)]
pub(super) struct SharedBody(Mutex<Option<Made>>);

struct Made {
    body: Bytes,
    began: Instant,
    next_allowed: Instant,
}

impl SharedBody {
    /// Returns a body that was begun after this call. It runs `make` if nobody else has made one.
    pub(super) async fn get(&self, make: impl Future<Output = Option<String>>) -> Option<Bytes> {
        let asked = Instant::now();
        let mut latest = self.0.lock().await;
        match &*latest {
            Some(made) if made.began > asked => return Some(made.body.clone()),
            Some(made) if made.next_allowed > Instant::now() => {
                tokio::time::sleep_until(made.next_allowed.into()).await;
            }
            _ => {}
        }
        let began = Instant::now();
        let body = Bytes::from(make.await?);
        let next_allowed = Instant::now() + (began.elapsed() * PAUSE_FACTOR).min(MAX_PAUSE);
        *latest = Some(Made { body: body.clone(), began, next_allowed });
        Some(body)
    }
}
