//! Numbered reliable messages from one federate to another.

use std::ops::Range;
use std::time::{Duration, Instant};

use fedmesh_pipes::blocking::{self, Connection, Sender};
use fedmesh_pipes::{Error, Event, Topic};

use super::process::TIMEOUT;

pub(crate) const NUMBERS: Topic = Topic::new("numbers");
const PROBE_INTERVAL: Duration = Duration::from_millis(2);

pub(crate) fn join(url: &str, name: &str) -> Connection {
    blocking::connect(url, name).unwrap()
}

/// Connects a federate, and waits until its subscription to [`NUMBERS`] is in force.
pub(crate) fn listener(url: &str, name: &str) -> Connection {
    let listener = join(url, name);
    listener.subscribe(NUMBERS, ..).unwrap();
    listener.sync().unwrap();
    listener
}

/// Sends each number in a message that is `bytes` long. Stops at the first error.
pub(crate) fn send(sender: &Sender, numbers: Range<u64>, bytes: usize) -> Result<(), Error> {
    let mut payload = vec![0; bytes];
    for number in numbers {
        payload[..8].copy_from_slice(&number.to_le_bytes());
        sender.send(NUMBERS.cell(0), &payload)?;
    }
    Ok(())
}

pub(crate) fn number_in(payload: &[u8]) -> u64 {
    u64::from_le_bytes(*payload.first_chunk().unwrap())
}

#[track_caller]
pub(crate) fn next_event(receiver: &mut Connection) -> Event {
    receiver.recv_timeout(TIMEOUT).unwrap().expect("gave up waiting for an event")
}

/// Asserts that the next messages are exactly `numbers`, and that meanwhile `sender` does not leave
/// and the receiver is not disconnected.
#[track_caller]
pub(crate) fn expect(receiver: &mut Connection, sender: &Sender, numbers: Range<u64>) {
    for expected in numbers {
        loop {
            match next_event(receiver) {
                Event::Message(message) => {
                    break assert_eq!(number_in(message.payload()), expected);
                }
                Event::Left(federate, reason) if federate == *sender.federate() => {
                    panic!("before number {expected}, {federate} left: {reason}")
                }
                Event::Disconnected(closure) => panic!("before number {expected}: {closure}"),
                _ => {}
            }
        }
    }
}

/// Sends probes until one that was sent during this call arrives.
#[track_caller]
pub(crate) fn await_flow(sender: &Sender, receiver: &mut Connection) {
    let (probe, deadline) = (fastrand::u64(..).to_le_bytes(), Instant::now() + TIMEOUT);
    while Instant::now() < deadline {
        let sent = sender.try_send(NUMBERS.cell(0), &probe);
        assert!(matches!(sent, Ok(()) | Err(Error::Full)), "{sent:?}");
        while let Some(event) = receiver.recv_timeout(PROBE_INTERVAL).unwrap() {
            if matches!(event, Event::Message(message) if message.payload() == probe) {
                return;
            }
        }
    }
    panic!("gave up waiting for traffic to flow");
}
