//! Notices when a topology file is edited.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use fedmesh_topology::{Error, Topology};

/// When a file was last written, and its length. One that is missing has none.
type Stamp = Option<(SystemTime, u64)>;

#[derive(Debug)]
pub(crate) struct FollowedFile {
    path: PathBuf,
    read: Stamp,
    seen: Stamp,
}

impl FollowedFile {
    pub(crate) fn open(path: PathBuf) -> Result<(Self, Topology), Error> {
        let stamp = stamp(&path);
        let topology = Topology::load(&path)?;
        Ok((Self { path, read: stamp, seen: stamp }, topology))
    }

    /// The file's new content, once it has been the same for two calls: an editor may be halfway.
    pub(crate) fn next_edit(&mut self) -> Option<Result<Topology, Error>> {
        let stamp = stamp(&self.path);
        let is_settled = std::mem::replace(&mut self.seen, stamp) == stamp;
        (is_settled && std::mem::replace(&mut self.read, stamp) != stamp)
            .then(|| Topology::load(&self.path))
    }
}

/// A pipe has none either, since it can be read only once.
fn stamp(path: &Path) -> Stamp {
    let metadata = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
    Some((metadata.modified().ok()?, metadata.len()))
}
