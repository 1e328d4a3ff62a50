//! A host of the test's own: a network namespace with a private hosts file.

use std::fs::{self, File};
use std::io::Read;
use std::os::fd::AsFd;
use std::process::{Child, Command, Stdio};

use rustix::thread::{UnshareFlags, move_into_link_name_space};
use tempfile::TempDir;

/// A process that ends when it is dropped.
pub(crate) struct Daemon(Child);

impl Daemon {
    /// Each of our daemons also ends with its input, so none outlives a test that is killed.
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

/// Its namespaces have no names, so they clash with none, and go with their last user.
pub(crate) struct Host {
    keeper: Daemon,
    etc: TempDir,
}

impl Host {
    /// A host with only a loopback interface, which knows no name but `localhost`.
    ///
    /// This cuts the calling thread off from every network. A federate may redial from the thread
    /// that calls it, and that must not reach the machine's own.
    pub(crate) fn new() -> Self {
        stop_sharing(UnshareFlags::NEWNET);
        let mut unshare = Command::new("unshare");
        unshare.args(["--net", "--mount", "--propagation=private", "sh", "-c", "echo; exec cat"]);
        let mut keeper = Daemon::start(&mut unshare);
        // Until it speaks, its namespaces may still be the machine's own.
        let spoken = keeper.0.stdout.as_mut().unwrap().read_exact(&mut [0]);
        spoken.expect("`unshare` makes the namespaces");

        let host = Self { keeper, etc: TempDir::new().unwrap() };
        host.set_names("");
        fs::write(host.etc.path().join("nsswitch.conf"), "passwd: files\nhosts: files\n").unwrap();
        for file in ["hosts", "nsswitch.conf"] {
            host.shell(&format!("mount --bind '{}/{file}' /etc/{file}", host.etc.path().display()));
        }
        host.shell("ip link set lo up");
        host
    }

    /// A process on this host, by which tools can name its namespaces.
    pub(crate) fn pid(&self) -> u32 {
        self.keeper.0.id()
    }

    /// Replaces what the hosts file says after `localhost`.
    pub(crate) fn set_names(&self, lines: &str) {
        let text = format!("::1 localhost\n127.0.0.1 localhost\n{lines}\n");
        fs::write(self.etc.path().join("hosts"), text).unwrap();
    }

    /// Does `work` on this host. The sockets, threads and processes that it makes stay there.
    pub(crate) fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let visit = || {
            self.enter();
            work()
        };
        std::thread::scope(|scope| scope.spawn(visit).join().unwrap())
    }

    /// The output of a script, all of which must succeed.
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
        stop_sharing(UnshareFlags::FS);
        for kind in ["net", "mnt"] {
            let namespace = File::open(format!("/proc/{}/ns/{kind}", self.pid())).unwrap();
            move_into_link_name_space(namespace.as_fd(), None).unwrap();
        }
    }
}

#[expect(deprecated, reason = "only unsharing descriptors is unsound")]
fn stop_sharing(what: UnshareFlags) {
    rustix::thread::unshare(what).expect("namespaces need root");
}
