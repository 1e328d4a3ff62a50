//! The services that a study needs from the program that runs it. These traits keep this crate
//! independent of the router and of topologies: it reaches a federation only through URLs.

use std::fmt::Display;
use std::process::Command;
use std::sync::Arc;

use anyhow::Result;
use fedmesh_pipes::Url;

/// Builds the command for a process that calls [`run_worker`](crate::run_worker).
pub type WorkerFactory = Box<dyn Fn() -> Command + Send>;

/// Starts processes for a study, and connects the study to its user.
pub trait Environment {
    /// Starts the routers of a topology on this host, and waits until all are ready.
    /// `topology_text` returns the topology file for a given `base_port`. It may be called several
    /// times, until free ports are found.
    fn start_network(&self, topology_text: &dyn Fn(u16) -> String) -> Result<Box<dyn Network>>;

    /// Returns the function that builds the command for each worker process.
    fn worker_factory(&self) -> Result<WorkerFactory>;

    /// Starts a progress display for work of `steps` steps. If `label` is given, it is announced
    /// after every tenth of the steps, which suits a long run that has nothing else to announce.
    fn start_progress(
        &self,
        steps: usize,
        label: Option<&'static str>,
    ) -> Result<Arc<dyn Progress>>;

    /// Shows the user a line of text that is not part of the results.
    fn notice(&self, text: &dyn Display);

    /// Returns an error if the user has asked to stop.
    fn check_stop(&self) -> Result<()>;
}

/// A running network of router processes. Dropping it stops the routers.
pub trait Network {
    /// Returns the federation's name.
    fn federation(&self) -> &str;

    /// Returns the names of all routers, in the order of the topology file.
    fn router_names(&self) -> Vec<&str>;

    /// Returns the URL at which federates attach to `router`.
    fn url(&self, router: &str) -> Result<Url>;

    /// Returns how many links a message crosses between federates on the routers `from` and `to`.
    fn route_links(&self, from: &str, to: &str) -> Result<usize>;

    /// Fetches the current counters of every router.
    fn counters(&self) -> Result<Vec<RouterCounters>>;
}

/// One router's traffic since it started.
#[derive(Clone, Copy, Debug)]
pub struct RouterCounters {
    /// The id of the router's process.
    pub process_id: u32,
    /// The messages received from federates.
    pub messages_from_federates: u64,
    /// The messages sent to other routers.
    pub messages_to_routers: u64,
    /// The interest deltas (messages that announce subscription changes) sent, on all links.
    pub interest_deltas_sent: u64,
    /// The bytes of subscription information sent, on all links.
    pub interest_bytes_sent: u64,
}

/// A display of how far a study has got. Dropping it clears the display.
pub trait Progress: Send + Sync {
    /// Counts one step.
    fn advance(&self);

    /// Counts one step. Its description is shown on a terminal, but not written to a log.
    fn step(&self, description: &dyn Display);

    /// Shows a milestone on a terminal, or writes it as a line to a log. It counts no step.
    fn announce(&self, milestone: &dyn Display);

    /// Removes the display.
    fn clear(&self);
}
