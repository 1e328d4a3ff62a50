//! The whole network as router objects and flagged links, with no shapes left in it.

use std::num::NonZeroU64;

use fedmesh_proto::Flags;
use fedmesh_router::{Duty, End, NetworkLink, Plan};

use crate::grammar::Transport;
use crate::roster::{Roster, RouterId};
use crate::shape::Kind;

/// An object's position among all objects. A router's main object has the router's own id.
pub(crate) type ObjectId = usize;
/// A link's position among all links.
pub(crate) type LinkId = usize;

/// Here an [`End`] holds an [`ObjectId`]; `fill` renumbers it for one router's plan.
#[derive(Clone, Debug)]
pub(crate) struct Wiring {
    pub(crate) objects: Vec<Object>,
    pub(crate) links: Vec<Link>,
}

#[derive(Clone, Debug)]
pub(crate) struct Object {
    pub(crate) router: RouterId,
    pub(crate) name: String,
    /// Grouped by their flags, so that one test of the rule settles a thousand of a mesh's.
    clients: Vec<(Flags, Vec<Client>)>,
}

/// What an object sees at the other end of one of its links.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Client {
    pub(crate) link: LinkId,
    pub(crate) far_end: End,
}

#[derive(Clone, Debug)]
pub(crate) struct Link {
    /// In the order of the link's name.
    pub(crate) ends: [End; 2],
    /// A memory link has none.
    pub(crate) crossing: Option<Crossing>,
}

/// What a link between two processes remembers of the shape that made it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Crossing {
    /// The shape's position in the file.
    pub(crate) shape: usize,
    pub(crate) kind: Kind,
    pub(crate) over: Transport,
    pub(crate) bandwidth: Option<NonZeroU64>,
    pub(crate) duty: Duty,
}

/// Who dials whom, for one network link.
pub(crate) struct Dial {
    pub(crate) from: RouterId,
    pub(crate) to: RouterId,
    /// The position in the file of the shape that made the link.
    pub(crate) shape: usize,
}

impl Wiring {
    /// Routers that each have their main object, and no links.
    pub(crate) fn new(routers: usize) -> Self {
        let mut wiring = Self { objects: Vec::new(), links: Vec::new() };
        for router in 0..routers {
            wiring.add_object(router, "main".to_owned());
        }
        wiring
    }

    pub(crate) fn add_object(&mut self, router: RouterId, name: String) -> ObjectId {
        self.objects.push(Object { router, name, clients: Vec::new() });
        self.objects.len() - 1
    }

    /// Joins two objects. Each comes with the flags by which it sees the other.
    pub(crate) fn add_link(&mut self, ends: [(ObjectId, Flags); 2], crossing: Option<Crossing>) {
        let ends = ends.map(|(object, flags)| End { object, flags });
        self.links.push(Link { ends, crossing });
        if crossing.is_none_or(|crossing| crossing.duty != Duty::Standby) {
            self.connect(self.links.len() - 1);
        }
    }

    /// The wiring once the children of some trees, known by position, have moved to their standby.
    pub(crate) fn after_failover(&self, has_moved: impl Fn(usize) -> bool) -> Self {
        let mut moved = self.clone();
        moved.objects.iter_mut().for_each(|object| object.clients.clear());
        for (id, link) in self.links.iter().enumerate() {
            let idle = |crossing: Crossing| {
                if has_moved(crossing.shape) { Duty::Usual } else { Duty::Standby }
            };
            if link.crossing.is_none_or(|crossing| crossing.duty != idle(crossing)) {
                moved.connect(id);
            }
        }
        moved
    }

    /// How many connections there are at a time.
    pub(crate) fn network_links(&self) -> usize {
        let crossings = self.links.iter().filter_map(|link| link.crossing);
        crossings.filter(|crossing| crossing.duty != Duty::Standby).count()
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

    /// The clients of `object` whose flags let them have a message from one with the flags `from`.
    pub(crate) fn receivers(&self, object: ObjectId, from: Flags) -> impl Iterator<Item = &Client> {
        let groups = self.objects[object].clients.iter();
        groups.filter(move |(to, _)| from.forwards_to(*to)).flat_map(|(_, group)| group)
    }

    pub(crate) fn dials(&self) -> impl Iterator<Item = Dial> {
        self.links.iter().filter_map(|link| {
            let shape = link.crossing?.shape;
            let [a, b] = link.ends.map(|end| self.objects[end.object].router);
            let (from, to) = if link.ends[0].flags.persistent { (a, b) } else { (b, a) };
            Some(Dial { from, to, shape })
        })
    }

    /// Writes one router's objects and links into its plan.
    pub(crate) fn fill(&self, plan: &mut Plan, router: RouterId, roster: &Roster) {
        let own: Vec<ObjectId> =
            (0..self.objects.len()).filter(|&id| self.objects[id].router == router).collect();
        let renumber = |end: End| Some(End { object: own.binary_search(&end.object).ok()?, ..end });
        plan.objects = own.iter().map(|&id| self.objects[id].name.clone()).collect();

        for link in &self.links {
            let (end, peer, crossing) = match (link.ends.map(renumber), link.crossing) {
                ([Some(first), Some(second)], _) => {
                    plan.memory_links.push([first, second]);
                    continue;
                }
                ([Some(end), None], Some(crossing)) => (end, 1, crossing),
                ([None, Some(end)], Some(crossing)) => (end, 0, crossing),
                _ => continue,
            };
            let routers = link.ends.map(|end| &roster[self.objects[end.object].router]);
            // Two links with one name would be a double path, which the proof refuses.
            let name = format!("{}:{}>{}", crossing.kind.word(), routers[0].name, routers[1].name);
            let url = routers[peer].url_over(crossing.over);
            let mut planned = NetworkLink::new(&name, routers[peer].name(), end, url);
            (planned.bandwidth, planned.duty) = (crossing.bandwidth, crossing.duty);
            plan.links.push(planned);
        }
    }
}
