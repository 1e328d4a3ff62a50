//! Generates a Slurm batch script that runs a federation in an allocation.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use fedmesh_topology::Topology;

use super::quoting::bash_word;
use super::{ExportedFile, Installation};

const PROCESSES_PER_NODE: usize = 16;

/// Returns the batch script. If `nodes` is `None`, it asks for one node for every
/// [`PROCESSES_PER_NODE`] routers and federates.
pub(crate) fn batch_script(
    installation: &Installation,
    nodes: Option<NonZeroUsize>,
) -> ExportedFile {
    let Installation { topology, fedmesh, file, .. } = installation;
    let nodes = nodes.map_or_else(|| default_node_count(topology), NonZeroUsize::get);
    let (federation, fedmesh, file) = (topology.name(), bash_word(fedmesh), bash_word(file));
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
    ExportedFile::new(format!("fedmesh-{federation}.sbatch"), script)
}

/// Returns a warning if the file gives every router a `host`, or if placing the routers that have
/// none on the job's nodes would make the topology invalid. Without the warning, the problem would
/// show only after the job had waited in the queue, perhaps for hours.
pub(crate) fn job_warning(Installation { topology, file, .. }: &Installation) -> Option<String> {
    let movable = topology.routers().iter().filter(|router| !router.has_host());
    let hosts: BTreeMap<_, _> =
        movable.map(|router| (router.name().to_owned(), "node".to_owned())).collect();
    if hosts.is_empty() {
        return Some(
            "every router has a `host`, so the job starts only those on its nodes".to_owned(),
        );
    }
    let error = Topology::parse(&topology.text_with_hosts(&hosts), file).err()?;
    Some(format!("the job will fail once its routers are on nodes: {error}"))
}

fn default_node_count(topology: &Topology) -> usize {
    (topology.routers().len() + topology.federates().len()).div_ceil(PROCESSES_PER_NODE)
}
