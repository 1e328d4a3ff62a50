//! Detects edits of a topology file.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use fedmesh_topology::{Error, Topology};

/// A file's modification time and length, or `None` if it is missing or is not a regular file.
type FileVersion = Option<(SystemTime, u64)>;

#[derive(Debug)]
pub(crate) struct TopologyWatcher {
    path: PathBuf,
    loaded: FileVersion,
    last_seen: FileVersion,
}

impl TopologyWatcher {
    pub(crate) fn open(path: PathBuf) -> Result<(Self, Topology), Error> {
        let version = version_of(&path);
        let topology = Topology::load(&path)?;
        Ok((Self { path, loaded: version, last_seen: version }, topology))
    }

    /// Loads the file if it has changed since it was last loaded, and the previous call saw the
    /// same version. Otherwise returns `None`. Waiting for two calls to agree avoids reading a file
    /// that an editor is still writing.
    pub(crate) fn next_edit(&mut self) -> Option<Result<Topology, Error>> {
        let version = version_of(&self.path);
        let is_settled = std::mem::replace(&mut self.last_seen, version) == version;
        (is_settled && std::mem::replace(&mut self.loaded, version) != version)
            .then(|| Topology::load(&self.path))
    }
}

/// Returns the file's version, or `None` for anything but a regular file. Other files must not be
/// loaded again: a named pipe, for example, can be read only once.
fn version_of(path: &Path) -> FileVersion {
    let metadata = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
    Some((metadata.modified().ok()?, metadata.len()))
}
