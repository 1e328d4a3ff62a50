//! Runs a replay in logical time, and checks the watcher's observations against the file.

use std::fmt;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use super::audit::TrackAudit;
use super::logical::LogicalReplay;
use super::{FileSummary, ParsedFile, ReplayCounts, ReplayRules, Sensor};
use crate::report::ResourceUsage;
use crate::study::RunOutput;
use crate::{Environment, Setup, grouped};

/// The settings of a replay in logical time, to one watching federate.
#[derive(Clone, Copy, Debug)]
pub struct TracksStudy {
    /// When objects are updated and deleted.
    pub rules: ReplayRules,
    /// The watcher's sensor. The default is chosen by [`Sensor::centred_on`].
    pub sensor: Option<Sensor>,
    /// The seed for assigning tracks to federates.
    pub seed: u64,
    /// True if the results should list every entry into the sensor's range, and every exit.
    pub lists_crossings: bool,
}

/// The results of a replay in logical time. `Display` formats them for a terminal.
#[derive(Debug, Serialize)]
pub struct TracksResults {
    #[serde(flatten)]
    summary: FileSummary,
    #[serde(flatten)]
    setup: Setup,
    seed: u64,
    tolerance_km: f64,
    silence_seconds: f64,
    #[serde(rename = "watch")]
    sensor: Sensor,
    #[serde(flatten)]
    counts: ReplayCounts,
    entries: u64,
    exits: u64,
    #[serde(flatten)]
    audit: TrackAudit,
    #[serde(skip_serializing_if = "Option::is_none")]
    crossings: Option<Vec<ListedCrossing>>,
    #[serde(flatten)]
    usage: ResourceUsage,
}

#[derive(Debug, Serialize)]
struct ListedCrossing {
    time: String,
    event: &'static str,
    id: String,
    name: String,
}

impl TracksStudy {
    /// Replays `file` on a new network.
    pub fn measure(
        self,
        file: &ParsedFile,
        setup: Setup,
        environment: &dyn Environment,
    ) -> Result<TracksResults> {
        let (Self { rules, seed, .. }, recording) = (self, &file.recording);
        let sensor = self.sensor.unwrap_or_else(|| Sensor::centred_on(recording, rules.tolerance));
        let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
        let replay = LogicalReplay::new(recording, rules, sensor, folder.path());
        let written = replay.write_partitions(recording, setup.federates, seed);
        written
            .with_context(|| format!("cannot write the tracks to {}", folder.path().display()))?;
        let RunOutput { outcomes, usage, .. } = {
            let progress =
                environment.start_progress(LogicalReplay::STEPS as usize, Some("tracks"))?;
            setup.run(replay, environment, &progress)?
        };

        let counts = outcomes.iter().map(|outcome| outcome.counts).sum();
        let crossings: Vec<_> =
            outcomes.into_iter().flat_map(|outcome| outcome.crossings).collect();
        let audit = TrackAudit::of(recording, rules, sensor, &crossings);
        let entries = crossings.iter().filter(|crossing| crossing.is_entry).count() as u64;
        let exits = crossings.len() as u64 - entries;
        let listed = crossings.into_iter().map(|crossing| ListedCrossing {
            time: recording.date(Duration::from_millis(crossing.elapsed.as_millis() as u64)),
            event: if crossing.is_entry { "entry" } else { "exit" },
            id: crossing.id,
            name: crossing.name,
        });
        Ok(TracksResults {
            summary: file.summary(),
            setup,
            seed,
            tolerance_km: rules.tolerance.0,
            silence_seconds: rules.silence.as_secs_f64(),
            sensor,
            counts,
            entries,
            exits,
            audit,
            crossings: self.lists_crossings.then(|| listed.collect()),
            usage,
        })
    }
}

impl TracksResults {
    /// Returns a warning if no report was confirmed to be inside the sensor's range, because the
    /// run then checked no detection.
    pub fn warning(&self) -> Option<&'static str> {
        (self.audit.confirmed_inside == 0)
            .then_some("no report is in range by more than the tolerance, so no entry was checked")
    }

    /// Returns an error if the watcher's observations disagree with the file.
    pub fn check(&self) -> Result<()> {
        let missed = self.audit.missed;
        ensure!(missed == 0, "the watcher disagrees with the file: {missed} missed");
        Ok(())
    }
}

impl fmt::Display for TracksResults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for ListedCrossing { time, event, id, name } in self.crossings.iter().flatten() {
            writeln!(f, "{}", format!("{time:24}  {event:5}  {id}  {name}").trim_end())?;
        }
        let Self { tolerance_km, sensor: Sensor { latitude, longitude, range }, .. } = self;
        let TrackAudit { confirmed_inside, confirmed_outside, near_edge, missed, .. } = self.audit;
        let [updates, deleted, entries, exits] =
            [self.counts.updates_sent, self.counts.deleted, self.entries, self.exits].map(grouped);
        let [inside, outside, near_edge, missed] =
            [confirmed_inside, confirmed_outside, near_edge, missed].map(grouped);
        writeln!(f, "{}\n\n{}, seed {}.\n", self.summary, self.setup, self.seed)?;
        writeln!(f, "Updates   {updates}, to stay within {tolerance_km} km of every report")?;
        writeln!(f, "Deleted   {deleted}, after {} s of silence", self.silence_seconds)?;
        writeln!(f, "Sensor    {latitude},{longitude},{}", range.0)?;
        writeln!(f, "Entries   {entries}\nExits     {exits}")?;
        writeln!(
            f,
            "Missed    {missed}. Confirmed by the rows: {inside} inside, {outside} outside. Near the edge: {near_edge}"
        )?;
        write!(f, "\n{}", self.usage)
    }
}
