//! The link task's work for one link: reading, timers, writing and closing.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Instant;

use fedmesh_proto::limits::tick_interval;
use fedmesh_proto::{Because, BufferPool, FlushMark, PathId};
use tokio::time::{Sleep, sleep_until};

use super::state::{Shared, State};
use super::write_policy::FLUSH_INTERVAL;
use crate::{Closure, Reason};

/// The most reads of each channel in one poll, unless a write fails. The bound lets API calls take
/// the lock in between.
const MAX_READS_PER_POLL: usize = 4;

/// Returns the reason for ending a connection that the simulator closed normally.
pub(super) fn closed_by_federate() -> Closure {
    Reason::Done.because("the federate closed its connection")
}

/// Moves bytes between the session and the port of one path, for the lifetime of one link.
pub(super) struct LinkIo<'a> {
    shared: &'a Shared,
    path: PathId,
    buffers: BufferPool,
    last_tick: Instant,
    tick_timer: Pin<Box<Sleep>>,
    /// Fires regularly while the write policy is batching, so that batched bytes are written. It is
    /// unrelated to `Sender::flush`.
    flush_timer: Option<Pin<Box<Sleep>>>,
    /// While closing: the session's last progress count, and when to give up if it stays the same.
    close_deadline: Option<(u64, Instant)>,
}

impl<'a> LinkIo<'a> {
    pub(super) fn new(shared: &'a Shared, path: PathId) -> Self {
        let last_tick = Instant::now();
        Self {
            shared,
            path,
            buffers: BufferPool::default(),
            last_tick,
            tick_timer: Box::pin(sleep_until(last_tick.into())),
            flush_timer: None,
            close_deadline: None,
        }
    }

    /// Reads, runs the timers and writes, without waiting. If the pipe may have more to read, the
    /// task is woken again. An error means that the link has ended.
    pub(super) fn poll(&mut self, cx: &mut Context<'_>) -> Result<(), Closure> {
        let mut guard = self.shared.state.lock();
        let state = &mut *guard;
        state.link_task_waker.clone_from(cx.waker());
        if let Some((_, closure)) = &state.fatal_error {
            return Err(closure.clone());
        }
        self.shared.credit_consumed(state, self.path);
        let now = Instant::now();

        // Read before checking the heartbeat. If this process was suspended, the router's pings are
        // waiting in the pipe, and the router must not be taken for dead.
        if self.read(cx, state, now)? {
            cx.waker().wake_by_ref();
        }
        self.poll_tick_timer(cx, state, now)?;
        // Both paths run in one task, so the flush timer of the first live path serves both.
        if state.ports[..self.path].iter().all(Option::is_none) {
            self.poll_flush_timer(cx, state);
        }
        let final_flush = state.is_closing.then(|| state.session.start_flush());
        self.write(cx, state, now)?;
        self.shared.wake_waiters(state);
        final_flush.map_or(Ok(()), |mark| self.close_when_flushed(state, mark, now))
    }

    /// Passes incoming bytes to the session. Returns true if the pipe may have more.
    fn read(
        &mut self,
        cx: &mut Context<'_>,
        state: &mut State,
        now: Instant,
    ) -> Result<bool, Closure> {
        let Some(port) = &mut state.ports[self.path] else { return Ok(false) };
        for _ in 0..MAX_READS_PER_POLL {
            let receive = |bundle: &_| state.session.receive(self.path, bundle, now);
            if port.poll_read(cx, &mut self.buffers, receive)?.is_pending() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Writes as much of the link's output as the pipe accepts.
    fn write(
        &mut self,
        cx: &mut Context<'_>,
        state: &mut State,
        now: Instant,
    ) -> Result<(), Closure> {
        let (path, session) = (self.path, &mut state.session);
        let pending = session.pending_subscriptions(path);
        let link = if state.write_policy.holds_subscriptions(path, pending, now) {
            session.link_without_pending_subscriptions(path)
        } else {
            session.link(path)
        };
        if let (Some(port), Some(link)) = (&mut state.ports[path], link)
            && let Poll::Ready(Err(write_error)) = port.poll_write(cx, link)
        {
            // If the router sent a `Close` frame, reading it gives a better error than "broken
            // pipe".
            while self.read(cx, state, now)? {}
            return Err(write_error);
        }
        Ok(())
    }

    /// Ticks the session when a tick is due, and sets the timer for the next tick.
    fn poll_tick_timer(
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
        // Each of the router's pings wakes this task, which then runs the tick above. An idle
        // federate needs the timer only in case no ping comes. It sets the timer to a little after
        // the next ping is due, so that it wakes up only once for each ping.
        let interval = match state.session.ping_interval_if_idle(self.path, self.last_tick) {
            Some(interval) if !state.is_closing => interval + limits.heartbeat / 4,
            _ => tick_interval(&limits),
        };
        let due = (self.last_tick + interval).into();
        if self.tick_timer.deadline() != due {
            // Replace the timer: after `Sleep::reset`, tokio still wakes the thread at the old
            // time.
            self.tick_timer.set(sleep_until(due));
        }
        if self.tick_timer.as_mut().poll(cx).is_ready() {
            cx.waker().wake_by_ref();
        }
        Ok(())
    }

    /// Keeps the flush timer running while the write policy is batching, and reports each expiry.
    fn poll_flush_timer(&mut self, cx: &mut Context<'_>, state: &mut State) {
        while state.write_policy.is_batching() {
            let start = || Box::pin(tokio::time::sleep(FLUSH_INTERVAL));
            if self.flush_timer.get_or_insert_with(start).as_mut().poll(cx).is_pending() {
                return;
            }
            self.flush_timer = None;
            state.write_policy.on_flush_timer(Instant::now());
        }
    }

    /// Returns an error, which ends the link, once the router has confirmed every message up to
    /// `mark`, or has made no progress for twice the `stall` limit.
    fn close_when_flushed(
        &mut self,
        state: &mut State,
        mark: FlushMark,
        now: Instant,
    ) -> Result<(), Closure> {
        match state.session.is_flushed(mark) {
            Ok(false) => {}
            Ok(true) => return Err(closed_by_federate()),
            // An earlier link lost messages, which subscribers saw as `Left`. The messages on the
            // current link can still be delivered, so poll again and wait for those.
            Err(_) => state.link_task_waker.wake_by_ref(),
        }
        let progress = state.session.progress();
        match self.close_deadline {
            Some((seen, deadline)) if seen == progress && now >= deadline => {
                Err(Reason::Limit.because("the federate closed with messages still queued"))
            }
            Some((seen, _)) if seen == progress => Ok(()),
            _ => {
                let timeout = 2 * state.session.limits().stall;
                self.close_deadline = Some((progress, now + timeout));
                Ok(())
            }
        }
    }
}
