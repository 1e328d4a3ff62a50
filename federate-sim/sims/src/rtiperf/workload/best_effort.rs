//! The receiving side of a round in which any payload may be lost or late. Only the marks are
//! reliable, and they keep no order with the payloads.

use std::io;
use std::ops::Range;
use std::time::{Instant, SystemTime};

use super::Player;
use crate::rtiperf::channel::Channel;
use crate::rtiperf::payload::Arrival;

impl<C: Channel> Player<C> {
    /// Answers each ping with its own number, so that a late answer is known for what it is.
    pub(super) fn echo(&mut self) -> io::Result<()> {
        loop {
            match self.receive_patiently()? {
                Some(Arrival::Payload) => {
                    self.channel.send(self.payloads.numbered(self.tally.last_stamp))?;
                    self.channel.end_batch()?;
                }
                Some(Arrival::Overtaken) => {}
                Some(Arrival::Mark) | None => return Ok(()),
            }
        }
    }

    /// When the latest ping was answered, unless it was not.
    pub(super) fn await_echo(&mut self) -> io::Result<Option<Instant>> {
        while let Some((arrived_at, _)) =
            self.channel.recv(|pong| (Instant::now(), self.tally.check_best_effort(pong)))?
        {
            if self.tally.last_stamp == self.payloads.made {
                return Ok(Some(arrived_at));
            }
        }
        Ok(None)
    }

    /// Tells when the flood was arriving, unless one of its two marks never came.
    pub(super) fn drain_best_effort(&mut self) -> io::Result<Option<Range<SystemTime>>> {
        let Some(first) = self.receive_patiently()? else { return Ok(None) };
        let (start, began) = (SystemTime::now(), Instant::now());
        let mut marks = u8::from(first == Arrival::Mark);
        while marks < 2 {
            let Some(arrival) = self.receive_patiently()? else { return Ok(None) };
            marks += u8::from(arrival == Arrival::Mark);
        }
        // What the closing mark overtook is still on its way, and is no loss.
        let closed = began.elapsed();
        let mut lasted = closed;
        while lasted - closed < self.round.terms.patience && self.receive_best_effort()?.is_some() {
            lasted = began.elapsed();
        }
        Ok(Some(start..start + lasted))
    }

    #[inline]
    fn receive_patiently(&mut self) -> io::Result<Option<Arrival>> {
        (0..self.round.terms.waits())
            .find_map(|_| self.receive_best_effort().transpose())
            .transpose()
    }

    #[inline]
    fn receive_best_effort(&mut self) -> io::Result<Option<Arrival>> {
        self.channel.recv(|message| self.tally.check_best_effort(message))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;
    use std::vec;

    use super::*;
    use crate::rtiperf::payload::Payloads;
    use crate::rtiperf::workload::{Outcome, Round, Side, Terms, Workload};

    const SIZE: usize = 16;

    #[derive(Clone, Copy)]
    enum Heard {
        Payload(u64),
        Mark,
        Silence,
    }
    use Heard::{Mark, Payload, Silence};

    /// Hears what it is told to, and then silence.
    struct Scripted(vec::IntoIter<Heard>);

    impl Channel for Scripted {
        fn send(&mut self, _: &[u8]) -> io::Result<()> {
            Ok(())
        }

        fn end_batch(&mut self) -> io::Result<()> {
            Ok(())
        }

        fn recv<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> io::Result<Option<T>> {
            Ok(match self.0.next() {
                Some(Payload(number)) => Some(read(Payloads::new(SIZE).numbered(number))),
                Some(Mark) => Some(read(&[])),
                Some(Silence) | None => None,
            })
        }
    }

    fn play(workload: Workload, side: Side, script: Vec<Heard>) -> Outcome {
        let time = Duration::from_secs(600);
        let terms = Terms { patience: time, is_best_effort: true };
        let round = Round { workload, size: SIZE, time, terms, is_warm: false };
        Player::new(Scripted(script.into_iter()), round).play_now(side)
    }

    #[test]
    fn pings_go_on_after_a_loss_and_a_late_answer_is_not_timed() {
        let script = vec![Payload(1), Silence, Payload(2), Silence, Payload(4)];
        let outcome = play(Workload::PingPong { exchanges: 3 }, Side::Leader, script);
        let timed: u64 = outcome.times.iter().map(|(_, count)| count).sum();
        assert_eq!((outcome.sent, outcome.delivered, timed), (4, 3, 1));
    }

    #[test]
    fn the_follower_outlasts_a_lost_ping_and_ignores_an_overtaken_one() {
        let script = vec![Payload(1), Silence, Payload(3), Payload(2), Mark];
        let outcome = play(Workload::PingPong { exchanges: 3 }, Side::Follower, script);
        assert_eq!((outcome.sent, outcome.damaged), (2, 0));
    }

    #[test]
    fn a_flood_counts_payloads_on_either_side_of_its_marks() {
        let script = vec![Payload(1), Mark, Payload(3), Mark, Payload(7)];
        let outcome = play(Workload::Flood, Side::Follower, script);
        assert_eq!((outcome.delivered, outcome.arriving.is_some()), (3, true));
    }
}
