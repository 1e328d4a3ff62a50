//! The errors of recording and replay.

use std::io;

use super::VERSION;

/// An error in recording, reading or replaying. The text omits the file's name, which the caller
/// knows.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file already exists, and was left unchanged.
    #[error("the file exists")]
    Exists,
    /// The file cannot be created, opened or read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// Writing to the file failed, for example because the disk is full.
    #[error("{0}. What was written until then can be replayed")]
    Write(io::Error),
    /// The file is not a fedmesh recording.
    #[error("it is not a fedmesh recording: {0}")]
    Foreign(&'static str),
    /// The whole file has been compressed. The text is the name of a program that unpacks it.
    #[error("it is compressed. Unpack it, or pipe it in from `{0}`")]
    Compressed(&'static str),
    /// Another MCAP tool has written the file again, in a form that fedmesh does not read.
    #[error(
        "another MCAP tool has rewritten it, which changes its chunks, channels or sequence \
         numbers. Use the original, and compress that as a whole to save space"
    )]
    Rewritten,
    /// The file has this format version, which is newer than this release can read.
    #[error(
        "it has format version {0}, and this fedmesh reads version {VERSION}. Use a later release"
    )]
    Version(u32),
    /// The file is corrupt. The entries read before this error are valid.
    #[error("it is damaged at byte {offset}: {cause}")]
    #[non_exhaustive]
    Damaged {
        /// The byte offset of the record in which the damage was detected.
        offset: u64,
        /// What is wrong with the record.
        cause: &'static str,
    },
    /// The federation's declaration of this name differs from the recorded declaration.
    #[error("the federation declares the {0:?} otherwise than the recorded one did")]
    Declaration(String),
    /// The settings are invalid. The text says how.
    #[error("{0}")]
    Settings(&'static str),
    /// Opening a separate connection for the recorded sender of this name failed.
    #[error("cannot connect as {0:?}: {1}")]
    Sender(String, Box<dyn std::error::Error + Send + Sync>),
    /// The connection to the router failed.
    #[error(transparent)]
    Pipe(#[from] fedmesh_pipes::Error),
}
