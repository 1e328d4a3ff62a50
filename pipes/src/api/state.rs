//! The state that API calls share with the link task.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use fedmesh_proto::{MAX_PATHS, PathId, Session};
use parking_lot::Mutex;
use tokio::sync::Notify;

use super::Options;
use super::handoff::Handoff;
use super::write_policy::{Call, Decision, FollowUp, WritePolicy};
use crate::port::Port;
use crate::{Closure, Error, Url};

/// Everything that both the API calls and the link task of one connection use.
pub(super) struct Shared {
    /// For each path, the routers to try, in order.
    pub(super) urls: Vec<Vec<Url>>,
    pub(super) options: Options,
    pub(super) state: Mutex<State>,
    /// For each path, the reliable bytes that the receiver has read. They are outside the lock, so
    /// that the receiver can report progress after every message.
    consumed: [AtomicU64; MAX_PATHS],
    /// Wakes the callers that wait for a link, for queue space, for a sync or for a flush.
    pub(super) changed: Notify,
    pub(super) handoff: Handoff,
}

/// The part of [`Shared`] that is under the connection's lock.
pub(super) struct State {
    pub(super) session: Session,
    /// For each path, the port of its link while the link is up.
    pub(super) ports: [Option<Port>; MAX_PATHS],
    pub(super) write_policy: WritePolicy,
    /// Wakes the link task.
    pub(super) link_task_waker: Waker,
    /// Set while the receiver waits for an event.
    pub(super) receiver_waker: Option<Waker>,
    /// The latest failure at each URL, to be quoted in [`Error::Unreachable`].
    pub(super) failures: HashMap<Url, Closure>,
    /// True once `connect` has succeeded. From then on, more kinds of failure are retried, such as
    /// a full router.
    pub(super) is_established: bool,
    /// A failure on one path that cannot be retried. It ends the other path too.
    pub(super) fatal_error: Option<(Url, Closure)>,
    /// True once the simulator has closed or dropped the connection.
    pub(super) is_closing: bool,
    /// Set when the connection has ended. Later sends, waits and changes of interest fail with this
    /// error. So does a receive, once it has returned every event that had arrived.
    pub(super) end: Option<Error>,
}

impl Shared {
    pub(super) fn new(urls: Vec<Vec<Url>>, options: Options, session: Session) -> Self {
        let state = State {
            session,
            ports: Default::default(),
            write_policy: WritePolicy::new(Instant::now()),
            link_task_waker: Waker::noop().clone(),
            receiver_waker: None,
            failures: HashMap::new(),
            is_established: false,
            fatal_error: None,
            is_closing: false,
            end: None,
        };
        Self {
            urls,
            options,
            state: Mutex::new(state),
            consumed: Default::default(),
            changed: Notify::new(),
            handoff: Handoff::default(),
        }
    }

    /// Reports an API call to the write policy, and carries out the policy's decision. API calls
    /// write to a pipe, or hand work to the background thread, only through this function. The
    /// exception is a blocking call, which may run the link task on its own thread.
    ///
    /// Returns false if there was nothing to do.
    #[inline(always)]
    pub(super) fn after_call(&self, state: &mut State, call: Call) -> bool {
        let decision = state.write_policy.on_call(call, Instant::now);
        if decision == Decision::NOTHING {
            return false;
        }
        self.carry_out(state, call, decision);
        true
    }

    #[inline(never)]
    fn carry_out(&self, state: &mut State, call: Call, decision: Decision) {
        let mut follow_up = decision.follow_up;
        if decision.write {
            for path in 0..self.urls.len() {
                follow_up = follow_up.max(self.write(state, path));
            }
        }
        if follow_up >= FollowUp::WakeLinkTask {
            state.link_task_waker.wake_by_ref();
        }
        if follow_up >= FollowUp::RunRuntime {
            self.handoff.resume_background();
        }
        if decision.write {
            state.write_policy.on_written(call, Instant::now);
        }
    }

    /// Writes one path's output on the calling thread, without waiting. Returns the work that the
    /// write leaves to other threads.
    fn write(&self, state: &mut State, path: PathId) -> FollowUp {
        self.credit_consumed(state, path);
        let link = state.session.link(path).filter(|link| link.has_output());
        let (Some(port), Some(link)) = (&mut state.ports[path], link) else {
            // Nothing can be written now. If reliable bytes are waiting for credit, the link task
            // sends them when the `Credit` frame arrives. A blocking call may have paused the
            // background thread, which runs that task. This delays the bytes only briefly, because
            // the thread resumes by itself soon after the call (see `handoff`).
            return FollowUp::None;
        };
        // If the pipe is full, it wakes the link task when it has room, and that task goes on.
        match port.poll_write(&mut Context::from_waker(&state.link_task_waker), link) {
            // This write leaves no work for other threads if the pipe needs no tokio task to send
            // the bytes, and no reliable bytes are still queued. Queued bytes wait for a `Credit`
            // frame, and `RunRuntime` resumes the background thread at once to read it.
            Poll::Ready(Ok(()))
                if port.pipe().sends_unaided() && link.reliable_queue_bytes() == 0 =>
            {
                FollowUp::None
            }
            Poll::Ready(Ok(())) | Poll::Pending => FollowUp::RunRuntime,
            // Only the link task may close the link.
            Poll::Ready(Err(_)) => FollowUp::WakeLinkTask,
        }
    }

    /// Publishes how many reliable bytes the receiver has read from a path. It takes no lock.
    #[inline(always)]
    pub(super) fn publish_consumed(&self, path: PathId, bytes: u64) {
        self.consumed[path].store(bytes, Ordering::Relaxed);
    }

    /// Passes the count from [`publish_consumed`](Self::publish_consumed) to the session, which
    /// gives the router credit for those bytes.
    pub(super) fn credit_consumed(&self, state: &mut State, path: PathId) {
        state.session.note_consumed(path, self.consumed[path].load(Ordering::Relaxed));
    }

    /// Wakes the receiver if it has input or the connection has ended, and every caller that waits
    /// for the router.
    pub(super) fn wake_waiters(&self, state: &mut State) {
        let can_receive = state.session.has_input() || state.end.is_some();
        if let Some(receiver) = state.receiver_waker.take_if(|_| can_receive) {
            receiver.wake();
        }
        self.changed.notify_waiters();
    }
}

impl State {
    /// Fails if the connection has ended.
    #[inline]
    pub(super) fn check_open(&self) -> Result<(), Error> {
        match &self.end {
            None => Ok(()),
            Some(end) => Err(end.clone()),
        }
    }
}
