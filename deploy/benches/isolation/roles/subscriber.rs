//! A federate that receives the messages of every publisher, and checks their contents and order.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use fedmesh_pipes::blocking::{self, Connection};
use fedmesh_pipes::{Error, Event, Reason};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::publisher::{NAME_PREFIX, TOPIC};
use super::{Faults, payload};
use crate::wait::{self, sleep_until};
use crate::worker::{Role, Worker};

#[derive(Serialize, Deserialize)]
pub(crate) struct Subscriber {
    pub(crate) url: String,
    pub(crate) name: String,
    /// The size that every message must have.
    pub(crate) message_bytes: usize,
    /// If set, the subscriber reads no faster than this until it is told otherwise.
    pub(crate) bytes_per_second: Option<usize>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    Progress,
    ReadAtFullSpeed,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    /// The messages that arrived intact.
    pub(crate) received: usize,
    /// How many `Left` events there were for publishers, with any reason.
    publishers_left: usize,
    /// True if the connection has ended for good.
    has_failed: bool,
    /// Damaged messages, messages out of sequence, disconnections, and publishers that left with a
    /// reason other than `Done`.
    pub(crate) faults: Faults,
}

impl Worker<Subscriber> {
    /// Waits until `count` publishers have left, which follows their last reliable messages. If
    /// they have not after `limit`, that counts as a fault.
    pub(crate) fn await_publishers_left(
        &mut self,
        count: usize,
        limit: Duration,
    ) -> Result<Progress> {
        let is_over =
            |progress: &Progress| progress.publishers_left >= count || progress.has_failed;
        let mut progress = wait::poll(limit, || self.ask(Request::Progress), is_over)?;
        if !is_over(&progress) {
            let left = progress.publishers_left;
            progress
                .faults
                .record(format!("{left} of {count} publishers had left at the time limit"));
        }
        Ok(progress)
    }
}

#[derive(Default)]
struct Shared {
    progress: Mutex<Progress>,
    is_at_full_speed: AtomicBool,
}

impl Role for Subscriber {
    const NAME: &str = "subscriber";
    type Request = Request;
    type Reply = Progress;

    fn start(self) -> Result<impl FnMut(Request) -> Result<Progress>> {
        let pipe = blocking::connect(&self.url, &self.name)?;
        pipe.subscribe(TOPIC, ..)?;
        pipe.sync()?;
        let shared = Arc::new(Shared::default());
        thread::spawn({
            let shared = Arc::clone(&shared);
            move || {
                let error = self.receive_until_error(pipe, &shared);
                let mut progress = shared.progress.lock();
                progress.has_failed = true;
                progress.faults.record(error);
            }
        });
        Ok(move |request| {
            if matches!(request, Request::ReadAtFullSpeed) {
                shared.is_at_full_speed.store(true, Ordering::Relaxed);
            }
            Ok(shared.progress.lock().clone())
        })
    }
}

impl Subscriber {
    fn receive_until_error(&self, mut pipe: Connection, shared: &Shared) -> Error {
        let (mut next_numbers, mut next_read) = (HashMap::new(), None);
        let record = |fault: String| shared.progress.lock().faults.record(fault);
        loop {
            let message = match pipe.recv() {
                Ok(Event::Message(message)) => message,
                Ok(Event::Left(federate, reason)) if federate.name().starts_with(NAME_PREFIX) => {
                    if reason != Reason::Done {
                        record(format!("{federate} left: {reason}"));
                    }
                    shared.progress.lock().publishers_left += 1;
                    continue;
                }
                Ok(Event::Disconnected(closure)) => {
                    record(format!("disconnected: {closure}"));
                    continue;
                }
                Ok(_) => continue,
                Err(error) => return error,
            };
            let bytes = message.payload().len();
            let Some(number) =
                payload::verify(message.payload()).filter(|_| bytes == self.message_bytes)
            else {
                record(format!("a damaged message of {bytes} bytes"));
                continue;
            };
            let expected = next_numbers.insert(message.sender(), number + 1).unwrap_or(0);
            if number != expected {
                record(format!("message {number} arrived in place of {expected}"));
            }
            shared.progress.lock().received += 1;

            if let Some(rate) = self.bytes_per_second
                && !shared.is_at_full_speed.load(Ordering::Relaxed)
            {
                let due = next_read.get_or_insert_with(Instant::now);
                *due += Duration::from_secs_f64(bytes as f64 / rate as f64);
                sleep_until(*due);
            }
        }
    }
}
