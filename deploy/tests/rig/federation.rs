//! A temporary topology file with its own ports, and helpers that run `fedmesh` commands on it.

use std::fs;
use std::process::Command;

use fedmesh_router::Status;
use fedmesh_topology::{Router, Topology};
use tempfile::TempDir;

use super::ports::Ports;
use super::process::{self, Outcome, Process, TIMEOUT, eventually};

pub(crate) const ONE_ROUTER: &str = r#"routers: [Router(name: "east")]"#;
pub(crate) const TWO_SITES: &str = r#"
    routers: [Router(name: "east"), Router(name: "west")],
    network: [Mesh(members: ["east", "west"])]"#;

pub(crate) struct Federation {
    pub(crate) file: String,
    pub(crate) topology: Topology,
    pub(crate) directory: TempDir,
    pub(crate) ports: Ports,
}

impl Federation {
    /// Writes a file for a federation named `test`. `fields` is the RON text of its other fields.
    pub(crate) fn with(fields: &str) -> Self {
        Self::from_text(&format!("Federation(name: \"test\", {fields})"))
    }

    /// Writes `text` as the file, adding a reserved `base_port`. The text must not set one itself.
    pub(crate) fn from_text(text: &str) -> Self {
        let (ports, directory) = (Ports::reserve(), TempDir::new().unwrap());
        let file = directory.path().join("a federation.ron").display().to_string();
        let opening = format!("Federation(base_port: {},", ports.first);
        fs::write(&file, text.replacen("Federation(", &opening, 1)).unwrap();
        Self { topology: Topology::load(&file).unwrap(), file, directory, ports }
    }

    /// Rewrites the file as a federation named `test` with these `fields`, on the same ports.
    pub(crate) fn edit(&mut self, fields: &str) {
        let text = format!("Federation(base_port: {}, name: \"test\", {fields})", self.ports.first);
        fs::write(&self.file, text).unwrap();
        self.topology = Topology::load(&self.file).unwrap();
    }

    /// Builds `fedmesh COMMAND FILE`, with its run and state directories inside the federation's
    /// temporary directory.
    pub(crate) fn command(&self, command: &str) -> Command {
        let mut command = process::fedmesh(&[command, &self.file]);
        command.env("FEDMESH_RUN_DIR", self.directory.path().join("run"));
        command.env("XDG_STATE_HOME", self.directory.path().join("state"));
        command
    }

    pub(crate) fn router(&self, name: &str) -> &Router {
        self.topology.router(name).unwrap()
    }

    pub(crate) fn url(&self, router: &str) -> String {
        self.router(router).url().to_string()
    }

    /// Fetches a router's status, or returns `None` if the router does not answer.
    pub(crate) fn status(&self, router: &str) -> Option<Status> {
        let body = http_get(&self.router(router).http_address(), "/status")?;
        Some(serde_json::from_str(&body).unwrap())
    }

    /// Starts `fedmesh up`, and waits until it is ready.
    pub(crate) fn up(&self) -> Process {
        let mut up = Process::start(&mut self.command("up"));
        assert!(up.stdout.wait_for("ready").starts_with("ready"));
        up
    }

    /// Starts `fedmesh router`, and waits until it answers over HTTP.
    pub(crate) fn start_router(&self, name: &str) -> Process {
        let router = Process::start(self.command("router").arg(name));
        eventually("the router's status", || self.status(name));
        router
    }

    /// Starts `fedmesh router` for each router, in file order, and waits until all are ready.
    pub(crate) fn start_routers(&self) -> Vec<Process> {
        let routers = self.topology.routers().iter().map(|r| self.start_router(r.name())).collect();
        self.await_ready();
        routers
    }

    pub(crate) fn await_ready(&self) {
        for name in self.topology.routers().iter().map(Router::name) {
            eventually(name, || self.status(name).filter(|status| status.ready));
        }
    }

    /// Runs `fedmesh evict` with these arguments after the file.
    pub(crate) fn evict(&self, args: &[&str]) -> Outcome {
        Process::start(self.command("evict").args(args)).finish()
    }

    /// Starts `fedmesh sub` on the topic `news`, and waits until it is ready.
    pub(crate) fn subscriber(&self, router: &str, options: &[&str]) -> Process {
        let mut sub = process::start(&[&["sub", &self.url(router), "news"], options].concat());
        assert_eq!(sub.stderr.wait_for("ready"), "ready\n");
        sub
    }

    /// Starts `fedmesh pub` on the topic `news`.
    pub(crate) fn publisher(&self, router: &str, options: &[&str]) -> Process {
        process::start(&[&["pub", &self.url(router), "news"], options].concat())
    }

    /// Asserts that `lines` published at router `from` arrive unchanged at router `to`.
    #[track_caller]
    pub(crate) fn assert_carries(&self, from: &str, to: &str, lines: &str) {
        let mut sub = self.subscriber(to, &["--count", &lines.lines().count().to_string()]);
        self.publisher(from, &[]).feed(lines).finish().assert_success();
        assert!(sub.finish().assert_success() == lines, "from {from} to {to}");
    }
}

/// Returns the body of the response to a GET request, or `None` if the request fails or its status
/// is an HTTP error.
pub(crate) fn http_get(address: &str, path: &str) -> Option<String> {
    let config = ureq::Agent::config_builder().proxy(None).timeout_global(Some(TIMEOUT));
    let answer = config.build().new_agent().get(format!("http://{address}{path}")).call();
    answer.ok()?.body_mut().read_to_string().ok()
}

pub(crate) fn numbered_lines(count: usize) -> String {
    (0..count).map(|number| format!("line {number}\n")).collect()
}
