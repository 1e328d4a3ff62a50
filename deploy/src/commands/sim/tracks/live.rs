//! The flags for a replay in real time, into a network that is already running.

use std::path::PathBuf;

use anyhow::Result;
use fedmesh_federate::{Federate, Settings};
use fedmesh_sims::tracks::{CLASS, LiveReplay, LiveResults, ParsedFile, ReplayRules};

use super::within;
use crate::commands::args::federate;
use crate::study::LocalEnvironment;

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
    #[arg(value_parser = within(LiveReplay::PACES))]
    speed: f64,
    /// The class of the objects, which the network's file must declare
    #[arg(long, value_name = "NAME", requires = "into", default_value = CLASS)]
    class: String,
    /// This federate's certificate and key, for a secured federation
    #[arg(long, value_name = "PEM", env = fedmesh_pipes::environment::IDENTITY)]
    identity: Option<PathBuf>,
}

impl Args {
    /// Joins the federation at `--into`. Returns `None` if that flag was not given.
    pub(super) fn join(&self) -> Result<Option<Federate>> {
        let Some(url) = &self.into else { return Ok(None) };
        let pipe = federate::Args::at(url, self.identity.clone()).connect("tracks")?;
        Ok(Some(Federate::over(pipe, Settings::default())?))
    }

    /// Replays the file to its last report, or until the user asks to stop.
    pub(super) fn replay(
        &self,
        federate: Federate,
        file: &ParsedFile,
        rules: ReplayRules,
    ) -> Result<LiveResults> {
        LiveReplay::new(federate, file, rules, &self.class, self.speed).run(&LocalEnvironment)
    }
}
