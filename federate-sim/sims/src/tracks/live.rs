//! A replay in real time, into a federation that is already running.

use std::ops::RangeInclusive;
use std::time::Duration;

use fedmesh_federate::{Error, Federate, Time};

use super::replay::Replay;
use super::{Recording, Rules, Tally};

/// A replay that goes by the wall clock, from the moment it is made.
pub struct Live<'a> {
    federate: Federate,
    replay: Replay<'a>,
    began: Time,
    span: Duration,
    pace: f64,
}

impl<'a> Live<'a> {
    /// How slow and how fast it can go.
    pub const PACES: RangeInclusive<f64> = 0.001..=10_000.0;

    /// The tracks become objects of `class`. `pace` times as much of the recording passes as of real
    /// time, and the objects move that much faster.
    ///
    /// # Panics
    /// If `pace` is not among [`PACES`](Self::PACES).
    pub fn new(
        federate: Federate,
        recording: &'a Recording,
        rules: Rules,
        class: &'a str,
        pace: f64,
    ) -> Self {
        assert!(Self::PACES.contains(&pace), "no replay has a pace of {pace}");
        let replay = Replay::new(&recording.tracks, recording.start, rules, class, pace);
        Self { began: federate.now(), federate, replay, span: recording.span(), pace }
    }

    /// Replays for about `slice` of real time at most, and tells whether there is more to come.
    pub fn advance(&mut self, slice: Duration) -> Result<bool, Error> {
        let pause = self.federate.now() + slice;
        while let Some(due) = self.replay.due().filter(|&due| due <= self.span) {
            let due = self.began + due.div_f64(self.pace);
            while self.federate.next(due.min(pause))?.is_some() {}
            if due > pause || self.federate.now() > pause {
                return Ok(true);
            }
            self.replay.act(&mut self.federate, due)?;
        }
        Ok(false)
    }

    /// What it has done so far.
    pub fn tally(&self) -> Tally {
        self.replay.tally
    }

    /// Leaves the federation once all is sent. The objects go with it.
    pub fn close(self) -> Result<(), Error> {
        self.federate.close()
    }
}
