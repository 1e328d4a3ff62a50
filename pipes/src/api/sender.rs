//! The half of a connection that sends and subscribes.

use std::sync::Arc;

use fedmesh_interest::{Address, Cells, Topic};
use fedmesh_proto::Session;

use super::engine::Engine;
use super::state::State;
use crate::{Delivery, Error, Limits, Member, SyncId};

/// The half of a connection that sends and subscribes. Its clones are the same federate.
#[derive(Clone)]
pub struct Sender {
    pub(super) engine: Arc<Engine>,
}

/// What has become of a federate's messages. With an `a+b` URL, each copy counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Messages that left this process.
    pub messages_sent: u64,
    /// Messages that stayed here, because nobody wanted them.
    pub messages_squelched: u64,
    /// Messages that reached this process.
    pub messages_received: u64,
    /// Messages dropped here, going out or coming in: by a full queue, a newer value or a broken
    /// link. Also those that the network lost, wholly or in part, on their last hop here.
    pub messages_dropped: u64,
    /// Changes to this federate's interest that left this process. Those made close together merge.
    pub interest_deltas_sent: u64,
    /// The bytes in those.
    pub interest_bytes_sent: u64,
    /// How many links are up now. With an `a+b` URL, fewer than 2 means that there is no backup.
    pub links: usize,
}

impl Sender {
    /// This federate, as others see it.
    pub fn federate(&self) -> &Member {
        &self.engine.me
    }

    /// The federation's limits.
    pub fn limits(&self) -> Limits {
        *self.engine.shared.state.lock().session.limits()
    }

    /// What has become of this federate's messages so far.
    pub fn statistics(&self) -> Statistics {
        let state = self.engine.shared.state.lock();
        let counters = state.session.counters();
        Statistics {
            messages_sent: counters.messages_sent,
            messages_squelched: counters.squelched,
            messages_received: counters.messages_received,
            messages_dropped: counters.dropped().map(|(_, count)| count).sum(),
            interest_deltas_sent: counters.interest_deltas_sent,
            interest_bytes_sent: counters.interest_bytes_sent,
            links: state.session.links().count(),
        }
    }

    /// Asks for the messages in these cells of a topic: one cell, a range, `..` for all, or any
    /// [`Cells`]. It takes effect within a round trip; [`sync`](Self::sync) tells when.
    pub fn subscribe(&self, topic: Topic, cells: impl Into<Cells>) -> Result<(), Error> {
        let cells = cells.into();
        self.change(|session| session.subscribe(topic, cells))
    }

    /// Stops asking for these cells. Messages already on their way still arrive.
    pub fn unsubscribe(&self, topic: Topic, cells: impl Into<Cells>) -> Result<(), Error> {
        let cells = cells.into();
        self.change(|session| session.unsubscribe(topic, cells))
    }

    fn change(&self, change: impl FnOnce(&mut Session)) -> Result<(), Error> {
        let shared = &self.engine.shared;
        let mut state = shared.state.lock();
        state.check_open()?;
        change(&mut state.session);
        shared.queued(&mut state, 0);
        Ok(())
    }

    /// Whether anybody may want any of these cells, so that the work of making a message can be
    /// skipped. The answer is yes until the router has told. From the first call for a topic on,
    /// [`Event::WantedChanged`](crate::Event::WantedChanged) says when to ask again.
    pub fn is_wanted(&self, topic: Topic, cells: impl Into<Cells>) -> bool {
        let (shared, cells) = (&self.engine.shared, cells.into());
        let mut state = shared.state.lock();
        let is_wanted = state.session.is_wanted(topic, &cells);
        if state.session.has_pending_signals() {
            shared.queued(&mut state, 0);
        }
        is_wanted
    }

    /// The cells of a topic that any other federate subscribes to, loggers included. It is `None`
    /// until the router has told, which the first call asks it to, and while there is no link.
    pub fn wanted(&self, topic: Topic) -> Option<Cells> {
        let shared = &self.engine.shared;
        let mut state = shared.state.lock();
        let wanted = state.session.wanted(topic);
        if state.session.has_pending_signals() {
            shared.queued(&mut state, 0);
        }
        wanted
    }

    /// Returns once this federate's subscriptions are in force at every sender that it can reach.
    pub async fn sync(&self) -> Result<(), Error> {
        let id = {
            let mut state = self.engine.shared.state.lock();
            let id = state.session.start_sync();
            self.engine.shared.write(&mut state);
            id
        };
        self.engine.wait_for("a sync", |state| Ok(state.session.is_synced(id).then_some(()))).await
    }

    /// A [`sync`](Self::sync) that does not wait: [`Event::Synced`](crate::Event::Synced) tells when
    /// it is over.
    pub fn start_sync(&self) -> SyncId {
        let mut state = self.engine.shared.state.lock();
        let id = state.session.start_reported_sync();
        self.engine.shared.write(&mut state);
        id
    }

    /// Sends a reliable message, and waits while the queue is full. If this future is dropped,
    /// the message has been queued whole or not at all.
    #[inline]
    pub async fn send<'a>(
        &self,
        address: impl Into<Address<'a>>,
        payload: &[u8],
    ) -> Result<(), Error> {
        self.send_as(Delivery::Reliable, address, payload).await
    }

    /// Sends a message of any class. Only a reliable one ever waits.
    #[inline]
    pub async fn send_as<'a>(
        &self,
        delivery: Delivery,
        address: impl Into<Address<'a>>,
        payload: &[u8],
    ) -> Result<(), Error> {
        let address = address.into();
        match self.queue(delivery, address, payload) {
            Ok(false) => {}
            // A flood must not keep the caller's other tasks from running.
            Ok(true) => tokio::task::coop::consume_budget().await,
            Err(Error::Full) => Box::pin(self.send_when_room(address, payload)).await?,
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Like [`send`](Self::send), but gives [`Error::Full`] where that would wait.
    #[inline]
    pub fn try_send<'a>(
        &self,
        address: impl Into<Address<'a>>,
        payload: &[u8],
    ) -> Result<(), Error> {
        self.try_send_as(Delivery::Reliable, address, payload)
    }

    /// Like [`send_as`](Self::send_as), but gives [`Error::Full`] where that would wait.
    #[inline]
    pub fn try_send_as<'a>(
        &self,
        delivery: Delivery,
        address: impl Into<Address<'a>>,
        payload: &[u8],
    ) -> Result<(), Error> {
        self.queue(delivery, address.into(), payload).map(drop)
    }

    #[inline]
    fn queue(
        &self,
        delivery: Delivery,
        address: Address<'_>,
        payload: &[u8],
    ) -> Result<bool, Error> {
        let mut state = self.engine.shared.state.lock();
        state.check_open()?;
        self.queue_locked(&mut state, delivery, address, payload)
    }

    /// Tells whether it wrote to the pipe as well.
    #[inline]
    fn queue_locked(
        &self,
        state: &mut State,
        delivery: Delivery,
        address: Address<'_>,
        payload: &[u8],
    ) -> Result<bool, Error> {
        let shared = &self.engine.shared;
        match state.session.send(delivery, address, payload) {
            Ok(0) => Ok(false),
            Ok(bytes) => Ok(shared.queued(state, bytes)),
            Err(error) => {
                shared.write(state);
                Err(error.into())
            }
        }
    }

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
        self.engine.wait_for("a send", attempt).await
    }

    /// Returns once the router has passed on every reliable message sent so far, and the others
    /// have left this process. Gives [`Error::Interrupted`] if a broken link took some with it
    /// since the last flush.
    pub async fn flush(&self) -> Result<(), Error> {
        let mut mark = None;
        let attempt = |state: &mut State| {
            let mark = *mark.get_or_insert_with(|| state.session.start_flush());
            self.engine.shared.write(state);
            Ok(state.session.is_flushed(mark)?.then_some(()))
        };
        self.engine.wait_for("a flush", attempt).await
    }

    /// Flushes, says goodbye, and ends the connection for both halves.
    pub async fn close(&self) -> Result<(), Error> {
        let flushed = self.flush().await;
        self.engine.start_closing();
        // This wait can only end in an error: the one that says the connection is over.
        _ = self.engine.wait_for("closing", |_| Ok(None::<()>)).await;
        flushed
    }
}

impl std::fmt::Debug for Sender {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Sender").field(self.federate()).finish()
    }
}
