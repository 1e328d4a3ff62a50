//! Latency at a fixed offered rate.
//!
//! Both ends know when each message is due, and its time runs from then. Timed from the send, a
//! stall that held up the sender would count against one message, and not all that it delayed.

use std::num::NonZeroU32;
use std::time::{Duration, SystemTime};
use std::{io, thread};

use super::{Player, Round};
use crate::rtiperf::channel::Channel;

/// When the messages of a round are due. They are numbered from 1.
struct Schedule {
    start: SystemTime,
    per_second: f64,
    untimed: u64,
    last: u64,
}

impl Schedule {
    fn new(round: Round, start: SystemTime, per_second: NonZeroU32) -> Self {
        let per_second = f64::from(per_second.get());
        let count = |round: Round| (round.time.as_secs_f64() * per_second).round().max(1.0) as u64;
        let untimed = if round.is_warm { 0 } else { count(round.warm_up()) };
        Self { start, per_second, untimed, last: untimed + count(round) }
    }

    /// A number that was damaged on the way may be any at all.
    fn due(&self, number: u64) -> SystemTime {
        self.start + Duration::from_secs_f64(number.min(self.last) as f64 / self.per_second)
    }
}

impl<C: Channel> Player<C> {
    /// Sends each message when it is due or, if that has passed, at once.
    pub(super) fn pace(&mut self, start: SystemTime, per_second: NonZeroU32) -> io::Result<()> {
        let schedule = Schedule::new(self.round, start, per_second);
        let patience = self.round.terms.patience;
        for number in 1..=schedule.last {
            let (due, now) = (schedule.due(number), SystemTime::now());
            if now < due {
                self.channel.end_batch()?;
                sleep_until(due);
            } else if now > due + patience {
                let complaint = format!("it fell {patience:?} behind its schedule. Lower the rate");
                return Err(io::Error::other(complaint));
            }
            self.channel.send(self.payloads.next())?;
        }
        self.channel.end_batch()
    }

    /// Times what arrives, until the last message has come or is long overdue.
    pub(super) fn clock(&mut self, start: SystemTime, per_second: NonZeroU32) -> io::Result<()> {
        let (schedule, terms) = (Schedule::new(self.round, start, per_second), self.round.terms);
        while self.tally.last_stamp < schedule.last {
            let delivered_before = self.tally.delivered;
            let arrival = self.channel.recv(|message| {
                let arrived_at = SystemTime::now();
                if terms.is_best_effort {
                    self.tally.check_best_effort(message);
                } else {
                    self.tally.check(message);
                }
                arrived_at
            })?;
            let number = self.tally.last_stamp;
            match arrival {
                Some(at)
                    if self.tally.delivered > delivered_before && number > schedule.untimed =>
                {
                    self.record(at.duration_since(schedule.due(number)).unwrap_or_default());
                }
                None if SystemTime::now() > schedule.due(schedule.last) + terms.wait() => break,
                Some(_) | None => {}
            }
        }
        Ok(())
    }
}

pub(super) fn sleep_until(moment: SystemTime) {
    thread::sleep(moment.duration_since(SystemTime::now()).unwrap_or_default());
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;
    use crate::rtiperf::workload::{Side, Terms, Workload};

    const MINUTE: Duration = Duration::from_secs(60);

    /// Delivers to itself, with no delay of its own.
    #[derive(Default)]
    struct Loop(VecDeque<Vec<u8>>);

    impl Channel for Loop {
        fn send(&mut self, payload: &[u8]) -> io::Result<()> {
            self.0.push_back(payload.to_vec());
            Ok(())
        }

        fn end_batch(&mut self) -> io::Result<()> {
            Ok(())
        }

        fn recv<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> io::Result<Option<T>> {
            Ok(self.0.pop_front().map(|message| read(&message)))
        }
    }

    /// One message a second for ten minutes, by one who was held up for `stall` at the start.
    fn play(channel: Loop, side: Side, stall: Duration) -> io::Result<Player<Loop>> {
        let round = Round {
            workload: Workload::Paced { per_second: NonZeroU32::MIN },
            size: 16,
            time: 10 * MINUTE,
            terms: Terms { patience: 30 * MINUTE, is_best_effort: false },
            is_warm: false,
        };
        let mut player = Player::new(channel, round);
        player.play(side, SystemTime::now() - stall).map(|()| player)
    }

    #[test]
    fn a_stall_counts_against_every_message_from_when_it_was_due() {
        let sent = play(Loop::default(), Side::Leader, 20 * MINUTE).unwrap().into_channel();
        let times = play(sent, Side::Follower, 20 * MINUTE).unwrap().times;
        // The first minute is the warm-up, so the rest were due from 19 to 9 minutes ago.
        let minutes = |nanoseconds| (nanoseconds as f64 / 60e9).round();
        assert_eq!((times.len(), minutes(times.min()), minutes(times.max())), (600, 9.0, 19.0));
    }

    #[test]
    fn a_receiver_gives_up_on_a_last_message_that_is_lost() {
        let mut sent = play(Loop::default(), Side::Leader, 20 * MINUTE).unwrap().into_channel();
        sent.0.pop_back();
        assert_eq!(play(sent, Side::Follower, 60 * MINUTE).unwrap().outcome().delivered, 659);
    }

    #[test]
    fn a_sender_that_falls_too_far_behind_says_so() {
        let error = play(Loop::default(), Side::Leader, 60 * MINUTE).err().unwrap();
        assert!(error.to_string().contains("behind its schedule"), "{error}");
    }
}
