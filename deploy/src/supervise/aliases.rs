//! Finds a running federation by a symbolic link that has been pointed elsewhere since its start.
//!
//! A run is known by the canonical path of its topology file. If it was started through a link, an
//! *alias* file in the run directory records both the path as it was given and that canonical path.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{self, Path, PathBuf};
use std::{env, fs, io};

use anyhow::{Context, Result};

use super::run_directory::key_of;

const EXTENSION: &str = "alias";

#[derive(Debug)]
pub(super) struct Alias {
    /// The path as it was given, made absolute.
    pub(super) given: PathBuf,
    /// What `given` resolved to when the run started.
    pub(super) started_as: PathBuf,
}

impl Alias {
    /// Returns the aliases in the run directory, each with the path of its file.
    pub(super) fn read_all(directory: &Path) -> Vec<(PathBuf, Self)> {
        let read = |path: PathBuf| {
            let bytes = fs::read(&path).ok()?;
            let mut parts = bytes.split(|&byte| byte == 0).map(|it| OsStr::from_bytes(it).into());
            Some((path, Self { given: parts.next()?, started_as: parts.next()? }))
        };
        let paths = fs::read_dir(directory).into_iter().flatten().flatten().map(|it| it.path());
        paths.filter(|path| path.extension() == Some(EXTENSION.as_ref())).filter_map(read).collect()
    }

    /// Writes the alias to the run directory, unless the two paths are the same. The file holds
    /// each path followed by a zero byte.
    pub(super) fn write(&self, directory: &Path) -> io::Result<()> {
        if self.given == self.started_as {
            return Ok(());
        }
        let [given, started_as] =
            [&self.given, &self.started_as].map(|it| it.as_os_str().as_bytes());
        let bytes = [given, b"\0", started_as, b"\0"].concat();
        let path = directory.join(key_of(&String::from_utf8_lossy(&bytes)));
        // Write under another name and then rename, so that no reader sees a partial file.
        let temporary = path.with_extension(format!("{:x}", fastrand::u32(..)));
        fs::write(&temporary, bytes)?;
        fs::rename(temporary, path.with_extension(EXTENSION))
    }
}

/// Returns `file` as an absolute path, with no symbolic link resolved. A relative path starts from
/// the shell's `PWD` if that is right, because the working directory may have been reached by a link.
pub(super) fn as_given(file: &Path) -> Result<PathBuf> {
    let is_current = |pwd: &PathBuf| pwd.canonicalize().ok() == env::current_dir().ok();
    let pwd = env::var_os("PWD").map(PathBuf::from).filter(is_current).unwrap_or_default();
    path::absolute(pwd.join(file)).with_context(|| format!("cannot find {}", file.display()))
}

/// Returns the absolute path of `file`, with symbolic links resolved. This also works for a deleted
/// file whose folder still exists, so that a federation can be stopped after its file is gone.
pub(super) fn canonical(file: &Path) -> Result<PathBuf> {
    let resolve_deleted = |error: io::Error| {
        let file = path::absolute(file)?;
        let (folder, name) = file.parent().zip(file.file_name()).ok_or(error)?;
        folder.canonicalize().map(|folder| folder.join(name))
    };
    file.canonicalize()
        .or_else(resolve_deleted)
        .with_context(|| format!("cannot find {}", file.display()))
}
