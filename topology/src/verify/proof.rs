//! The proof that every message arrives exactly once.
//!
//! No object may ever get two copies. A copy is *due* wherever a chain of two-way shapes leads:
//! trees, meshes, hypercubes, and hand links that are both source and sink. A one-way link asks for
//! less than everything, so past one a message goes as far as the flags take it, and no further
//! copy is due. It still ties its routers into the federation, and every router must be tied in.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use crate::error::Fault;
use crate::groups::{Groups, largest_and_rest};
use crate::name;
use crate::roster::{Roster, RouterId};
use crate::shape::Shape;
use crate::trace::{Arrival, Trace};
use crate::wiring::{LinkId, Wiring};

/// The hop count on the wire is one byte, and the federates' own links take some of it.
const MAX_HOPS: u32 = 250;

/// What the proof learns on its way.
#[derive(Clone, Debug)]
pub(crate) struct Reach {
    /// By sender, then receiver.
    pub(crate) delivers: Vec<Vec<bool>>,
    /// The routers on the route with the most network links.
    pub(crate) longest_path: Vec<RouterId>,
}

/// A wiring, and what it was made from.
pub(crate) struct Proof<'a, 'p> {
    pub(crate) wiring: &'p Wiring,
    pub(crate) shapes: &'p [Shape<'a>],
    pub(crate) roster: &'p Roster,
    /// Where each router is declared.
    pub(crate) places: &'p [&'a str],
}

impl<'a> Proof<'a, '_> {
    pub(crate) fn run(&self) -> Result<Reach, Fault<'a>> {
        self.check_joined()?;
        let routers = 0..self.roster.len();
        let due = self.due();
        let mut reach = Reach { delivers: Vec::new(), longest_path: Vec::new() };
        for origin in routers.clone() {
            let trace = self.follow(origin, &due)?;
            let delivered = routers.clone().map(|router| trace.arrival_at(router));
            reach.delivers.push(delivered.clone().map(|arrival| arrival.is_some()).collect());
            let farthest = delivered.flatten().min_by_key(|arrival| Reverse(arrival.network_hops));
            let path = farthest.map(|arrival| trace.routers_to(arrival)).unwrap_or_default();
            if path.len() > reach.longest_path.len() {
                reach.longest_path = path;
            }
        }
        self.check_failovers(&due)?;
        Ok(reach)
    }

    /// For each router, the group in which its messages are due.
    fn due(&self) -> Vec<RouterId> {
        Groups::by(self.roster.len(), self.shapes.iter().filter(|s| s.is_two_way())).roots()
    }

    fn follow(&self, origin: RouterId, due: &[RouterId]) -> Result<Trace<'_>, Fault<'a>> {
        let trace = Trace::follow(self.wiring, origin);
        self.check_copies(&trace, origin)?;
        self.check_hops(&trace, origin)?;
        self.check_due(&trace, origin, due)?;
        Ok(trace)
    }

    /// A failure only takes paths away, unless children move. The parent that they leave may be
    /// alive and merely out of their reach, so it stays in the wiring.
    fn check_failovers(&self, due: &[RouterId]) -> Result<(), Fault<'a>> {
        let is_all_two_way = self.shapes.iter().all(Shape::is_two_way);
        let with_standby = || self.shapes.iter().filter(|shape| shape.standby.is_some());
        for parent in with_standby().map(|tree| tree.members[0]).collect::<BTreeSet<_>>() {
            let trees: Vec<_> = with_standby().filter(|tree| tree.members[0] == parent).collect();
            let wiring =
                self.wiring.after_failover(|shape| self.shapes[shape].members[0] == parent);
            let moved = Proof { wiring: &wiring, ..*self };
            let standbys: BTreeSet<_> = trees.iter().filter_map(|tree| tree.standby).collect();
            // Where all links run both ways, a new loop shows from either end of a new link.
            let is_telling = |origin: &RouterId| {
                !is_all_two_way
                    || standbys.contains(origin)
                    || trees.iter().any(|tree| tree.members.contains(origin))
            };
            for origin in (0..self.roster.len()).filter(is_telling) {
                moved.follow(origin, due).map_err(|fault| {
                    let standbys = name::list(&self.roster.names(standbys.iter().copied()));
                    let when =
                        format!("if the children of {} move to {standbys}", self.name(parent));
                    fault
                        .under(&when, "choose a standby that is not reached through those children")
                })?;
            }
        }
        Ok(())
    }

    fn check_joined(&self) -> Result<(), Fault<'a>> {
        let roots = Groups::by(self.roster.len(), self.shapes.iter()).roots();
        let (joined, cut_off) = largest_and_rest(&roots, 0..roots.len());
        let Some(&first) = cut_off.first() else { return Ok(()) };

        let verb = if cut_off.len() == 1 { "is" } else { "are" };
        let [joined, cut_off] = [joined, cut_off].map(|ids| name::list(&self.roster.names(ids)));
        Err(Fault::new(
            format!("{cut_off} {verb} cut off from {joined}"),
            "add a shape to `network` that joins them",
        )
        .at(self.places[first], format!("nothing joins {} to the rest", self.name(first))))
    }

    fn check_copies(&self, trace: &Trace, origin: RouterId) -> Result<(), Fault<'a>> {
        let Some(second) = trace.second_copy else { return Ok(()) };
        let first = trace.arrival_at(second.object).expect("a second copy follows a first");
        let [one, other] = [first, second].map(|copy| self.path(trace, copy));
        let (origin, target) = (self.name(origin), self.name(self.router_at(second)));
        let (message, labels) = if trace.has_circled(second) {
            let message =
                format!("loop: a message from {origin} comes back to {target}, by {other}");
            (message, ["on the way", "in the loop"])
        } else {
            let twice = format!("reaches {target} twice, by {one} and by {other}");
            (
                format!("double path: a message from {origin} {twice}"),
                ["one path", "the other path"],
            )
        };

        // The fault lies after the paths part.
        let links = [first, second].map(|copy| trace.links_to(copy));
        let shared = links[0].iter().zip(&links[1]).take_while(|(one, other)| one == other).count();
        let mut marked = BTreeMap::new();
        for (links, label) in links.iter().zip(labels) {
            for shape in links[shared..].iter().filter_map(|&link| self.shape_of(link)) {
                let mark = marked.entry(shape).or_insert(label);
                *mark = if *mark == label { label } else { "both paths" };
            }
        }
        // The last shape in the file leads, as the likeliest to be new.
        let fault =
            Fault::new(message, "leave one way between these routers: remove a shape or a member");
        Err(marked
            .into_iter()
            .rev()
            .fold(fault, |fault, (shape, label)| fault.at(self.shapes[shape].place, label)))
    }

    fn check_hops(&self, trace: &Trace, origin: RouterId) -> Result<(), Fault<'a>> {
        let farthest = trace.arrivals().max_by_key(|arrival| arrival.hops);
        let Some(&farthest) = farthest.filter(|arrival| arrival.hops > MAX_HOPS) else {
            return Ok(());
        };
        let target = self.router_at(farthest);
        let (from, to, hops) = (self.name(origin), self.name(target), farthest.hops);
        Err(Fault::new(
            format!("the path from {from} to {to} has {hops} hops, over the limit of {MAX_HOPS}"),
            "make the network less deep; hops between the objects of one router count too",
        )
        .at(self.places[origin], format!("from {from}"))
        .at(self.places[target], format!("to {to}")))
    }

    /// `due` holds each router's group. A group is all reached if each of its shapes is.
    fn check_due(
        &self,
        trace: &Trace,
        origin: RouterId,
        due: &[RouterId],
    ) -> Result<(), Fault<'a>> {
        let is_due = |shape: &&Shape| shape.is_two_way() && due[shape.members[0]] == due[origin];
        for shape in self.shapes.iter().filter(is_due) {
            let members = || shape.members.iter().copied();
            let missed = members().find(|&member| trace.arrival_at(member).is_none());
            let reached = members().find(|&member| trace.arrival_at(member).is_some());
            let (Some(missed), Some(reached)) = (missed, reached) else { continue };
            let [origin, missed, reached] = [origin, missed, reached].map(|id| self.name(id));
            return Err(Fault::new(
                format!("{missed} is cut off from {origin}: its messages stop at {reached}"),
                "nothing passes between two Upper links: drop one Upper, or use a Tree",
            )
            .at(shape.place, format!("{reached} does not forward them here")));
        }
        Ok(())
    }

    fn name(&self, router: RouterId) -> &str {
        self.roster[router].name()
    }

    fn path(&self, trace: &Trace, arrival: Arrival) -> String {
        self.roster.names(trace.routers_to(arrival)).join(" > ")
    }

    fn router_at(&self, arrival: Arrival) -> RouterId {
        self.wiring.objects[arrival.object].router
    }

    fn shape_of(&self, link: LinkId) -> Option<usize> {
        self.wiring.links[link].crossing.map(|crossing| crossing.shape)
    }
}

#[cfg(test)]
mod tests {
    use fedmesh_proto::Flags;

    use super::*;
    use crate::{reader, shape};

    const UPPER: Flags = Flags { upper: true, ..Flags::LOWER };

    /// Proves a wiring made by hand, as a faulty compiler might make it, for a mesh of a, b and c.
    fn prove(links: &[[(RouterId, Flags); 2]]) -> Result<(), String> {
        let text = r#"(name: "x", routers: [(name: "a"), (name: "b"), (name: "c")],
                       network: [Mesh(members: ["a", "b", "c"])])"#;
        let file = reader::read(text).unwrap();
        let (roster, places) = Roster::resolve(&file).unwrap();
        let shapes = shape::resolve_all(&file.network, &roster).unwrap();
        let mut wiring = Wiring::new(roster.len());
        links.iter().for_each(|&ends| wiring.add_link(ends, None));
        let proof = Proof { wiring: &wiring, shapes: &shapes, roster: &roster, places: &places };
        proof.run().map(drop).map_err(|fault| fault.in_file("x.ron", text).to_string())
    }

    #[test]
    fn the_proof_fails_when_one_flag_or_link_of_a_sound_wiring_is_wrong() {
        let sound = [[(0, UPPER), (1, UPPER)], [(1, UPPER), (2, UPPER)], [(2, UPPER), (0, UPPER)]];
        assert_eq!(prove(&sound), Ok(()));

        let mut one_lower = sound;
        one_lower[0][1].1 = Flags::LOWER;
        assert!(prove(&one_lower).unwrap_err().contains("by a > c and by a > b > c"));

        assert!(prove(&sound[..2]).unwrap_err().contains("c is cut off from a"));
    }
}
