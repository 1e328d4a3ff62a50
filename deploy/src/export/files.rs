//! Writes exported files to disk.

use std::fs::{self, Permissions};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::output::listed;

/// The name and contents of one exported file.
#[derive(Debug)]
pub(crate) struct ExportedFile {
    /// The file's path, relative to the output directory.
    pub(crate) name: PathBuf,
    /// The contents, which end with a newline.
    pub(crate) text: String,
}

impl ExportedFile {
    pub(super) fn new(name: impl Into<PathBuf>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into() }
    }
}

/// Writes each text to its path. An existing file with different contents is an error unless
/// `force` is true. Every path is checked before any is written, so that such an error changes
/// nothing.
pub(crate) fn write_all(files: &[(PathBuf, &str)], force: bool) -> Result<()> {
    let cannot_write = |path: &Path| format!("cannot write {}", path.display());
    let mut to_write = Vec::new();
    let mut conflicts = Vec::new();
    for (path, text) in files {
        match has_contents(path, text).with_context(|| cannot_write(path))? {
            Some(true) => {}
            Some(false) if !force => conflicts.push(path.display().to_string()),
            _ => to_write.push((path, text)),
        }
    }
    if !conflicts.is_empty() {
        let paths = listed(&conflicts);
        bail!(
            "nothing is written, as that would change {paths}. Add --force, or name another path"
        );
    }
    for (path, text) in to_write {
        replace_atomically(path, text).with_context(|| cannot_write(path))?;
    }
    Ok(())
}

/// Returns whether the file contains exactly `text`, or `None` if nothing exists at `path`.
fn has_contents(path: &Path, text: &str) -> Result<Option<bool>> {
    match fs::metadata(path) {
        // A dangling symbolic link counts as an existing file, so it is replaced only by force.
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(path.is_symlink().then_some(false)),
        metadata => {
            ensure!(metadata?.is_file(), "it is not a regular file");
            let mut present = Vec::new();
            fs::File::open(path)?.take(text.len() as u64 + 1).read_to_end(&mut present)?;
            Ok(Some(present == text.as_bytes()))
        }
    }
}

/// Replaces a file by renaming a temporary file over it. Prometheus and Grafana may read the file
/// at any moment, and must see either all of the old text or all of the new.
fn replace_atomically(path: &Path, text: &str) -> io::Result<()> {
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let directory = path.parent().unwrap_or(&path);
    fs::create_dir_all(directory)?;
    // A new file is made executable if it is a script, and the umask reduces either mode. A file
    // that is replaced keeps its old permissions.
    let mode = Permissions::from_mode(if text.starts_with("#!") { 0o777 } else { 0o666 });
    let mut temporary = tempfile::Builder::new().permissions(mode).tempfile_in(directory)?;
    if let Ok(old) = fs::metadata(&path) {
        temporary.as_file().set_permissions(old.permissions())?;
    }
    temporary.write_all(text.as_bytes())?;
    temporary.persist(&path)?;
    Ok(())
}
