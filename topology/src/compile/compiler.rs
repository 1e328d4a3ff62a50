//! Every shape, as nothing but router objects and flags.

use fedmesh_proto::Flags;
use fedmesh_router::{Duty, Plan};

use crate::grammar::Dials;
use crate::primaries::Primaries;
use crate::roster::{Roster, RouterId};
use crate::shape::{Kind, Shape};
use crate::wiring::{Crossing, ObjectId, Wiring};

const LOWER: Flags = Flags::LOWER;
const SOURCE: Flags = Flags { sink: false, ..LOWER };
const SINK: Flags = Flags { source: false, ..LOWER };

const fn upper(flags: Flags) -> Flags {
    Flags { upper: true, ..flags }
}

const fn dialled(flags: Flags) -> Flags {
    Flags { persistent: true, ..flags }
}

/// `running` is a router that must keep its links on the objects that hold them now.
pub(crate) fn compile(
    shapes: &[Shape],
    roster: &Roster,
    running: Option<(RouterId, &Plan)>,
) -> Wiring {
    let mut primaries = Primaries::new(shapes, roster, running);

    // In name order, so that moving a line of the file changes no router's plan.
    let mut ordered: Vec<_> = shapes.iter().enumerate().collect();
    ordered.sort_by_cached_key(|(_, shape)| roster.names(shape.members.iter().copied()));

    let mut wiring = Wiring::new(roster.len());
    for (position, shape) in ordered {
        let Shape { kind, over, bandwidth, .. } = *shape;
        let crossing = Crossing { shape: position, kind, over, bandwidth, duty: Duty::Always };
        let primaries = &mut primaries;
        let mut compiler = Compiler { wiring: &mut wiring, roster, primaries, shape, crossing };
        match kind {
            Kind::Tree(dials) => compiler.tree(dials),
            Kind::Mesh => compiler.mesh(),
            Kind::Hypercube => compiler.hypercube(),
            Kind::Link(flags) => compiler.hand_link(flags),
        }
    }
    wiring
}

/// Adds one shape to the wiring.
struct Compiler<'c, 'p> {
    wiring: &'c mut Wiring,
    roster: &'c Roster,
    primaries: &'c mut Primaries<'p>,
    shape: &'c Shape<'c>,
    crossing: Crossing,
}

/// One router's part in one shape.
struct Membership {
    router: RouterId,
    /// The object that holds the shape's upper clients.
    primary: ObjectId,
    /// What the names of its other objects start with.
    prefix: String,
}

struct Triad {
    popup: ObjectId,
    pulldown: ObjectId,
}

/// A hypercube member's two objects for one dimension.
struct Dimension {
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
            self.crossing.duty = if standby.is_some() { Duty::Usual } else { Duty::Always };
            self.network_link([(parent, at_parent), (child, at_child)]);
            if let Some(standby) = standby {
                self.crossing.duty = Duty::Standby;
                self.network_link([(standby, at_parent), (child, at_child)]);
            }
        }
    }

    fn mesh(&mut self) {
        let triads: Vec<_> = self.shape.members.iter().map(|&member| self.triad(member)).collect();
        for sender in &triads {
            for receiver in triads.iter().filter(|other| other.popup != sender.popup) {
                self.feed_across(sender.popup, receiver.pulldown);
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
                self.feed_across(dimension.outward, partner[k].inward);
            }
        }
    }

    /// A message moves only on to higher dimensions, so it has one way to each corner.
    fn corner(&mut self, router: RouterId) -> Vec<Dimension> {
        let membership = self.join(router);
        let pulldown = self.pulldown(&membership);
        let mut dimensions: Vec<Dimension> = Vec::new();
        for k in 0..self.shape.members.len().ilog2() {
            let outward = match dimensions.last() {
                None => self.exit(&membership, "out0"),
                Some(previous) => {
                    let outward = self.object(&membership, &format!("out{k}"));
                    self.feed(previous.outward, outward);
                    self.feed(previous.inward, outward);
                    outward
                }
            };
            let inward = self.object(&membership, &format!("in{k}"));
            self.feed(inward, pulldown);
            dimensions.push(Dimension { outward, inward });
        }
        dimensions
    }

    fn hand_link(&mut self, [at_from, at_to]: [Flags; 2]) {
        let mut ends = [(self.shape.members[0], at_from), (self.shape.members[1], at_to)];
        // Named like the links of shapes: the sender first, or else the end that is dialled.
        ends.sort_by_key(|(_, flags)| (!flags.sink, flags.persistent));
        self.wiring.add_link(ends, Some(self.crossing));
    }

    /// A primary other than the main object is lower to it, at both ends.
    fn join(&mut self, router: RouterId) -> Membership {
        let Some(name) = self.primaries.choose(router, self.shape) else {
            return Membership { router, primary: router, prefix: String::new() };
        };
        let prefix = format!("{name}/");
        let primary = self.wiring.add_object(router, name);
        self.wiring.add_link([(router, LOWER), (primary, LOWER)], None);
        Membership { router, primary, prefix }
    }

    /// The object by which messages leave the primary for the shape.
    fn exit(&mut self, membership: &Membership, name: &str) -> ObjectId {
        let exit = self.object(membership, name);
        self.wiring.add_link([(membership.primary, upper(SINK)), (exit, SOURCE)], None);
        exit
    }

    /// The object by which they come back. Both are upper, so nothing re-enters the shape.
    fn pulldown(&mut self, membership: &Membership) -> ObjectId {
        let pulldown = self.object(membership, "pulldown");
        self.wiring.add_link([(pulldown, SINK), (membership.primary, upper(SOURCE))], None);
        pulldown
    }

    fn object(&mut self, membership: &Membership, name: &str) -> ObjectId {
        self.wiring.add_object(membership.router, format!("{}{name}", membership.prefix))
    }

    fn feed(&mut self, sender: ObjectId, receiver: ObjectId) {
        self.wiring.add_link([(sender, SINK), (receiver, SOURCE)], None);
    }

    fn feed_across(&mut self, sender: ObjectId, receiver: ObjectId) {
        self.network_link([(sender, upper(SINK)), (receiver, dialled(upper(SOURCE)))]);
    }

    /// A router that only dials does so whatever the shape would have chosen.
    fn network_link(&mut self, mut ends: [(ObjectId, Flags); 2]) {
        let dials_only =
            ends.map(|(end, _)| self.roster[self.wiring.objects[end].router].dials_only);
        if dials_only[0] != dials_only[1] {
            [ends[0].1.persistent, ends[1].1.persistent] = dials_only;
        }
        self.wiring.add_link(ends, Some(self.crossing));
    }
}
