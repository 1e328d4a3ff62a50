//! The compiled network: router objects and the links between them, with forwarding flags at each
//! end.

use std::num::NonZeroU64;

use fedmesh_proto::Flags;
use fedmesh_router::{End, LinkUsage, NetworkLink, Plan};

use crate::model::router_table::{RouterId, RouterTable};
use crate::model::shape::Kind;
use crate::parse::grammar::Transport;

/// A router object's index in [`Wiring::objects`]. A router's main router object has the same index
/// as the router.
pub(crate) type ObjectId = usize;
/// A link's index in [`Wiring::links`].
pub(crate) type LinkId = usize;

/// The router objects and links of all routers. Each [`End`] here holds a network-wide
/// [`ObjectId`], which `fill_plan` renumbers for one router's plan.
#[derive(Clone, Debug)]
pub(crate) struct Wiring {
    pub(crate) objects: Vec<RouterObject>,
    pub(crate) links: Vec<ObjectLink>,
}

#[derive(Clone, Debug)]
pub(crate) struct RouterObject {
    pub(crate) router: RouterId,
    pub(crate) name: String,
    /// The clients, grouped by their flags, so that the forwarding rule is evaluated once per group
    /// and not once per member of a large mesh.
    clients: Vec<(Flags, Vec<Client>)>,
}

/// A client of a router object: one of its links, and that link's other end.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Client {
    pub(crate) link: LinkId,
    pub(crate) far_end: End,
}

#[derive(Clone, Debug)]
pub(crate) struct ObjectLink {
    /// The two ends, in the order in which they appear in the link's name.
    pub(crate) ends: [End; 2],
    /// `None` for a memory link, which joins two router objects of one router.
    pub(crate) network: Option<NetworkInfo>,
}

/// The properties that a link between two routers takes from the shape that created it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NetworkInfo {
    /// The shape's index in the file's `network`.
    pub(crate) shape: usize,
    pub(crate) kind: Kind,
    pub(crate) over: Transport,
    /// The limit in bytes per second for each direction.
    pub(crate) bandwidth: Option<NonZeroU64>,
    pub(crate) usage: LinkUsage,
}

/// The dialer (`from`) and the acceptor (`to`) of one network link.
pub(crate) struct Dial {
    pub(crate) from: RouterId,
    pub(crate) to: RouterId,
    /// The index in the file's `network` of the shape that created the link.
    pub(crate) shape: usize,
}

impl Wiring {
    /// Creates a wiring with the main router object of each router, and no links.
    pub(crate) fn new(routers: usize) -> Self {
        let mut wiring = Self { objects: Vec::new(), links: Vec::new() };
        for router in 0..routers {
            wiring.add_object(router, "main".to_owned());
        }
        wiring
    }

    pub(crate) fn add_object(&mut self, router: RouterId, name: String) -> ObjectId {
        self.objects.push(RouterObject { router, name, clients: Vec::new() });
        self.objects.len() - 1
    }

    /// Links two router objects. Each comes with the forwarding flags that it applies to the link.
    /// A link to a standby parent is recorded, but carries messages only in a wiring that
    /// `after_failover` returns.
    pub(crate) fn add_link(&mut self, ends: [(ObjectId, Flags); 2], network: Option<NetworkInfo>) {
        let ends = ends.map(|(object, flags)| End { object, flags });
        self.links.push(ObjectLink { ends, network });
        if network.is_none_or(|network| network.usage != LinkUsage::Standby) {
            self.connect(self.links.len() - 1);
        }
    }

    /// Returns the wiring after the children of some trees have failed over to their standby.
    /// `has_moved` selects those trees by their index in the file's `network`.
    pub(crate) fn after_failover(&self, has_moved: impl Fn(usize) -> bool) -> Self {
        let mut moved = self.clone();
        moved.objects.iter_mut().for_each(|object| object.clients.clear());
        for (id, link) in self.links.iter().enumerate() {
            let idle = |network: NetworkInfo| {
                if has_moved(network.shape) { LinkUsage::Preferred } else { LinkUsage::Standby }
            };
            if link.network.is_none_or(|network| network.usage != idle(network)) {
                moved.connect(id);
            }
        }
        moved
    }

    /// Returns the number of network connections, not counting standby links.
    pub(crate) fn network_links(&self) -> usize {
        let network_links = self.links.iter().filter_map(|link| link.network);
        network_links.filter(|network| network.usage != LinkUsage::Standby).count()
    }

    fn connect(&mut self, link: LinkId) {
        let ends = self.links[link].ends;
        for (end, far_end) in [(ends[0], ends[1]), (ends[1], ends[0])] {
            let groups = &mut self.objects[end.object].clients;
            let client = Client { link, far_end };
            match groups.iter_mut().find(|(flags, _)| *flags == end.flags) {
                Some((_, group)) => group.push(client),
                None => groups.push((end.flags, vec![client])),
            }
        }
    }

    /// Returns the clients of `object` whose flags let them receive a message that came from a
    /// client with the flags `from`. The sender itself is not excluded.
    pub(crate) fn receivers(&self, object: ObjectId, from: Flags) -> impl Iterator<Item = &Client> {
        let groups = self.objects[object].clients.iter();
        groups.filter(move |(to, _)| from.forwards_to(*to)).flat_map(|(_, group)| group)
    }

    pub(crate) fn dials(&self) -> impl Iterator<Item = Dial> {
        self.links.iter().filter_map(|link| {
            let shape = link.network?.shape;
            let [a, b] = link.ends.map(|end| self.objects[end.object].router);
            let (from, to) = if link.ends[0].flags.persistent { (a, b) } else { (b, a) };
            Some(Dial { from, to, shape })
        })
    }

    /// Writes one router's router objects and links into its plan.
    pub(crate) fn fill_plan(&self, plan: &mut Plan, router: RouterId, router_table: &RouterTable) {
        let own: Vec<ObjectId> =
            (0..self.objects.len()).filter(|&id| self.objects[id].router == router).collect();
        let renumber = |end: End| Some(End { object: own.binary_search(&end.object).ok()?, ..end });
        plan.objects = own.iter().map(|&id| self.objects[id].name.clone()).collect();

        for link in &self.links {
            let (end, peer, network) = match (link.ends.map(renumber), link.network) {
                ([Some(first), Some(second)], _) => {
                    plan.memory_links.push([first, second]);
                    continue;
                }
                ([Some(end), None], Some(network)) => (end, 1, network),
                ([None, Some(end)], Some(network)) => (end, 0, network),
                _ => continue,
            };
            let routers = link.ends.map(|end| &router_table[self.objects[end.object].router]);
            // The name is unique: two links with the same name would deliver a message twice, which
            // `verify::proof` rejects.
            let name =
                format!("{}:{}>{}", network.kind.name_prefix(), routers[0].name, routers[1].name);
            let url = routers[peer].url_over(network.over);
            let mut planned = NetworkLink::new(&name, routers[peer].name(), end, url);
            (planned.bandwidth, planned.usage) = (network.bandwidth, network.usage);
            plan.links.push(planned);
        }
    }
}
