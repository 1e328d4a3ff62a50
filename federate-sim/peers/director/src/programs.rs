//! Where the programs are, and how they are built.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::process::tethered;
use crate::system::{Library, System};
use crate::workload::Workload;

const WORKSPACE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
const REPOSITORY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../..");
const PEER_WORKERS: [(System, &str); 2] =
    [(System::Nats, "peers-nats"), (System::Zenoh, "peers-zenoh")];

pub(crate) struct Programs {
    director: PathBuf,
    given_fedmesh: Option<PathBuf>,
}

impl Programs {
    pub(crate) fn find(given_fedmesh: Option<PathBuf>) -> Result<Self> {
        let director = env::current_exe().context("cannot find this program")?;
        Ok(Self { director, given_fedmesh })
    }

    /// Builds what the workloads need. Each package is built alone, so that it does not get
    /// features of its dependencies that only another asks for.
    pub(crate) fn build(&self, workloads: &[Workload]) -> Result<()> {
        ensure!(!cfg!(debug_assertions), "a debug build measures nothing. Run it with --release");
        let entrants = || workloads.iter().flat_map(|workload| &workload.entrants);
        let needs = |system| entrants().any(|entrant| entrant.library.system() == system);
        if needs(System::Fedmesh) && self.given_fedmesh.is_none() {
            cargo_build(REPOSITORY, &["--bin", "fedmesh"], &Path::new(REPOSITORY).join("target"))?;
        }
        let target = self.director.ancestors().nth(2).context("this is not where cargo put it")?;
        for (_, package) in PEER_WORKERS.into_iter().filter(|&(system, _)| needs(system)) {
            cargo_build(WORKSPACE, &["--package", package], target)?;
        }
        Ok(())
    }

    pub(crate) fn fedmesh(&self) -> Command {
        let built = Path::new(REPOSITORY).join("target/release/fedmesh");
        tethered(self.given_fedmesh.as_ref().unwrap_or(&built))
    }

    pub(crate) fn worker(&self, library: Library) -> Command {
        let part = match library {
            Library::Floor => "floor",
            Library::FedmeshBlocking => "blocking",
            Library::FedmeshAsync => "async",
            Library::NatsRaw | Library::AsyncNats => return self.beside_director("peers-nats"),
            Library::Zenoh | Library::ZenohLowLatency => {
                return self.beside_director("peers-zenoh");
            }
        };
        let mut command = tethered(&self.director);
        command.args(["--worker", part]);
        command
    }

    fn beside_director(&self, name: &str) -> Command {
        tethered(self.director.with_file_name(name))
    }
}

fn cargo_build(workspace: &str, what: &[&str], target: &Path) -> Result<()> {
    let mut cargo = Command::new("cargo");
    cargo.current_dir(workspace).args(["build", "--release"]).args(what);
    let status = cargo.arg("--target-dir").arg(target).status().context("cannot run cargo")?;
    ensure!(status.success(), "cannot build {}", what.join(" "));
    Ok(())
}
