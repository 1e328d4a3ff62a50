//! A replay in real time, into a federation that is already running.

use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::Result;
use fedmesh_federate::{Error, Federate, Time};
use serde::Serialize;

use super::replay::Replay;
use super::{FileSummary, ParsedFile, ReplayCounts, ReplayRules};
use crate::study::STOP_POLL_INTERVAL;
use crate::{Environment, grouped};

/// A replay that follows the wall clock, starting when it is created.
pub struct LiveReplay<'a> {
    federate: Federate,
    replay: Replay<'a>,
    began: Time,
    file: &'a ParsedFile,
    pace: f64,
}

/// The results of a live replay. `Display` formats them for a terminal.
#[derive(Debug, Serialize)]
pub struct LiveResults {
    #[serde(flatten)]
    summary: FileSummary,
    #[serde(flatten)]
    counts: ReplayCounts,
    /// True if the user stopped the replay before its end.
    interrupted: bool,
}

impl<'a> LiveReplay<'a> {
    /// The allowed range of `pace`.
    pub const PACES: RangeInclusive<f64> = 0.001..=10_000.0;

    /// Prepares a replay in which the tracks become objects of `class`. The recording plays `pace`
    /// times faster than real time, and the objects' speeds are scaled to match.
    ///
    /// # Panics
    /// If `pace` is outside [`PACES`](Self::PACES).
    pub fn new(
        federate: Federate,
        file: &'a ParsedFile,
        rules: ReplayRules,
        class: &'a str,
        pace: f64,
    ) -> Self {
        assert!(Self::PACES.contains(&pace), "no replay has a pace of {pace}");
        let recording = &file.recording;
        let replay = Replay::new(&recording.tracks, recording.start, rules, class, pace);
        Self { began: federate.now(), federate, replay, file, pace }
    }

    /// Replays to the last report, or until the user asks to stop. It then flushes all updates and
    /// leaves the federation, which removes the objects.
    pub fn run(mut self, environment: &dyn Environment) -> Result<LiveResults> {
        // Replay a little first, so that a network without the class fails before any announcement.
        let mut is_unfinished = self.advance(STOP_POLL_INTERVAL)?;
        let recording = &self.file.recording;
        let length =
            Duration::from_secs(recording.span().div_f64(self.pace).as_secs_f64().ceil() as u64);
        environment.notice(&format_args!("replaying for {}", humantime::format_duration(length)));

        let progress = environment.start_progress(recording.reports() as usize, Some("tracks"))?;
        let mut shown = 0;
        while is_unfinished && environment.check_stop().is_ok() {
            is_unfinished = self.advance(STOP_POLL_INTERVAL)?;
            (shown..self.replay.counts.replayed).for_each(|_| progress.advance());
            shown = self.replay.counts.replayed;
        }
        self.federate.close()?;
        Ok(LiveResults {
            summary: self.file.summary(),
            counts: self.replay.counts,
            interrupted: is_unfinished,
        })
    }

    /// Replays for at most about `slice` of real time. Returns true if more remains to replay.
    fn advance(&mut self, slice: Duration) -> Result<bool, Error> {
        let pause = self.federate.now() + slice;
        while let Some(due) =
            self.replay.next_due().filter(|&due| due <= self.file.recording.span())
        {
            let due = self.began + due.div_f64(self.pace);
            while self.federate.next(due.min(pause))?.is_some() {}
            if due > pause || self.federate.now() > pause {
                return Ok(true);
            }
            self.replay.apply_next(&mut self.federate, due)?;
        }
        Ok(false)
    }
}

impl fmt::Display for LiveResults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ReplayCounts { replayed, updates_sent, deleted, .. } = self.counts;
        let [replayed, updates, deleted] = [replayed, updates_sent, deleted].map(grouped);
        let ending = if self.interrupted { ", and then it was stopped" } else { "" };
        writeln!(f, "{}\n\nReplayed  {replayed}{ending}", self.summary)?;
        write!(f, "Updates   {updates}\nDeleted   {deleted}")
    }
}
