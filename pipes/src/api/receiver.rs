//! The half of a connection that receives.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Poll, Waker};

use fedmesh_proto::Reader;

use super::engine::Engine;
use super::state::Pace;
use crate::{Error, Event, FederateId};

/// The half of a connection that receives.
pub struct Receiver {
    pub(super) engine: Arc<Engine>,
    reader: Reader,
}

impl Receiver {
    pub(super) fn new(engine: Arc<Engine>) -> Self {
        let reader = engine.shared.state.lock().session.reader();
        Self { engine, reader }
    }

    /// Waits for the next event. If this future is dropped, no event is lost.
    ///
    /// An error means that the connection is over, and comes after all that had arrived.
    #[inline]
    pub async fn recv(&mut self) -> Result<Event, Error> {
        if let Some(event) = self.next_in_bundle() {
            return Ok(event);
        }
        // A flood must not keep the caller's other tasks from running.
        tokio::task::coop::consume_budget().await;
        self.wait().await
    }

    pub(super) async fn wait(&mut self) -> Result<Event, Error> {
        poll_fn(|cx| self.fetch(Some(cx.waker())).transpose().map_or(Poll::Pending, Poll::Ready))
            .await
    }

    /// The next event, if one has arrived.
    #[inline]
    pub fn try_recv(&mut self) -> Result<Option<Event>, Error> {
        if let Some(event) = self.next_in_bundle() {
            return Ok(Some(event));
        }
        let event = self.fetch(None)?;
        if event.is_none() {
            self.engine.shared.baton.hand_back();
        }
        Ok(event)
    }

    /// Whether both networks of an `a+b` URL bring this sender's messages, so that either may fail
    /// with no gap. The answer is as of the events received so far.
    pub fn is_redundant(&self, sender: FederateId) -> bool {
        self.reader.is_redundant(sender)
    }

    /// The way of nearly every message in a flood: no lock, and no copy.
    #[inline(always)]
    pub(super) fn next_in_bundle(&mut self) -> Option<Event> {
        let event = self.reader.next_event();
        let path = self.reader.path();
        self.engine.shared.consumed[path].store(self.reader.consumed(path), Ordering::Relaxed);
        event
    }

    /// Takes deliveries until one yields an event. If none does, `waker` is woken by the next.
    pub(super) fn fetch(&mut self, waker: Option<&Waker>) -> Result<Option<Event>, Error> {
        loop {
            let shared = &self.engine.shared;
            let mut state = shared.state.lock();
            let is_fed = state.session.refill(&mut self.reader);
            // Whoever waits for an answer wants the question to have left.
            if !is_fed || state.session.has_pending_signals() {
                shared.write(&mut state);
            }
            if let Pace::Lone { rapid_calls, .. } = &mut state.pace {
                *rapid_calls = 0;
            }
            if !is_fed {
                state.receiver = waker.cloned();
                return state.check_open().map(|()| None);
            }
            drop(state);
            if let Some(event) = self.next_in_bundle() {
                return Ok(Some(event));
            }
        }
    }
}

impl std::fmt::Debug for Receiver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Receiver").field(&self.engine.me).finish()
    }
}
