//! The half of a connection that receives.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Poll, Waker};

use fedmesh_proto::Reader;

use super::runtime::ConnectionRuntime;
use super::write_policy::Call;
use crate::{Error, Event, FederateId};

/// The half of a connection that receives.
pub struct Receiver {
    pub(super) runtime: Arc<ConnectionRuntime>,
    reader: Reader,
}

impl Receiver {
    pub(super) fn new(runtime: Arc<ConnectionRuntime>) -> Self {
        let reader = runtime.shared.state.lock().session.reader();
        Self { runtime, reader }
    }

    /// Waits for the next event. If this future is dropped, no event is lost.
    ///
    /// An error means that the connection has ended. It is returned only after every event that had
    /// already arrived.
    #[inline]
    pub async fn recv(&mut self) -> Result<Event, Error> {
        if let Some(event) = self.next_buffered() {
            return Ok(event);
        }
        // Yield now and then, so that a flood does not starve the caller's other tasks.
        tokio::task::coop::consume_budget().await;
        self.wait().await
    }

    /// Waits until the link task has received something that makes an event.
    pub(super) async fn wait(&mut self) -> Result<Event, Error> {
        poll_fn(|cx| {
            self.refill_and_next(Call::WillWait, Some(cx.waker()))
                .transpose()
                .map_or(Poll::Pending, Poll::Ready)
        })
        .await
    }

    /// Returns the next event if one has arrived, without waiting.
    #[inline]
    pub fn try_recv(&mut self) -> Result<Option<Event>, Error> {
        if let Some(event) = self.next_buffered() {
            return Ok(Some(event));
        }
        self.refill_and_next(Call::WillReturnEmpty, None)
    }

    /// Returns true if both networks of an `a+b` URL deliver this sender's messages, so that either
    /// network can fail without a loss. The answer reflects the events received so far.
    pub fn is_redundant(&self, sender: FederateId) -> bool {
        self.reader.is_redundant(sender)
    }

    /// Returns the next event from the bundle that the reader already holds. It takes no lock, and
    /// it serves nearly every message of a flood.
    #[inline(always)]
    pub(super) fn next_buffered(&mut self) -> Option<Event> {
        let event = self.reader.next_event();
        let path = self.reader.path();
        self.runtime.shared.publish_consumed(path, self.reader.consumed(path));
        event
    }

    /// Takes the lock, refills the reader from the session's inbox, and returns the next event.
    ///
    /// If the inbox is empty, this reports `when_empty` to the write policy and returns `None`.
    /// `waker` is then woken when more input arrives. If the connection has also ended, this
    /// returns the connection's error instead of `None`.
    pub(super) fn refill_and_next(
        &mut self,
        when_empty: Call,
        waker: Option<&Waker>,
    ) -> Result<Option<Event>, Error> {
        loop {
            let shared = &self.runtime.shared;
            let mut state = shared.state.lock();
            if !state.session.refill(&mut self.reader) {
                shared.after_call(&mut state, when_empty);
                state.receiver_waker = waker.cloned();
                return state.check_open().map(|()| None);
            }
            let has_pending_control = state.session.has_pending_control();
            shared.after_call(&mut state, Call::Received { has_pending_control });
            drop(state);
            if let Some(event) = self.next_buffered() {
                return Ok(Some(event));
            }
        }
    }
}

impl std::fmt::Debug for Receiver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Receiver").field(&self.runtime.federate).finish()
    }
}
