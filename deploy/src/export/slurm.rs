//! `fedmesh export slurm`: the batch script.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::Result;
use fedmesh_topology::Topology;

use super::destination::{Destination, Document};
use super::installation::Installation;
use super::quoting::bash_word;
use crate::output::warning;

const PROCESSES_PER_NODE: usize = 16;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file
    file: PathBuf,
    /// How many nodes to ask for [default: one for every 16 routers and federates]
    #[arg(long, value_name = "N")]
    nodes: Option<NonZeroUsize>,
    #[command(flatten)]
    destination: Destination,
}

pub(super) fn run(Args { file, nodes, destination }: Args) -> Result<()> {
    let Installation { topology, fedmesh, file, .. } = Installation::of(&file)?;
    warn_of_a_failing_job(&topology, &file);
    let nodes = nodes.map_or_else(|| nodes_for(&topology), NonZeroUsize::get);
    let (federation, fedmesh, file) = (topology.name(), bash_word(&fedmesh), bash_word(&file));
    let until_done = if topology.federates().is_empty() { "" } else { " --until-done" };
    let script = format!(
        "#!/bin/bash
# Written by `fedmesh export slurm`. Options given to sbatch override these.
#SBATCH --job-name=fedmesh-{federation}
#SBATCH --nodes={nodes}
#SBATCH --exclusive

# Every node needs the program and the file at these paths.
exec {fedmesh} up --slurm {file}{until_done}
"
    );
    destination.put_file(&Document::new(format!("fedmesh-{federation}.sbatch"), script), &[])
}

/// A job may wait in the queue for hours before it finds these out.
fn warn_of_a_failing_job(topology: &Topology, file: &str) {
    let movable = topology.routers().iter().filter(|router| !router.has_host());
    let hosts: BTreeMap<_, _> =
        movable.map(|router| (router.name().to_owned(), "node".to_owned())).collect();
    if hosts.is_empty() {
        warning("every router has a `host`, so the job starts only those on its nodes");
    } else if let Err(error) = Topology::parse(&topology.text_with_hosts(&hosts), file) {
        warning(format_args!("the job will fail once its routers are on nodes: {error}"));
    }
}

fn nodes_for(topology: &Topology) -> usize {
    (topology.routers().len() + topology.federates().len()).div_ceil(PROCESSES_PER_NODE)
}
