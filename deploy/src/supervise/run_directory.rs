//! Where the processes that run from one topology file have their sockets.

use std::env;
use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use fedmesh_pipes::Topic;
use rustix::process::geteuid;

use super::control::client;

const VARIABLE: &str = "FEDMESH_RUN_DIR";

/// The run directory, as seen for one topology file.
#[derive(Debug)]
pub(crate) struct Directory {
    path: PathBuf,
    /// What the names of the file's sockets begin with.
    key: String,
}

/// A listening socket, whose name is removed when it is dropped.
#[derive(Debug)]
pub(crate) struct Socket {
    pub(crate) listener: UnixListener,
    path: PathBuf,
}

impl Directory {
    /// Makes the directory if need be, and refuses one where others could put a socket.
    pub(crate) fn for_file(file: &Path) -> Result<Self> {
        // A topic is a hash that stays the same from release to release.
        Self::for_key(Topic::new(&Self::true_path(file)?.to_string_lossy()).to_string())
    }

    /// The one spelling of a file's path. What runs from a file can be stopped without it.
    pub(crate) fn true_path(file: &Path) -> Result<PathBuf> {
        let of_deleted = |error: io::Error| {
            let file = std::path::absolute(file)?;
            let (folder, name) = file.parent().zip(file.file_name()).ok_or(error)?;
            folder.canonicalize().map(|folder| folder.join(name))
        };
        file.canonicalize()
            .or_else(of_deleted)
            .with_context(|| format!("cannot find {}", file.display()))
    }

    /// The directory as one host's share of a federation sees it. The name is part of its key
    /// because two machines may have unrelated files at one path.
    pub(crate) fn for_share(file: &Path, federation: &str, host: &str) -> Result<Self> {
        Self::for_key(Topic::new(&format!("{federation} {host} {}", file.display())).to_string())
    }

    fn for_key(key: String) -> Result<Self> {
        let chosen = env::var_os(VARIABLE).filter(|path| !path.is_empty());
        let path: PathBuf =
            chosen.unwrap_or_else(|| format!("/tmp/fedmesh-{}", user()).into()).into();
        make_private(&path).with_context(|| cannot_use(&path))?;
        Ok(Self { path, key })
    }

    /// The sockets that a process listens on. Those that killed ones left behind are removed.
    pub(crate) fn sockets(&self) -> Result<Vec<PathBuf>> {
        let mut sockets = Vec::new();
        for entry in fs::read_dir(&self.path).with_context(|| cannot_use(&self.path))? {
            let entry = entry.with_context(|| cannot_use(&self.path))?;
            let name = entry.file_name();
            if !name.to_str().is_some_and(|n| n.starts_with(&self.key) && n.ends_with(".sock")) {
                continue;
            }
            match client::connect(&entry.path()).map_err(|error| error.kind()) {
                Err(ErrorKind::ConnectionRefused | ErrorKind::NotFound) => {
                    _ = fs::remove_file(entry.path());
                }
                _ => sockets.push(entry.path()),
            }
        }
        sockets.sort();
        Ok(sockets)
    }

    /// Holds the text that a detached federation was last given.
    pub(crate) fn record(&self) -> PathBuf {
        self.path.join(format!("{}.ron", self.key))
    }

    /// A connection to the first process that listens, if any does.
    pub(crate) fn connect(&self) -> Result<Option<UnixStream>> {
        let stream = self.sockets()?.first().map(|socket| client::connect(socket)).transpose();
        stream.with_context(|| cannot_use(&self.path))
    }

    /// Keeps other starts, reloads and stops of the file away, until the result is dropped.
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

    /// Makes this process's socket, which does not block.
    pub(crate) fn listen(&self) -> Result<Socket> {
        // Or a router that is killed and restarted again and again would fill the directory.
        self.sockets()?;
        // Containers that share the directory may have the same process ids.
        let name = format!("{}-{}-{:04x}.sock", self.key, std::process::id(), fastrand::u16(..));
        Socket::bind(self.path.join(name)).with_context(|| cannot_use(&self.path))
    }
}

impl Socket {
    /// It gets its name only once it listens, so that nobody takes it for a stale one.
    fn bind(path: PathBuf) -> io::Result<Self> {
        let unready = path.with_extension("init");
        let mut socket = Self { listener: UnixListener::bind(&unready)?, path: unready };
        socket.listener.set_nonblocking(true)?;
        fs::set_permissions(&socket.path, Permissions::from_mode(0o600))?;
        fs::rename(&socket.path, &path)?;
        socket.path = path;
        Ok(socket)
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.path);
    }
}

fn make_private(path: &Path) -> Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    // The owner of a symbolic link could point it elsewhere at any time.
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
    format!("set {VARIABLE} to a private directory with a short path, as {path} cannot be used")
}
