//! Starts each system's router on loopback, tuned for its best performance.

use std::fs;
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream, UdpSocket};
use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use peers_harness::{Job, Load, Role};
use tempfile::TempDir;

use crate::federate::{FEDERATION, Settings};
use crate::process::{Process, child_command};
use crate::programs::Programs;
use crate::system::{Candidate, Library, Variant};
use crate::usage::Usage;

/// The ports that a trial's routers may use. They are below fedmesh's default ports and the
/// kernel's ephemeral range, so they are unlikely to be taken.
const PORTS: Range<u16> = 20_000..24_000;
const MAX_PORT_SEARCHES: usize = 100;
const PROBE_TIMEOUT: Duration = Duration::from_secs(2);

const NATS_CONFIG: &str = include_str!("../config/nats.conf");
const ZENOH_CONFIG: &str = include_str!("../config/zenoh.json5");
const ZENOH_LOW_LATENCY_CONFIG: &str = include_str!("../config/zenoh-low-latency.json5");

/// A running router, or two linked routers.
pub(crate) struct Router {
    /// Each router process with its address. Senders attach to the first, and receivers to the
    /// last.
    processes: Vec<(Process, String)>,
    settings: String,
    _files: TempDir,
}

impl Router {
    pub(crate) fn start(
        programs: &Programs,
        candidate: Candidate,
        receivers: usize,
    ) -> Result<Self> {
        let files = TempDir::new().context("cannot make a temporary directory. Set TMPDIR")?;
        let (dir, port) = (files.path(), free_ports()?);
        let settings = settings(candidate, dir)?;
        let processes = match candidate.library {
            Library::FedmeshBlocking | Library::FedmeshAsync => {
                start_fedmesh(programs, candidate.variant, dir, port)?
            }
            Library::NatsRaw | Library::AsyncNats => vec![start_nats(dir, port)?],
            Library::Floor | Library::Zenoh | Library::ZenohLowLatency => {
                let mut process =
                    Process::start("the router", &mut programs.worker(candidate.library))?;
                process.send(&Job {
                    role: Role::Router { receivers },
                    address: format!("tcp/127.0.0.1:{port}"),
                    load: Load { size: 0, time: Duration::ZERO },
                    settings: settings.clone(),
                })?;
                let address = process.receive()?;
                vec![(process, address)]
            }
        };
        Ok(Self { processes, settings, _files: files })
    }

    /// Returns the job for a client of this router.
    pub(crate) fn job(&self, role: Role, load: Load) -> Job {
        let is_receiver = matches!(role, Role::Sink(_) | Role::Pong);
        let (_, address) = &self.processes[if is_receiver { self.processes.len() - 1 } else { 0 }];
        Job { role, address: address.clone(), load, settings: self.settings.clone() }
    }

    /// Returns the resource usage of the first router process.
    pub(crate) fn usage(&self) -> Result<Usage> {
        Usage::of(self.processes[0].0.id())
    }
}

fn settings(candidate: Candidate, dir: &Path) -> Result<String> {
    Ok(match candidate.library {
        Library::FedmeshBlocking | Library::FedmeshAsync => serde_json::to_string(&Settings {
            is_best_effort: candidate.is_best_effort(),
            identity: is_secured(candidate.variant).then(|| dir.join("certs/worker.pem")),
        })?,
        Library::Floor => String::new(),
        Library::NatsRaw => "raw".to_owned(),
        Library::AsyncNats => "async-nats".to_owned(),
        Library::Zenoh => ZENOH_CONFIG.to_owned(),
        Library::ZenohLowLatency => ZENOH_LOW_LATENCY_CONFIG.to_owned(),
    })
}

fn start_nats(dir: &Path, port: u16) -> Result<(Process, String)> {
    let (file, address) = (dir.join("nats.conf"), format!("127.0.0.1:{port}"));
    fs::write(&file, format!("listen: \"{address}\"\n{NATS_CONFIG}"))?;
    let mut command = child_command("nats-server");
    command.arg("--config").arg(file).arg("--log").arg(dir.join("nats.log"));
    let mut process = Process::start("nats-server", &mut command)?;
    process.wait_until(|| TcpStream::connect(&address).is_ok())?;
    Ok((process, address))
}

fn start_fedmesh(
    programs: &Programs,
    variant: Variant,
    dir: &Path,
    base_port: u16,
) -> Result<Vec<(Process, String)>> {
    let (names, network) = match variant {
        Variant::Tree => (&["a", "b"][..], r#"Tree(parent: "a", children: ["b"])"#),
        Variant::Mesh => (&["a", "b"][..], r#"Mesh(members: ["a", "b"])"#),
        _ => (&["a"][..], ""),
    };
    let security = if is_secured(variant) { r#"security: Tls(dir: "certs"),"# } else { "" };
    let routers: String = names.iter().map(|name| format!("Router(name: {name:?}),")).collect();
    let file = dir.join("peers.ron");
    let fields = format!("name: {FEDERATION:?}, base_port: {base_port}, {security}");
    fs::write(&file, format!("Federation({fields} routers: [{routers}], network: [{network}])"))?;
    if is_secured(variant) {
        issue_certificates(programs, &file)?;
    }

    let scheme = if let Variant::BestEffort(scheme) = variant { scheme } else { "tcp" };
    let (ports, mut processes) = ((base_port..).step_by(2), Vec::new());
    for (name, port) in names.iter().zip(ports.clone()) {
        let mut command = programs.fedmesh();
        command.arg("router").arg(&file).arg(name).env("FEDMESH_LOG", "error");
        processes.push((
            Process::start("fedmesh", &mut command)?,
            format!("{scheme}://127.0.0.1:{port}"),
        ));
    }
    for ((process, _), port) in processes.iter_mut().zip(ports) {
        process.wait_until(|| is_ready(port + 1).unwrap_or(false))?;
    }
    Ok(processes)
}

fn is_secured(variant: Variant) -> bool {
    matches!(variant, Variant::BestEffort("tls" | "quic"))
}

fn issue_certificates(programs: &Programs, file: &Path) -> Result<()> {
    for whom in [&[][..], &["--federate", "worker"]] {
        let output = programs.fedmesh().arg("certs").arg(file).args(whom).output()?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr).trim());
    }
    Ok(())
}

fn is_ready(http_port: u16) -> io::Result<bool> {
    let (mut stream, mut status) = (TcpStream::connect((Ipv4Addr::LOCALHOST, http_port))?, [0; 12]);
    stream.set_read_timeout(Some(PROBE_TIMEOUT))?;
    stream.write_all(b"GET /readyz HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: close\r\n\r\n")?;
    stream.read_exact(&mut status)?;
    Ok(status.ends_with(b" 200"))
}

/// Returns the first of four consecutive free ports. A trial has at most two fedmesh routers, and
/// each uses two ports.
fn free_ports() -> Result<u16> {
    let is_free = |port| {
        let address = (Ipv4Addr::LOCALHOST, port);
        TcpListener::bind(address).is_ok() && UdpSocket::bind(address).is_ok()
    };
    let mut firsts = (0..MAX_PORT_SEARCHES).map(|_| fastrand::u16(PORTS));
    let first = firsts.find(|&first| (first..first + 4).all(is_free));
    first.with_context(|| format!("found no free loopback ports in {PORTS:?}"))
}
