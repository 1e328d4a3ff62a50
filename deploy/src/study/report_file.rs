//! Writes the HTML page that `--report` asks for.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use anyhow::{Context, Result};

use crate::output;

/// Checks that `path` can be written, so that the command fails before it measures anything. An
/// existing file is left unchanged.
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
