//! Runs a federation's routers as `fedmesh router` processes, from any build of the program.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fedmesh_router::Status;
use fedmesh_topology::Transport;

use crate::rig::federation::{Federation, http_get};
use crate::rig::ports::Ports;
use crate::rig::process::{Process, TIMEOUT};
use crate::usage::{self, Usage};
use crate::{wait, worker};

/// Each router takes two ports, and the rig keeps the last of a block's 64 ports for itself.
const ROUTERS_PER_PORT_BLOCK: usize = 31;
/// How many lines of a router's log an error shows.
const LOG_LINES: usize = 8;

/// Running routers, which are killed when this is dropped.
pub(crate) struct Network {
    routers: BTreeMap<String, Process>,
    federation: Federation,
    _ports: Vec<Ports>,
}

impl Network {
    /// The name of the router that [`single`](Self::single) starts.
    pub(crate) const SINGLE: &str = "a";

    pub(crate) fn single(program: &Path, limits: &str) -> Result<Self> {
        Self::start(program, &[Self::SINGLE], "", limits)
    }

    /// Starts the routers, and waits until all their links are up. `shapes` is the RON text of the
    /// items of `network`, and `limits` that of the fields of `Limits`.
    pub(crate) fn start(
        program: &Path,
        names: &[&str],
        shapes: &str,
        limits: &str,
    ) -> Result<Self> {
        let (mut ports, mut entries) = (Vec::new(), String::new());
        for names in names.chunks(ROUTERS_PER_PORT_BLOCK) {
            let block = Ports::reserve();
            for (name, port) in names.iter().zip((block.first..).step_by(2)) {
                entries += &format!("Router(name: {name:?}, port: {port}),");
            }
            ports.push(block);
        }
        let fields = format!("limits: Limits({limits}), routers: [{entries}], network: [{shapes}]");
        let federation = Federation::with(&fields);
        let mut network = Self { routers: BTreeMap::new(), federation, _ports: ports };
        for name in names {
            network.start_router(program, name)?;
        }
        let deadline = Instant::now() + TIMEOUT;
        for name in names {
            let limit = deadline.saturating_duration_since(Instant::now());
            let is_ready = wait::poll(limit, || network.is_ready(name), |&is_ready| is_ready)?;
            ensure!(is_ready, "router {name} did not become ready: {}", network.log_tail(name));
        }
        Ok(network)
    }

    fn start_router(&mut self, program: &Path, name: &str) -> Result<()> {
        // The rig's command has the right arguments and environment, but a fixed program.
        let template = self.federation.command("router");
        let mut command = worker::command_that_ends_with_benchmark(program);
        command.args(template.get_args()).arg(name);
        for (variable, value) in template.get_envs() {
            match value {
                Some(value) => command.env(variable, value),
                None => command.env_remove(variable),
            };
        }
        let log = File::create(self.log_path(name))?;
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log);
        self.routers.insert(name.to_owned(), Process::start(&mut command));
        Ok(())
    }

    pub(crate) fn url(&self, router: &str) -> String {
        self.federation.url(router)
    }

    pub(crate) fn url_over(&self, router: &str, transport: Transport) -> String {
        self.federation.router(router).url_over(transport).to_string()
    }

    pub(crate) fn http_address(&self, router: &str) -> String {
        self.federation.router(router).http_address()
    }

    /// Returns true if all the router's links are up. Fails if the router has exited.
    pub(crate) fn is_ready(&self, router: &str) -> Result<bool> {
        self.usage(router)?;
        Ok(http_get(&self.http_address(router), "/readyz").is_some())
    }

    pub(crate) fn status(&self, router: &str) -> Result<Status> {
        let status = self.federation.status(router);
        status.with_context(|| format!("router {router} gave no status: {}", self.log_tail(router)))
    }

    pub(crate) fn usage(&self, router: &str) -> Result<Usage> {
        Usage::of(self.routers[router].id())
            .with_context(|| format!("router {router} is not running: {}", self.log_tail(router)))
    }

    pub(crate) fn open_descriptors(&self, router: &str) -> Result<usize> {
        usage::open_descriptors(self.routers[router].id())
    }

    /// Returns the CPU time that all the routers together have used.
    pub(crate) fn total_cpu(&self) -> Result<Duration> {
        self.routers.keys().map(|router| Ok(self.usage(router)?.cpu)).sum()
    }

    fn log_path(&self, router: &str) -> PathBuf {
        self.federation.directory.path().join(format!("{router}.log"))
    }

    fn log_tail(&self, router: &str) -> String {
        let log = fs::read_to_string(self.log_path(router)).unwrap_or_default();
        let lines: Vec<_> = log.lines().collect();
        format!(
            "its log ends with\n{}\n",
            lines[lines.len().saturating_sub(LOG_LINES)..].join("\n")
        )
    }
}
