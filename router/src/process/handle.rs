//! The handle through which other threads control and query the routing thread.

use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use tokio::sync::{mpsc, oneshot};

use super::command::Command;
use crate::node::Node;
use crate::{Plan, ReloadError};

/// How long to wait for the routing thread to answer.
const REPLY_TIMEOUT: Duration = Duration::from_secs(10);

/// The node's readiness, which the routing thread publishes for other threads to wait on.
#[derive(Debug, Default)]
pub(super) struct Readiness {
    is_ready: Mutex<bool>,
    changed: Condvar,
}

impl Readiness {
    pub(super) fn set(&self, is_ready: bool) {
        *self.is_ready.lock() = is_ready;
        self.changed.notify_all();
    }
}

/// A handle on the routing thread.
#[derive(Clone, Debug)]
pub(super) struct Handle {
    /// The channel is unbounded. Its queue stays short, because callers wait for the answers to
    /// queries and reloads, and each handshake task has one command outstanding at most.
    pub(super) commands: mpsc::UnboundedSender<Command>,
    pub(super) readiness: Arc<Readiness>,
}

impl Handle {
    fn post(&self, call: impl FnOnce(&mut Node) + Send + 'static) -> Option<()> {
        self.commands.send(Command::Call(Box::new(call))).ok()
    }

    /// Runs `query` on the routing thread. Returns `None` if that thread has stopped or does not
    /// answer in time.
    pub(super) async fn query<T: Send + 'static>(
        &self,
        query: impl FnOnce(&Node) -> T + Send + 'static,
    ) -> Option<T> {
        let (reply, answer) = oneshot::channel();
        self.post(move |node| _ = reply.send(query(node)))?;
        tokio::time::timeout(REPLY_TIMEOUT, answer).await.ok()?.ok()
    }

    /// Like [`query`](Self::query), for a caller that is not async.
    pub(super) fn call_blocking<T: Send + 'static>(
        &self,
        call: impl FnOnce(&mut Node) -> T + Send + 'static,
    ) -> Option<T> {
        let (reply, answer) = sync_channel(1);
        self.post(move |node| _ = reply.send(call(node)))?;
        answer.recv_timeout(REPLY_TIMEOUT).ok()
    }

    pub(super) fn wait_ready(&self, timeout: Duration) -> bool {
        let mut is_ready = self.readiness.is_ready.lock();
        self.readiness.changed.wait_while_for(&mut is_ready, |is_ready| !*is_ready, timeout);
        *is_ready
    }

    pub(super) fn reload(&self, plan: Plan) -> Result<(), ReloadError> {
        self.reload_within(plan, REPLY_TIMEOUT)
    }

    fn reload_within(&self, plan: Plan, timeout: Duration) -> Result<(), ReloadError> {
        let (offer, (reply, answer)) = (Arc::new(Mutex::new(Some(plan))), sync_channel(1));
        _ = self.commands.send(Command::Reload(offer.clone(), reply));
        let outcome = match answer.recv_timeout(timeout) {
            Err(RecvTimeoutError::Timeout) if offer.lock().take().is_some() => {
                return Err(ReloadError::TimedOut);
            }
            // If the routing thread has already taken the plan, it is applying it and will answer
            // without blocking, so wait for that.
            outcome => outcome.or_else(|_| answer.recv()),
        };
        outcome.unwrap_or(Err(ReloadError::Stopped))
    }

    pub(super) fn shut_out_federates(&self) {
        _ = self.commands.send(Command::ShutOutFederates);
    }

    pub(super) fn drain(&self) {
        _ = self.commands.send(Command::Drain);
    }

    pub(super) fn stop(&self) {
        _ = self.commands.send(Command::Stop);
    }

    pub(super) async fn stopped(&self) {
        self.commands.closed().await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reload_that_timed_out_cannot_be_applied_later() {
        let (commands, mut unread) = mpsc::unbounded_channel();
        let handle = Handle { commands, readiness: Arc::default() };
        let outcome = handle.reload_within(Plan::new("exercise", "east"), Duration::ZERO);
        assert!(matches!(outcome, Err(ReloadError::TimedOut)));
        let Ok(Command::Reload(offer, _)) = unread.try_recv() else { panic!("no order") };
        assert!(offer.lock().is_none());
    }
}
