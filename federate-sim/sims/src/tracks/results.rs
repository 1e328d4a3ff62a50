//! The replay in logical time, and its figures.

use std::fmt;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use fedmesh_sims::grouped;
use fedmesh_sims::tracks::{Audit, Recording, Rules, Tally, Watch, Watched};
use serde::Serialize;

use super::file::Summary;
use crate::commands::sim::stage::{Performance, Stage};
use crate::commands::sim::usage::Usage;
use crate::director::Progress;
use crate::output;

#[derive(Debug, clap::Args)]
#[group(id = "watched")]
pub(super) struct Args {
    /// The watcher's sensor and its range [default: amid the reports, with half of them in range]
    #[arg(long, value_name = "LAT,LON,KM", allow_hyphen_values = true)]
    watch: Option<Watch>,
    /// List every entry and exit
    #[arg(long)]
    list: bool,
}

#[derive(Debug, Serialize)]
struct Figures {
    #[serde(flatten)]
    summary: Summary,
    #[serde(flatten)]
    stage: Stage,
    seed: u64,
    tolerance_km: f64,
    silence_seconds: f64,
    watch: Watch,
    #[serde(flatten)]
    tally: Tally,
    entries: u64,
    exits: u64,
    #[serde(flatten)]
    audit: Audit,
    #[serde(skip_serializing_if = "Option::is_none")]
    crossings: Option<Vec<Listed>>,
    #[serde(flatten)]
    usage: Usage,
}

#[derive(Debug, Serialize)]
struct Listed {
    time: String,
    event: &'static str,
    id: String,
    name: String,
}

impl Args {
    pub(super) fn run(
        self,
        stage: Stage,
        recording: &Recording,
        rules: Rules,
        summary: Summary,
    ) -> Result<()> {
        let watch = self.watch.unwrap_or_else(|| Watch::amid(recording, rules.tolerance));
        let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
        let watched = Watched::new(recording, rules, watch, folder.path());
        let dealt = watched.deal(recording, stage.federates, stage.seed);
        dealt.with_context(|| format!("cannot write the tracks to {}", folder.path().display()))?;

        let Performance { outcomes, usage, .. } = stage
            .run(watched, &Progress::new(Watched::STEPS as usize)?.announcing_tenths("tracks"))?;
        let tally = outcomes.iter().map(|outcome| outcome.tally).sum();
        let crossings: Vec<_> =
            outcomes.into_iter().flat_map(|outcome| outcome.crossings).collect();
        let audit = Audit::of(recording, rules, watch, &crossings);
        let entries = crossings.iter().filter(|crossing| crossing.is_entry).count() as u64;
        let exits = crossings.len() as u64 - entries;
        let listed = crossings.into_iter().map(|crossing| Listed {
            time: recording.date(Duration::from_millis(crossing.elapsed.as_millis() as u64)),
            event: if crossing.is_entry { "entry" } else { "exit" },
            id: crossing.id,
            name: crossing.name,
        });
        stage.format.print(&Figures {
            summary,
            stage,
            seed: stage.seed,
            tolerance_km: rules.tolerance.0,
            silence_seconds: rules.silence.as_secs_f64(),
            watch,
            tally,
            entries,
            exits,
            audit,
            crossings: self.list.then(|| listed.collect()),
            usage,
        })?;
        if audit.confirmed_inside == 0 {
            output::warning(
                "no report is in range by more than the tolerance, so no entry was checked",
            );
        }
        ensure!(audit.missed == 0, "the watcher disagrees with the file: {} missed", audit.missed);
        Ok(())
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Listed { time, event, id, name } in self.crossings.iter().flatten() {
            writeln!(f, "{}", format!("{time:24}  {event:5}  {id}  {name}").trim_end())?;
        }
        let Self { tolerance_km, watch: Watch { latitude, longitude, range }, .. } = self;
        let Audit { confirmed_inside, confirmed_outside, near_edge, missed, .. } = self.audit;
        let [updates, deleted, entries, exits] =
            [self.tally.updates_sent, self.tally.deleted, self.entries, self.exits].map(grouped);
        let [inside, outside, near_edge, missed] =
            [confirmed_inside, confirmed_outside, near_edge, missed].map(grouped);
        writeln!(f, "{}\n\n{}, seed {}.\n", self.summary, self.stage.cast(), self.seed)?;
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
