//! Where the output of launched processes goes.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::logging;

/// By default, our own standard error.
#[derive(Clone, Debug, Default)]
pub(crate) struct Logs {
    /// Each process appends to a file of its own here.
    pub(crate) directory: Option<PathBuf>,
    /// How much they log.
    pub(crate) filter: Option<String>,
}

/// The output of one process.
pub(super) struct Log<'a> {
    streams: [File; 2],
    filter: Option<&'a str>,
}

impl Logs {
    pub(crate) fn file(&self, name: &str) -> Result<File> {
        let Some(directory) = &self.directory else {
            return Ok(io::stderr().as_fd().try_clone_to_owned()?.into());
        };
        let path = directory.join(format!("{name}.log"));
        let open = |()| File::options().create(true).append(true).open(&path);
        let file = fs::create_dir_all(directory).and_then(open);
        file.with_context(|| format!("cannot write the log {}", path.display()))
    }

    pub(super) fn open(&self, name: &str) -> Result<Log<'_>> {
        let file = self.file(name)?;
        // One that has a file to itself may say more than what is wrong.
        let filter = self.filter.as_deref().or(self.directory.as_ref().map(|_| "info"));
        Ok(Log { streams: [file.try_clone()?, file], filter })
    }
}

impl Log<'_> {
    pub(super) fn take_output_of(self, command: &mut Command) -> &mut Command {
        let [output, errors] = self.streams;
        command
            .stdout(output)
            .stderr(errors)
            .envs(self.filter.map(|level| (logging::FILTER, level)))
    }
}
