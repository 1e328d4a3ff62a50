//! A subscriber that does not read, and a sender for it to hold up.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread;
use std::time::Duration;

use fedmesh_pipes::{Error, Topic};

use super::federation::Federation;
use super::process::{Process, eventually};
use super::stream;

/// Fields of `Limits` under which a queue soon fills, and a frozen subscriber stays attached.
pub(crate) const PATIENT: &str = r#"queue: "256 KiB", stall: "1h", dead_after: "1h""#;
pub(crate) const NEWS: Topic = Topic::new("news");
const RETRY_INTERVAL: Duration = Duration::from_millis(5);

/// Starts `fedmesh sub` on the topic `news`, and freezes it.
pub(crate) fn frozen_subscriber(federation: &Federation, router: &str, name: &str) -> Process {
    let mut subscriber = federation.subscriber(router, &[&format!("--name={name}")]);
    subscriber.freeze();
    subscriber
}

/// A federate that sends reliable messages on [`NEWS`] until it is dropped.
pub(crate) struct Flood {
    sent: Arc<AtomicU64>,
    is_stopped: Arc<AtomicBool>,
}

impl Flood {
    /// More messages than the queues and socket buffers on a route can hold.
    const OVERFLOW: u64 = 5_000;
    const BURST: usize = 100;

    pub(crate) fn start(federation: &Federation, router: &str, name: &str) -> Self {
        let connection = stream::join(&federation.url(router), name);
        let (sent, is_stopped) = (Arc::<AtomicU64>::default(), Arc::<AtomicBool>::default());
        let (counter, stop) = (Arc::clone(&sent), Arc::clone(&is_stopped));
        // The thread is never joined, because closing its connection waits for as long as a
        // subscriber holds its messages up.
        thread::spawn(move || {
            while !stop.load(Ordering::Relaxed) {
                for _ in 0..Self::BURST {
                    match connection.try_send(NEWS.cell(0), &[b'x'; 8192]) {
                        Ok(()) => _ = counter.fetch_add(1, Ordering::Relaxed),
                        Err(Error::Full) => break,
                        Err(error) => panic!("the flood ended: {error}"),
                    }
                }
                thread::sleep(RETRY_INTERVAL);
            }
        });
        Self { sent, is_stopped }
    }

    /// Waits until so much more has been sent that no subscriber can be holding the sender up.
    #[track_caller]
    pub(crate) fn await_progress(&self) {
        let sent = || self.sent.load(Ordering::Relaxed);
        let goal = sent() + Self::OVERFLOW;
        eventually("the sender to go on", || (sent() >= goal).then_some(()));
    }
}

impl Drop for Flood {
    fn drop(&mut self) {
        self.is_stopped.store(true, Ordering::Relaxed);
    }
}
