//! The absolute paths of this program and of the topology file, for exported commands that run in
//! another working directory.

use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use fedmesh_topology::Topology;

/// A topology, with the absolute paths that are needed to run it.
#[derive(Debug)]
pub(crate) struct Installation {
    pub(super) topology: Topology,
    /// The path of this program.
    pub(super) fedmesh: String,
    pub(super) file: String,
    /// The directory of the topology file, as a canonical path.
    pub(super) directory: String,
}

impl Installation {
    pub(crate) fn of(file: &Path) -> Result<Self> {
        let topology = Topology::load(file)?;
        // Only the directory is canonicalised. The file may be a symbolic link that is later
        // pointed at another file, so its own name is kept.
        let directory = file.with_file_name(".").canonicalize();
        let directory = directory.with_context(|| format!("cannot find {}", file.display()))?;
        let file = directory.join(file.file_name().unwrap_or_default());
        Ok(Self {
            topology: Topology::parse(topology.text(), &file)?,
            fedmesh: text_of(env::current_exe().context("cannot find this program's path")?)?,
            file: text_of(file)?,
            directory: text_of(directory)?,
        })
    }
}

fn text_of(path: PathBuf) -> Result<String> {
    let not_text = |path| anyhow!("the path {path:?} is not UTF-8. Give it a name that is");
    path.into_os_string().into_string().map_err(not_text)
}
