//! What can go wrong with a recording.

use std::io;

use super::VERSION;

/// What can go wrong with a recording. The caller knows the file's name, and so it is left out.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file is there already, and was left as it is.
    #[error("the file exists")]
    Exists,
    /// The file cannot be opened or read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The file took no more, as on a full disk.
    #[error("{0}. What was written until then can be replayed")]
    Write(io::Error),
    /// The file is of another kind.
    #[error("it is not a fedmesh recording: {0}")]
    Foreign(&'static str),
    /// The file's format is later than this release.
    #[error(
        "it has format version {0}, and this fedmesh reads version {VERSION}. Use a later release"
    )]
    Version(u32),
    /// The file is not as it was written. All that was read before is sound.
    #[error("it is damaged at byte {offset}: {cause}")]
    #[non_exhaustive]
    Damaged {
        /// Where the record that shows it begins.
        offset: u64,
        /// What is wrong there.
        cause: &'static str,
    },
    /// The federation has other contents under the name of a recorded declaration.
    #[error("the federation declares the {0:?} otherwise than the recorded one did")]
    Declaration(String),
    /// The settings cannot be carried out.
    #[error("{0}")]
    Settings(&'static str),
    /// A recorded sender could not be given a connection of its own.
    #[error("cannot connect as {0:?}: {1}")]
    Sender(String, Box<dyn std::error::Error + Send + Sync>),
    /// The connection failed.
    #[error(transparent)]
    Pipe(#[from] fedmesh_pipes::Error),
}
