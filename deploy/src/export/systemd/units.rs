//! The text of the units.
//!
//! Names of federations, routers and federates hold nothing that a unit's name or text must escape.
//! Nor do they hold `@`, so no two pairs of them give one unit's name.

use std::path::Path;

use fedmesh_topology::{Federate, Router};

use crate::export::destination::Document;
use crate::export::installation::Installation;
use crate::export::quoting::{
    is_systemd_program, systemd_command, systemd_directory, systemd_word,
};

const HEADING: &str =
    "# Written by `fedmesh export systemd`. Make changes with `systemctl edit`, so that they last.";

/// What systemd allows a service by default, which is far above the default limit on clients.
const LEAST_OPEN_FILES: usize = 524_288;
/// For listeners, certificates, and the requests of Prometheus and others.
const SPARE_OPEN_FILES: usize = 4096;

/// What systemd gives a service. A federate's scripts find `fedmesh` after these, as under `up`.
const SERVICE_PATH: &str = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

const ROUTER_HARDENING: &str = "\
NoNewPrivileges=yes
CapabilityBoundingSet=
ProtectSystem=strict
# `fedmesh reload` finds the router by a socket in /tmp, so that is shared.
ReadWritePaths=/tmp
ProtectHome=read-only
PrivateDevices=yes
ProtectClock=yes
ProtectControlGroups=yes
ProtectHostname=yes
ProtectKernelLogs=yes
ProtectKernelModules=yes
ProtectKernelTunables=yes
ProtectProc=invisible
RestrictAddressFamilies=AF_INET AF_INET6 AF_UNIX AF_NETLINK
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
LockPersonality=yes
MemoryDenyWriteExecute=yes
SystemCallArchitectures=native
SystemCallFilter=@system-service
SystemCallErrorNumber=EPERM
UMask=0077";

/// A simulator may write results, use a GPU or compile code as it runs.
const FEDERATE_HARDENING: &str = "\
NoNewPrivileges=yes
ProtectSystem=full
ProtectControlGroups=yes
ProtectKernelTunables=yes
RestrictSUIDSGID=yes";

/// What runs on one host.
#[derive(Debug, Default)]
pub(super) struct Site<'a> {
    pub(super) routers: Vec<&'a Router>,
    pub(super) federates: Vec<&'a Federate>,
}

/// What all the units of a federation share.
#[derive(Debug)]
pub(super) struct Units<'a> {
    pub(super) installation: &'a Installation,
    pub(super) user: &'a str,
}

impl Units<'_> {
    pub(super) fn of(&self, site: &Site) -> Vec<Document> {
        let routers = site.routers.iter().map(|router| self.router(router));
        let federates = site.federates.iter().map(|federate| self.federate(federate, site));
        let mut units: Vec<_> = routers.chain(federates).collect();
        units.insert(0, self.target(&units));
        units
    }

    pub(super) fn target_name(&self) -> String {
        format!("fedmesh-{}.target", self.federation())
    }

    fn service_name(&self, role: &str, name: &str) -> String {
        format!("fedmesh-{role}-{}@{name}.service", self.federation())
    }

    fn federation(&self) -> &str {
        self.installation.topology.name()
    }

    fn target(&self, services: &[Document]) -> Document {
        let federation = self.federation();
        let want = |service: &Document| format!("Wants={}\n", service.name.display());
        let wants: String = services.iter().map(want).collect();
        let text = format!(
            "{HEADING}
[Unit]
Description=fedmesh federation {federation}
{wants}
[Install]
WantedBy=multi-user.target
"
        );
        Document::new(self.target_name(), text)
    }

    fn router(&self, router: &Router) -> Document {
        let Installation { topology, fedmesh, file, .. } = self.installation;
        let (federation, name, user) = (self.federation(), router.name(), self.user);
        let target = self.target_name();
        let start = command(fedmesh, &["router", file, name]);
        let check = command(fedmesh, &["check", file]);
        let open_files = LEAST_OPEN_FILES.max(topology.limits().clients + SPARE_OPEN_FILES);
        let low_port = if router.port() < 1024 {
            "CapabilityBoundingSet=CAP_NET_BIND_SERVICE\nAmbientCapabilities=CAP_NET_BIND_SERVICE\n"
        } else {
            ""
        };
        let text = format!(
            "{HEADING}
[Unit]
Description=fedmesh router {name} of {federation}
Wants=network-online.target
After=network-online.target
PartOf={target}
ReloadPropagatedFrom={target}
StartLimitIntervalSec=0

[Service]
Type=exec
User={user}
ExecStart={start}
# The router would only log a faulty file. This way the reload fails.
ExecReload={check}
ExecReload=kill -HUP $MAINPID
Restart=on-failure
RestartSec=1s
# After SIGTERM, it hands on what is queued for up to 30 s.
TimeoutStopSec=40s
LimitNOFILE={open_files}

{ROUTER_HARDENING}
{low_port}"
        );
        Document::new(self.service_name("router", name), text)
    }

    fn federate(&self, federate: &Federate, site: &Site) -> Document {
        let (federation, name, user) = (self.federation(), federate.name(), self.user);
        let target = self.target_name();
        // Units stop in the reverse order, so the router is still there for the last messages.
        let mut needs = "network-online.target".to_owned();
        if site.routers.iter().any(|router| router.name() == federate.router()) {
            needs += &format!(" {}", self.service_name("router", federate.router()));
        }
        let assign = |(variable, value)| {
            format!("Environment={}\n", systemd_word(&format!("{variable}={value}")))
        };
        let programs = Path::new(&self.installation.fedmesh).parent().unwrap_or("/".as_ref());
        let path = ("PATH", format!("{SERVICE_PATH}:{}", programs.display()));
        let environment: String =
            federate.environment().into_iter().chain([path]).map(assign).collect();
        let start = self.start_of(federate);
        let text = format!(
            "{HEADING}
[Unit]
Description=fedmesh federate {name} of {federation}
Wants={needs}
After={needs}
PartOf={target}

[Service]
Type=exec
User={user}
{environment}{start}

{FEDERATE_HARDENING}
"
        );
        Document::new(self.service_name("federate", name), text)
    }

    /// The settings that run a federate's command in the topology file's directory.
    fn start_of(&self, federate: &Federate) -> String {
        let Installation { fedmesh, directory, .. } = self.installation;
        let words: Vec<_> = federate.command().iter().map(String::as_str).collect();
        let (&program, arguments) = words.split_first().expect("a command has a program");
        let program = match program {
            "fedmesh" => fedmesh.clone(),
            path if path.contains('/') => {
                Path::new(directory).join(path.trim_start_matches("./")).display().to_string()
            }
            name => name.to_owned(),
        };
        match systemd_directory(directory) {
            Some(directory) => {
                format!("WorkingDirectory={directory}\nExecStart={}", command(&program, arguments))
            }
            None => {
                let words = [&[directory, &*program], arguments].concat();
                format!("ExecStart={}", through_shell(r#"cd "$1" && shift && exec "$@""#, &words))
            }
        }
    }
}

fn command(program: &str, arguments: &[&str]) -> String {
    let words = [&[program], arguments].concat();
    if is_systemd_program(program) {
        systemd_command(&words)
    } else {
        through_shell(r#"exec "$@""#, &words)
    }
}

/// For what systemd cannot be told. The words are the script's arguments, so no shell reads them.
fn through_shell(script: &str, words: &[&str]) -> String {
    systemd_command(&[&["/bin/sh", "-c", script, "sh"], words].concat())
}
