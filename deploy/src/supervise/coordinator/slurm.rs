//! Places routers and federates on the nodes of a Slurm allocation.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use fedmesh_topology::{LOCALHOST, Topology, machine_of};

use crate::output::listed;

/// The nodes that Slurm has granted to the current job.
#[derive(Debug)]
pub(crate) struct Allocation {
    job: String,
    nodes: Vec<Node>,
    /// For each router or federate that was placed automatically, its index in `nodes`. It is kept
    /// so that a reload does not move the process.
    chosen: BTreeMap<String, usize>,
}

#[derive(Debug)]
struct Node {
    name: String,
    address: String,
    /// The component of a heterogeneous job that the node belongs to.
    het_group: Option<usize>,
}

impl Node {
    /// Looks up the nodes of a list such as `node[1-4]`.
    fn all_in(list: &str, het_group: Option<usize>) -> Result<Vec<Self>> {
        let mut sinfo = Command::new("sinfo");
        sinfo.args(["--all", "--noheader", "--Node", "--format=%N %o", "--nodes", list]);
        let output = sinfo.stdin(Stdio::null()).output().context("cannot run sinfo")?;
        let table = String::from_utf8_lossy(&output.stdout);
        let node = |(name, address): (&str, &str)| Self {
            name: name.to_owned(),
            address: address.trim().to_ascii_lowercase(),
            het_group,
        };
        let nodes: Vec<_> = table.lines().filter_map(|row| row.split_once(' ')).map(node).collect();
        let stderr = String::from_utf8_lossy(&output.stderr);
        ensure!(!nodes.is_empty(), "sinfo knows none of the nodes {list}: {}", stderr.trim());
        Ok(nodes)
    }
}

/// Returns true for a variable from which `srun` would take the resources of one task, as after
/// `sbatch --cpus-per-task`. The one task on a node stands for all of them, so it must not be limited
/// like that. In a heterogeneous job, a variable's name may have a suffix.
fn limits_one_task(variable: &str) -> bool {
    let options = ["CPUS_PER_TASK", "TRES_PER_TASK", "GPUS_PER_TASK", "CPU_BIND", "EXACT", "HINT"];
    let option = variable.strip_prefix("SLURM_").or(variable.strip_prefix("SRUN_"));
    option.is_some_and(|option| options.iter().any(|limiting| option.starts_with(limiting)))
}

impl Allocation {
    /// Reads the current job's nodes from Slurm's environment variables and `sinfo`.
    pub(super) fn current() -> Result<Self> {
        let variable = |name: &str| {
            env::var(name).context(
                "--slurm needs an allocation. Run this under `salloc`, or submit the script that \
                 `fedmesh export slurm` writes",
            )
        };
        let job = variable("SLURM_JOB_ID").or_else(|_| variable("SLURM_JOB_ID_HET_GROUP_0"))?;
        let mut nodes = Vec::new();
        for group in 0.. {
            let Ok(list) = variable(&format!("SLURM_JOB_NODELIST_HET_GROUP_{group}")) else {
                break;
            };
            nodes.extend(Node::all_in(&list, Some(group))?);
        }
        if nodes.is_empty() {
            nodes = Node::all_in(&variable("SLURM_JOB_NODELIST")?, None)?;
        }
        // `sinfo` lists a node once for each partition that it is in.
        let mut seen = BTreeSet::new();
        nodes.retain(|node| seen.insert(node.name.clone()));
        Ok(Self { job, nodes, chosen: BTreeMap::new() })
    }

    /// Returns an `srun` command that runs one task on `node`, with all the job's resources there.
    pub(super) fn srun(&self, node: &str) -> Command {
        let mut srun = Command::new("srun");
        srun.args(["--overlap", "--whole", "--nodes=1", "--ntasks=1", "--ntasks-per-node=1"]);
        srun.args(["--cpu-bind=none", "--mpi=none", "--export=ALL", "--job-name=fedmesh"]);
        let group = self.find(node).and_then(|node| self.nodes[node].het_group);
        srun.args(group.map(|group| format!("--het-group={group}"))).args(["--nodelist", node]);
        for (name, _) in env::vars_os() {
            if name.to_str().is_some_and(limits_one_task) {
                srun.env_remove(name);
            }
        }
        srun
    }

    /// Returns the name of the allocated node whose name or address is `host`.
    pub(super) fn node_at(&self, host: &str) -> Option<&str> {
        self.find(host).map(|node| self.nodes[node].name.as_str())
    }

    fn find(&self, host: &str) -> Option<usize> {
        self.nodes.iter().position(|it| it.address == host || it.name.eq_ignore_ascii_case(host))
    }

    /// Returns the path for this job's copy of `file`, which has the nodes' addresses filled in.
    pub(super) fn placed_file(&self, file: &Path) -> PathBuf {
        file.with_extension(format!("{}.ron", self.job))
    }

    /// Returns `topology` with its routers and federates placed on the allocated nodes.
    ///
    /// A process whose host names a node goes there. A process with no host, or a loopback host,
    /// goes to the node that an earlier call chose for it, or else to the least loaded node. But a
    /// federate with no host stays with its router if that router is outside the allocation. A
    /// process on any other host keeps that host, and is not started. Fails if nothing is placed on
    /// a node.
    pub(super) fn place(&mut self, topology: &Topology, file: &Path) -> Result<Topology> {
        let mut placed = BTreeMap::new();
        let mut load = vec![0; self.nodes.len()];
        for router in topology.routers() {
            let named = self.find(router.host()).filter(|_| router.has_host());
            if named.is_some() || machine_of(router.host()) == LOCALHOST {
                let node = named.unwrap_or_else(|| self.choose(router.name(), &load, None));
                load[node] += 1;
                placed.insert(router.name(), node);
            }
        }
        // Federates use far more of a node's resources than routers do, so balance the federates
        // without counting the routers.
        load.fill(0);
        for federate in topology.federates() {
            let router_node = placed.get(federate.router()).copied();
            let named = self.find(federate.host()).filter(|_| federate.has_host());
            let is_free = machine_of(federate.host()) == LOCALHOST
                || !federate.has_host() && router_node.is_some();
            let node =
                named.or_else(|| is_free.then(|| self.choose(federate.name(), &load, router_node)));
            node.into_iter().for_each(|node| load[node] += 1);
            placed.extend(node.map(|node| (federate.name(), node)));
        }
        ensure!(
            !placed.is_empty(),
            "every router and federate has a host outside this allocation. Leave `host` out of \
             those that belong on its nodes"
        );
        let names = topology.federates().iter().map(|federate| federate.name());
        let outside: Vec<_> = names.filter(|name| !placed.contains_key(name)).collect();
        if !outside.is_empty() {
            tracing::warn!(
                "not started, as their hosts are outside the allocation: {}",
                listed(&outside)
            );
        }
        let address =
            |(name, node): (&str, usize)| (name.to_owned(), self.nodes[node].address.clone());
        let text = topology.text_with_hosts(&placed.into_iter().map(address).collect());
        Topology::parse(&text, self.placed_file(file))
            .context("the file does not hold with its routers on the allocated nodes")
    }

    /// Returns the node chosen earlier for `name`, or else picks the least loaded node. `load` is
    /// the number of processes counted on each node so far. `preferred` wins a tie.
    fn choose(&mut self, name: &str, load: &[usize], preferred: Option<usize>) -> usize {
        let emptiest = (0..load.len()).min_by_key(|&node| (load[node], Some(node) != preferred));
        *self.chosen.entry(name.to_owned()).or_insert(emptiest.unwrap_or(0))
    }

    /// Saves the result of [`place`](Self::place) beside `file`, for use with other commands. A
    /// failure is only logged, because the federation can run without the copy.
    pub(super) fn save(&self, placed: &Topology, file: &Path) {
        let path = self.placed_file(file);
        match fs::write(&path, placed.text()) {
            Ok(()) => tracing::info!("{} has this allocation's addresses", path.display()),
            Err(error) => tracing::warn!("cannot write {}: {error}", path.display()),
        }
    }
}
