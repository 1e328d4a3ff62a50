//! A replay in logical time, from several federates to one that watches.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use fedmesh_federate::{Event, Federate, Settings, Subscription, Time};
use fedmesh_pipes::blocking;
use serde::{Deserialize, Serialize};

use super::class::{self, CLASS};
use super::recording::{Track, between};
use super::replay::Replay;
use super::{Crossing, Recording, Rules, Tally, Watch};
use crate::worker::Fault;
use crate::{Seat, Simulator};

/// Nothing that the watcher sees changes a track, so the lookahead may be as long as we like. It
/// is this share of the recording, and a year then takes no more rounds than an hour.
const ROUNDS: u32 = 500;
const SHORTEST_LOOKAHEAD: Duration = Duration::from_secs(1);

/// The settings of one run. The first federate watches, and the tracks are dealt round the others.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Watched {
    /// Where each federate finds its tracks. So only the director reads the file and holds it all.
    folder: PathBuf,
    start: Time,
    span: Duration,
    rules: Rules,
    watch: Watch,
}

/// What one federate did and saw.
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// What it replayed.
    pub tally: Tally,
    /// What its sensor saw, in order of time.
    pub crossings: Vec<Crossing>,
}

impl Watched {
    /// How often a run reports progress.
    pub const STEPS: u32 = 100;

    /// A run whose federates find their tracks in `folder`, once they are [dealt](Self::deal).
    pub fn new(recording: &Recording, rules: Rules, watch: Watch, folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            start: recording.start,
            span: recording.span(),
            rules,
            watch,
        }
    }

    /// Shuffles the tracks and writes each federate's share. The watcher gets none, unless it is alone.
    pub fn deal(&self, recording: &Recording, federates: u16, seed: u64) -> io::Result<()> {
        let mut deck: Vec<_> = recording.tracks.iter().collect();
        fastrand::Rng::with_seed(seed).shuffle(&mut deck);
        let idle = u16::from(federates > 1);
        for number in 0..federates {
            let first = number.checked_sub(idle).map_or(deck.len(), usize::from);
            let share: Vec<_> =
                deck.iter().skip(first).step_by((federates - idle).into()).collect();
            let bytes = postcard::to_extend(&share, Vec::new()).map_err(io::Error::other)?;
            fs::write(self.share_of(number), bytes)?;
        }
        Ok(())
    }

    fn share_of(&self, federate: u16) -> PathBuf {
        self.folder.join(federate.to_string())
    }

    fn lookahead(&self) -> Duration {
        SHORTEST_LOOKAHEAD.max(self.span / ROUNDS)
    }

    /// When a report made so long after the start takes effect.
    fn effect_of(&self, elapsed: Duration) -> Time {
        Time::ZERO + self.lookahead() + elapsed
    }

    fn watch_until(
        &self,
        time: Time,
        federate: &mut Federate,
        seen: &mut Vec<Crossing>,
    ) -> Result<(), Fault> {
        while let Some(event) = federate.next(time)? {
            let (time, object, is_entry) = match event {
                Event::Enter { time, object, .. } => (time, object, true),
                Event::Exit { time, object, .. } => (time, object, false),
                Event::Left { federate, reason, .. } => {
                    return Err(format!("{federate} left mid-run: {reason}").into());
                }
                _ => continue,
            };
            let elapsed = between(self.effect_of(Duration::ZERO), time);
            let (id, name) = (object.name().to_owned(), class::name_of(&object).to_owned());
            seen.push(Crossing { elapsed, id, name, is_entry });
        }
        Ok(())
    }
}

impl Simulator for Watched {
    const NAME: &str = "tracks";

    type Outcome = Outcome;
    type Player = Federate;

    fn declarations(&self) -> String {
        class::declarations(CLASS, self.watch.range.0.clamp(20.0, 2000.0).round())
    }

    fn join(&self, seat: Seat, pipe: blocking::Connection) -> Result<Federate, Fault> {
        let settings = Settings::default().logical_time(self.lookahead(), seat.federates.into());
        Ok(Federate::over(pipe, settings.update_interval(self.lookahead() * 4))?)
    }

    fn play(&self, seat: Seat, federate: &mut Federate) -> Result<Outcome, Fault> {
        let tracks: Vec<Track> = postcard::from_bytes(&fs::read(self.share_of(seat.number))?)?;
        let mut replay = Replay::new(&tracks, self.start, self.rules, CLASS, 1.0);
        if seat.number == 0 {
            let Self { watch, .. } = *self;
            federate.subscribe(Subscription::to(CLASS).near(watch.position(), watch.range))?;
        }
        let mut crossings = Vec::new();
        for step in 1..=Self::STEPS {
            let end = self.span * step / Self::STEPS;
            while let Some(due) = replay.due().filter(|&due| due <= end) {
                self.watch_until(Time::ZERO + due, federate, &mut crossings)?;
                replay.act(federate, self.effect_of(due))?;
            }
            self.watch_until(Time::ZERO + end, federate, &mut crossings)?;
            seat.report_step()?;
        }
        self.watch_until(self.effect_of(self.span), federate, &mut crossings)?;
        Ok(Outcome { tally: replay.tally, crossings })
    }
}
