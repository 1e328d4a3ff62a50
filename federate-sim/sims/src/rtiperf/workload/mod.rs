//! The workloads: what each end of a pair does for one round, over any channel.

mod best_effort;
mod paced;

use std::io;
use std::num::NonZeroU32;
use std::ops::Range;
use std::time::{Duration, Instant, SystemTime};

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

use super::channel::Channel;
use super::payload::{Arrival, PayloadChecker, PayloadGenerator, marker};

/// A flood reads the clock after this many bytes or `CLOCK_CHECK_MESSAGES` messages, whichever
/// comes first.
const CLOCK_CHECK_BYTES: usize = 1 << 20;
const CLOCK_CHECK_MESSAGES: usize = 4096;
/// A warm-up's length is the round's length divided by this number.
const WARM_UP_DIVISOR: u32 = 10;

/// The traffic that a pair of federates exchanges.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Workload {
    /// The sender sends a message, and waits for the receiver's answer of the same size.
    PingPong {
        /// How many round trips are timed in a round, unless the round's time runs out first.
        exchanges: u32,
    },
    /// The sender sends as fast as it can, and the receiver counts.
    Flood,
    /// The sender sends on a schedule, and the receiver times each message from when it was due.
    /// Sizes must be at least
    /// [`RouteStudy::MIN_SEQUENCED_BYTES`](super::RouteStudy::MIN_SEQUENCED_BYTES).
    Paced {
        /// How many messages are due per second.
        per_second: NonZeroU32,
    },
}

/// One end of a pair. In ping-pong, the sender pings and the receiver answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Side {
    Sender,
    Receiver,
}

/// The settings of one round, which are the same for every pair.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Round {
    pub(super) workload: Workload,
    pub(super) size: usize,
    pub(super) time: Duration,
    pub(super) channel_options: ChannelOptions,
    /// True if a separate [`warm_up`](Self::warm_up) round came first, so that timing starts
    /// immediately.
    pub(super) is_warmed_up: bool,
}

impl Round {
    /// Returns a round with the same kind of workload, but a tenth of the time and of the
    /// exchanges.
    pub(super) fn warm_up(self) -> Self {
        let workload = match self.workload {
            Workload::PingPong { exchanges } => {
                Workload::PingPong { exchanges: exchanges.div_ceil(WARM_UP_DIVISOR) }
            }
            time_limited => time_limited,
        };
        Self { workload, time: self.time / WARM_UP_DIVISOR, ..self }
    }
}

/// The settings that are fixed for the lifetime of a channel.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct ChannelOptions {
    pub(super) timeout: Duration,
    pub(super) is_best_effort: bool,
}

impl ChannelOptions {
    /// Returns the number of receive attempts that the timeout is divided into. In best-effort mode
    /// the sender abandons a ping after one attempt, long before the receiver abandons the round.
    fn attempts(self) -> u32 {
        if self.is_best_effort { 10 } else { 1 }
    }

    /// Returns the timeout of one receive attempt.
    pub(super) fn attempt_timeout(self) -> Duration {
        self.timeout / self.attempts()
    }
}

/// The counts and timings of one end of a pair, in one round.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct RoundOutcome {
    pub(super) sent: u64,
    pub(super) delivered: u64,
    pub(super) damaged: u64,
    /// The histogram of trip times, as (nanoseconds, count) pairs.
    pub(super) times: Vec<(u64, u64)>,
    /// The time span in which a flood arrived. It uses the system clock, because an `Instant`
    /// cannot be passed to another process.
    pub(super) receive_span: Option<Range<SystemTime>>,
}

/// Creates a histogram for times in nanoseconds, accurate to three significant figures.
pub(super) fn histogram() -> Histogram<u64> {
    const DAY: u64 = 24 * 3600 * 1_000_000_000;
    Histogram::new_with_max(DAY, 3).expect("the bounds are constants, and valid")
}

/// Runs one round for one end of a pair. The constructor does all slow setup, so that none of it is
/// timed.
pub(super) struct RoundRunner<C> {
    channel: C,
    round: Round,
    payloads: PayloadGenerator,
    checker: PayloadChecker,
    times: Histogram<u64>,
    receive_span: Option<Range<SystemTime>>,
}

impl<C: Channel> RoundRunner<C> {
    pub(super) fn new(channel: C, round: Round) -> Self {
        let (payloads, checker) =
            (PayloadGenerator::new(round.size), PayloadChecker::new(round.size));
        Self { channel, round, payloads, checker, times: histogram(), receive_span: None }
    }

    /// Sleeps until `start`, and then runs the round.
    pub(super) fn run(&mut self, side: Side, start: SystemTime) -> io::Result<()> {
        let start = paced::to_monotonic(start);
        paced::sleep_until(start);
        let is_best_effort = self.round.channel_options.is_best_effort;
        match (self.round.workload, side) {
            (Workload::PingPong { exchanges }, Side::Sender) => self.ping(exchanges)?,
            (Workload::PingPong { .. }, Side::Receiver) if is_best_effort => self.echo()?,
            (Workload::PingPong { .. }, Side::Receiver) => self.pong()?,
            (Workload::Flood, Side::Sender) => self.flood()?,
            (Workload::Flood, Side::Receiver) if is_best_effort => {
                self.receive_span = self.receive_flood_best_effort()?
            }
            (Workload::Flood, Side::Receiver) => self.receive_span = self.receive_flood()?,
            (Workload::Paced { per_second }, Side::Sender) => self.send_paced(start, per_second)?,
            (Workload::Paced { per_second }, Side::Receiver) => {
                self.receive_paced(start, per_second)?
            }
        }
        Ok(())
    }

    pub(super) fn outcome(&self) -> RoundOutcome {
        let buckets = self.times.iter_recorded();
        RoundOutcome {
            sent: self.payloads.generated,
            delivered: self.checker.delivered,
            damaged: self.checker.damaged,
            times: buckets.map(|at| (at.value_iterated_to(), at.count_at_value())).collect(),
            receive_span: self.receive_span.clone(),
        }
    }

    pub(super) fn into_channel(self) -> C {
        self.channel
    }

    fn ping(&mut self, exchanges: u32) -> io::Result<()> {
        let Round { time, is_warmed_up, .. } = self.round;
        let mut is_answered = true;
        if !is_warmed_up {
            is_answered =
                self.exchange(exchanges.div_ceil(WARM_UP_DIVISOR), time / WARM_UP_DIVISOR)?;
            self.times.clear();
        }
        if is_answered {
            self.exchange(exchanges, time)?;
        }
        self.send_marker()
    }

    /// Times up to `count` round trips, and starts no more once `time` has passed. Returns false if
    /// a reliable ping goes unanswered. The round must then stop, because a late answer would be
    /// mistaken for the answer to the next ping.
    fn exchange(&mut self, count: u32, time: Duration) -> io::Result<bool> {
        let began = Instant::now();
        for _ in 0..count {
            let sent_at = Instant::now();
            self.channel.send(self.payloads.next())?;
            self.channel.end_batch()?;
            if self.round.channel_options.is_best_effort {
                if let Some(answered_at) = self.await_echo()? {
                    self.record(answered_at - sent_at);
                }
            } else {
                let answer =
                    self.channel.recv(|pong| (Instant::now(), self.checker.check(pong)))?;
                let Some((answered_at, _)) = answer else { return Ok(false) };
                self.record(answered_at - sent_at);
            }
            if began.elapsed() >= time {
                break;
            }
        }
        Ok(true)
    }

    fn pong(&mut self) -> io::Result<()> {
        while self.receive()? == Some(Arrival::Payload) {
            self.channel.send(self.payloads.next())?;
            self.channel.end_batch()?;
        }
        Ok(())
    }

    fn flood(&mut self) -> io::Result<()> {
        let messages_per_clock_check =
            (CLOCK_CHECK_BYTES / self.round.size.max(1)).clamp(1, CLOCK_CHECK_MESSAGES);
        // The opening marker starts the receiver's clock, so that the first payload is timed too.
        self.send_marker()?;
        let began = Instant::now();
        loop {
            for _ in 0..messages_per_clock_check {
                self.channel.send(self.payloads.next())?;
            }
            if began.elapsed() >= self.round.time {
                return self.send_marker();
            }
        }
    }

    /// Receives a flood. Returns the time span of its arrival, or `None` if it never began or never
    /// finished.
    fn receive_flood(&mut self) -> io::Result<Option<Range<SystemTime>>> {
        if self.receive()?.is_none() {
            return Ok(None);
        }
        let (start, began) = (SystemTime::now(), Instant::now());
        loop {
            match self.receive()? {
                Some(Arrival::Payload | Arrival::Late) => {}
                Some(Arrival::Marker) => return Ok(Some(start..start + began.elapsed())),
                None => return Ok(None),
            }
        }
    }

    #[inline]
    fn receive(&mut self) -> io::Result<Option<Arrival>> {
        self.channel.recv(|message| self.checker.check(message))
    }

    fn record(&mut self, time: Duration) {
        self.times.saturating_record(time.as_nanos() as u64);
    }

    fn send_marker(&mut self) -> io::Result<()> {
        self.channel.send_reliably(marker(self.round.size))?;
        self.channel.end_batch()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Receiver, Sender, channel};
    use std::thread;

    use super::*;
    use crate::rtiperf::report::TrafficStats;

    impl<C: Channel> RoundRunner<C> {
        pub(super) fn run_now(mut self, side: Side) -> RoundOutcome {
            self.run(side, SystemTime::now()).unwrap();
            self.outcome()
        }
    }

    /// Maps a channel's nth message to the messages that are delivered in its place.
    type Fault = fn(usize, Vec<u8>) -> Vec<Vec<u8>>;
    const NO_FAULT: Fault = |_, message| vec![message];
    const PING_PONG: Workload = Workload::PingPong { exchanges: 20 };

    /// An in-memory channel that injects faults. It simulates a timeout by disconnecting, so that
    /// no test waits for a time.
    struct FaultyChannel {
        out: Option<Sender<Vec<u8>>>,
        back: Receiver<Vec<u8>>,
        sent: usize,
        fault: Fault,
        is_ping_pong: bool,
    }

    impl Channel for FaultyChannel {
        fn send(&mut self, payload: &[u8]) -> io::Result<()> {
            self.sent += 1;
            let delivered = (self.fault)(self.sent, payload.to_vec());
            self.out.take_if(|_| self.is_ping_pong && delivered.is_empty());
            if let Some(out) = &self.out {
                delivered.into_iter().for_each(|message| _ = out.send(message));
            }
            Ok(())
        }

        fn end_batch(&mut self) -> io::Result<()> {
            Ok(())
        }

        fn recv<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> io::Result<Option<T>> {
            Ok(self.back.recv().ok().map(|message| read(&message)))
        }
    }

    fn run_pair(workload: Workload, size: usize, [there, back]: [Fault; 2]) -> TrafficStats {
        let is_ping_pong = workload != Workload::Flood;
        let time = if is_ping_pong { Duration::from_secs(600) } else { Duration::ZERO };
        let channel_options = ChannelOptions { timeout: Duration::ZERO, is_best_effort: false };
        let round = Round { workload, size, time, channel_options, is_warmed_up: false };
        let ((to_receiver, from_sender), (to_sender, from_receiver)) = (channel(), channel());
        let ends = [
            (Side::Sender, to_receiver, from_receiver, there),
            (Side::Receiver, to_sender, from_sender, back),
        ];
        let runners = ends.map(|(side, out, back, fault)| {
            let channel = FaultyChannel { out: Some(out), back, sent: 0, fault, is_ping_pong };
            thread::spawn(move || RoundRunner::new(channel, round).run_now(side))
        });
        TrafficStats::of_round(&[runners.map(|runner| runner.join().unwrap())])
    }

    fn lose_the_ninth(nth: usize, message: Vec<u8>) -> Vec<Vec<u8>> {
        if nth == 9 { vec![] } else { vec![message] }
    }

    fn alter_the_ninth(nth: usize, mut message: Vec<u8>) -> Vec<Vec<u8>> {
        message.iter_mut().skip(40).for_each(|byte| *byte ^= u8::from(nth == 9));
        vec![message]
    }

    #[test]
    fn the_warm_up_is_checked_but_not_timed() {
        let stats = run_pair(PING_PONG, 64, [NO_FAULT; 2]);
        assert_eq!((stats.exchanges, stats.sent, stats.lost), (Some(20), 44, 0));
    }

    #[test]
    fn a_flood_counts_a_lost_message_of_any_size() {
        for size in [0, 1, 7, 64] {
            let stats = run_pair(Workload::Flood, size, [lose_the_ninth, NO_FAULT]);
            assert_eq!((stats.lost, stats.damaged), (1, 0), "size {size}");
        }
    }

    #[test]
    fn a_flood_counts_a_repeated_message_of_any_size() {
        let repeat: Fault = |nth, message| vec![message; 1 + usize::from(nth == 9)];
        for size in [0, 1, 7, 64] {
            let stats = run_pair(Workload::Flood, size, [repeat, NO_FAULT]);
            assert_eq!((stats.lost, stats.damaged), (0, 1), "size {size}");
        }
    }

    #[test]
    fn a_flood_that_is_cut_off_has_its_loss_counted_and_no_rate() {
        let cut: Fault = |nth, message| vec![message; usize::from(nth <= 101)];
        let stats = run_pair(Workload::Flood, 64, [cut, NO_FAULT]);
        assert_eq!((stats.lost, stats.delivered_per_s), (stats.sent - 100, None));
    }

    #[test]
    fn ping_pong_stops_at_a_loss_in_either_direction() {
        for faults in [[lose_the_ninth, NO_FAULT], [NO_FAULT, lose_the_ninth]] {
            let stats = run_pair(PING_PONG, 64, faults);
            assert_eq!((stats.lost, stats.exchanges), (1, Some(6)));
        }
    }

    #[test]
    fn ping_pong_notices_damage_in_either_direction() {
        for faults in [[alter_the_ninth, NO_FAULT], [NO_FAULT, alter_the_ninth]] {
            let stats = run_pair(PING_PONG, 64, faults);
            assert_eq!((stats.lost, stats.damaged), (1, 1));
        }
    }
}
