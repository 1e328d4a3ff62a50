//! Checks a peer's hello against the plan, and attaches the peer to the right router object.

use std::time::Instant;

use fedmesh_pipes::{Closure, Reason};
use fedmesh_proto::{
    Because, Features, Flags, Hello, Joined, Link, LinkSettings, PingPolicy, Role,
};

use super::{ClientRef, DialId, Endpoint, LinkId, NetworkClient, Node};
use crate::Plan;

/// The result of the handshake with a peer.
#[derive(Debug)]
pub struct Handshake {
    /// The peer's hello.
    pub hello: Hello,
    /// The peer's address, for log messages.
    pub address: String,
    /// The dial attempt that made this connection, or `None` if the peer dialled.
    pub dialled: Option<DialId>,
}

impl Node {
    /// Returns this router's hello. `planned` is the index in the plan of the link to a peer
    /// router, or `None` if the peer is a federate.
    pub(super) fn hello(&self, planned: Option<usize>) -> Hello {
        let link = planned.map(|index| &self.plan.links[index]);
        let link = link.map(|link| (link.name.clone(), link.end.flags));
        Hello {
            name: self.plan.name.clone(),
            incarnation: self.incarnation,
            federation: Some(self.plan.federation.clone()),
            role: Role::Router { limits: self.plan.limits, link },
            declarations: self.plan.declarations.clone(),
            features: Features::ALL,
        }
    }

    /// Admits a peer and returns its new link, or returns the reason for refusing it.
    pub fn admit(&mut self, handshake: Handshake, now: Instant) -> Result<LinkId, Closure> {
        let planned = self.check(&handshake)?;
        let Handshake { hello, address, dialled } = handshake;
        // If this router dialled, it has already sent its hello.
        let answer = dialled.is_none().then(|| self.hello(planned));
        let settings = LinkSettings {
            limits: self.plan.limits,
            peer: &hello.role,
            features: Features::ALL.shared_with(hello.features),
            answer: answer.as_ref(),
            pings: self.ping_policy(&hello),
            meter: self.meter(),
        };
        let link = Link::new(settings, now);
        let id = LinkId(self.clients.vacant_key());

        let client_ref = if let Some(index) = planned {
            let (name, end) = (&self.plan.links[index].name, self.plan.links[index].end);
            tracing::info!("link {name} to router {} is up", hello.name);
            // A peer that restarted may dial before we have noticed that its old link is dead.
            if let Some(earlier) = self.planned[index].mark_up(id, now) {
                self.schedule_close(
                    earlier,
                    Reason::Replaced.because("the router has connected again"),
                );
            }
            ClientRef {
                object: end.object,
                client: self.objects[end.object].inner.attach_router(&hello.name, end.flags, link),
            }
        } else {
            tracing::debug!("federate {} joined from {address}", hello.name);
            self.federates += 1;
            let (epoch, is_redundant) = match hello.role {
                Role::Federate { epoch, is_redundant } => (epoch, is_redundant),
                // Not reached: `check` returns `None` only for a federate.
                Role::Router { .. } => (0, false),
            };
            let joined = Joined { federate: hello.federate(), epoch, path: Vec::new() };
            ClientRef {
                object: Plan::MAIN,
                client: self.objects[Plan::MAIN].inner.attach_federate(joined, is_redundant, link),
            }
        };
        self.clients.insert(NetworkClient {
            client_ref,
            address,
            planned,
            is_writable: false,
            closure: None,
        });
        self.set_endpoint(client_ref, Endpoint::Network(id));
        Ok(id)
    }

    /// Decides who sends pings. Between two routers it is the one whose name sorts first, so that
    /// the pings on both links of a mesh pair wake the other router only once.
    fn ping_policy(&self, peer: &Hello) -> PingPolicy {
        let is_router = matches!(peer.role, Role::Router { .. });
        match is_router && peer.features.contains(Features::SPARSE_HEARTBEAT) {
            true if self.plan.name < peer.name => PingPolicy::Lead,
            true => PingPolicy::Follow,
            false => PingPolicy::Always,
        }
    }

    /// Checks that a peer may be admitted. Returns the index of its link in the plan, or `None` for
    /// a federate.
    fn check(
        &self,
        Handshake { hello, dialled, .. }: &Handshake,
    ) -> Result<Option<usize>, Closure> {
        let Plan { federation, name: local, limits, links, .. } = &self.plan;
        let peer = &hello.name;
        let refuse = |detail: String| Err(Reason::Refused.because(detail));
        if let Some(theirs) = hello.federation.as_ref().filter(|&theirs| theirs != federation) {
            return refuse(format!(
                "{peer} belongs to the federation {theirs:?}, but router {local} to {federation:?}"
            ));
        }
        match &hello.role {
            _ if self.drain.is_some() => {
                Err(Reason::Shutdown.because(format!("{local} is stopping")))
            }
            Role::Federate { .. } if dialled.is_none() => {
                // Reserve room for the planned links, so that federates cannot crowd them out.
                if self.federates + links.len() < limits.clients {
                    return Ok(None);
                }
                let limit = limits.clients;
                Err(Reason::Full
                    .because(format!("router {local} is at its limit of {limit} clients")))
            }
            _ if peer == local => refuse(format!(
                "router {local} has dialled itself, or a twin. Check the hosts and ports"
            )),
            Role::Router { link: Some((link, flags)), limits: theirs }
                if hello.federation.is_some() =>
            {
                // A message that one router accepts would otherwise make the other close the link.
                if theirs.message_bytes != limits.message_bytes {
                    return refuse(format!(
                        "routers {peer} and {local} have different message limits"
                    ));
                }
                if let Some(name) = self.plan.declarations.difference(&hello.declarations) {
                    return refuse(format!(
                        "routers {peer} and {local} declare the {name} differently. \
                         Give both the same topology file, and restart the one that had another"
                    ));
                }
                self.check_link(peer, link, *flags, *dialled).map(Some)
            }
            _ => refuse(format!("{peer} is neither a federate nor a router of the plan")),
        }
    }

    /// Returns the index of the planned link that matches a peer router's name, link name, flags
    /// and direction of dialling.
    fn check_link(
        &self,
        peer: &str,
        link: &str,
        theirs: Flags,
        dialled: Option<DialId>,
    ) -> Result<usize, Closure> {
        let local = &self.plan.name;
        let dialled = dialled.map(|attempt| self.dialled_link(attempt));
        let fits = |&index: &usize| {
            let ours = &self.plan.links[index];
            // A persistent link must come from our own attempt to dial it, and any other link must
            // have been dialled by the peer.
            let is_dialled_right = ours.end.flags.persistent.then_some(Some(index)) == dialled;
            (ours.peer.as_str(), ours.name.as_str()) == (peer, link)
                && (ours.end.flags.source, ours.end.flags.sink) == (theirs.sink, theirs.source)
                && is_dialled_right
        };
        (0..self.plan.links.len()).find(fits).ok_or_else(|| {
            Reason::Refused.because(format!(
                "the plan of router {local} has no link {link} with {peer} like that. \
                 Check the hosts and ports, and that both run the same topology file"
            ))
        })
    }
}
