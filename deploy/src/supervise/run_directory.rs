//! The run directory, which holds the Unix sockets and lock files of running `fedmesh` processes.
//!
//! It is `$FEDMESH_RUN_DIR`, or else `/tmp/fedmesh-UID`. All of a user's federations share it.

use std::env;
use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use fedmesh_pipes::Topic;
use rustix::process::geteuid;
use socket2::{Domain, SockAddr, Type};

use super::aliases::{self, Alias};

const DIRECTORY_VARIABLE: &str = "FEDMESH_RUN_DIR";
/// The timeout for connecting to a socket in the run directory and for each write to it. A control
/// socket also waits this long for a request to arrive.
pub(super) const TRANSFER_TIMEOUT: Duration = Duration::from_secs(2);

/// The entries of the run directory that belong to one topology file, or to one supervisor.
#[derive(Debug)]
pub(crate) struct RunDirectory {
    path: PathBuf,
    /// The prefix that the file names of these entries share.
    key: String,
    file: Alias,
}

/// A listening Unix socket. Dropping it removes its file.
#[derive(Debug)]
pub(crate) struct ListeningSocket {
    pub(crate) listener: UnixListener,
    path: PathBuf,
}

impl RunDirectory {
    /// Returns a handle to the run directory's entries for the topology file `file`. Creates the
    /// directory if necessary, and fails if another user could put a socket in it.
    ///
    /// If a run was started through a symbolic link that now leads to `file`, the entries are that
    /// run's, unless `file` names another run more directly.
    pub(crate) fn for_file(file: &Path) -> Result<Self> {
        let (given, canonical) = (aliases::as_given(file)?, aliases::canonical(file)?);
        let path = private_directory()?;
        let for_run = |started_as: PathBuf| Self {
            path: path.clone(),
            key: key_of(&started_as.to_string_lossy()),
            file: Alias { given: given.clone(), started_as },
        };
        let (direct, mut redirected) = (for_run(canonical.clone()), None);
        for (alias_file, alias) in Alias::read_all(&path) {
            let run = for_run(alias.started_as);
            if !run.is_running()? {
                _ = fs::remove_file(alias_file);
            } else if alias.given == given {
                return Ok(run);
            } else if aliases::canonical(&alias.given).is_ok_and(|now| now == canonical) {
                redirected = Some(run);
            }
        }
        Ok(match redirected {
            Some(run) if !direct.is_running()? => run,
            _ => direct,
        })
    }

    /// Returns the canonical path that the topology file had when its run started.
    pub(crate) fn file(&self) -> &Path {
        &self.file.started_as
    }

    fn is_running(&self) -> Result<bool> {
        Ok(self.saved_topology_path().exists() || !self.sockets()?.is_empty())
    }

    /// Returns a handle to the run directory's entries for the supervisor that runs `file` on
    /// `host`. Their prefix depends on the federation's name too, because coordinators on two
    /// machines may have unrelated files at the same path.
    pub(crate) fn for_supervisor(file: &Path, federation: &str, host: &str) -> Result<Self> {
        let key = key_of(&format!("{federation} {host} {}", file.display()));
        let file = Alias { given: file.to_owned(), started_as: file.to_owned() };
        Ok(Self { path: private_directory()?, key, file })
    }

    /// Returns the sockets of this topology file or supervisor on which a process is listening.
    /// Removes the stale ones that killed processes left behind.
    pub(crate) fn sockets(&self) -> Result<Vec<PathBuf>> {
        let mut sockets = Vec::new();
        for entry in fs::read_dir(&self.path).with_context(|| cannot_use(&self.path))? {
            let entry = entry.with_context(|| cannot_use(&self.path))?;
            let name = entry.file_name();
            if !name.to_str().is_some_and(|n| n.starts_with(&self.key) && n.ends_with(".sock")) {
                continue;
            }
            match connect(&entry.path()).map_err(|error| error.kind()) {
                Err(ErrorKind::ConnectionRefused | ErrorKind::NotFound) => {
                    _ = fs::remove_file(entry.path());
                }
                _ => sockets.push(entry.path()),
            }
        }
        sockets.sort();
        Ok(sockets)
    }

    /// Returns the path of the file that stores the topology last applied to a detached federation.
    pub(crate) fn saved_topology_path(&self) -> PathBuf {
        self.path.join(format!("{}.ron", self.key))
    }

    /// Stores the topology of a detached federation, for later commands.
    pub(crate) fn save_topology(&self, text: &str) -> Result<()> {
        let path = self.saved_topology_path();
        fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))?;
        self.file.write(&self.path).with_context(|| cannot_use(&self.path))
    }

    /// Connects to the first of [`sockets`](Self::sockets). Returns `None` if there is none.
    pub(crate) fn connect(&self) -> Result<Option<UnixStream>> {
        let stream = self.sockets()?.first().map(|socket| connect(socket)).transpose();
        stream.with_context(|| cannot_use(&self.path))
    }

    /// Locks out other `up`, `reload` and `down` commands for the topology file that use this run
    /// directory, until the returned `File` is dropped. Fails at once if the lock is taken.
    pub(crate) fn lock(&self) -> Result<File> {
        let lock = File::create(self.path.join(format!("{}.lock", self.key)));
        let lock = lock.with_context(|| cannot_use(&self.path))?;
        match lock.try_lock() {
            Ok(()) => Ok(lock),
            Err(TryLockError::WouldBlock) => {
                bail!("a start, reload or stop of this file is under way. Try again after it")
            }
            Err(error) => Err(error).with_context(|| cannot_use(&self.path)),
        }
    }

    /// Creates this process's socket, in non-blocking mode.
    pub(crate) fn listen(&self) -> Result<ListeningSocket> {
        // Remove stale sockets first. Otherwise a router that is repeatedly killed and restarted
        // would fill the directory.
        self.sockets()?;
        // The random suffix is for containers that share the directory, whose process ids may be
        // equal.
        let name = format!("{}-{}-{:04x}.sock", self.key, std::process::id(), fastrand::u16(..));
        let socket = ListeningSocket::bind(self.path.join(name));
        let socket = socket.and_then(|socket| self.file.write(&self.path).map(|()| socket));
        socket.with_context(|| cannot_use(&self.path))
    }
}

impl ListeningSocket {
    /// Binds under a temporary name, and renames the socket once it listens. Otherwise another
    /// process could find it too early, and remove it as stale.
    fn bind(path: PathBuf) -> io::Result<Self> {
        let temporary = path.with_extension("init");
        let mut socket = Self { listener: UnixListener::bind(&temporary)?, path: temporary };
        socket.listener.set_nonblocking(true)?;
        fs::set_permissions(&socket.path, Permissions::from_mode(0o600))?;
        fs::rename(&socket.path, &path)?;
        socket.path = path;
        Ok(socket)
    }
}

impl Drop for ListeningSocket {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.path);
    }
}

pub(super) fn connect(path: &Path) -> io::Result<UnixStream> {
    let socket = socket2::Socket::new(Domain::UNIX, Type::STREAM, None)?;
    // The write timeout also limits how long `connect` waits when the listener's backlog is full.
    socket.set_write_timeout(Some(TRANSFER_TIMEOUT))?;
    socket.connect(&SockAddr::unix(path)?)?;
    Ok(OwnedFd::from(socket).into())
}

/// Returns a hash of `text` for use in a file name. `Topic` serves here only as a hash function that
/// is the same in every release.
pub(super) fn key_of(text: &str) -> String {
    Topic::new(text).to_string()
}

fn private_directory() -> Result<PathBuf> {
    let chosen = env::var_os(DIRECTORY_VARIABLE).filter(|path| !path.is_empty());
    let path: PathBuf = chosen.unwrap_or_else(|| format!("/tmp/fedmesh-{}", user()).into()).into();
    make_private(&path).with_context(|| cannot_use(&path))?;
    Ok(path)
}

/// Creates the directory if necessary, and fails unless only this user can change it.
fn make_private(path: &Path) -> Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    // Check the link as well as its target, because a symbolic link's owner can redirect it at any
    // time.
    let (entry, directory) = (fs::symlink_metadata(path)?, fs::metadata(path)?);
    ensure!(entry.uid() == user() && directory.uid() == user(), "it belongs to another user");
    ensure!(directory.mode() & 0o022 == 0, "other users can write to it");
    Ok(())
}

fn user() -> u32 {
    geteuid().as_raw()
}

fn cannot_use(path: &Path) -> String {
    let path = path.display();
    format!(
        "set {DIRECTORY_VARIABLE} to a private directory with a short path, as {path} cannot be used"
    )
}
