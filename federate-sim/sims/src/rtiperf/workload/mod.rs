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
use super::payload::{Arrival, Payloads, Tally, mark};

/// A flood looks at the clock after this many bytes, or this many messages if that is sooner.
const STRIDE_BYTES: usize = 1 << 20;
const STRIDE_MESSAGES: usize = 4096;
/// A warm-up lasts for one part in this many of a round.
const WARM_UP_SHARE: u32 = 10;

/// What a pair of federates does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Workload {
    /// One sends a message, and waits for the other's answer of the same size.
    PingPong {
        /// How many are timed in a round, unless its time runs out first.
        exchanges: u32,
    },
    /// One sends as fast as it can, and the other counts.
    Flood,
    /// One sends on a schedule, and the other times each message from when it was due. Sizes start
    /// at [`Study::SMALLEST_NUMBERED`](super::Study::SMALLEST_NUMBERED).
    Paced {
        /// How many messages are due in a second.
        per_second: NonZeroU32,
    },
}

/// Which end of a pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Side {
    Leader,
    Follower,
}

/// What every pair does in one round.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Round {
    pub(super) workload: Workload,
    pub(super) size: usize,
    pub(super) time: Duration,
    pub(super) terms: Terms,
    /// Whether a round of [`warm_up`](Self::warm_up) came first, so that timing starts at once.
    pub(super) is_warm: bool,
}

impl Round {
    /// A short round of the same kind.
    pub(super) fn warm_up(self) -> Self {
        let workload = match self.workload {
            Workload::PingPong { exchanges } => {
                Workload::PingPong { exchanges: exchanges.div_ceil(WARM_UP_SHARE) }
            }
            timed_by_the_clock => timed_by_the_clock,
        };
        Self { workload, time: self.time / WARM_UP_SHARE, ..self }
    }
}

/// What holds for as long as a channel is open.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Terms {
    pub(super) patience: Duration,
    pub(super) is_best_effort: bool,
}

impl Terms {
    /// Into how many waits a channel divides its patience. Where loss is expected, a ping is given
    /// up after one, long before the partner gives up the round.
    fn waits(self) -> u32 {
        if self.is_best_effort { 10 } else { 1 }
    }

    /// How long each of them lasts.
    pub(super) fn wait(self) -> Duration {
        self.patience / self.waits()
    }
}

/// What one end of a pair saw in one round.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Outcome {
    pub(super) sent: u64,
    pub(super) delivered: u64,
    pub(super) damaged: u64,
    /// The histogram's buckets: nanoseconds, and how many took that long.
    pub(super) times: Vec<(u64, u64)>,
    /// When a flood was arriving, on the one clock that processes can compare.
    pub(super) arriving: Option<Range<SystemTime>>,
}

/// For times in nanoseconds, to three significant figures.
pub(super) fn histogram() -> Histogram<u64> {
    const DAY: u64 = 24 * 3600 * 1_000_000_000;
    Histogram::new_with_max(DAY, 3).expect("the bounds are constants, and valid")
}

/// One end of a pair, with all that is slow to build already built.
pub(super) struct Player<C> {
    channel: C,
    round: Round,
    payloads: Payloads,
    tally: Tally,
    times: Histogram<u64>,
    arriving: Option<Range<SystemTime>>,
}

impl<C: Channel> Player<C> {
    pub(super) fn new(channel: C, round: Round) -> Self {
        let (payloads, tally) = (Payloads::new(round.size), Tally::new(round.size));
        Self { channel, round, payloads, tally, times: histogram(), arriving: None }
    }

    /// Sleeps until `start`, and then plays the round.
    pub(super) fn play(&mut self, side: Side, start: SystemTime) -> io::Result<()> {
        paced::sleep_until(start);
        let is_best_effort = self.round.terms.is_best_effort;
        match (self.round.workload, side) {
            (Workload::PingPong { exchanges }, Side::Leader) => self.ping(exchanges)?,
            (Workload::PingPong { .. }, Side::Follower) if is_best_effort => self.echo()?,
            (Workload::PingPong { .. }, Side::Follower) => self.pong()?,
            (Workload::Flood, Side::Leader) => self.flood()?,
            (Workload::Flood, Side::Follower) if is_best_effort => {
                self.arriving = self.drain_best_effort()?
            }
            (Workload::Flood, Side::Follower) => self.arriving = self.drain()?,
            (Workload::Paced { per_second }, Side::Leader) => self.pace(start, per_second)?,
            (Workload::Paced { per_second }, Side::Follower) => self.clock(start, per_second)?,
        }
        Ok(())
    }

    pub(super) fn outcome(&self) -> Outcome {
        let buckets = self.times.iter_recorded();
        Outcome {
            sent: self.payloads.made,
            delivered: self.tally.delivered,
            damaged: self.tally.damaged,
            times: buckets.map(|at| (at.value_iterated_to(), at.count_at_value())).collect(),
            arriving: self.arriving.clone(),
        }
    }

    pub(super) fn into_channel(self) -> C {
        self.channel
    }

    fn ping(&mut self, exchanges: u32) -> io::Result<()> {
        let Round { time, is_warm, .. } = self.round;
        let mut is_answered = true;
        if !is_warm {
            is_answered = self.exchange(exchanges.div_ceil(WARM_UP_SHARE), time / WARM_UP_SHARE)?;
            self.times.clear();
        }
        if is_answered {
            self.exchange(exchanges, time)?;
        }
        self.send_mark()
    }

    /// Tells whether the round may go on. It stops at the first reliable ping that is not answered,
    /// because a late answer would be taken for the next one's.
    fn exchange(&mut self, count: u32, time: Duration) -> io::Result<bool> {
        let began = Instant::now();
        for _ in 0..count {
            let sent_at = Instant::now();
            self.channel.send(self.payloads.next())?;
            self.channel.end_batch()?;
            if self.round.terms.is_best_effort {
                if let Some(answered_at) = self.await_echo()? {
                    self.record(answered_at - sent_at);
                }
            } else {
                let answer = self.channel.recv(|pong| (Instant::now(), self.tally.check(pong)))?;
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
        let stride = (STRIDE_BYTES / self.round.size.max(1)).clamp(1, STRIDE_MESSAGES);
        // The opening mark starts the receiver's clock, so the first payload is timed too.
        self.send_mark()?;
        let began = Instant::now();
        loop {
            for _ in 0..stride {
                self.channel.send(self.payloads.next())?;
            }
            if began.elapsed() >= self.round.time {
                return self.send_mark();
            }
        }
    }

    /// Tells when the flood was arriving, unless it never began or never finished.
    fn drain(&mut self) -> io::Result<Option<Range<SystemTime>>> {
        if self.receive()?.is_none() {
            return Ok(None);
        }
        let (start, began) = (SystemTime::now(), Instant::now());
        loop {
            match self.receive()? {
                Some(Arrival::Payload | Arrival::Overtaken) => {}
                Some(Arrival::Mark) => return Ok(Some(start..start + began.elapsed())),
                None => return Ok(None),
            }
        }
    }

    #[inline]
    fn receive(&mut self) -> io::Result<Option<Arrival>> {
        self.channel.recv(|message| self.tally.check(message))
    }

    fn record(&mut self, time: Duration) {
        self.times.saturating_record(time.as_nanos() as u64);
    }

    fn send_mark(&mut self) -> io::Result<()> {
        self.channel.send_reliably(mark(self.round.size))?;
        self.channel.end_batch()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Receiver, Sender, channel};
    use std::thread;

    use super::*;
    use crate::rtiperf::report::Figures;

    impl<C: Channel> Player<C> {
        pub(super) fn play_now(mut self, side: Side) -> Outcome {
            self.play(side, SystemTime::now()).unwrap();
            self.outcome()
        }
    }

    /// Says what becomes of a channel's nth message: these arrive in its place.
    type Fault = fn(usize, Vec<u8>) -> Vec<Vec<u8>>;
    const NO_FAULT: Fault = |_, message| vec![message];
    const PING_PONG: Workload = Workload::PingPong { exchanges: 20 };

    /// Nothing in it waits for a time: silence is a channel with nobody at the other end.
    struct Faulty {
        out: Option<Sender<Vec<u8>>>,
        back: Receiver<Vec<u8>>,
        sent: usize,
        fault: Fault,
        is_lockstep: bool,
    }

    impl Channel for Faulty {
        fn send(&mut self, payload: &[u8]) -> io::Result<()> {
            self.sent += 1;
            let arriving = (self.fault)(self.sent, payload.to_vec());
            self.out.take_if(|_| self.is_lockstep && arriving.is_empty());
            if let Some(out) = &self.out {
                arriving.into_iter().for_each(|message| _ = out.send(message));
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

    fn play(workload: Workload, size: usize, [there, back]: [Fault; 2]) -> Figures {
        let is_lockstep = workload != Workload::Flood;
        let time = if is_lockstep { Duration::from_secs(600) } else { Duration::ZERO };
        let terms = Terms { patience: Duration::ZERO, is_best_effort: false };
        let round = Round { workload, size, time, terms, is_warm: false };
        let ((to_follower, from_leader), (to_leader, from_follower)) = (channel(), channel());
        let ends = [
            (Side::Leader, to_follower, from_follower, there),
            (Side::Follower, to_leader, from_leader, back),
        ];
        let players = ends.map(|(side, out, back, fault)| {
            let channel = Faulty { out: Some(out), back, sent: 0, fault, is_lockstep };
            thread::spawn(move || Player::new(channel, round).play_now(side))
        });
        Figures::of_round(&[players.map(|player| player.join().unwrap())])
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
        let figures = play(PING_PONG, 64, [NO_FAULT; 2]);
        assert_eq!((figures.exchanges, figures.sent, figures.lost), (Some(20), 44, 0));
    }

    #[test]
    fn a_flood_counts_a_lost_message_of_any_size() {
        for size in [0, 1, 7, 64] {
            let figures = play(Workload::Flood, size, [lose_the_ninth, NO_FAULT]);
            assert_eq!((figures.lost, figures.damaged), (1, 0), "size {size}");
        }
    }

    #[test]
    fn a_flood_counts_a_repeated_message_of_any_size() {
        let repeat: Fault = |nth, message| vec![message; 1 + usize::from(nth == 9)];
        for size in [0, 1, 7, 64] {
            let figures = play(Workload::Flood, size, [repeat, NO_FAULT]);
            assert_eq!((figures.lost, figures.damaged), (0, 1), "size {size}");
        }
    }

    #[test]
    fn a_flood_that_is_cut_off_has_its_loss_counted_and_no_rate() {
        let cut: Fault = |nth, message| vec![message; usize::from(nth <= 101)];
        let figures = play(Workload::Flood, 64, [cut, NO_FAULT]);
        assert_eq!((figures.lost, figures.delivered_per_s), (figures.sent - 100, None));
    }

    #[test]
    fn ping_pong_stops_at_a_loss_in_either_direction() {
        for faults in [[lose_the_ninth, NO_FAULT], [NO_FAULT, lose_the_ninth]] {
            let figures = play(PING_PONG, 64, faults);
            assert_eq!((figures.lost, figures.exchanges), (1, Some(6)));
        }
    }

    #[test]
    fn ping_pong_notices_damage_in_either_direction() {
        for faults in [[alter_the_ninth, NO_FAULT], [NO_FAULT, alter_the_ninth]] {
            let figures = play(PING_PONG, 64, faults);
            assert_eq!((figures.lost, figures.damaged), (1, 1));
        }
    }
}
