//! Latency at a fixed offered rate.
//!
//! Both ends know when each message is due, and latency is measured from that time. If it were
//! measured from the actual send, a stall of the sender would count against only one message,
//! instead of every message that it delayed.

use std::num::NonZeroU32;
use std::time::{Duration, Instant, SystemTime};
use std::{io, thread};

use super::{Round, RoundRunner};
use crate::rtiperf::channel::Channel;

/// The times at which a round's messages are due. Messages are numbered from 1.
struct Schedule {
    start: Instant,
    per_second: f64,
    /// The number of warm-up messages at the start.
    untimed: u64,
    last: u64,
}

impl Schedule {
    fn new(round: Round, start: Instant, per_second: NonZeroU32) -> Self {
        let per_second = f64::from(per_second.get());
        let count = |round: Round| (round.time.as_secs_f64() * per_second).round().max(1.0) as u64;
        let untimed = if round.is_warmed_up { 0 } else { count(round.warm_up()) };
        Self { start, per_second, untimed, last: untimed + count(round) }
    }

    /// Returns when a message is due. `number` is clamped, because a damaged payload can carry any
    /// value.
    fn due(&self, number: u64) -> Instant {
        self.start + Duration::from_secs_f64(number.min(self.last) as f64 / self.per_second)
    }
}

impl<C: Channel> RoundRunner<C> {
    /// Sends each message when it is due, or immediately if it is overdue.
    pub(super) fn send_paced(&mut self, start: Instant, per_second: NonZeroU32) -> io::Result<()> {
        let schedule = Schedule::new(self.round, start, per_second);
        let timeout = self.round.channel_options.timeout;
        for number in 1..=schedule.last {
            let (due, now) = (schedule.due(number), Instant::now());
            if now < due {
                self.channel.end_batch()?;
                sleep_until(due);
            } else if now > due + timeout {
                let message = format!("it fell {timeout:?} behind its schedule. Lower the rate");
                return Err(io::Error::other(message));
            }
            self.channel.send(self.payloads.next())?;
        }
        self.channel.end_batch()
    }

    /// Records the latency of each message, until the last one has arrived or is long overdue.
    pub(super) fn receive_paced(
        &mut self,
        start: Instant,
        per_second: NonZeroU32,
    ) -> io::Result<()> {
        let (schedule, channel_options) =
            (Schedule::new(self.round, start, per_second), self.round.channel_options);
        while self.checker.last_sequence < schedule.last {
            let delivered_before = self.checker.delivered;
            let arrival = self.channel.recv(|message| {
                let arrived_at = Instant::now();
                if channel_options.is_best_effort {
                    self.checker.check_best_effort(message);
                } else {
                    self.checker.check(message);
                }
                arrived_at
            })?;
            let number = self.checker.last_sequence;
            match arrival {
                Some(at)
                    if self.checker.delivered > delivered_before && number > schedule.untimed =>
                {
                    self.record(at.duration_since(schedule.due(number)));
                }
                None if Instant::now()
                    > schedule.due(schedule.last) + channel_options.attempt_timeout() =>
                {
                    break;
                }
                Some(_) | None => {}
            }
        }
        Ok(())
    }
}

pub(super) fn sleep_until(moment: Instant) {
    thread::sleep(moment.duration_since(Instant::now()));
}

/// Converts a time that processes have agreed on to the monotonic clock, so that setting the
/// system's clock during a round does not disturb the round.
pub(super) fn to_monotonic(moment: SystemTime) -> Instant {
    let now = Instant::now();
    match moment.duration_since(SystemTime::now()) {
        Ok(ahead) => now + ahead,
        Err(behind) => now.checked_sub(behind.duration()).unwrap_or(now),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;
    use crate::rtiperf::workload::{ChannelOptions, Side, Workload};

    const MINUTE: Duration = Duration::from_secs(60);

    /// A channel that receives its own messages, with no delay.
    #[derive(Default)]
    struct Loopback(VecDeque<Vec<u8>>);

    impl Channel for Loopback {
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

    /// Runs one side of a round that sends one message per second, for a minute of warm-up and then
    /// ten timed minutes. The round was due to start `stall` ago.
    fn run_stalled(
        channel: Loopback,
        side: Side,
        stall: Duration,
    ) -> io::Result<RoundRunner<Loopback>> {
        let round = Round {
            workload: Workload::Paced { per_second: NonZeroU32::MIN },
            size: 16,
            time: 10 * MINUTE,
            channel_options: ChannelOptions { timeout: 30 * MINUTE, is_best_effort: false },
            is_warmed_up: false,
        };
        let mut runner = RoundRunner::new(channel, round);
        runner.run(side, SystemTime::now() - stall).map(|()| runner)
    }

    #[test]
    fn a_stall_counts_against_every_message_from_when_it_was_due() {
        let sent =
            run_stalled(Loopback::default(), Side::Sender, 20 * MINUTE).unwrap().into_channel();
        let times = run_stalled(sent, Side::Receiver, 20 * MINUTE).unwrap().times;
        // The round was due to start 20 minutes ago. Its first minute is the warm-up, so the 600
        // timed messages were due from 19 to 9 minutes ago.
        let minutes = |nanoseconds| (nanoseconds as f64 / 60e9).round();
        assert_eq!((times.len(), minutes(times.min()), minutes(times.max())), (600, 9.0, 19.0));
    }

    #[test]
    fn a_receiver_gives_up_on_a_last_message_that_is_lost() {
        let mut sent =
            run_stalled(Loopback::default(), Side::Sender, 20 * MINUTE).unwrap().into_channel();
        sent.0.pop_back();
        assert_eq!(
            run_stalled(sent, Side::Receiver, 60 * MINUTE).unwrap().outcome().delivered,
            659
        );
    }

    #[test]
    fn a_sender_that_falls_too_far_behind_says_so() {
        let error = run_stalled(Loopback::default(), Side::Sender, 60 * MINUTE).err().unwrap();
        assert!(error.to_string().contains("behind its schedule"), "{error}");
    }
}
