//! Whose turn it is to run a connection's runtime.
//!
//! A caller that blocks runs the runtime itself, so a message wakes the thread that waits for it
//! and no other. The background thread takes over when no caller has done so for a moment.

use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use tokio::sync::Notify;

/// The background thread takes over once a whole rest of this length has had no blocking call.
const REST: Duration = Duration::from_millis(5);
/// While it keeps finding a caller at work, it looks less and less often, down to this.
const LONGEST_REST: Duration = Duration::from_millis(80);

#[derive(Debug, Default)]
pub(super) struct Baton {
    turns: Mutex<Turns>,
    changed: Condvar,
    wanted: Notify,
}

#[derive(Debug, Default)]
struct Turns {
    /// Callers that are blocked now, and that have ever been.
    callers: usize,
    calls: u64,
    background_rests: bool,
    /// During one long call, the background thread does not even look.
    background_sleeps: bool,
}

impl Baton {
    /// Runs a blocking call with the background thread out of its way.
    pub(super) fn borrow<T>(&self, call: impl FnOnce() -> T) -> T {
        let mut turns = self.turns.lock();
        turns.callers += 1;
        turns.calls += 1;
        if !std::mem::replace(&mut turns.background_rests, true) {
            self.wanted.notify_one();
        }
        let result = parking_lot::MutexGuard::unlocked(&mut turns, call);
        turns.callers -= 1;
        if std::mem::take(&mut turns.background_sleeps) {
            self.changed.notify_one();
        }
        result
    }

    /// There is work for the runtime, and no caller may be about to run it.
    pub(super) fn hand_back(&self) {
        if std::mem::take(&mut self.turns.lock().background_rests) {
            self.changed.notify_one();
        }
    }

    /// Ends the background thread's turn.
    pub(super) async fn wanted(&self) {
        self.wanted.notified().await;
    }

    /// Blocks the background thread until it is its turn again.
    pub(super) fn rest(&self) {
        let mut turns = self.turns.lock();
        let mut rest = REST;
        while turns.background_rests {
            let calls = turns.calls;
            self.changed.wait_for(&mut turns, rest);
            match (turns.callers, turns.calls == calls) {
                (0, true) => turns.background_rests = false,
                (0, false) => rest = REST,
                (_, true) if rest == LONGEST_REST => {
                    turns.background_sleeps = true;
                    self.changed
                        .wait_while(&mut turns, |t| t.background_sleeps && t.background_rests);
                    rest = REST;
                }
                _ => rest = LONGEST_REST.min(2 * rest),
            }
        }
    }
}
