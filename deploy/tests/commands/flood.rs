//! Sends reliable messages at full speed and checks them, while a test disrupts the network.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::{self, JoinHandle};

use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Event, Member, Reason};

use crate::rig::process::eventually;
use crate::rig::stream;

/// Limits with small queues, and with timeouts too long for a busy machine to reach by accident.
pub(crate) const LENIENT_LIMITS: &str =
    r#"limits: Limits(queue: "256 KiB", dead_after: "60s", stall: "60s")"#;
const BATCH: u64 = 1000;

#[derive(Default)]
struct Progress {
    received: AtomicU64,
    is_redundant: AtomicBool,
    should_flush: AtomicBool,
    should_end: AtomicBool,
}

pub(crate) struct Flood {
    progress: Arc<Progress>,
    sending: JoinHandle<u64>,
    receiving: JoinHandle<()>,
}

impl Flood {
    pub(crate) fn start(from_url: &str, to_url: &str) -> Self {
        let (receiver, sender) =
            (stream::listener(to_url, "receiver"), stream::join(from_url, "sender"));
        let (progress, from) = (Arc::<Progress>::default(), sender.federate().clone());
        let (of_sender, of_receiver) = (Arc::clone(&progress), Arc::clone(&progress));
        let sending = thread::spawn(move || send(&sender, &of_sender));
        let receiving = thread::spawn(move || receive(receiver, &from, &of_receiver));
        Self { progress, sending, receiving }
    }

    /// Waits until the receiver has got this many more messages.
    #[track_caller]
    pub(crate) fn advance(&self, messages: u64) {
        let goal = self.progress.received.load(Relaxed) + messages;
        self.wait_until("more messages", |progress| progress.received.load(Relaxed) >= goal);
    }

    #[track_caller]
    pub(crate) fn await_redundancy(&self, wanted: bool) {
        self.wait_until("is_redundant to change", |progress| {
            progress.is_redundant.load(Relaxed) == wanted
        });
    }

    /// Waits until the sender's routers have confirmed every message sent so far.
    #[track_caller]
    pub(crate) fn flush(&self) {
        self.progress.should_flush.store(true, Relaxed);
        self.wait_until("the sender's flush", |progress| !progress.should_flush.load(Relaxed));
    }

    #[track_caller]
    fn wait_until(&self, what: &str, holds: impl Fn(&Progress) -> bool) {
        eventually(what, || {
            assert!(
                !self.sending.is_finished() && !self.receiving.is_finished(),
                "the flood broke"
            );
            holds(&self.progress).then_some(())
        });
    }

    /// Stops the flood, and asserts that every message arrived once and in order, with no `Left`
    /// event in between.
    pub(crate) fn finish(self) {
        self.progress.should_end.store(true, Relaxed);
        self.receiving.join().unwrap();
        assert_eq!(self.progress.received.load(Relaxed), self.sending.join().unwrap());
    }
}

fn send(sender: &Connection, progress: &Progress) -> u64 {
    let mut sent = 0;
    while !progress.should_end.load(Relaxed) {
        stream::send(sender, sent..sent + BATCH, 8).unwrap();
        sent += BATCH;
        if progress.should_flush.load(Relaxed) {
            sender.flush().unwrap();
            progress.should_flush.store(false, Relaxed);
        }
    }
    sender.close().unwrap();
    sent
}

fn receive(mut receiver: Connection, sender: &Member, progress: &Progress) {
    let mut expected = 0;
    loop {
        match stream::next_event(&mut receiver) {
            Event::Message(message) => {
                assert_eq!(stream::number_in(message.payload()), expected);
                expected += 1;
                progress.received.store(expected, Relaxed);
                progress.is_redundant.store(receiver.is_redundant(sender.id()), Relaxed);
            }
            Event::Left(federate, reason) if federate == *sender => {
                return assert_eq!(reason, Reason::Done, "before number {expected}");
            }
            Event::Disconnected(closure) => panic!("before number {expected}: {closure}"),
            _ => {}
        }
    }
}
