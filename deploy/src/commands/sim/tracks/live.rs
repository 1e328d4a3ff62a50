//! The replay in real time, into a network that is already running.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use fedmesh_federate::{Federate, Settings};
use fedmesh_sims::grouped;
use fedmesh_sims::tracks::{CLASS, Live, Recording, Rules, Tally};
use serde::Serialize;

use super::file::Summary;
use super::within;
use crate::commands::args::federate;
use crate::director::Progress;
use crate::{output, stop};

const STOP_POLL: Duration = Duration::from_millis(50);

#[derive(Debug, clap::Args)]
#[group(id = "live")]
#[command(next_help_heading = "Into a running network")]
pub(super) struct Args {
    /// Replay in real time to this router, such as tcp://127.0.0.1:24600
    #[arg(long, value_name = "URL")]
    #[arg(conflicts_with_all = ["watch", "list", "federates", "network", "seed"])]
    into: Option<String>,
    /// How many times faster than it was recorded
    #[arg(long, value_name = "X", requires = "into", default_value_t = 1.0)]
    #[arg(value_parser = within(Live::PACES))]
    speed: f64,
    /// The class of the objects, which the network's file must declare
    #[arg(long, value_name = "NAME", requires = "into", default_value = CLASS)]
    class: String,
    /// This federate's certificate and key, for a secured federation
    #[arg(long, value_name = "PEM", env = fedmesh_pipes::environment::IDENTITY)]
    identity: Option<PathBuf>,
}

#[derive(Debug, Serialize)]
pub(super) struct Figures {
    #[serde(flatten)]
    summary: Summary,
    #[serde(flatten)]
    tally: Tally,
    interrupted: bool,
}

impl Args {
    /// Joins the network, if one was given.
    pub(super) fn join(&self) -> Result<Option<Federate>> {
        let Some(url) = &self.into else { return Ok(None) };
        let pipe = federate::Args::at(url, self.identity.clone()).connect("tracks")?;
        Ok(Some(Federate::over(pipe, Settings::default())?))
    }

    /// Plays to the last report, or until it is asked to stop.
    pub(super) fn play(
        &self,
        federate: Federate,
        recording: &Recording,
        rules: Rules,
        summary: Summary,
    ) -> Result<Figures> {
        let mut live = Live::new(federate, recording, rules, &self.class, self.speed);
        // A network that lacks the class fails here, before anything is announced.
        let mut is_unfinished = live.advance(STOP_POLL)?;
        let length =
            Duration::from_secs(recording.span().div_f64(self.speed).as_secs_f64().ceil() as u64);
        output::notice(format_args!("replaying for {}", humantime::format_duration(length)));
        let progress = Progress::new(recording.reports() as usize)?.announcing_tenths("tracks");
        let mut shown = 0;
        while is_unfinished && !stop::is_requested() {
            is_unfinished = live.advance(STOP_POLL)?;
            (shown..live.tally().replayed).for_each(|_| progress.advance());
            shown = live.tally().replayed;
        }
        let tally = live.tally();
        live.close()?;
        Ok(Figures { summary, tally, interrupted: is_unfinished })
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Tally { replayed, updates_sent, deleted, .. } = self.tally;
        let [replayed, updates, deleted] = [replayed, updates_sent, deleted].map(grouped);
        let ending = if self.interrupted { ", and then it was stopped" } else { "" };
        writeln!(f, "{}\n\nReplayed  {replayed}{ending}", self.summary)?;
        write!(f, "Updates   {updates}\nDeleted   {deleted}")
    }
}
