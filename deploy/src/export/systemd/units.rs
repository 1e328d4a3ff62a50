//! Generates the text of the systemd units.
//!
//! The names of federations, routers and federates contain nothing that needs escaping in a unit's
//! name or text. They cannot contain `@` either, so two different services never get the same unit
//! name.

use std::path::Path;

use fedmesh_topology::{Federate, Router};

use super::target_name;
use crate::export::ExportedFile;
use crate::export::installation::Installation;
use crate::export::quoting::{
    is_systemd_program, systemd_command, systemd_directory, systemd_word,
};

const HEADER: &str =
    "# Written by `fedmesh export systemd`. Make changes with `systemctl edit`, so that they last.";

/// The lowest limit on open files that a router's service is given. It is systemd's default hard
/// limit, and is far above a router's default limit on clients.
const MIN_OPEN_FILES: usize = 524_288;
/// Extra descriptors for listeners, certificates, and HTTP requests such as Prometheus's.
const SPARE_OPEN_FILES: usize = 4096;

/// systemd's default `PATH` for a service. The directory of `fedmesh` is appended to it, so that a
/// federate's scripts find the program as they do under `fedmesh up`.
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

/// The sandbox settings of a federate's service. They are looser than a router's, because a
/// simulator may write results, use a GPU or compile code at run time.
const FEDERATE_HARDENING: &str = "\
NoNewPrivileges=yes
ProtectSystem=full
ProtectControlGroups=yes
ProtectKernelTunables=yes
RestrictSUIDSGID=yes";

/// The routers and federates that run on one host.
#[derive(Debug, Default)]
pub(super) struct HostUnits<'a> {
    pub(super) routers: Vec<&'a Router>,
    pub(super) federates: Vec<&'a Federate>,
}

/// Generates units from the settings that all units of a federation share.
#[derive(Debug)]
pub(super) struct UnitGenerator<'a> {
    pub(super) installation: &'a Installation,
    pub(super) user: &'a str,
}

impl UnitGenerator<'_> {
    pub(super) fn units_for(&self, host: &HostUnits) -> Vec<ExportedFile> {
        let routers = host.routers.iter().map(|router| self.router(router));
        let federates = host.federates.iter().map(|federate| self.federate(federate, host));
        let mut units: Vec<_> = routers.chain(federates).collect();
        units.insert(0, self.target(&units));
        units
    }

    fn service_name(&self, role: &str, name: &str) -> String {
        format!("fedmesh-{role}-{}@{name}.service", self.federation())
    }

    fn federation(&self) -> &str {
        self.installation.topology.name()
    }

    fn target(&self, services: &[ExportedFile]) -> ExportedFile {
        let federation = self.federation();
        let want = |service: &ExportedFile| format!("Wants={}\n", service.name.display());
        let wants: String = services.iter().map(want).collect();
        let text = format!(
            "{HEADER}
[Unit]
Description=fedmesh federation {federation}
{wants}
[Install]
WantedBy=multi-user.target
"
        );
        ExportedFile::new(target_name(self.installation), text)
    }

    fn router(&self, router: &Router) -> ExportedFile {
        let Installation { topology, fedmesh, file, .. } = self.installation;
        let (federation, name, user) = (self.federation(), router.name(), self.user);
        let target = target_name(self.installation);
        let start = command(fedmesh, &["router", file, name]);
        let check = command(fedmesh, &["check", file]);
        let open_files = MIN_OPEN_FILES.max(topology.limits().clients + SPARE_OPEN_FILES);
        let low_port = if router.port() < 1024 {
            "CapabilityBoundingSet=CAP_NET_BIND_SERVICE\nAmbientCapabilities=CAP_NET_BIND_SERVICE\n"
        } else {
            ""
        };
        let text = format!(
            "{HEADER}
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
        ExportedFile::new(self.service_name("router", name), text)
    }

    fn federate(&self, federate: &Federate, host: &HostUnits) -> ExportedFile {
        let (federation, name, user) = (self.federation(), federate.name(), self.user);
        let target = target_name(self.installation);
        // If the federate's router is on this host, start the federate after it. systemd stops
        // units in reverse order, so the federate can then still send its last messages.
        let mut dependencies = "network-online.target".to_owned();
        if host.routers.iter().any(|router| router.name() == federate.router()) {
            dependencies += &format!(" {}", self.service_name("router", federate.router()));
        }
        let assign = |(variable, value)| {
            format!("Environment={}\n", systemd_word(&format!("{variable}={value}")))
        };
        let program_directory =
            Path::new(&self.installation.fedmesh).parent().unwrap_or("/".as_ref());
        let path = ("PATH", format!("{SERVICE_PATH}:{}", program_directory.display()));
        let environment: String =
            federate.environment().into_iter().chain([path]).map(assign).collect();
        let start = self.exec_settings(federate);
        let text = format!(
            "{HEADER}
[Unit]
Description=fedmesh federate {name} of {federation}
Wants={dependencies}
After={dependencies}
PartOf={target}

[Service]
Type=exec
User={user}
{environment}{start}

{FEDERATE_HARDENING}
"
        );
        ExportedFile::new(self.service_name("federate", name), text)
    }

    /// Returns the settings that run a federate's command in the topology file's directory.
    fn exec_settings(&self, federate: &Federate) -> String {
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

/// Wraps a command in `/bin/sh`, for a program or directory that systemd's syntax cannot express.
/// The words are passed as the script's arguments, so the shell does not parse them. The extra `sh`
/// fills `$0`, so that the words start at `$1`.
fn through_shell(script: &str, words: &[&str]) -> String {
    systemd_command(&[&["/bin/sh", "-c", script, "sh"], words].concat())
}
