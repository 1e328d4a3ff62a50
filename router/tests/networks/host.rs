//! A simulated host: a network namespace, and a mount namespace with a private `/etc/hosts`.

use std::fs::{self, File};
use std::io::Read;
use std::os::fd::AsFd;
use std::process::{Child, Command, Stdio};

use rustix::thread::{UnshareFlags, move_into_link_name_space};
use tempfile::TempDir;

/// A child process that is killed when this value is dropped.
pub(crate) struct Daemon(Child);

impl Daemon {
    /// Starts `command` with a pipe as its standard input. Every daemon that the tests use exits
    /// when that pipe closes, so none outlives a test that is killed.
    pub(crate) fn start(command: &mut Command) -> Self {
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        Self(child.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}")))
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// A simulated host. Its namespaces are anonymous, so they cannot clash with existing ones, and the
/// kernel removes them when their last user exits.
pub(crate) struct Host {
    /// An idle process that keeps the namespaces alive.
    namespace_holder: Daemon,
    etc: TempDir,
}

impl Host {
    /// Creates a host that has only a loopback interface, and resolves no name but `localhost`.
    ///
    /// This also moves the calling thread into an empty network namespace. A federate may reconnect
    /// from the thread that calls it, and must not reach the real machine's network when it does.
    pub(crate) fn new() -> Self {
        unshare_from_thread(UnshareFlags::NEWNET);
        let mut unshare = Command::new("unshare");
        unshare.args(["--net", "--mount", "--propagation=private", "sh", "-c", "echo; exec cat"]);
        let mut namespace_holder = Daemon::start(&mut unshare);
        // Wait for the `echo`. Before it, the process may still be in the real machine's
        // namespaces.
        let started = namespace_holder.0.stdout.as_mut().unwrap().read_exact(&mut [0]);
        started.expect("`unshare` makes the namespaces");

        let host = Self { namespace_holder, etc: TempDir::new().unwrap() };
        host.set_names("");
        fs::write(host.etc.path().join("nsswitch.conf"), "passwd: files\nhosts: files\n").unwrap();
        for file in ["hosts", "nsswitch.conf"] {
            host.shell(&format!("mount --bind '{}/{file}' /etc/{file}", host.etc.path().display()));
        }
        host.shell("ip link set lo up");
        host
    }

    /// Returns the id of a process on this host. Tools such as `ip` use it to name the host's
    /// namespaces.
    pub(crate) fn pid(&self) -> u32 {
        self.namespace_holder.0.id()
    }

    /// Rewrites the host's `/etc/hosts` to hold the `localhost` entries followed by `lines`.
    pub(crate) fn set_names(&self, lines: &str) {
        let text = format!("::1 localhost\n127.0.0.1 localhost\n{lines}\n");
        fs::write(self.etc.path().join("hosts"), text).unwrap();
    }

    /// Runs `work` on a thread in this host's namespaces. The sockets, threads and processes that
    /// it creates stay in those namespaces.
    pub(crate) fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let visit = || {
            self.enter();
            work()
        };
        std::thread::scope(|scope| scope.spawn(visit).join().unwrap())
    }

    /// Runs a shell script on this host and returns its output. Panics if any command fails.
    pub(crate) fn shell(&self, script: &str) -> String {
        let output = self.run(|| Command::new("sh").args(["-ec", script]).output()).unwrap();
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Applies nftables rules at a hook, such as `filter hook input`.
    pub(crate) fn filter(&self, hook: &str, rules: &str) {
        let table = fastrand::u64(..);
        let chain = format!("chain rules {{ type {hook} priority 0; {rules}; }}");
        self.shell(&format!("nft 'table inet t{table} {{ {chain}; }}'"));
    }

    fn enter(&self) {
        // A thread that shares its working directory cannot change its mount namespace.
        unshare_from_thread(UnshareFlags::FS);
        for kind in ["net", "mnt"] {
            let namespace = File::open(format!("/proc/{}/ns/{kind}", self.pid())).unwrap();
            move_into_link_name_space(namespace.as_fd(), None).unwrap();
        }
    }
}

#[expect(deprecated, reason = "only unsharing descriptors is unsound")]
fn unshare_from_thread(what: UnshareFlags) {
    rustix::thread::unshare(what).expect("namespaces need root");
}
