//! An operator's machine and three sites, each in its own network namespace. The sites run sshd.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::host::Host;
use crate::rig::process::{self, Outcome, Process, eventually, piped};

pub(crate) const SITES: [&str; 3] = ["east.test", "west.test", "north.test"];

pub(crate) struct Sites {
    pub(crate) operator: Host,
    pub(crate) sites: Vec<Site>,
    pub(crate) file: PathBuf,
    pub(crate) folder: TempDir,
}

pub(crate) struct Site {
    pub(crate) host: Host,
    pub(crate) sshd: Process,
}

impl Sites {
    pub(crate) fn new() -> Self {
        let (operator, folder) = (Host::new(), TempDir::new().unwrap());
        let path = folder.path().display();
        let names = SITES.iter().zip(1..).map(|(name, number)| format!("10.8.0.{number} {name}\n"));
        let names: String = names.collect();
        operator.set_names(&names);
        operator.shell(&format!(
            "ip link add wan type bridge; ip address add 10.8.0.99/24 dev wan; ip link set wan up
            cd {path}; for key in host user; do ssh-keygen -q -t ed25519 -N '' -f $key; done
            echo \"* $(cat host.pub)\" >known_hosts
            echo 'IdentityFile {path}/user' >ssh_config
            echo 'UserKnownHostsFile {path}/known_hosts' >>ssh_config"
        ));
        let site = |(name, number): (&&str, usize)| {
            let host = Host::new();
            host.set_names(&names);
            operator.shell(&format!(
                "ip link add site{number} master wan up type veth peer name wan netns {}",
                host.pid()
            ));
            // The site's login script prints a greeting, as many do. `fedmesh up` has to skip it
            // when it reads the output of ssh.
            host.shell(&format!(
                "ip address add 10.8.0.{number}/24 dev wan; ip link set wan up
                mount -t tmpfs tmpfs /run; mkdir /run/sshd {path}/{name}
                echo 'printf \"Welcome\\nto {name}\"' >{path}/{name}/.bashrc"
            ));
            let sshd = start_sshd(&host, folder.path(), name, &[]);
            Site { host, sshd }
        };
        let sites = SITES.iter().zip(1..).map(site).collect();
        Self { file: folder.path().join("it's $(an) exercise.ron"), operator, sites, folder }
    }

    /// Writes the topology file, with one router on each of the first `sites` sites, and with
    /// `fields` added.
    pub(crate) fn write(&self, sites: usize, fields: &str) {
        let names: Vec<_> = SITES[..sites].iter().map(|host| host.replace(".test", "")).collect();
        let routers =
            names.iter().map(|name| format!(r#"Router(name: "{name}", host: "{name}.test"),"#));
        let text = format!(
            r#"Federation(name: "exercise", routers: [{}], network: [Mesh(members: {names:?})], {fields})"#,
            routers.collect::<String>()
        );
        fs::write(&self.file, text).unwrap();
    }

    fn command(&self, command: &str, options: &[&str]) -> Command {
        let mut fedmesh = process::fedmesh(&[command]);
        let ssh = format!("ssh -F {}/ssh_config", self.folder.path().display());
        fedmesh.arg(&self.file).args(options).env("FEDMESH_SSH", ssh);
        fedmesh.env("FEDMESH_RUN_DIR", self.folder.path().join("run"));
        fedmesh
    }

    /// Starts `fedmesh COMMAND FILE` on the operator's machine.
    pub(crate) fn start(&self, command: &str, options: &[&str]) -> Process {
        let mut command = self.command(command, options);
        self.operator.run(|| Process::start(&mut command))
    }

    pub(crate) fn run(&self, command: &str, options: &[&str]) -> Outcome {
        self.start(command, options).finish()
    }

    /// Returns the id and name of each process on the four machines, except sshd and the processes
    /// that keep the namespaces alive.
    pub(crate) fn processes(&self) -> Vec<(i32, String)> {
        let hosts = self.sites.iter().map(|site| &site.host).chain([&self.operator]);
        let network = |pid: u32| fs::read_link(format!("/proc/{pid}/ns/net")).ok();
        let (namespace_holders, networks): (Vec<_>, Vec<_>) =
            hosts.map(|host| (host.pid(), network(host.pid()))).unzip();
        let all = procfs::process::all_processes().unwrap().flatten();
        let ours = all.filter(|it| networks.contains(&network(it.pid as u32)));
        let named = ours.filter_map(|it| Some((it.pid, it.stat().ok()?.comm)));
        named
            .filter(|(pid, name)| !namespace_holders.contains(&(*pid as u32)) && name != "sshd")
            .collect()
    }

    #[track_caller]
    pub(crate) fn await_no_process(&self) {
        eventually("every process to end", || self.processes().is_empty().then_some(()));
    }

    /// Waits until the log of the process `name` at `site` contains `text`.
    pub(crate) fn await_log(&self, site: &str, name: &str, text: &str) {
        let logs = self.folder.path().join(site).join(".local/state/fedmesh");
        eventually(text, || {
            let folder = fs::read_dir(&logs).ok()?.next()?.ok()?.path();
            fs::read_to_string(folder.join(format!("{name}.log")))
                .ok()
                .filter(|it| it.contains(text))
        });
    }
}

/// Starts sshd for the site `name`, with the keys in `folder`, and waits until it listens.
pub(crate) fn start_sshd(host: &Host, folder: &Path, name: &str, options: &[&str]) -> Process {
    let (mut sshd, path) = (piped("/usr/sbin/sshd"), folder.display());
    sshd.args(["-D", "-e", "-f/dev/null", "-oPidFile=none", "-oStrictModes=no"])
        .args(options)
        .args([
            format!("-oHostKey={path}/host"),
            format!("-oAuthorizedKeysFile={path}/user.pub"),
            format!("-oSetEnv=HOME={path}/{name} FEDMESH_RUN_DIR=/run/fedmesh"),
        ]);
    let mut sshd = host.run(|| Process::start(&mut sshd));
    sshd.stderr.wait_for("Server listening on 0.0.0.0");
    sshd
}

impl Drop for Sites {
    /// Kills every process left in the namespaces. Only this test's processes can be in them.
    fn drop(&mut self) {
        for (pid, _) in self.processes() {
            _ = kill_process(Pid::from_raw(pid).unwrap(), Signal::KILL);
        }
    }
}
