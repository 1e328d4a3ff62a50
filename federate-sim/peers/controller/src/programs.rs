//! Locates and builds the programs that are measured.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::process::child_command;
use crate::system::{Library, System};
use crate::workload::Workload;

const WORKSPACE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
const REPOSITORY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../..");
const PEER_WORKERS: [(System, &str); 2] =
    [(System::Nats, "peers-nats"), (System::Zenoh, "peers-zenoh")];

pub(crate) struct Programs {
    controller: PathBuf,
    given_fedmesh: Option<PathBuf>,
}

impl Programs {
    pub(crate) fn find(given_fedmesh: Option<PathBuf>) -> Result<Self> {
        let controller = env::current_exe().context("cannot find this program")?;
        Ok(Self { controller, given_fedmesh })
    }

    /// Builds the programs that the workloads need. Each package is built separately, so that Cargo
    /// does not unify its dependencies' features with another package's.
    pub(crate) fn build(&self, workloads: &[Workload]) -> Result<()> {
        ensure!(!cfg!(debug_assertions), "a debug build measures nothing. Run it with --release");
        let candidates = || workloads.iter().flat_map(|workload| &workload.candidates);
        let needs = |system| candidates().any(|candidate| candidate.library.system() == system);
        if needs(System::Fedmesh) && self.given_fedmesh.is_none() {
            cargo_build(REPOSITORY, &["--bin", "fedmesh"], &Path::new(REPOSITORY).join("target"))?;
        }
        let target =
            self.controller.ancestors().nth(2).context("this is not where cargo put it")?;
        for (_, package) in PEER_WORKERS.into_iter().filter(|&(system, _)| needs(system)) {
            cargo_build(WORKSPACE, &["--package", package], target)?;
        }
        Ok(())
    }

    pub(crate) fn fedmesh(&self) -> Command {
        let built = Path::new(REPOSITORY).join("target/release/fedmesh");
        child_command(self.given_fedmesh.as_ref().unwrap_or(&built))
    }

    pub(crate) fn worker(&self, library: Library) -> Command {
        let part = match library {
            Library::Floor => "floor",
            Library::FedmeshBlocking => "blocking",
            Library::FedmeshAsync => "async",
            Library::NatsRaw | Library::AsyncNats => return self.sibling_program("peers-nats"),
            Library::Zenoh | Library::ZenohLowLatency => {
                return self.sibling_program("peers-zenoh");
            }
        };
        let mut command = child_command(&self.controller);
        command.args(["--worker", part]);
        command
    }

    fn sibling_program(&self, name: &str) -> Command {
        child_command(self.controller.with_file_name(name))
    }
}

fn cargo_build(workspace: &str, what: &[&str], target: &Path) -> Result<()> {
    let mut cargo = Command::new("cargo");
    cargo.current_dir(workspace).args(["build", "--release"]).args(what);
    let status = cargo.arg("--target-dir").arg(target).status().context("cannot run cargo")?;
    ensure!(status.success(), "cannot build {}", what.join(" "));
    Ok(())
}
