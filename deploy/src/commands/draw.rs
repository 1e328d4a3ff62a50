//! `fedmesh draw`: writes the network diagram as an SVG file.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use fedmesh_topology::Topology;

use crate::monitor::diagram::Diagram;
use crate::monitor::health::{Health, TopicNames, fetch};
use crate::output;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file
    file: PathBuf,
    /// Where to write the picture [default: standard output]
    #[arg(short, long, value_name = "OUT.svg")]
    output: Option<PathBuf>,
    /// Ask the running routers for their status, and draw that too
    #[arg(long)]
    live: bool,
}

pub(super) fn run(Args { file, output, live }: Args) -> Result<()> {
    let topology = Topology::load(&file)?;
    let health = live.then(|| {
        let [earlier, later] = fetch::twice(&topology);
        Health::derive(&topology, &earlier, &later, &TopicNames::default())
    });
    let svg = Diagram::of(&topology).standalone(health.as_ref());
    let Some(path) = output else { return output::line(svg) };
    let is_input = path.canonicalize().is_ok_and(|path| file.canonicalize().ok() == Some(path));
    ensure!(!is_input, "{} is the topology file. Give -o another name", path.display());
    fs::write(&path, svg + "\n").with_context(|| format!("cannot write {}", path.display()))
}
