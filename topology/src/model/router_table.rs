//! The federation's routers: every entry spelt out, named once, and given an address.

use std::collections::HashMap;
use std::ops::Index;

use crate::bounds::MAX_ROUTERS;
use crate::error::Fault;
use crate::grammar::{self, Federation};
use crate::host::Host;
use crate::router::Router;
use crate::{name, ports, range};

/// Metrics give all federates this name, in the label that otherwise holds a router's.
const RESERVED_NAME: &str = "federates";

/// A router's position in the roster.
pub(crate) type RouterId = usize;

/// The routers, in file order. There is always at least one.
#[derive(Clone, Debug)]
pub(crate) struct Roster {
    routers: Vec<Router>,
    ids: HashMap<String, RouterId>,
}

/// A router that has no port yet.
struct Declared<'a, 'f> {
    name: String,
    host: Host,
    bind: Host,
    entry: &'f grammar::Router<'a>,
}

impl Roster {
    /// The roster, and the place where each router is declared.
    pub(crate) fn resolve<'a>(file: &Federation<'a>) -> Result<(Self, Vec<&'a str>), Fault<'a>> {
        let declared = declare_all(file)?;
        let ids = index(&declared)?;
        if file.security.is_none() {
            declared.iter().try_for_each(require_loopback)?;
        }
        let requests: Vec<_> = declared.iter().map(Declared::port_request).collect();
        let ports = ports::assign(&requests, file.base_port)?;
        let places = declared.iter().map(|router| router.entry.name).collect();
        let is_secured = file.certificate_dir().is_some();
        let routers = (declared.into_iter().zip(ports))
            .map(|(Declared { name, host, bind, entry }, port)| Router {
                name,
                host,
                bind,
                port,
                has_host: entry.host.is_some(),
                dials_only: entry.dials_only,
                is_secured,
            })
            .collect();
        Ok((Self { routers, ids }, places))
    }

    pub(crate) fn routers(&self) -> &[Router] {
        &self.routers
    }

    pub(crate) fn len(&self) -> usize {
        self.routers.len()
    }

    pub(crate) fn find(&self, name: &str) -> Result<RouterId, Fault<'static>> {
        self.ids.get(name).copied().ok_or_else(|| {
            let known: Vec<_> = self.routers.iter().map(Router::name).collect();
            Fault::new(format!("no router is named {name:?}"), name::suggest(name, &known))
        })
    }

    pub(crate) fn names(&self, ids: impl IntoIterator<Item = RouterId>) -> Vec<&str> {
        ids.into_iter().map(|id| self[id].name()).collect()
    }
}

impl Index<RouterId> for Roster {
    type Output = Router;

    fn index(&self, id: RouterId) -> &Router {
        &self.routers[id]
    }
}

impl<'a> Declared<'a, '_> {
    fn port_request(&self) -> ports::Request<'a, '_> {
        ports::Request {
            router: &self.name,
            machine: self.host.machine(),
            port: self.entry.port,
            place: self.entry.name,
        }
    }
}

fn declare_all<'a, 'f>(file: &'f Federation<'a>) -> Result<Vec<Declared<'a, 'f>>, Fault<'a>> {
    let mut declared = Vec::new();
    for entry in &file.routers {
        declared.extend(declare(entry)?);
        if declared.len() > MAX_ROUTERS {
            let message = format!("the federation is over the limit of {MAX_ROUTERS} routers");
            let help = "one router serves thousands of federates: use fewer";
            return Err(Fault::new(message, help).at(entry.name, "the limit is passed here"));
        }
    }
    if declared.is_empty() {
        let help = "add one, like routers: [Router(name: \"hub\")]";
        return Err(Fault::new("the federation has no routers", help).at(file.name, "this one"));
    }
    Ok(declared)
}

fn declare<'a, 'f>(entry: &'f grammar::Router<'a>) -> Result<Vec<Declared<'a, 'f>>, Fault<'a>> {
    let names = range::expand(entry.name)?;
    names.iter().try_for_each(|name| check_name(name, entry.name))?;
    let hosts = match entry.host {
        Some(pattern) => dialable(pair_up(pattern, entry.name, names.len())?, pattern)?,
        None => vec![Host::loopback(); names.len()],
    };
    let binds = match entry.bind {
        Some(pattern) => pair_up(pattern, entry.name, names.len())?,
        None => hosts.clone(),
    };
    let routers = names.into_iter().zip(hosts).zip(binds);
    Ok(routers.map(|((name, host), bind)| Declared { name, host, bind, entry }).collect())
}

fn check_name<'a>(name: &str, place: &'a str) -> Result<(), Fault<'a>> {
    if name == RESERVED_NAME {
        let message = format!("a router may not be named {RESERVED_NAME:?}");
        let help = "metrics use that name for a router's federates: choose another";
        return Err(Fault::new(message, help).at(place, "this name"));
    }
    name::check(name, place)
}

/// One host for each of the `count` routers that `names` stands for.
fn pair_up<'a>(pattern: &'a str, names: &'a str, count: usize) -> Result<Vec<Host>, Fault<'a>> {
    let hosts = Host::expand(pattern)?;
    match hosts.as_slice() {
        [shared] => Ok(vec![shared.clone(); count]),
        _ if hosts.len() == count => Ok(hosts),
        _ => Err(Fault::new(
            format!("{names:?} and {pattern:?} do not pair up"),
            "give one host for all the routers, or one for each",
        )
        .at(pattern, format!("stands for {}", hosts.len()))
        .at(names, format!("stands for {count}"))),
    }
}

fn dialable(hosts: Vec<Host>, place: &str) -> Result<Vec<Host>, Fault<'_>> {
    let Some(wildcard) = hosts.iter().find(|host| host.is_wildcard()) else { return Ok(hosts) };
    Err(Fault::new(
        format!("nobody can dial the host {}", wildcard.as_str()),
        "put it in `bind`, and in `host` the address at which others reach the router",
    )
    .at(place, "this host"))
}

fn index<'a>(declared: &[Declared<'a, '_>]) -> Result<HashMap<String, RouterId>, Fault<'a>> {
    let mut ids = HashMap::new();
    for (id, Declared { name, entry, .. }) in declared.iter().enumerate() {
        if let Some(earlier) = ids.insert(name.clone(), id) {
            return Err(Fault::new(format!("two routers are named {name}"), "rename one of them")
                .at(entry.name, "the second")
                .at(declared[earlier].entry.name, "the first"));
        }
    }
    Ok(ids)
}

/// Nobody should open a router to the network without having said so.
fn require_loopback<'a>(router: &Declared<'a, '_>) -> Result<(), Fault<'a>> {
    let Declared { name, host, bind, entry } = router;
    let addresses = [(host, entry.host), (bind, entry.bind)];
    let Some((open, place)) = addresses.iter().find(|(address, _)| !address.is_loopback()) else {
        return Ok(());
    };
    Err(Fault::new(
        format!("{name} is on {}, which is not loopback, and `security` is not set", open.as_str()),
        "add `security: Tls(dir: \"certs\")`, or `security: Open` if anyone who can reach the \
         routers may read and send any message",
    )
    .at(place.unwrap_or(entry.name), "not loopback"))
}
