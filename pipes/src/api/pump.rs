//! Moving bytes between a session and one of its ports.

use std::pin::Pin;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use fedmesh_proto::limits::tick_interval;
use fedmesh_proto::{Because, BufferPool, FlushMark, PathId};
use tokio::time::{Sleep, sleep_until};

use super::state::{Pace, Shared, State};
use crate::{Closure, Reason};

/// During a burst, what does not fill a bundle is written this often.
const NAP: Duration = Duration::from_millis(1);
/// With fewer calls than this in a nap, the burst is over.
const BURST_CALLS: u32 = 32;
/// The most reads in one go, so that callers get the lock in between.
const READS: usize = 4;

pub(super) fn done() -> Closure {
    Reason::Done.because("the federate closed its connection")
}

/// It lasts as long as one link.
pub(super) struct Pump<'a> {
    shared: &'a Shared,
    path: PathId,
    buffers: BufferPool,
    last_tick: Instant,
    next_tick: Pin<Box<Sleep>>,
    nap: Option<Pin<Box<Sleep>>>,
    /// How many subscriptions waited at the last look, and when that had last grown fast.
    batched: usize,
    poured_at: Option<Instant>,
    /// While closing: the session's progress, and when to give up if it makes no more.
    closing: Option<(u64, Instant)>,
}

impl<'a> Pump<'a> {
    pub(super) fn new(shared: &'a Shared, path: PathId) -> Self {
        let last_tick = Instant::now();
        let next_tick = Box::pin(sleep_until(last_tick.into()));
        Self {
            shared,
            path,
            buffers: BufferPool::default(),
            last_tick,
            next_tick,
            nap: None,
            batched: 0,
            poured_at: None,
            closing: None,
        }
    }

    pub(super) fn poll(&mut self, cx: &mut Context<'_>) -> Result<(), Closure> {
        let mut guard = self.shared.state.lock();
        let state = &mut *guard;
        state.driver.clone_from(cx.waker());
        if let Some((_, closure)) = &state.last_word {
            return Err(closure.clone());
        }
        let path = self.path;
        state.session.note_consumed(path, self.shared.consumed[path].load(Ordering::Relaxed));
        let now = Instant::now();

        // Reading comes first: after a pause of our own, the peer has not been silent.
        if self.read(cx, state, now)? {
            cx.waker().wake_by_ref();
        }
        self.keep_time(cx, state, now)?;
        // The pumps share a task, so the first one's naps wake both.
        if state.ports[..path].iter().all(Option::is_none) {
            self.watch_burst(cx, state);
        }
        let last_mark = state.is_closing.then(|| state.session.start_flush());
        let is_pouring = self.are_subscriptions_pouring(state, now);
        let session = &mut state.session;
        let link = if is_pouring {
            session.link_without_pending_subscriptions(path)
        } else {
            session.link(path)
        };
        if let (Some(port), Some(link)) = (&mut state.ports[path], link)
            && let Poll::Ready(Err(error)) = port.poll_write(cx, link)
        {
            // The router's goodbye, if it is there to read, says more than a broken pipe does.
            while self.read(cx, state, now)? {}
            return Err(error);
        }
        self.shared.announce(state);
        last_mark.map_or(Ok(()), |mark| self.wind_down(state, mark, now))
    }

    /// Tells whether more may be waiting.
    fn read(
        &mut self,
        cx: &mut Context<'_>,
        state: &mut State,
        now: Instant,
    ) -> Result<bool, Closure> {
        let Some(port) = &mut state.ports[self.path] else { return Ok(false) };
        for _ in 0..READS {
            let receive = |bundle: &_| state.session.receive(self.path, bundle, now);
            if port.poll_read(cx, &mut self.buffers, receive)?.is_pending() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// An idle federate ticks when its router's pings wake it, and so is woken by nothing else.
    fn keep_time(
        &mut self,
        cx: &mut Context<'_>,
        state: &mut State,
        now: Instant,
    ) -> Result<(), Closure> {
        let limits = *state.session.limits();
        if now >= self.last_tick + tick_interval(&limits) {
            self.last_tick = now;
            state.session.tick(self.path, now)?;
            self.buffers.trim();
        }
        let is_idle = state.session.is_idle_since(self.path, self.last_tick) && !state.is_closing;
        let due = self.last_tick
            + if is_idle { limits.heartbeat * 5 / 4 } else { tick_interval(&limits) };
        if self.next_tick.deadline() != due.into() {
            // A timer that is merely reset still wakes the thread at its old time.
            self.next_tick.set(sleep_until(due.into()));
        }
        if self.next_tick.as_mut().poll(cx).is_ready() {
            cx.waker().wake_by_ref();
        }
        Ok(())
    }

    /// Each merge costs as much as the whole set, so subscriptions wait while more pour in.
    fn are_subscriptions_pouring(&mut self, state: &State, now: Instant) -> bool {
        let before =
            std::mem::replace(&mut self.batched, state.session.pending_subscriptions(self.path));
        if self.batched > before + BURST_CALLS as usize {
            self.poured_at = Some(now);
        }
        matches!(state.pace, Pace::Burst { .. })
            && self.poured_at.is_some_and(|then| now < then + NAP)
    }

    fn watch_burst(&mut self, cx: &mut Context<'_>, state: &mut State) {
        while let Pace::Burst { calls, .. } = state.pace {
            let nap = self.nap.get_or_insert_with(|| Box::pin(tokio::time::sleep(NAP)));
            if nap.as_mut().poll(cx).is_pending() {
                return;
            }
            self.nap = None;
            let is_over = calls < BURST_CALLS;
            state.pace =
                if is_over { Pace::lone() } else { Pace::Burst { calls: 0, unwritten: 0 } };
        }
    }

    /// Ends the link once the router has everything, or has stopped taking it.
    fn wind_down(
        &mut self,
        state: &mut State,
        mark: FlushMark,
        now: Instant,
    ) -> Result<(), Closure> {
        match state.session.is_flushed(mark) {
            Ok(false) => {}
            Ok(true) => return Err(done()),
            // Subscribers saw that earlier loss as `Left`. This link's messages still deserve the wait.
            Err(_) => state.driver.wake_by_ref(),
        }
        let progress = state.session.progress();
        match self.closing {
            Some((seen, deadline)) if seen == progress && now >= deadline => {
                Err(Reason::Limit.because("the federate closed with messages still queued"))
            }
            Some((seen, _)) if seen == progress => Ok(()),
            _ => {
                self.closing = Some((progress, now + 2 * state.session.limits().stall));
                Ok(())
            }
        }
    }
}
