//! Receiving in a best-effort round, where any payload may be lost or late. Only the marker
//! messages are reliable, and they are not ordered relative to the payloads. A marker opens a
//! flood, and closes a flood or a ping-pong round.

use std::io;
use std::ops::Range;
use std::time::{Instant, SystemTime};

use super::RoundRunner;
use crate::rtiperf::channel::Channel;
use crate::rtiperf::payload::Arrival;

impl<C: Channel> RoundRunner<C> {
    /// Answers each ping with the ping's own sequence number, so that the sender can recognise a
    /// late answer. A ping that a later ping overtook is not answered. Returns at the closing
    /// marker, or on timeout.
    pub(super) fn echo(&mut self) -> io::Result<()> {
        loop {
            match self.receive_with_retries()? {
                Some(Arrival::Payload) => {
                    self.channel.send(self.payloads.numbered(self.checker.last_sequence))?;
                    self.channel.end_batch()?;
                }
                Some(Arrival::Late) => {}
                Some(Arrival::Marker) | None => return Ok(()),
            }
        }
    }

    /// Waits for the answer to the latest ping. Returns its arrival time, or `None` on timeout.
    pub(super) fn await_echo(&mut self) -> io::Result<Option<Instant>> {
        while let Some((arrived_at, _)) =
            self.channel.recv(|pong| (Instant::now(), self.checker.check_best_effort(pong)))?
        {
            if self.checker.last_sequence == self.payloads.generated {
                return Ok(Some(arrived_at));
            }
        }
        Ok(None)
    }

    /// Receives a flood. Returns the time span of its arrival, or `None` if either marker is
    /// missing.
    pub(super) fn receive_flood_best_effort(&mut self) -> io::Result<Option<Range<SystemTime>>> {
        let Some(first) = self.receive_with_retries()? else { return Ok(None) };
        let (start, began) = (SystemTime::now(), Instant::now());
        let mut markers = u8::from(first == Arrival::Marker);
        while markers < 2 {
            let Some(arrival) = self.receive_with_retries()? else { return Ok(None) };
            markers += u8::from(arrival == Arrival::Marker);
        }
        // Payloads that the closing marker overtook are still in flight. Wait for them, so that
        // they do not count as lost.
        let closed = began.elapsed();
        let mut lasted = closed;
        while lasted - closed < self.round.channel_options.timeout
            && self.receive_best_effort()?.is_some()
        {
            lasted = began.elapsed();
        }
        Ok(Some(start..start + lasted))
    }

    #[inline]
    fn receive_with_retries(&mut self) -> io::Result<Option<Arrival>> {
        (0..self.round.channel_options.attempts())
            .find_map(|_| self.receive_best_effort().transpose())
            .transpose()
    }

    #[inline]
    fn receive_best_effort(&mut self) -> io::Result<Option<Arrival>> {
        self.channel.recv(|message| self.checker.check_best_effort(message))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;
    use std::vec;

    use super::*;
    use crate::rtiperf::payload::PayloadGenerator;
    use crate::rtiperf::workload::{ChannelOptions, Round, RoundOutcome, Side, Workload};

    const SIZE: usize = 16;

    #[derive(Clone, Copy)]
    enum Incoming {
        Payload(u64),
        Marker,
        Silence,
    }
    use Incoming::{Marker, Payload, Silence};

    /// A channel that receives a scripted sequence, and then times out.
    struct ScriptedChannel(vec::IntoIter<Incoming>);

    impl Channel for ScriptedChannel {
        fn send(&mut self, _: &[u8]) -> io::Result<()> {
            Ok(())
        }

        fn end_batch(&mut self) -> io::Result<()> {
            Ok(())
        }

        fn recv<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> io::Result<Option<T>> {
            Ok(match self.0.next() {
                Some(Payload(number)) => Some(read(PayloadGenerator::new(SIZE).numbered(number))),
                Some(Marker) => Some(read(&[])),
                Some(Silence) | None => None,
            })
        }
    }

    fn run_script(workload: Workload, side: Side, script: Vec<Incoming>) -> RoundOutcome {
        let time = Duration::from_secs(600);
        let channel_options = ChannelOptions { timeout: time, is_best_effort: true };
        let round = Round { workload, size: SIZE, time, channel_options, is_warmed_up: false };
        RoundRunner::new(ScriptedChannel(script.into_iter()), round).run_now(side)
    }

    #[test]
    fn pings_go_on_after_a_loss_and_a_late_answer_is_not_timed() {
        let script = vec![Payload(1), Silence, Payload(2), Silence, Payload(4)];
        let outcome = run_script(Workload::PingPong { exchanges: 3 }, Side::Sender, script);
        let timed: u64 = outcome.times.iter().map(|(_, count)| count).sum();
        assert_eq!((outcome.sent, outcome.delivered, timed), (4, 3, 1));
    }

    #[test]
    fn the_receiver_survives_a_lost_ping_and_ignores_a_late_one() {
        let script = vec![Payload(1), Silence, Payload(3), Payload(2), Marker];
        let outcome = run_script(Workload::PingPong { exchanges: 3 }, Side::Receiver, script);
        assert_eq!((outcome.sent, outcome.damaged), (2, 0));
    }

    #[test]
    fn a_flood_counts_payloads_on_either_side_of_its_markers() {
        let script = vec![Payload(1), Marker, Payload(3), Marker, Payload(7)];
        let outcome = run_script(Workload::Flood, Side::Receiver, script);
        assert_eq!((outcome.delivered, outcome.receive_span.is_some()), (3, true));
    }
}
