//! Sends and receives a flood: a run of payloads between an opening and a closing marker.

use std::time::{Instant, SystemTime};

use anyhow::Result;

use crate::payload::{Arrival, PayloadChecker, PayloadGenerator, marker};
use crate::{Cells, Load, Outcome};

/// A source reads the clock each time it has sent about this many bytes.
const CLOCK_CHECK_BYTES: usize = 256 * 1024;
/// A flood is limited in bytes as well as in time, because a router without back-pressure buffers
/// everything that its sink has not read.
const MAX_FLOOD_BYTES: usize = 16 << 30;

/// A message that a source passes to its client library.
#[derive(Clone, Copy, Debug)]
pub enum Message<'a> {
    /// A payload, which may be batched and may be sent best effort.
    Payload(&'a [u8]),
    /// A marker, which must be sent reliably and flushed immediately.
    Marker(&'a [u8]),
}

impl<'a> Message<'a> {
    /// Returns the bytes to send.
    #[inline]
    pub fn bytes(self) -> &'a [u8] {
        let (Self::Payload(bytes) | Self::Marker(bytes)) = self;
        bytes
    }
}

/// Sends a flood by calling `send` with a cell and a message, as fast as `send` returns. The flood
/// ends after `load.time`, or after about 16 GiB if that comes first.
pub fn flood(
    load: Load,
    cells: Cells,
    mut send: impl FnMut(u32, Message) -> Result<()>,
) -> Result<Outcome> {
    let (cells, mut payloads) = (cells.list(), PayloadGenerator::new(load.size));
    let (marker, mut turns) = (Message::Marker(marker(load.size)), cells.iter().cycle());
    send(cells[0], marker)?;
    let began = Instant::now();
    for _ in 0..MAX_FLOOD_BYTES / CLOCK_CHECK_BYTES {
        for &cell in turns.by_ref().take(CLOCK_CHECK_BYTES.div_ceil(load.size)) {
            send(cell, Message::Payload(payloads.next()))?;
        }
        if began.elapsed() >= load.time {
            break;
        }
    }
    send(cells[0], marker)?;
    Ok(Outcome { sent: payloads.generated, ..Outcome::default() })
}

/// Checks and counts a flood as it arrives.
pub struct FloodCounter {
    checker: PayloadChecker,
    markers: u32,
    opened: Option<SystemTime>,
    closed: Option<SystemTime>,
}

impl FloodCounter {
    /// Creates a counter for a flood that has not begun.
    pub fn new(load: Load) -> Self {
        Self { checker: PayloadChecker::new(load.size), markers: 0, opened: None, closed: None }
    }

    /// Checks and counts the next received message.
    #[inline]
    pub fn take(&mut self, message: &[u8]) {
        // A best-effort payload can overtake the opening marker, so any message starts the clock.
        self.opened.get_or_insert_with(SystemTime::now);
        if self.checker.check(message) == Arrival::Marker {
            self.markers += 1;
            self.closed = (self.markers > 1).then(SystemTime::now);
        }
    }

    /// Returns true once the closing marker has arrived.
    #[inline]
    pub fn is_over(&self) -> bool {
        self.closed.is_some()
    }

    /// Returns the counts so far, and the flood's time span if it is over.
    pub fn outcome(&self) -> Outcome {
        let PayloadChecker { delivered, damaged, .. } = self.checker;
        let arriving = self.opened.zip(self.closed).map(|(opened, closed)| opened..closed);
        Outcome { delivered, damaged, arriving, ..Outcome::default() }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    const LOAD: Load = Load { size: 64, time: Duration::ZERO };

    fn sent_and_counted(corrupt: fn(&mut Vec<Vec<u8>>)) -> (u64, Outcome) {
        let mut messages = Vec::new();
        let source = flood(LOAD, Cells::One, |_, message| {
            messages.push(message.bytes().to_vec());
            Ok(())
        });
        corrupt(&mut messages);
        let mut count = FloodCounter::new(LOAD);
        for message in &messages {
            assert!(!count.is_over());
            count.take(message);
        }
        (source.unwrap().sent, count.outcome())
    }

    #[test]
    fn only_what_arrives_intact_is_counted() {
        let (sent, sink) = sent_and_counted(|messages| {
            messages.remove(5);
            messages[9][40] ^= 1;
        });
        assert_eq!((sink.delivered, sink.damaged), (sent - 2, 1));
    }

    #[test]
    fn a_flood_that_is_cut_off_has_no_time() {
        assert!(sent_and_counted(|messages| messages.truncate(9)).1.arriving.is_none());
    }

    #[test]
    fn a_late_opening_marker_does_not_close_the_flood() {
        let (sent, sink) = sent_and_counted(|messages| messages.swap(0, 1));
        assert_eq!((sink.delivered, sink.arriving.is_some()), (sent, true));
    }
}
