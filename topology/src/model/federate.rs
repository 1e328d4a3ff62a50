//! Expands the file's `federates` entries into individual federates, each with a name, a router and
//! a host.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fedmesh_pipes::{Url, environment};

use crate::error::SourceError;
use crate::model::host::Host;
use crate::model::router::Router;
use crate::model::router_table::RouterTable;
use crate::model::security::CertificateDir;
use crate::parse::grammar::{self, Federation, Transport};
use crate::parse::size_limits::MAX_FEDERATES;
use crate::parse::{name, range};

const COMMAND_ADVICE: &str = "list the program and each argument: [\"./radar\", \"--fast\"]. For a shell, \
                       write [\"sh\", \"-c\", \"...\"]";

/// A federate process that is launched together with the routers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Federate {
    name: String,
    pub(crate) entry: Arc<Entry>,
    /// The federate's index among the federates of its entry, from 0.
    pub(crate) index: usize,
    router: String,
    url: Url,
    host: Host,
    identity: Option<PathBuf>,
}

/// The settings shared by all federates of one `Federate(...)` entry.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Entry {
    federation: String,
    pub(crate) name: String,
    pub(crate) command: Vec<String>,
    pub(crate) count: usize,
    pub(crate) over: Transport,
    has_hosts: bool,
}

impl Federate {
    /// Returns the federate's name, which differs from that of every other federate and router in
    /// the file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the program and its arguments. They are not interpreted by a shell.
    pub fn command(&self) -> &[String] {
        &self.entry.command
    }

    /// Returns the name of the router that the federate connects to.
    pub fn router(&self) -> &str {
        &self.router
    }

    /// Returns the host that the federate runs on. The default is its router's host.
    pub fn host(&self) -> &str {
        self.host.as_str()
    }

    /// Returns true if the file gives the federate's host explicitly.
    ///
    /// Used by the `fedmesh` program to place federates on Slurm nodes.
    #[doc(hidden)]
    pub fn has_host(&self) -> bool {
        self.entry.has_hosts
    }

    /// Returns the environment variables to launch the federate with: its router's URL, its name,
    /// the federation's name, its index (from 0) among the federates of its `Federate(...)` entry,
    /// the number of those federates, and in a secured federation the path of its identity file.
    pub fn environment(&self) -> Vec<(&'static str, String)> {
        let identity = self.identity.as_ref().map(|path| path.display().to_string());
        let always = [
            (environment::URL, self.url.to_string()),
            (environment::NAME, self.name.clone()),
            (environment::FEDERATION, self.entry.federation.clone()),
            ("FEDMESH_INDEX", self.index.to_string()),
            ("FEDMESH_COUNT", self.entry.count.to_string()),
        ];
        always.into_iter().chain(identity.map(|path| (environment::IDENTITY, path))).collect()
    }

    /// Returns true if a process that was started as `earlier` can keep running as this federate,
    /// because the name, command, URL and host are unchanged.
    ///
    /// Used by the `fedmesh` program when it reloads a topology.
    #[doc(hidden)]
    pub fn continues(&self, earlier: &Self) -> bool {
        (&self.name, self.command(), &self.url, &self.host)
            == (&earlier.name, earlier.command(), &earlier.url, &earlier.host)
    }
}

/// Returns every federate that the file launches, in file order.
pub(crate) fn resolve_all<'a>(
    file: &Federation<'a>,
    router_table: &RouterTable,
    certificates: Option<&CertificateDir>,
) -> Result<Vec<Federate>, SourceError<'a>> {
    // Names are compared without case, because they become the names of log and certificate files
    // and some file systems ignore case.
    let routers = router_table.routers().iter();
    let mut taken: HashMap<_, _> = routers.map(|r| (r.name().to_lowercase(), "a router")).collect();
    if certificates.is_some() {
        taken.insert("ca".to_owned(), "the authority");
    }
    let mut federates = Vec::new();
    for written in &file.federates {
        let span = written.name.unwrap_or(written.command.trim().get_ron());
        let entry = Arc::new(Entry::resolve(written, file, span, MAX_FEDERATES - federates.len())?);
        let (routers, hosts) = (routers_of(written, router_table)?, hosts_of(written)?);
        for index in 0..entry.count {
            let name = match entry.count {
                1 => entry.name.clone(),
                _ => format!("{}-{}", entry.name, index + 1),
            };
            name::check(&name, span)?;
            if let Some(owner) = taken.insert(name.to_lowercase(), "another federate") {
                let message = format!("the federate {name} has the name of {owner}");
                return Err(
                    SourceError::new(message, "give it another `name`").at(span, "this one")
                );
            }
            let router = routers[index % routers.len()];
            let host = hosts.get(index % hosts.len().max(1)).unwrap_or(&router.host).clone();
            check_router_reachable(&name, &host, router, span)?;
            federates.push(Federate {
                identity: certificates.map(|dir| dir.identity(&name)),
                url: router.url_over(entry.over),
                router: router.name().to_owned(),
                entry: entry.clone(),
                name,
                index,
                host,
            });
        }
    }
    Ok(federates)
}

impl Entry {
    /// Validates one entry. `remaining` is the number of further federates that the file may have.
    fn resolve<'a>(
        written: &grammar::Federate<'a>,
        file: &Federation<'a>,
        span: &'a str,
        remaining: usize,
    ) -> Result<Self, SourceError<'a>> {
        let command = command_of(written)?;
        let count = written.count.map_or(Ok(1), grammar::Number::value)?;
        let count =
            usize::try_from(count).ok().filter(|&count| count <= remaining).ok_or_else(|| {
                let message = format!("the file is over the limit of {MAX_FEDERATES} federates");
                SourceError::new(message, "launch fewer, or start them by other means")
                    .at(span, "with these")
            })?;
        if written.over == Transport::Udp && file.certificate_dir().is_some() {
            let message = "`over: Udp` cannot be secured, and `security` is Tls";
            return Err(SourceError::new(message, "use `over: Quic`").at(span, "this federate"));
        }
        let program = Path::new(&command[0]).file_stem().unwrap_or_default().to_string_lossy();
        Ok(Self {
            federation: file.name.to_owned(),
            name: written.name.unwrap_or(&program).to_owned(),
            has_hosts: written.hosts.is_some(),
            over: written.over,
            command,
            count,
        })
    }
}

fn command_of<'a>(written: &grammar::Federate<'a>) -> Result<Vec<String>, SourceError<'a>> {
    let message = match written.command.into_rust::<Vec<String>>() {
        Err(_) => "a command must be a list of strings",
        Ok(words) if words.first().is_none_or(String::is_empty) => "this command has no program",
        Ok(words) if words.iter().any(|word| word.contains('\0')) => "a command cannot hold a NUL",
        Ok(words) => return Ok(words),
    };
    Err(SourceError::new(message, COMMAND_ADVICE)
        .at(written.command.trim().get_ron(), "this command"))
}

fn routers_of<'a, 'r>(
    written: &grammar::Federate<'a>,
    router_table: &'r RouterTable,
) -> Result<Vec<&'r Router>, SourceError<'a>> {
    let Some(patterns) = &written.routers else {
        return Ok(router_table.routers().iter().collect());
    };
    let mut routers = Vec::new();
    for &pattern in &patterns.0 {
        for name in range::expand(pattern)? {
            routers.push(
                &router_table
                    [router_table.find(&name).map_err(|fault| fault.at(pattern, "here"))?],
            );
        }
        routers.truncate(MAX_FEDERATES);
    }
    Ok(routers)
}

fn hosts_of<'a>(written: &grammar::Federate<'a>) -> Result<Vec<Host>, SourceError<'a>> {
    let mut hosts = Vec::new();
    for &pattern in written.hosts.iter().flatten() {
        hosts.extend(Host::expand(pattern)?);
        hosts.truncate(MAX_FEDERATES);
    }
    Ok(hosts)
}

/// Rejects a federate whose host is not loopback, if its router's host is loopback. On another
/// machine, the router's URL would lead to the federate's own machine.
fn check_router_reachable<'a>(
    name: &str,
    host: &Host,
    router: &Router,
    at: &'a str,
) -> Result<(), SourceError<'a>> {
    if host.is_loopback() || !router.host.is_loopback() {
        return Ok(());
    }
    let (host, router) = (host.as_str(), router.name());
    let message = format!("{name} runs on {host}, and cannot reach {router} on loopback");
    Err(SourceError::new(message, format!("give {router} a `host`")).at(at, "this federate"))
}
