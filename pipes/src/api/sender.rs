//! The half of a connection that sends and subscribes.

use std::sync::Arc;

use fedmesh_interest::{Address, Cells, Topic};
use fedmesh_proto::Session;

use super::runtime::ConnectionRuntime;
use super::state::State;
use super::write_policy::Call;
use crate::{Delivery, Error, Limits, Member, SyncId};

/// The half of a connection that sends and subscribes. All its clones act as the same federate.
#[derive(Clone)]
pub struct Sender {
    pub(super) runtime: Arc<ConnectionRuntime>,
}

/// Counts of a federate's messages. With an `a+b` URL, the copy on each network is counted, except
/// that a message counts as squelched only once, and only if it was sent on neither network.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Messages that left this process.
    pub messages_sent: u64,
    /// Messages that were not sent, because nobody had subscribed to them.
    pub messages_squelched: u64,
    /// Messages that reached this process.
    pub messages_received: u64,
    /// Outgoing and incoming messages that this process dropped because of a full queue, a newer
    /// `Latest` value or a broken link. It also counts incoming best-effort messages that the
    /// network lost, wholly or in part, on the last hop. A lost incoming reliable message is not
    /// counted, but reported as [`Event::Left`](crate::Event::Left).
    pub messages_dropped: u64,
    /// How many of `messages_dropped` were best-effort or `Latest` messages. The rest were outgoing
    /// reliable messages, which `flush` reports as [`Error::Interrupted`].
    pub best_effort_dropped: u64,
    /// Subscription changes that were sent to the router. Changes that are made close together are
    /// merged and count once.
    pub interest_deltas_sent: u64,
    /// The total size of those subscription changes.
    pub interest_bytes_sent: u64,
    /// How many links are up now. With an `a+b` URL, fewer than 2 means that there is no backup.
    pub links: usize,
}

/// Whether a successful send did I/O.
enum SendCost {
    /// The send only changed memory.
    NoIo,
    /// The send wrote to the pipe or woke the link task.
    Io,
}

impl Sender {
    /// Returns this federate's id and name, as other federates see them.
    pub fn federate(&self) -> &Member {
        &self.runtime.federate
    }

    /// Returns the federation's limits.
    pub fn limits(&self) -> Limits {
        *self.runtime.shared.state.lock().session.limits()
    }

    /// Returns this federate's message counts so far.
    pub fn statistics(&self) -> Statistics {
        let state = self.runtime.shared.state.lock();
        let counters = state.session.counters();
        let messages_dropped = counters.dropped().map(|(_, count)| count).sum();
        Statistics {
            messages_sent: counters.messages_sent,
            messages_squelched: counters.squelched,
            messages_received: counters.messages_received,
            messages_dropped,
            best_effort_dropped: messages_dropped - counters.dropped_reliable,
            interest_deltas_sent: counters.interest_deltas_sent,
            interest_bytes_sent: counters.interest_bytes_sent,
            links: state.session.links().count(),
        }
    }

    /// Returns [`Topic::new`] of `name`, and remembers the name. While this federate subscribes to
    /// the topic, its router then shows operators the name instead of the hash.
    pub fn name_topic(&self, name: &str) -> Topic {
        self.runtime.shared.state.lock().session.name_topic(name)
    }

    /// Tells operators which regions the cells stand for that were subscribed by number on `topic`.
    /// The object API and the DIS gateway use it.
    #[doc(hidden)]
    pub fn describe_cells(&self, topic: Topic, regions: &[String]) {
        self.runtime.shared.state.lock().session.describe_cells(topic, regions);
    }

    /// Subscribes to cells of a topic: one cell, a range, `..` for all, or any [`Cells`]. The
    /// subscription takes effect once it has reached the senders. Call [`sync`](Self::sync) to wait
    /// for that.
    pub fn subscribe(&self, topic: Topic, cells: impl Into<Cells>) -> Result<(), Error> {
        let cells = cells.into();
        self.change_interest(|session| session.subscribe(topic, cells))
    }

    /// Unsubscribes from these cells, except those that a subscription region still covers.
    /// Messages that are already on their way still arrive.
    pub fn unsubscribe(&self, topic: Topic, cells: impl Into<Cells>) -> Result<(), Error> {
        let cells = cells.into();
        self.change_interest(|session| session.unsubscribe(topic, cells))
    }

    fn change_interest(&self, change: impl FnOnce(&mut Session)) -> Result<(), Error> {
        let shared = &self.runtime.shared;
        let mut state = shared.state.lock();
        state.check_open()?;
        change(&mut state.session);
        shared.after_call(&mut state, Call::Queued { bytes: 0 });
        Ok(())
    }

    /// Returns false if no other federate subscribes to any of these cells, so that the simulator
    /// can skip building a message. It returns true until the router has reported the interest in
    /// the topic, and while there is no link. After the first call for a topic,
    /// [`Event::WantedChanged`](crate::Event::WantedChanged) signals that the answer may have
    /// changed. A federate tracks the interest in at most 65,536 topics, and for any further topic
    /// the answer is always true.
    pub fn is_wanted(&self, topic: Topic, cells: impl Into<Cells>) -> bool {
        let cells = cells.into();
        self.query_interest(|session| session.is_wanted(topic, &cells))
    }

    /// Returns the cells of a topic that other federates subscribe to, including those who
    /// subscribe to every topic. The call asks the router, unless that has already been done for
    /// this topic. The result is `None` until the router has answered, while there is no link, and
    /// for a topic beyond the limit that [`is_wanted`](Self::is_wanted) describes.
    pub fn wanted(&self, topic: Topic) -> Option<Cells> {
        self.query_interest(|session| session.wanted(topic))
    }

    /// Runs `query` under the lock, and sends any control frame that it queued. A query about a
    /// topic that is not watched yet may queue a `Watch` frame, which asks the router to advertise
    /// the interest in that topic.
    fn query_interest<T>(&self, query: impl FnOnce(&mut Session) -> T) -> T {
        let shared = &self.runtime.shared;
        let mut state = shared.state.lock();
        let answer = query(&mut state.session);
        if state.session.has_pending_control() {
            shared.after_call(&mut state, Call::Queued { bytes: 0 });
        }
        answer
    }

    /// Waits until this federate's subscriptions are in force at every sender that can reach it.
    pub async fn sync(&self) -> Result<(), Error> {
        let id = {
            let mut state = self.runtime.shared.state.lock();
            let id = state.session.start_sync();
            self.runtime.shared.after_call(&mut state, Call::NeedsRouter);
            id
        };
        self.runtime.wait_for("a sync", |state| Ok(state.session.is_synced(id).then_some(()))).await
    }

    /// Starts a [`sync`](Self::sync) without waiting for it.
    /// [`Event::Synced`](crate::Event::Synced) reports its completion.
    pub fn start_sync(&self) -> SyncId {
        let mut state = self.runtime.shared.state.lock();
        let id = state.session.start_reported_sync();
        self.runtime.shared.after_call(&mut state, Call::NeedsRouter);
        id
    }

    /// Sends a reliable message, and waits while the queue is full or there is no link. If this
    /// future is dropped, the message has been queued whole or not at all.
    ///
    /// If the router makes no progress for the time that
    /// [`Options::patience`](crate::Options::patience) describes, the call fails with
    /// [`Error::TimedOut`], or with [`Error::Unreachable`] if there is no link.
    #[inline]
    pub async fn send<'a>(
        &self,
        address: impl Into<Address<'a>>,
        payload: &[u8],
    ) -> Result<(), Error> {
        self.send_as(Delivery::Reliable, address, payload).await
    }

    /// Sends a message in the given delivery class. Only a reliable message ever waits.
    #[inline]
    pub async fn send_as<'a>(
        &self,
        delivery: Delivery,
        address: impl Into<Address<'a>>,
        payload: &[u8],
    ) -> Result<(), Error> {
        let address = address.into();
        match self.queue(delivery, address, payload) {
            Ok(SendCost::NoIo) => {}
            // Yield now and then, so that a flood does not starve the caller's other tasks.
            Ok(SendCost::Io) => tokio::task::coop::consume_budget().await,
            Err(Error::Full) => Box::pin(self.send_when_room(address, payload)).await?,
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Like [`send`](Self::send), but returns [`Error::Full`] instead of waiting.
    #[inline]
    pub fn try_send<'a>(
        &self,
        address: impl Into<Address<'a>>,
        payload: &[u8],
    ) -> Result<(), Error> {
        self.try_send_as(Delivery::Reliable, address, payload)
    }

    /// Like [`send_as`](Self::send_as), but returns [`Error::Full`] instead of waiting.
    #[inline]
    pub fn try_send_as<'a>(
        &self,
        delivery: Delivery,
        address: impl Into<Address<'a>>,
        payload: &[u8],
    ) -> Result<(), Error> {
        self.queue(delivery, address.into(), payload).map(drop)
    }

    /// Takes the lock and queues a message. See [`queue_locked`](Self::queue_locked).
    #[inline]
    fn queue(
        &self,
        delivery: Delivery,
        address: Address<'_>,
        payload: &[u8],
    ) -> Result<SendCost, Error> {
        let mut state = self.runtime.shared.state.lock();
        state.check_open()?;
        self.queue_locked(&mut state, delivery, address, payload)
    }

    /// Queues a message, and lets the write policy decide whether to write it now.
    #[inline]
    fn queue_locked(
        &self,
        state: &mut State,
        delivery: Delivery,
        address: Address<'_>,
        payload: &[u8],
    ) -> Result<SendCost, Error> {
        let shared = &self.runtime.shared;
        match state.session.send(delivery, address, payload) {
            // No bytes were queued, because nobody wants the message or it was dropped.
            Ok(0) => Ok(SendCost::NoIo),
            Ok(bytes) if shared.after_call(state, Call::Queued { bytes }) => Ok(SendCost::Io),
            Ok(_) => Ok(SendCost::NoIo),
            Err(error) => {
                shared.after_call(state, Call::NeedsRouter);
                Err(error.into())
            }
        }
    }

    /// Sends a reliable message once the queue has room for it.
    pub(super) async fn send_when_room(
        &self,
        address: Address<'_>,
        payload: &[u8],
    ) -> Result<(), Error> {
        let attempt = |state: &mut State| match self.queue_locked(
            state,
            Delivery::Reliable,
            address,
            payload,
        ) {
            Err(Error::Full) => Ok(None),
            result => result.map(|_| Some(())),
        };
        self.runtime.wait_for("a send", attempt).await
    }

    /// Waits until the router has forwarded every reliable message sent so far, and all other
    /// messages have left this process or been dropped. Returns [`Error::Interrupted`] if, since
    /// the last flush, a link broke while it held the only copy of an unconfirmed reliable message.
    pub async fn flush(&self) -> Result<(), Error> {
        let mut mark = None;
        let attempt = |state: &mut State| {
            let mark = *mark.get_or_insert_with(|| state.session.start_flush());
            self.runtime.shared.after_call(state, Call::NeedsRouter);
            Ok(state.session.is_flushed(mark)?.then_some(()))
        };
        self.runtime.wait_for("a flush", attempt).await
    }

    /// Flushes, closes the link, and ends the connection for both halves.
    pub async fn close(&self) -> Result<(), Error> {
        let flushed = self.flush().await;
        self.runtime.start_closing();
        // The condition never holds, so this waits until the connection has ended.
        _ = self.runtime.wait_for("closing", |_| Ok(None::<()>)).await;
        flushed
    }
}

impl std::fmt::Debug for Sender {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Sender").field(self.federate()).finish()
    }
}
