//! A simulated connection: bytes arrive late, in arbitrary portions, and only so many at a time.

use std::collections::VecDeque;
use std::io::IoSlice;
use std::time::{Duration, Instant};

use fastrand::Rng;
use fedmesh_pipes::protocol::{Bundle, Link, Transmit};
use fedmesh_pipes::transport::{Channel, Layout};

/// One direction of a connection.
pub(crate) struct Stream {
    in_flight: VecDeque<(Instant, Vec<u8>)>,
    capacity: usize,
    delay: Duration,
    /// What has arrived and does not make a whole frame yet.
    pub(crate) unread: Vec<u8>,
    /// The writer has hung up. The reader learns that after the bytes in flight.
    pub(crate) is_closed: bool,
}

impl Stream {
    pub(crate) fn new(random: &mut Rng) -> Self {
        Self {
            in_flight: VecDeque::new(),
            capacity: 1 << random.u8(12..=18),
            delay: Duration::from_micros(random.u64(..20_000)),
            unread: Vec::new(),
            is_closed: false,
        }
    }

    /// Takes what the link has to send, as far as there is room.
    pub(crate) fn fill_from(&mut self, link: &mut Link, now: Instant, random: &mut Rng) {
        let mut accept = |bundles: &[IoSlice<'_>]| {
            let room =
                self.capacity.saturating_sub(self.in_flight.iter().map(|(_, b)| b.len()).sum());
            let mut bytes = Vec::new();
            for bundle in bundles {
                bytes.extend_from_slice(&bundle[..bundle.len().min(room - bytes.len())]);
            }
            if bytes.len() > 1 && random.u8(..4) == 0 {
                bytes.truncate(random.usize(1..bytes.len()));
            }
            let accepted = bytes.len();
            self.write(bytes, now);
            accepted
        };
        while link.transmit(Layout::OneStream, Channel::Main, &mut accept) == Transmit::Wrote {}
    }

    pub(crate) fn write(&mut self, bytes: Vec<u8>, now: Instant) {
        if !bytes.is_empty() {
            self.in_flight.push_back((now + self.delay, bytes));
        }
    }

    /// Adds the next portion to `unread`, if it is due.
    pub(crate) fn arrive(&mut self, now: Instant) -> bool {
        const READ: usize = 64 * 1024;
        let Some((_, bytes)) = self.in_flight.front_mut().filter(|(due, _)| *due <= now) else {
            return false;
        };
        self.unread.extend(bytes.drain(..bytes.len().min(READ)));
        self.in_flight.pop_front_if(|(_, bytes)| bytes.is_empty());
        true
    }

    pub(crate) fn bundle(&self) -> Bundle {
        self.unread.clone().into()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.in_flight.is_empty()
    }
}
