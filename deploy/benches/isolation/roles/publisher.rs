//! A federate that sends numbered messages, and then closes its connection.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use fedmesh_pipes::blocking::{self, Connection};
use fedmesh_pipes::{Delivery, Error, Priority, Topic};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::{Faults, payload};
use crate::wait::{self, sleep_until};
use crate::worker::{Role, Worker};

/// The topic of every publisher's messages.
pub(super) const TOPIC: Topic = Topic::new("bulk");
/// The start of every publisher's name.
pub(super) const NAME_PREFIX: &str = "publisher-";

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Publisher {
    pub(crate) url: String,
    /// Tells the publishers of one federation apart.
    pub(crate) index: usize,
    pub(crate) message_bytes: usize,
    /// The publisher stops after this many messages, unless it is stopped earlier.
    pub(crate) messages: usize,
    /// The messages go to the cells from 0 up to this number, in rotation.
    pub(crate) cells: usize,
    pub(crate) traffic: Traffic,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Traffic {
    /// Reliable messages, as fast as `send` accepts them.
    Reliable,
    /// Best-effort messages at a steady rate.
    BestEffort { bytes_per_second: usize },
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    Start,
    Progress,
    /// Send no further message, and close the connection.
    Stop,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    pub(crate) sent: usize,
    /// True once the connection is closed, or a call has failed.
    pub(crate) has_ended: bool,
    pub(crate) faults: Faults,
}

impl Worker<Publisher> {
    /// Waits until the publisher has ended. If it has not after `limit`, that counts as a fault.
    pub(crate) fn await_end(&mut self, limit: Duration) -> Result<Progress> {
        let mut progress = wait::poll(limit, || self.ask(Request::Progress), |now| now.has_ended)?;
        if !progress.has_ended {
            progress.faults.record("the publisher was still waiting at the time limit");
        }
        Ok(progress)
    }
}

#[derive(Default)]
struct Shared {
    progress: Mutex<Progress>,
    should_stop: AtomicBool,
}

impl Role for Publisher {
    const NAME: &str = "publisher";
    type Request = Request;
    type Reply = Progress;

    fn start(self) -> Result<impl FnMut(Request) -> Result<Progress>> {
        let pipe = blocking::connect(&self.url, &format!("{NAME_PREFIX}{}", self.index))?;
        // The first message is made in advance, so that several publishers can send at once.
        let (mut message, seed) = (vec![0; self.message_bytes], fastrand::u64(..));
        payload::fill(&mut message, 0, seed);
        let shared = Arc::new(Shared::default());
        let mut send = Some({
            let shared = Arc::clone(&shared);
            move || {
                let outcome = self.send_all(&pipe, message, seed, &shared);
                let mut progress = shared.progress.lock();
                progress.has_ended = true;
                outcome.unwrap_or_else(|error| progress.faults.record(error));
            }
        });
        Ok(move |request| {
            match request {
                Request::Start => drop(send.take().map(thread::spawn)),
                Request::Progress => {}
                Request::Stop => shared.should_stop.store(true, Ordering::Relaxed),
            }
            Ok(shared.progress.lock().clone())
        })
    }
}

impl Publisher {
    fn send_all(
        &self,
        pipe: &Connection,
        mut message: Vec<u8>,
        seed: u64,
        shared: &Shared,
    ) -> Result<(), Error> {
        let began = Instant::now();
        for number in (0..self.messages).take_while(|_| !shared.should_stop.load(Ordering::Relaxed))
        {
            if number > 0 {
                payload::fill(&mut message, number as u64, seed);
            }
            let delivery = match self.traffic {
                Traffic::Reliable => Delivery::Reliable,
                Traffic::BestEffort { bytes_per_second } => {
                    let seconds = (number * message.len()) as f64 / bytes_per_second as f64;
                    sleep_until(began + Duration::from_secs_f64(seconds));
                    Delivery::BestEffort(Priority::Normal)
                }
            };
            pipe.send_as(delivery, TOPIC.cell((number % self.cells) as u32), &message)?;
            shared.progress.lock().sent += 1;
        }
        pipe.close()
    }
}
