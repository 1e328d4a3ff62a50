//! Files that appear whole, and keys that nobody else can ever read.

use std::fs::{DirBuilder, File, Permissions, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

pub(super) const PRIVATE_DIRECTORY: u32 = 0o700;
const LOCK_WITHIN: Duration = Duration::from_secs(30);
const LOCK_POLL: Duration = Duration::from_millis(10);

/// Who may read a file, as its mode.
#[derive(Clone, Copy, Debug)]
pub(super) enum Readers {
    Owner = 0o600,
    Anyone = 0o644,
}

/// Makes the directory if need be, and holds it until the result is dropped, so that commands
/// which run side by side do not each make an authority.
pub(crate) fn lock(directory: &Path) -> Result<File> {
    let name = directory.display();
    let made = DirBuilder::new().recursive(true).mode(PRIVATE_DIRECTORY).create(directory);
    let handle = made
        .and_then(|()| File::open(directory.join(".")))
        .with_context(|| format!("cannot use {name} as the directory for certificates"))?;
    let deadline = Instant::now() + LOCK_WITHIN;
    // Some network file systems have no locks. That is no reason to have no certificates.
    while let Err(TryLockError::WouldBlock) = handle.try_lock() {
        ensure!(Instant::now() < deadline, "another `fedmesh certs` is still writing to {name}");
        thread::sleep(LOCK_POLL);
    }
    Ok(handle)
}

/// A running router may read the file at any moment, and sees either the old text or the new.
pub(super) fn write(path: &Path, text: &str, readers: Readers) -> Result<()> {
    let replace = || -> io::Result<()> {
        let mut draft = tempfile::Builder::new()
            .permissions(Permissions::from_mode(readers as u32))
            .tempfile_in(path.with_file_name("."))?;
        draft.write_all(text.as_bytes())?;
        draft.as_file().sync_all()?;
        draft.persist(path)?;
        Ok(())
    };
    replace().with_context(|| format!("cannot write {}", path.display()))
}
