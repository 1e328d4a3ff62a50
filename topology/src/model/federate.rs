//! The federates that the file has launched: each entry spelt out, named, and given a router.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fedmesh_pipes::{Url, environment};

use crate::bounds::MAX_FEDERATES;
use crate::error::Fault;
use crate::grammar::{self, Federation, Transport};
use crate::host::Host;
use crate::roster::Roster;
use crate::router::Router;
use crate::security::CertificateDir;
use crate::{name, range};

const COMMAND: &str = "list the program and each argument: [\"./radar\", \"--fast\"]. For a shell, \
                       write [\"sh\", \"-c\", \"...\"]";

/// One process that is launched with the routers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Federate {
    name: String,
    pub(crate) entry: Arc<Entry>,
    /// Its place among those of its entry, from 0.
    pub(crate) index: usize,
    router: String,
    url: Url,
    host: Host,
    identity: Option<PathBuf>,
}

/// What the federates of one entry share.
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
    /// Its name, which no other federate of the file has, and no router.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The program and its arguments. No shell reads them.
    pub fn command(&self) -> &[String] {
        &self.entry.command
    }

    /// The name of the router that it joins.
    pub fn router(&self) -> &str {
        &self.router
    }

    /// Where it runs: on its router's host, unless the file says otherwise.
    pub fn host(&self) -> &str {
        self.host.as_str()
    }

    /// Whether the file gives it a host of its own.
    #[doc(hidden)]
    pub fn has_host(&self) -> bool {
        self.entry.has_hosts
    }

    /// The variables that tell it who it is, and where to connect.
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

    /// Whether a process that was started as `earlier` can go on as this one.
    #[doc(hidden)]
    pub fn continues(&self, earlier: &Self) -> bool {
        (&self.name, self.command(), &self.url, &self.host)
            == (&earlier.name, earlier.command(), &earlier.url, &earlier.host)
    }
}

/// Every federate, in file order.
pub(crate) fn resolve_all<'a>(
    file: &Federation<'a>,
    roster: &Roster,
    certificates: Option<&CertificateDir>,
) -> Result<Vec<Federate>, Fault<'a>> {
    // They name logs and certificates, and some file systems ignore case.
    let routers = roster.routers().iter();
    let mut taken: HashMap<_, _> = routers.map(|r| (r.name().to_lowercase(), "a router")).collect();
    if certificates.is_some() {
        taken.insert("ca".to_owned(), "the authority");
    }
    let mut federates = Vec::new();
    for written in &file.federates {
        let place = written.name.unwrap_or(written.command.trim().get_ron());
        let entry =
            Arc::new(Entry::resolve(written, file, place, MAX_FEDERATES - federates.len())?);
        let (routers, hosts) = (routers_of(written, roster)?, hosts_of(written)?);
        for index in 0..entry.count {
            let name = match entry.count {
                1 => entry.name.clone(),
                _ => format!("{}-{}", entry.name, index + 1),
            };
            name::check(&name, place)?;
            if let Some(holder) = taken.insert(name.to_lowercase(), "another federate") {
                let message = format!("the federate {name} has the name of {holder}");
                return Err(Fault::new(message, "give it another `name`").at(place, "this one"));
            }
            let router = routers[index % routers.len()];
            let host = hosts.get(index % hosts.len().max(1)).unwrap_or(&router.host).clone();
            check_reach(&name, &host, router, place)?;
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
    /// `room` is how many more federates the file may have.
    fn resolve<'a>(
        written: &grammar::Federate<'a>,
        file: &Federation<'a>,
        place: &'a str,
        room: usize,
    ) -> Result<Self, Fault<'a>> {
        let command = command_of(written)?;
        let count = written.count.map_or(Ok(1), grammar::Number::value)?;
        let count =
            usize::try_from(count).ok().filter(|&count| count <= room).ok_or_else(|| {
                let message = format!("the file is over the limit of {MAX_FEDERATES} federates");
                Fault::new(message, "launch fewer, or start them by other means")
                    .at(place, "with these")
            })?;
        if written.over == Transport::Udp && file.certificate_dir().is_some() {
            let message = "`over: Udp` cannot be secured, and `security` is Tls";
            return Err(Fault::new(message, "use `over: Quic`").at(place, "this federate"));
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

fn command_of<'a>(written: &grammar::Federate<'a>) -> Result<Vec<String>, Fault<'a>> {
    let message = match written.command.into_rust::<Vec<String>>() {
        Err(_) => "a command must be a list of strings",
        Ok(words) if words.first().is_none_or(String::is_empty) => "this command has no program",
        Ok(words) if words.iter().any(|word| word.contains('\0')) => "a command cannot hold a NUL",
        Ok(words) => return Ok(words),
    };
    Err(Fault::new(message, COMMAND).at(written.command.trim().get_ron(), "this command"))
}

fn routers_of<'a, 'r>(
    written: &grammar::Federate<'a>,
    roster: &'r Roster,
) -> Result<Vec<&'r Router>, Fault<'a>> {
    let Some(patterns) = &written.routers else { return Ok(roster.routers().iter().collect()) };
    let mut routers = Vec::new();
    for &pattern in &patterns.0 {
        for name in range::expand(pattern)? {
            routers.push(&roster[roster.find(&name).map_err(|fault| fault.at(pattern, "here"))?]);
        }
        routers.truncate(MAX_FEDERATES);
    }
    Ok(routers)
}

fn hosts_of<'a>(written: &grammar::Federate<'a>) -> Result<Vec<Host>, Fault<'a>> {
    let mut hosts = Vec::new();
    for &pattern in written.hosts.iter().flatten() {
        hosts.extend(Host::expand(pattern)?);
        hosts.truncate(MAX_FEDERATES);
    }
    Ok(hosts)
}

fn check_reach<'a>(name: &str, host: &Host, router: &Router, at: &'a str) -> Result<(), Fault<'a>> {
    if host.is_loopback() || !router.host.is_loopback() {
        return Ok(());
    }
    let (host, router) = (host.as_str(), router.name());
    let message = format!("{name} runs on {host}, and cannot reach {router} on loopback");
    Err(Fault::new(message, format!("give {router} a `host`")).at(at, "this federate"))
}
