//! A file argument that may stand for standard input or standard output.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

use anyhow::{Result, ensure};
use rustix::event::{PollFd, PollFlags, poll};

use crate::failure::UsageError;
use crate::output;

fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Opens a binary file for reading. `-` is standard input.
pub(crate) fn open(path: &Path) -> Result<File> {
    let file = if is_dash(path) { duplicate(io::stdin()) } else { File::open(path) }?;
    ensure!(
        !file.is_terminal(),
        UsageError("that is a terminal. Pipe or redirect the file into it")
    );
    ensure!(!is_empty_pipe(&file), "nothing came through the pipe");
    Ok(file)
}

/// Waits for a pipe's first byte or its end, and returns true if the end comes first.
fn is_empty_pipe(file: &File) -> bool {
    let mut source = [PollFd::new(file, PollFlags::IN)];
    file.metadata().is_ok_and(|it| it.file_type().is_fifo())
        && poll(&mut source, None).is_ok()
        && !source[0].revents().contains(PollFlags::IN)
}

/// Returns standard output if `path` is `-`, or is another name for it such as `/dev/stdout`.
pub(crate) fn as_standard_output(path: &Path) -> Result<Option<File>> {
    let stdout = duplicate(io::stdout())?;
    let identity =
        |metadata: io::Result<std::fs::Metadata>| metadata.ok().map(|it| (it.dev(), it.ino()));
    if !is_dash(path) && identity(path.metadata()) != identity(stdout.metadata()) {
        return Ok(None);
    }
    ensure!(!stdout.is_terminal(), UsageError("that is a terminal. Pipe or redirect the output"));
    Ok(Some(stdout))
}

/// Returns the name of a file for messages. `standard` is the name for `-`.
pub(crate) fn name(path: &Path, standard: &str) -> String {
    if is_dash(path) { standard.to_owned() } else { output::quoted(path) }
}

fn duplicate(stream: impl AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}
