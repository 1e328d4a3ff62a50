//! Where the output of launched processes goes.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::logging;

/// Where child processes write their output. The default is this process's standard error.
#[derive(Clone, Debug, Default)]
pub(crate) struct Logs {
    /// If set, each child appends to its own file in this directory.
    pub(crate) directory: Option<PathBuf>,
    /// The value of `FEDMESH_LOG` for the children.
    pub(crate) filter: Option<String>,
}

/// The opened standard output and standard error for one child.
pub(super) struct ChildLog<'a> {
    streams: [File; 2],
    filter: Option<&'a str>,
}

impl Logs {
    /// Opens the log file of the process called `name`, or duplicates standard error if there is no
    /// log directory.
    pub(crate) fn file(&self, name: &str) -> Result<File> {
        let Some(directory) = &self.directory else {
            return Ok(io::stderr().as_fd().try_clone_to_owned()?.into());
        };
        let path = directory.join(format!("{name}.log"));
        let open = |()| File::options().create(true).append(true).open(&path);
        let file = fs::create_dir_all(directory).and_then(open);
        file.with_context(|| format!("cannot write the log {}", path.display()))
    }

    pub(super) fn open(&self, name: &str) -> Result<ChildLog<'_>> {
        let file = self.file(name)?;
        // A child with its own log file defaults to the level `info`, because its output does not
        // clutter a shared terminal.
        let filter = self.filter.as_deref().or(self.directory.as_ref().map(|_| "info"));
        Ok(ChildLog { streams: [file.try_clone()?, file], filter })
    }
}

impl ChildLog<'_> {
    pub(super) fn redirect(self, command: &mut Command) -> &mut Command {
        let [output, errors] = self.streams;
        command
            .stdout(output)
            .stderr(errors)
            .envs(self.filter.map(|level| (logging::FILTER_VARIABLE, level)))
    }
}
