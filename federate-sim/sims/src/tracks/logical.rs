//! A replay in logical time, in which several federates publish tracks and one federate watches.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use fedmesh_federate::{Event, Federate, Settings, Subscription, Time};
use fedmesh_pipes::blocking;
use serde::{Deserialize, Serialize};

use super::class::{self, CLASS};
use super::recording::{Track, elapsed_between};
use super::replay::Replay;
use super::{Crossing, Recording, ReplayCounts, ReplayRules, Sensor};
use crate::process::WorkerError;
use crate::simulator::{Rank, Simulator};

/// The lookahead is the recording's span divided by this number, or `MIN_LOOKAHEAD` if that is
/// longer, so that a year needs no more synchronisation rounds than an hour. Any lookahead is
/// valid, because the watcher's observations never affect a track.
const LOOKAHEAD_DIVISOR: u32 = 500;
const MIN_LOOKAHEAD: Duration = Duration::from_secs(1);

/// The settings of one run. Federate 0 watches, and the tracks are divided among the others. A lone
/// federate both watches and publishes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct LogicalReplay {
    /// The directory with one file of tracks for each federate. The parent process writes these
    /// files, so that no federate has to parse the whole CSV file or hold it in memory.
    folder: PathBuf,
    start: Time,
    span: Duration,
    rules: ReplayRules,
    sensor: Sensor,
}

/// The results of one federate.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Outcome {
    /// The counts of the federate's replay.
    pub(crate) counts: ReplayCounts,
    /// The entries and exits that the federate's sensor observed, in time order.
    pub(crate) crossings: Vec<Crossing>,
}

impl LogicalReplay {
    /// How many times a run reports progress.
    pub(crate) const STEPS: u32 = 100;

    /// Creates a run whose federates read their tracks from `folder`. Call
    /// [`write_partitions`](Self::write_partitions) before running it.
    pub(crate) fn new(
        recording: &Recording,
        rules: ReplayRules,
        sensor: Sensor,
        folder: &Path,
    ) -> Self {
        Self {
            folder: folder.to_owned(),
            start: recording.start,
            span: recording.span(),
            rules,
            sensor,
        }
    }

    /// Shuffles the tracks and writes one file for each federate. The watcher gets no tracks,
    /// unless it is the only federate.
    pub(crate) fn write_partitions(
        &self,
        recording: &Recording,
        federates: u16,
        seed: u64,
    ) -> io::Result<()> {
        let mut shuffled: Vec<_> = recording.tracks.iter().collect();
        fastrand::Rng::with_seed(seed).shuffle(&mut shuffled);
        let watcher_only = u16::from(federates > 1);
        for number in 0..federates {
            let first = number.checked_sub(watcher_only).map_or(shuffled.len(), usize::from);
            let partition: Vec<_> =
                shuffled.iter().skip(first).step_by((federates - watcher_only).into()).collect();
            let bytes = postcard::to_vec(&partition).map_err(io::Error::other)?;
            fs::write(self.partition_path(number), bytes)?;
        }
        Ok(())
    }

    fn partition_path(&self, federate: u16) -> PathBuf {
        self.folder.join(federate.to_string())
    }

    fn lookahead(&self) -> Duration {
        MIN_LOOKAHEAD.max(self.span / LOOKAHEAD_DIVISOR)
    }

    /// Returns the logical time at which a report made `elapsed` after the start takes effect.
    fn effective_time(&self, elapsed: Duration) -> Time {
        Time::ZERO + self.lookahead() + elapsed
    }

    fn advance_to(
        &self,
        time: Time,
        federate: &mut Federate,
        seen: &mut Vec<Crossing>,
    ) -> Result<(), WorkerError> {
        while let Some(event) = federate.next(time)? {
            let (time, object, is_entry) = match event {
                Event::Enter { time, object, .. } => (time, object, true),
                Event::Exit { time, object, .. } => (time, object, false),
                Event::Left { federate, reason, .. } => {
                    return Err(format!("{federate} left mid-run: {reason}").into());
                }
                _ => continue,
            };
            let elapsed = elapsed_between(self.effective_time(Duration::ZERO), time);
            let (id, name) = (object.name().to_owned(), class::name_of(&object).to_owned());
            seen.push(Crossing { elapsed, id, name, is_entry });
        }
        Ok(())
    }
}

impl Simulator for LogicalReplay {
    const NAME: &str = "tracks";

    type Outcome = Outcome;
    type Connection = Federate;

    fn declarations(&self) -> String {
        class::declarations(CLASS, self.sensor.range.0.clamp(20.0, 2000.0).round())
    }

    fn join(&self, rank: Rank, pipe: blocking::Connection) -> Result<Federate, WorkerError> {
        let settings = Settings::default().logical_time(self.lookahead(), rank.federates.into());
        Ok(Federate::over(pipe, settings.update_interval(self.lookahead() * 4))?)
    }

    fn run(&self, rank: Rank, federate: &mut Federate) -> Result<Outcome, WorkerError> {
        let tracks: Vec<Track> =
            postcard::from_bytes(&fs::read(self.partition_path(rank.number))?)?;
        let mut replay = Replay::new(&tracks, self.start, self.rules, CLASS, 1.0);
        if rank.number == 0 {
            let Self { sensor, .. } = *self;
            federate.subscribe(Subscription::to(CLASS).near(sensor.position(), sensor.range))?;
        }
        let mut crossings = Vec::new();
        for step in 1..=Self::STEPS {
            let end = self.span * step / Self::STEPS;
            while let Some(due) = replay.next_due().filter(|&due| due <= end) {
                self.advance_to(Time::ZERO + due, federate, &mut crossings)?;
                replay.apply_next(federate, self.effective_time(due))?;
            }
            self.advance_to(Time::ZERO + end, federate, &mut crossings)?;
            rank.report_step()?;
        }
        self.advance_to(self.effective_time(self.span), federate, &mut crossings)?;
        Ok(Outcome { counts: replay.counts, crossings })
    }
}
