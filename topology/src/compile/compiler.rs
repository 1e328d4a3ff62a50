//! Translates each shape (a tree, mesh, hypercube or explicit link) into router objects and the
//! links between them, with forwarding flags at each end.

use fedmesh_proto::Flags;
use fedmesh_router::{LinkUsage, Plan};

use crate::compile::primaries::Primaries;
use crate::compile::wiring::{NetworkInfo, ObjectId, Wiring};
use crate::model::router_table::{RouterId, RouterTable};
use crate::model::shape::{Kind, Shape};
use crate::parse::grammar::Dials;

const LOWER: Flags = Flags::LOWER;
const SOURCE: Flags = Flags { sink: false, ..LOWER };
const SINK: Flags = Flags { source: false, ..LOWER };

const fn upper(flags: Flags) -> Flags {
    Flags { upper: true, ..flags }
}

const fn dialled(flags: Flags) -> Flags {
    Flags { persistent: true, ..flags }
}

/// Compiles all the shapes into the router objects and links of the whole network.
///
/// `running` is a router that is being reloaded, with its current plan. Where possible, its
/// existing links stay on the router objects that hold them.
pub(crate) fn compile(
    shapes: &[Shape],
    router_table: &RouterTable,
    running: Option<(RouterId, &Plan)>,
) -> Wiring {
    let mut primaries = Primaries::new(shapes, router_table, running);

    // Compile the shapes in order of their members' names, so that reordering the file changes no
    // router's plan.
    let mut ordered: Vec<_> = shapes.iter().enumerate().collect();
    ordered.sort_by_cached_key(|(_, shape)| router_table.names(shape.members.iter().copied()));

    let mut wiring = Wiring::new(router_table.len());
    for (position, shape) in ordered {
        let Shape { kind, over, bandwidth, .. } = *shape;
        let network =
            NetworkInfo { shape: position, kind, over, bandwidth, usage: LinkUsage::Always };
        let primaries = &mut primaries;
        let mut compiler =
            Compiler { wiring: &mut wiring, router_table, primaries, shape, network };
        match kind {
            Kind::Tree(dials) => compiler.tree(dials),
            Kind::Mesh => compiler.mesh(),
            Kind::Hypercube => compiler.hypercube(),
            Kind::Link(flags) => compiler.explicit_link(flags),
        }
    }
    wiring
}

/// Adds one shape to the wiring.
struct Compiler<'c, 'p> {
    wiring: &'c mut Wiring,
    router_table: &'c RouterTable,
    primaries: &'c mut Primaries<'p>,
    shape: &'c Shape<'c>,
    network: NetworkInfo,
}

/// One router's membership of one shape.
struct Membership {
    router: RouterId,
    /// The router object that connects the router to the shape. Its links towards the shape are
    /// flagged `upper`.
    primary: ObjectId,
    /// The prefix for the names of the membership's other router objects.
    prefix: String,
}

/// The router objects that a mesh member has besides the one that connects it to the mesh (its
/// primary). `popup` sends to the other members, and `pulldown` receives from them.
struct Triad {
    popup: ObjectId,
    pulldown: ObjectId,
}

/// A hypercube member's router objects for one dimension: `outward` sends to the partner in that
/// dimension, and `inward` receives from that partner. The partner in dimension `k` is the member
/// whose index differs only in bit `k`.
struct DimensionObjects {
    outward: ObjectId,
    inward: ObjectId,
}

impl Compiler<'_, '_> {
    fn tree(&mut self, dials: Dials) {
        let (at_parent, at_child) = match dials {
            Dials::Children => (LOWER, dialled(upper(LOWER))),
            Dials::Parent => (dialled(LOWER), upper(LOWER)),
        };
        let parent = self.shape.members[0];
        for &child in &self.shape.members[1..] {
            let standby = self.shape.standby.filter(|&standby| standby != child);
            let child = self.join(child).primary;
            self.network.usage =
                if standby.is_some() { LinkUsage::Preferred } else { LinkUsage::Always };
            self.network_link([(parent, at_parent), (child, at_child)]);
            if let Some(standby) = standby {
                self.network.usage = LinkUsage::Standby;
                self.network_link([(standby, at_parent), (child, at_child)]);
            }
        }
    }

    fn mesh(&mut self) {
        let triads: Vec<_> = self.shape.members.iter().map(|&member| self.triad(member)).collect();
        for sender in &triads {
            for receiver in triads.iter().filter(|other| other.popup != sender.popup) {
                self.one_way_network_link(sender.popup, receiver.pulldown);
            }
        }
    }

    fn triad(&mut self, router: RouterId) -> Triad {
        let membership = self.join(router);
        Triad { popup: self.exit(&membership, "popup"), pulldown: self.pulldown(&membership) }
    }

    fn hypercube(&mut self) {
        let corners: Vec<_> =
            self.shape.members.iter().map(|&member| self.corner(member)).collect();
        for (number, corner) in corners.iter().enumerate() {
            for (k, dimension) in corner.iter().enumerate() {
                let partner = &corners[number ^ (1 << k)];
                self.one_way_network_link(dimension.outward, partner[k].inward);
            }
        }
    }

    /// Creates a hypercube member's router objects. A message is forwarded only to higher
    /// dimensions than the one it arrived on, so it has exactly one path to each member.
    fn corner(&mut self, router: RouterId) -> Vec<DimensionObjects> {
        let membership = self.join(router);
        let pulldown = self.pulldown(&membership);
        let mut dimensions: Vec<DimensionObjects> = Vec::new();
        for k in 0..self.shape.members.len().ilog2() {
            let outward = match dimensions.last() {
                None => self.exit(&membership, "out0"),
                Some(previous) => {
                    let outward = self.object(&membership, &format!("out{k}"));
                    self.one_way_memory_link(previous.outward, outward);
                    self.one_way_memory_link(previous.inward, outward);
                    outward
                }
            };
            let inward = self.object(&membership, &format!("in{k}"));
            self.one_way_memory_link(inward, pulldown);
            dimensions.push(DimensionObjects { outward, inward });
        }
        dimensions
    }

    /// Adds the link of a `Link` entry, whose flags the file gives explicitly.
    fn explicit_link(&mut self, [at_from, at_to]: [Flags; 2]) {
        let mut ends = [(self.shape.members[0], at_from), (self.shape.members[1], at_to)];
        // The order of the ends determines the link's name. As in the other shapes, the sender
        // (flagged `sink`) comes first. If both ends send, the acceptor (not flagged `persistent`)
        // comes first.
        ends.sort_by_key(|(_, flags)| (!flags.sink, flags.persistent));
        self.wiring.add_link(ends, Some(self.network));
    }

    /// Chooses the router's *primary*: the router object that connects it to this shape. If that is
    /// not the main router object, creates it and joins the two by a two-way link that is flagged
    /// `upper` at neither end, so that all messages can cross it.
    fn join(&mut self, router: RouterId) -> Membership {
        let Some(name) = self.primaries.choose(router, self.shape) else {
            return Membership { router, primary: router, prefix: String::new() };
        };
        let prefix = format!("{name}/");
        let primary = self.wiring.add_object(router, name);
        self.wiring.add_link([(router, LOWER), (primary, LOWER)], None);
        Membership { router, primary, prefix }
    }

    /// Creates the router object through which messages go from `membership.primary` into the
    /// shape.
    fn exit(&mut self, membership: &Membership, name: &str) -> ObjectId {
        let exit = self.object(membership, name);
        self.wiring.add_link([(membership.primary, upper(SINK)), (exit, SOURCE)], None);
        exit
    }

    /// Creates the router object through which messages come from the shape to
    /// `membership.primary`. The primary's links to this router object and to the one that `exit`
    /// creates are both flagged `upper`. Nothing is forwarded between two such links, so a message
    /// from the shape never re-enters it.
    fn pulldown(&mut self, membership: &Membership) -> ObjectId {
        let pulldown = self.object(membership, "pulldown");
        self.wiring.add_link([(pulldown, SINK), (membership.primary, upper(SOURCE))], None);
        pulldown
    }

    fn object(&mut self, membership: &Membership, name: &str) -> ObjectId {
        self.wiring.add_object(membership.router, format!("{}{name}", membership.prefix))
    }

    /// Adds a one-way link inside a router.
    fn one_way_memory_link(&mut self, sender: ObjectId, receiver: ObjectId) {
        self.wiring.add_link([(sender, SINK), (receiver, SOURCE)], None);
    }

    /// Adds a one-way link between two routers. The receiver dials it, unless the sender is
    /// `dials_only` and the receiver is not.
    fn one_way_network_link(&mut self, sender: ObjectId, receiver: ObjectId) {
        self.network_link([(sender, upper(SINK)), (receiver, dialled(upper(SOURCE)))]);
    }

    /// Adds a link between two routers. If exactly one of them is `dials_only`, that router dials,
    /// whichever end the shape would have chosen.
    fn network_link(&mut self, mut ends: [(ObjectId, Flags); 2]) {
        let dials_only =
            ends.map(|(end, _)| self.router_table[self.wiring.objects[end].router].dials_only);
        if dials_only[0] != dials_only[1] {
            [ends[0].1.persistent, ends[1].1.persistent] = dials_only;
        }
        self.wiring.add_link(ends, Some(self.network));
    }
}
