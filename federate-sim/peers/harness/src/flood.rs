//! The two ends of a flood: payloads, between an opening and a closing mark.

use std::time::{Instant, SystemTime};

use anyhow::Result;

use crate::payload::{Arrival, Payloads, Tally, mark};
use crate::{Cells, Load, Outcome};

/// A source looks at the clock after about this many bytes.
const STRIDE_BYTES: usize = 256 * 1024;
/// A router with no back-pressure holds what its sink has not taken, so time alone is no bound.
const MOST_BYTES: usize = 16 << 30;

/// What a source hands to its library.
#[derive(Clone, Copy, Debug)]
pub enum Message<'a> {
    /// It may wait in a batch, and may be best effort.
    Payload(&'a [u8]),
    /// It must arrive, and must not wait for more to follow.
    Mark(&'a [u8]),
}

impl<'a> Message<'a> {
    /// What goes on the wire.
    #[inline]
    pub fn bytes(self) -> &'a [u8] {
        let (Self::Payload(bytes) | Self::Mark(bytes)) = self;
        bytes
    }
}

/// Calls `send` with a cell and a message, as fast as it will return.
pub fn flood(
    load: Load,
    cells: Cells,
    mut send: impl FnMut(u32, Message) -> Result<()>,
) -> Result<Outcome> {
    let (cells, mut payloads) = (cells.list(), Payloads::new(load.size));
    let (mark, mut turns) = (Message::Mark(mark(load.size)), cells.iter().cycle());
    send(cells[0], mark)?;
    let began = Instant::now();
    for _ in 0..MOST_BYTES / STRIDE_BYTES {
        for &cell in turns.by_ref().take(STRIDE_BYTES.div_ceil(load.size)) {
            send(cell, Message::Payload(payloads.next()))?;
        }
        if began.elapsed() >= load.time {
            break;
        }
    }
    send(cells[0], mark)?;
    Ok(Outcome { sent: payloads.made, ..Outcome::default() })
}

/// Checks and counts a flood as it arrives.
pub struct Count {
    tally: Tally,
    marks: u32,
    opened: Option<SystemTime>,
    closed: Option<SystemTime>,
}

impl Count {
    /// For a flood that has not begun.
    pub fn new(load: Load) -> Self {
        Self { tally: Tally::new(load.size), marks: 0, opened: None, closed: None }
    }

    /// Takes the next message.
    #[inline]
    pub fn take(&mut self, message: &[u8]) {
        // A best-effort payload can overtake the opening mark, so either starts the clock.
        self.opened.get_or_insert_with(SystemTime::now);
        if self.tally.check(message) == Arrival::Mark {
            self.marks += 1;
            self.closed = (self.marks > 1).then(SystemTime::now);
        }
    }

    /// Whether the closing mark has come.
    #[inline]
    pub fn is_over(&self) -> bool {
        self.closed.is_some()
    }

    /// What has arrived.
    pub fn outcome(&self) -> Outcome {
        let Tally { delivered, damaged, .. } = self.tally;
        let arriving = self.opened.zip(self.closed).map(|(opened, closed)| opened..closed);
        Outcome { delivered, damaged, arriving, ..Outcome::default() }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    const LOAD: Load = Load { size: 64, time: Duration::ZERO };

    fn sent_and_counted(spoil: fn(&mut Vec<Vec<u8>>)) -> (u64, Outcome) {
        let mut messages = Vec::new();
        let source = flood(LOAD, Cells::One, |_, message| {
            messages.push(message.bytes().to_vec());
            Ok(())
        });
        spoil(&mut messages);
        let mut count = Count::new(LOAD);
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
    fn a_late_opening_mark_does_not_close_the_flood() {
        let (sent, sink) = sent_and_counted(|messages| messages.swap(0, 1));
        assert_eq!((sink.delivered, sink.arriving.is_some()), (sent, true));
    }
}
