//! What `--report` writes: one self-contained HTML page, with plots.

pub(crate) mod chart;
pub(crate) mod page;
mod run;

use std::fs::{self, File};
use std::io;
use std::path::Path;

use anyhow::{Context, Result};

pub(crate) use self::run::Run;
use crate::output;

/// Finds a fault before the measuring, and leaves an earlier report as it is.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    let tried = match File::create_new(path) {
        Ok(_) => fs::remove_file(path),
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            File::options().append(true).open(path).map(drop)
        }
        Err(error) => Err(error),
    };
    tried.with_context(|| cannot_write(path))
}

pub(crate) fn write(path: &Path, page: &str) -> Result<()> {
    fs::write(path, page).with_context(|| cannot_write(path))?;
    output::notice(format_args!("wrote {}", path.display()));
    Ok(())
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write the report to {}", path.display())
}
