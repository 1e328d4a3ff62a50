//! One direction of a simulated connection. A stream delays its bytes, splits them at random, and
//! limits how many are in flight. Datagrams stay whole, but are delayed, lost, duplicated and
//! reordered at random.

use std::collections::VecDeque;
use std::io::IoSlice;
use std::time::{Duration, Instant};

use fastrand::Rng;
use fedmesh_pipes::transport::{Channel, Layout};
use fedmesh_proto::{Link, Transmit, frames};

/// The base-2 logarithm of the smallest capacity of a stream, in bytes.
const MIN_CAPACITY_LOG2: u8 = 12;
const MAX_DELAY: Duration = Duration::from_millis(20);

/// Returns how long the slowest possible stream takes to carry this many bytes.
pub(crate) fn longest_transfer_time(bytes: usize) -> Duration {
    MAX_DELAY * (bytes >> MIN_CAPACITY_LOG2) as u32
}

pub(crate) struct Wire {
    layout: Layout,
    pub(crate) main: Stream,
    pub(crate) reliable: Stream,
    datagrams: Vec<(Instant, Vec<u8>)>,
    /// True once the writer has closed. The reader notices after the main stream's last bytes.
    pub(crate) is_closed: bool,
}

impl Wire {
    pub(crate) fn new(layout: Layout, random: &mut Rng) -> Self {
        let (main, reliable) = (Stream::new(random), Stream::new(random));
        Self { layout, main, reliable, datagrams: Vec::new(), is_closed: false }
    }

    /// Takes as much of the link's output as there is room for.
    pub(crate) fn fill_from(&mut self, link: &mut Link, now: Instant, random: &mut Rng) {
        let mut wrote = true;
        while std::mem::take(&mut wrote) && link.has_output() && !self.is_closed {
            for channel in [Channel::Main, Channel::Reliable, Channel::BestEffort] {
                let transmit =
                    link.transmit(self.layout, channel, usize::MAX, |bundles| match channel {
                        Channel::Main => self.main.accept(bundles, now, random),
                        Channel::Reliable => self.reliable.accept(bundles, now, random),
                        Channel::BestEffort => self.send_datagrams(bundles, now, random),
                        _ => unreachable!("no layout of ours has {channel:?}"),
                    });
                wrote |= transmit == Transmit::Wrote;
            }
        }
    }

    fn send_datagrams(&mut self, bundles: &[IoSlice<'_>], now: Instant, random: &mut Rng) -> usize {
        for frame in bundles.iter().flat_map(|bundle| frames(bundle)) {
            for _ in 0..[0, 1, 1, 1, 1, 1, 1, 2][random.usize(..8)] {
                let due = now + Duration::from_millis(random.u64(..40));
                self.datagrams.push((due, frame.bytes().to_vec()));
            }
        }
        bundles.iter().map(|bundle| bundle.len()).sum()
    }

    pub(crate) fn next_datagram(&mut self, now: Instant) -> Option<Vec<u8>> {
        let due = self.datagrams.iter().position(|&(due, _)| due <= now)?;
        Some(self.datagrams.remove(due).1)
    }

    /// Closes this direction abruptly, which loses its stream bytes in flight.
    pub(crate) fn reset(&mut self) {
        self.main.in_flight.clear();
        self.reliable.in_flight.clear();
        self.is_closed = true;
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.main.is_empty() && self.reliable.is_empty() && self.datagrams.is_empty()
    }
}

pub(crate) struct Stream {
    in_flight: VecDeque<(Instant, Vec<u8>)>,
    capacity: usize,
    delay: Duration,
    /// Bytes that have arrived but do not form a whole frame yet.
    pub(crate) unread: Vec<u8>,
}

impl Stream {
    fn new(random: &mut Rng) -> Self {
        Self {
            in_flight: VecDeque::new(),
            capacity: 1 << random.u8(MIN_CAPACITY_LOG2..=18),
            delay: Duration::from_micros(random.u64(..MAX_DELAY.as_micros() as u64)),
            unread: Vec::new(),
        }
    }

    fn accept(&mut self, bundles: &[IoSlice<'_>], now: Instant, random: &mut Rng) -> usize {
        let room = self.capacity.saturating_sub(self.in_flight.iter().map(|(_, b)| b.len()).sum());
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
    }

    pub(crate) fn write(&mut self, bytes: Vec<u8>, now: Instant) {
        if !bytes.is_empty() {
            self.in_flight.push_back((now + self.delay, bytes));
        }
    }

    /// Moves the bytes that are due into `unread`, up to the size of one read. Returns true if
    /// there were any.
    pub(crate) fn arrive(&mut self, now: Instant) -> bool {
        const MAX_READ_BYTES: usize = 64 * 1024;
        let before = self.unread.len();
        while let room @ 1.. = before + MAX_READ_BYTES - self.unread.len()
            && let Some((_, bytes)) = self.in_flight.front_mut().filter(|(due, _)| *due <= now)
        {
            self.unread.extend_from_slice(bytes.drain(..bytes.len().min(room)).as_slice());
            self.in_flight.pop_front_if(|(_, bytes)| bytes.is_empty());
        }
        self.unread.len() > before
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.in_flight.is_empty()
    }
}
