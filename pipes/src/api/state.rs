//! What callers and the driver share, and when queued bytes are written.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use fedmesh_proto::{BUNDLE_BYTES, MAX_PATHS, Session};
use parking_lot::Mutex;
use tokio::sync::Notify;

use super::Options;
use super::baton::Baton;
use crate::port::Port;
use crate::{Closure, Error, Url};

/// A call that comes this soon after the last write may be part of a burst.
const RAPID: Duration = Duration::from_micros(10);
/// This many such calls in a row are one.
const RAPID_CALLS: u32 = 2;

pub(super) struct Shared {
    /// For each path, its routers in the order that they are tried.
    pub(super) urls: Vec<Vec<Url>>,
    pub(super) options: Options,
    pub(super) state: Mutex<State>,
    /// The reader's counts, so that a slow reader shows progress without taking the lock.
    pub(super) consumed: [AtomicU64; MAX_PATHS],
    /// Tells those who wait for a link, room, a sync or a flush to look again.
    pub(super) changed: Notify,
    pub(super) baton: Baton,
}

pub(super) struct State {
    pub(super) session: Session,
    pub(super) ports: [Option<Port>; MAX_PATHS],
    pub(super) pace: Pace,
    pub(super) driver: Waker,
    pub(super) receiver: Option<Waker>,
    /// How each URL last failed, for the error of whoever gives up waiting for a link.
    pub(super) failures: HashMap<Url, Closure>,
    /// Whether the caller has its connection. From then on, fewer failures end it.
    pub(super) is_established: bool,
    /// What has ended one path for good, and so ends the other.
    pub(super) last_word: Option<(Url, Closure)>,
    pub(super) is_closing: bool,
    /// Once set, the connection is over.
    pub(super) end: Option<Error>,
}

/// A lone message is written at once, by its sender. A burst is written a full bundle at a time,
/// and the driver writes what is left over.
#[derive(Clone, Copy, Debug)]
pub(super) enum Pace {
    Lone { last_write: Instant, rapid_calls: u32 },
    Burst { calls: u32, unwritten: usize },
}

impl Pace {
    pub(super) fn lone() -> Self {
        Self::Lone { last_write: Instant::now(), rapid_calls: 0 }
    }
}

impl Shared {
    pub(super) fn new(urls: Vec<Vec<Url>>, options: Options, session: Session) -> Self {
        let state = State {
            session,
            ports: Default::default(),
            pace: Pace::lone(),
            driver: Waker::noop().clone(),
            receiver: None,
            failures: HashMap::new(),
            is_established: false,
            last_word: None,
            is_closing: false,
            end: None,
        };
        Self {
            urls,
            options,
            state: Mutex::new(state),
            consumed: Default::default(),
            changed: Notify::new(),
            baton: Baton::default(),
        }
    }

    /// Sees to it that what a call has just queued gets written. Tells whether it wrote.
    #[inline]
    pub(super) fn queued(&self, state: &mut State, bytes: usize) -> bool {
        if let Pace::Burst { calls, unwritten } = &mut state.pace {
            *calls = calls.saturating_add(1);
            *unwritten += bytes;
            // Writing when the next message of this size would not fit keeps a bundle in one buffer.
            if *unwritten + bytes <= BUNDLE_BYTES {
                return false;
            }
        }
        self.write_or_start_burst(state);
        true
    }

    #[inline(never)]
    fn write_or_start_burst(&self, state: &mut State) {
        let Pace::Lone { last_write, rapid_calls } = state.pace else { return self.write(state) };
        let rapid_calls = if last_write.elapsed() < RAPID { rapid_calls + 1 } else { 0 };
        if rapid_calls < RAPID_CALLS {
            self.write(state);
            state.pace = Pace::Lone { last_write: Instant::now(), rapid_calls };
        } else {
            state.pace = Pace::Burst { calls: 0, unwritten: 0 };
            self.call_driver(state);
        }
    }

    /// Writes what is queued, on the caller's thread. The driver takes whatever that leaves.
    pub(super) fn write(&self, state: &mut State) {
        if let Pace::Burst { unwritten, .. } = &mut state.pace {
            *unwritten = 0;
        }
        for path in 0..self.urls.len() {
            state.session.note_consumed(path, self.consumed[path].load(Ordering::Relaxed));
            if let (Some(port), Some(link)) = (&mut state.ports[path], state.session.link(path))
                && link.has_output()
            {
                match port.poll_write(&mut Context::from_waker(&state.driver), link) {
                    Poll::Ready(Ok(()))
                        if port.pipe().sends_unaided() && link.reliable_queue_bytes() == 0 => {}
                    Poll::Ready(Ok(())) | Poll::Pending => self.baton.hand_back(),
                    Poll::Ready(Err(_)) => self.call_driver(state),
                }
            }
        }
    }

    pub(super) fn call_driver(&self, state: &State) {
        state.driver.wake_by_ref();
        self.baton.hand_back();
    }

    /// Wakes everyone who may have something new to see.
    pub(super) fn announce(&self, state: &mut State) {
        let has_news = state.session.has_input() || state.end.is_some();
        if let Some(receiver) = state.receiver.take_if(|_| has_news) {
            receiver.wake();
        }
        self.changed.notify_waiters();
    }
}

impl State {
    #[inline]
    pub(super) fn check_open(&self) -> Result<(), Error> {
        match &self.end {
            None => Ok(()),
            Some(end) => Err(end.clone()),
        }
    }
}
