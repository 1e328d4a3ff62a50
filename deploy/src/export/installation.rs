//! Where this program and the topology file are, for commands that start in another directory.

use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use fedmesh_topology::Topology;

/// A topology, and absolute paths as text.
#[derive(Debug)]
pub(super) struct Installation {
    pub(super) topology: Topology,
    pub(super) fedmesh: String,
    pub(super) file: String,
    /// The file's, with no `..` in it.
    pub(super) directory: String,
}

impl Installation {
    pub(super) fn of(file: &Path) -> Result<Self> {
        let topology = Topology::load(file)?;
        // The file itself may be a link that is later pointed elsewhere, so it keeps its name.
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
