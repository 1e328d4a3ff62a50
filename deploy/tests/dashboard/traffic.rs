//! A steady stream of messages on the topic `news`.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::rig::federation::Federation;

const SEND_INTERVAL: Duration = Duration::from_millis(10);

/// A publisher that sends until it is dropped.
pub(crate) struct Traffic(Option<(Sender<()>, JoinHandle<()>)>);

impl Traffic {
    pub(crate) fn from(federation: &Federation, router: &str) -> Self {
        let mut publisher = federation.publisher(router, &["--name", "source", "--cell", "3"]);
        let (stop_on_drop, stopped) = mpsc::channel();
        let feeder = thread::spawn(move || {
            while stopped.recv_timeout(SEND_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                publisher.feed("contact\n");
            }
        });
        Self(Some((stop_on_drop, feeder)))
    }
}

impl Drop for Traffic {
    fn drop(&mut self) {
        if let Some((stop_on_drop, feeder)) = self.0.take() {
            drop(stop_on_drop);
            _ = feeder.join();
        }
    }
}
