//! Expands the file's `routers` entries into individual routers, each with a unique name and an
//! address.

use std::collections::HashMap;
use std::ops::Index;

use crate::error::SourceError;
use crate::model::host::Host;
use crate::model::ports;
use crate::model::router::Router;
use crate::parse::grammar::{self, Federation};
use crate::parse::size_limits::MAX_ROUTERS;
use crate::parse::{name, range};

/// No router may have this name, because metrics use it for all of a router's federates, in the
/// label that otherwise holds a peer router's name.
const RESERVED_NAME: &str = "federates";

/// A router's index in the [`RouterTable`].
pub(crate) type RouterId = usize;

/// The routers, in file order. There is always at least one.
#[derive(Clone, Debug)]
pub(crate) struct RouterTable {
    routers: Vec<Router>,
    ids: HashMap<String, RouterId>,
}

/// A router that has not yet been assigned a port.
struct PendingRouter<'a, 'f> {
    name: String,
    host: Host,
    bind: Host,
    entry: &'f grammar::Router<'a>,
}

impl RouterTable {
    /// Validates the file's `routers` entries and assigns ports. Returns the table and, for errors
    /// to point at, the slice of the file's text that names each router.
    pub(crate) fn resolve<'a>(
        file: &Federation<'a>,
    ) -> Result<(Self, Vec<&'a str>), SourceError<'a>> {
        let declared = declare_all(file)?;
        let ids = index(&declared)?;
        if file.security.is_none() {
            declared.iter().try_for_each(require_loopback)?;
        }
        let requests: Vec<_> = declared.iter().map(PendingRouter::port_request).collect();
        let ports = ports::assign(&requests, file.base_port)?;
        let spans = declared.iter().map(|router| router.entry.name).collect();
        let is_secured = file.certificate_dir().is_some();
        let routers = (declared.into_iter().zip(ports))
            .map(|(PendingRouter { name, host, bind, entry }, port)| Router {
                name,
                host,
                bind,
                port,
                has_host: entry.host.is_some(),
                dials_only: entry.dials_only,
                is_secured,
            })
            .collect();
        Ok((Self { routers, ids }, spans))
    }

    pub(crate) fn routers(&self) -> &[Router] {
        &self.routers
    }

    pub(crate) fn len(&self) -> usize {
        self.routers.len()
    }

    pub(crate) fn find(&self, name: &str) -> Result<RouterId, SourceError<'static>> {
        self.ids.get(name).copied().ok_or_else(|| {
            let known: Vec<_> = self.routers.iter().map(Router::name).collect();
            SourceError::new(format!("no router is named {name:?}"), name::suggest(name, &known))
        })
    }

    pub(crate) fn names(&self, ids: impl IntoIterator<Item = RouterId>) -> Vec<&str> {
        ids.into_iter().map(|id| self[id].name()).collect()
    }
}

impl Index<RouterId> for RouterTable {
    type Output = Router;

    fn index(&self, id: RouterId) -> &Router {
        &self.routers[id]
    }
}

impl<'a> PendingRouter<'a, '_> {
    fn port_request(&self) -> ports::PortRequest<'a, '_> {
        ports::PortRequest {
            router: &self.name,
            machine: self.host.machine(),
            port: self.entry.port,
            span: self.entry.name,
        }
    }
}

fn declare_all<'a, 'f>(
    file: &'f Federation<'a>,
) -> Result<Vec<PendingRouter<'a, 'f>>, SourceError<'a>> {
    let mut declared = Vec::new();
    for entry in &file.routers {
        declared.extend(declare(entry)?);
        if declared.len() > MAX_ROUTERS {
            let message = format!("the federation is over the limit of {MAX_ROUTERS} routers");
            let help = "one router serves thousands of federates: use fewer";
            return Err(SourceError::new(message, help).at(entry.name, "the limit is passed here"));
        }
    }
    if declared.is_empty() {
        let help = "add one, like routers: [Router(name: \"hub\")]";
        return Err(
            SourceError::new("the federation has no routers", help).at(file.name, "this one")
        );
    }
    Ok(declared)
}

fn declare<'a, 'f>(
    entry: &'f grammar::Router<'a>,
) -> Result<Vec<PendingRouter<'a, 'f>>, SourceError<'a>> {
    let names = range::expand(entry.name)?;
    names.iter().try_for_each(|name| check_name(name, entry.name))?;
    let hosts = match entry.host {
        Some(pattern) => reject_wildcards(hosts_for(pattern, entry.name, names.len())?, pattern)?,
        None => vec![Host::loopback(); names.len()],
    };
    let binds = match entry.bind {
        Some(pattern) => hosts_for(pattern, entry.name, names.len())?,
        None => hosts.clone(),
    };
    let routers = names.into_iter().zip(hosts).zip(binds);
    Ok(routers.map(|((name, host), bind)| PendingRouter { name, host, bind, entry }).collect())
}

fn check_name<'a>(name: &str, span: &'a str) -> Result<(), SourceError<'a>> {
    if name == RESERVED_NAME {
        let message = format!("a router may not be named {RESERVED_NAME:?}");
        let help = "metrics use that name for a router's federates: choose another";
        return Err(SourceError::new(message, help).at(span, "this name"));
    }
    name::check(name, span)
}

/// Expands `pattern` into one host for each of the `count` routers that `names` expands to. A
/// single host is shared by all of them.
fn hosts_for<'a>(
    pattern: &'a str,
    names: &'a str,
    count: usize,
) -> Result<Vec<Host>, SourceError<'a>> {
    let hosts = Host::expand(pattern)?;
    match hosts.as_slice() {
        [shared] => Ok(vec![shared.clone(); count]),
        _ if hosts.len() == count => Ok(hosts),
        _ => Err(SourceError::new(
            format!("{names:?} and {pattern:?} do not pair up"),
            "give one host for all the routers, or one for each",
        )
        .at(pattern, format!("stands for {}", hosts.len()))
        .at(names, format!("stands for {count}"))),
    }
}

fn reject_wildcards(hosts: Vec<Host>, span: &str) -> Result<Vec<Host>, SourceError<'_>> {
    let Some(wildcard) = hosts.iter().find(|host| host.is_wildcard()) else { return Ok(hosts) };
    Err(SourceError::new(
        format!("nobody can dial the host {}", wildcard.as_str()),
        "put it in `bind`, and in `host` the address at which others reach the router",
    )
    .at(span, "this host"))
}

fn index<'a>(
    declared: &[PendingRouter<'a, '_>],
) -> Result<HashMap<String, RouterId>, SourceError<'a>> {
    let mut ids = HashMap::new();
    for (id, PendingRouter { name, entry, .. }) in declared.iter().enumerate() {
        if let Some(earlier) = ids.insert(name.clone(), id) {
            return Err(SourceError::new(
                format!("two routers are named {name}"),
                "rename one of them",
            )
            .at(entry.name, "the second")
            .at(declared[earlier].entry.name, "the first"));
        }
    }
    Ok(ids)
}

/// Rejects a router that is not on loopback. Called when the file has no `security`, so that nobody
/// exposes a router to the network by accident.
fn require_loopback<'a>(router: &PendingRouter<'a, '_>) -> Result<(), SourceError<'a>> {
    let PendingRouter { name, host, bind, entry } = router;
    let addresses = [(host, entry.host), (bind, entry.bind)];
    let Some((open, span)) = addresses.iter().find(|(address, _)| !address.is_loopback()) else {
        return Ok(());
    };
    Err(SourceError::new(
        format!("{name} is on {}, which is not loopback, and `security` is not set", open.as_str()),
        "add `security: Tls(dir: \"certs\")`, or `security: Open` if anyone who can reach the \
         routers may read and send any message",
    )
    .at(span.unwrap_or(entry.name), "not loopback"))
}
