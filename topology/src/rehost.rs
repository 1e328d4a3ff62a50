//! Rewrites a topology file with different hosts, such as the nodes that a cluster scheduler has
//! allocated.

use std::collections::BTreeMap;
use std::fmt::Write;

use ron::value::RawValue;
use serde::Deserialize;

use crate::parse::reader;
use crate::{Federate, Router, Topology};

/// The two lists of a file that name hosts, as slices of its text.
#[derive(Deserialize)]
#[serde(rename = "Federation")]
struct HostLists<'a> {
    #[serde(borrow)]
    routers: &'a RawValue,
    #[serde(borrow)]
    federates: Option<&'a RawValue>,
}

impl Topology {
    /// Returns the file's text with routers and federates moved to other hosts. `hosts` maps their
    /// names to the new hosts. Every router keeps its port. A federate that has no host in either
    /// `hosts` or the file moves with its router.
    ///
    /// Used by the `fedmesh` program to run under Slurm.
    #[doc(hidden)]
    pub fn text_with_hosts(&self, hosts: &BTreeMap<String, String>) -> String {
        let host_of = |name: &str| hosts.get(name).map(String::as_str);
        let routers =
            self.routers().iter().map(|router| router_entry(router, host_of(router.name())));
        let entries = self.federates().chunk_by(|_, next| next.index > 0);
        let federates = entries.map(|federates| federate_entry(federates, host_of));

        let lists: HostLists<'_> =
            reader::options().from_str(self.text()).expect("it was read before");
        let mut edits = vec![(lists.routers, list(routers))];
        edits.extend(lists.federates.map(|old| (old, list(federates))));
        let start = |old: &RawValue| old.get_ron().as_ptr().addr() - self.text().as_ptr().addr();
        edits.sort_by_key(|(old, _)| std::cmp::Reverse(start(old)));
        let mut text = self.text().to_owned();
        for (old, new) in edits {
            text.replace_range(start(old)..start(old) + old.get_ron().len(), &new);
        }
        text
    }
}

fn list(entries: impl Iterator<Item = String>) -> String {
    entries.fold(" [\n".to_owned(), |list, entry| list + "        " + &entry + ",\n") + "    ]"
}

fn router_entry(router: &Router, host: Option<&str>) -> String {
    let (name, host, port) = (router.name(), host.unwrap_or(router.host()), router.port());
    let mut entry = format!("Router(name: {name:?}, host: {host:?}, port: {port}");
    if router.bind != router.host {
        _ = write!(entry, ", bind: {:?}", router.bind());
    }
    entry + if router.dials_only { ", dials_only: true)" } else { ")" }
}

fn federate_entry<'a>(
    federates: &'a [Federate],
    host_of: impl Fn(&str) -> Option<&'a str>,
) -> String {
    let host = |federate: &'a Federate| {
        let with_router = host_of(federate.router()).filter(|_| !federate.has_host());
        host_of(federate.name()).or(with_router).unwrap_or(federate.host())
    };
    let hosts: Vec<_> = federates.iter().map(host).collect();
    let routers: Vec<_> = federates.iter().map(Federate::router).collect();
    let entry = &federates[0].entry;
    format!(
        "Federate(name: {:?}, command: {:?}, count: {}, over: {:?}, routers: {routers:?}, hosts: {hosts:?})",
        entry.name, entry.command, entry.count, entry.over
    )
}
