//! Locks the certificate directory, and writes its files atomically. A private key is never
//! readable by other users, even while it is being written.

use std::fs::{DirBuilder, File, Permissions, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

pub(super) const PRIVATE_DIRECTORY_MODE: u32 = 0o700;
const LOCK_TIMEOUT: Duration = Duration::from_secs(30);
const LOCK_POLL_INTERVAL: Duration = Duration::from_millis(10);

/// Who may read a file. Each value is the Unix file mode.
#[derive(Clone, Copy, Debug)]
pub(super) enum ReadableBy {
    Owner = 0o600,
    Anyone = 0o644,
}

/// Creates the directory if necessary, and locks it until the returned file is dropped. Waits up to
/// [`LOCK_TIMEOUT`] if another process holds the lock. Without the lock, two concurrent commands
/// could each create a certificate authority.
pub(super) fn lock(directory: &Path) -> Result<File> {
    let name = directory.display();
    let made = DirBuilder::new().recursive(true).mode(PRIVATE_DIRECTORY_MODE).create(directory);
    let handle = made
        .and_then(|()| File::open(directory.join(".")))
        .with_context(|| format!("cannot use {name} as the directory for certificates"))?;
    let deadline = Instant::now() + LOCK_TIMEOUT;
    // Some network file systems do not support locks. Go on without the lock there, by ignoring
    // every error except "already locked".
    while let Err(TryLockError::WouldBlock) = handle.try_lock() {
        ensure!(Instant::now() < deadline, "another `fedmesh certs` is still writing to {name}");
        thread::sleep(LOCK_POLL_INTERVAL);
    }
    Ok(handle)
}

/// Replaces the file at `path` atomically, because a running router may read it at any moment.
pub(super) fn write(path: &Path, text: &str, readable_by: ReadableBy) -> Result<()> {
    let replace = || -> io::Result<()> {
        let mut temporary = tempfile::Builder::new()
            .permissions(Permissions::from_mode(readable_by as u32))
            .tempfile_in(path.with_file_name("."))?;
        temporary.write_all(text.as_bytes())?;
        temporary.as_file().sync_all()?;
        temporary.persist(path)?;
        Ok(())
    };
    replace().with_context(|| format!("cannot write {}", path.display()))
}
