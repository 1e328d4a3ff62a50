//! Starts a small network, runs a simulator's federates on it, and stops them all.

use std::fmt;
use std::sync::Arc;

use anyhow::Result;
use serde::Serialize;

use super::{Environment, Progress, RouterCounters, run_interruptibly};
use crate::counted;
use crate::report::ResourceUsage;
use crate::simulator::{FederateGroup, Simulator};

/// The federation that a simulator runs in. `Display` describes it, as in `4 federates on a tree of
/// routers`.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Setup {
    /// The number of federate processes.
    pub federates: u16,
    /// How the three routers are linked.
    #[serde(rename = "network")]
    pub layout: RouterLayout,
}

/// How the three routers of a [`Setup`] are linked.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum RouterLayout {
    /// One router is the parent of the other two.
    Tree,
    /// Every router is linked to the other two.
    Mesh,
}

/// The raw results of one run, collected before the federates left.
pub(crate) struct RunOutput<S: Simulator> {
    pub(crate) outcomes: Vec<S::Outcome>,
    pub(crate) routers: Vec<RouterCounters>,
    pub(crate) usage: ResourceUsage,
}

impl Setup {
    /// Runs `simulator` on a new network, and advances `progress` after each of its steps.
    pub(crate) fn run<S>(
        self,
        simulator: S,
        environment: &dyn Environment,
        progress: &Arc<dyn Progress>,
    ) -> Result<RunOutput<S>>
    where
        S: Simulator<Outcome: Send> + Send + 'static,
    {
        let started =
            environment.start_network(&|port| self.layout.topology_text(&simulator, port));
        environment.check_stop()?;
        let network = started?;
        let urls = network.router_names().into_iter().map(|router| network.url(router));
        let urls = urls.collect::<Result<Vec<_>>>()?;

        let thread_progress = Arc::clone(progress);
        let (outcomes, group) = run_interruptibly(environment, progress.as_ref(), move |worker| {
            let mut group = FederateGroup::attach(&simulator, self.federates, &urls, worker)?;
            Ok((group.run(|| thread_progress.advance())?, group))
        })?;

        let routers = network.counters()?;
        let router_ids = routers.iter().map(|router| router.process_id);
        let usage = ResourceUsage::of(router_ids.chain(group.process_ids()));
        group.leave()?;
        Ok(RunOutput { outcomes, routers, usage })
    }
}

impl fmt::Display for Setup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let federates = counted(self.federates.into(), "federate");
        write!(f, "{federates} on a {} of routers", self.layout.name())
    }
}

impl RouterLayout {
    /// Returns the layout's name on the command line and in results.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Tree => "tree",
            Self::Mesh => "mesh",
        }
    }

    /// Returns the text of the topology file. The `stall` limit, after which a router disconnects a
    /// federate that is not reading, is high because a federate may compute for a long time,
    /// without reading, while the others flood it.
    fn topology_text<S: Simulator>(self, simulator: &S, base_port: u16) -> String {
        let shape = match self {
            Self::Tree => r#"Tree(parent: "router1", children: ["router[2-3]"])"#,
            Self::Mesh => r#"Mesh(members: ["router[1-3]"])"#,
        };
        format!(
            r#"Federation(name: {:?}, base_port: {base_port}, limits: Limits(stall: "2m"),
                routers: [Router(name: "router[1-3]")], network: [{shape}], {})"#,
            S::NAME,
            simulator.declarations()
        )
    }
}
