//! Proves that every message arrives exactly once wherever it is required, by tracing a message
//! from each router.
//!
//! No router object may receive two copies. A copy is *required* at every router that a chain of
//! two-way shapes connects to the sender. Those shapes are trees, meshes, hypercubes, and explicit
//! links that carry messages in both directions.
//!
//! Beyond a one-way link, a message goes as far as the flags take it, and no delivery is required.
//! A one-way link still counts for the rule that every router must be connected to the federation.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use crate::compile::wiring::{LinkId, Wiring};
use crate::error::SourceError;
use crate::model::components::{Components, largest_and_rest};
use crate::model::router_table::{RouterId, RouterTable};
use crate::model::shape::Shape;
use crate::parse::name;
use crate::verify::trace::{Arrival, Trace};

/// The limit on the links between router objects that a message may cross. The hop count on the
/// wire is one byte, and the federates' own links use some of its range.
const MAX_HOPS: u32 = 250;

/// Which routers can reach which, as found during the proof.
#[derive(Clone, Debug)]
pub(crate) struct Reachability {
    /// `delivers[a][b]` is true if messages from router `a` reach router `b`.
    pub(crate) delivers: Vec<Vec<bool>>,
    /// The routers on the route with the most network links.
    pub(crate) longest_path: Vec<RouterId>,
}

/// The inputs of the proof of exactly-once delivery: a compiled network, and the shapes and routers
/// that it was compiled from.
pub(crate) struct Proof<'a, 'p> {
    pub(crate) wiring: &'p Wiring,
    pub(crate) shapes: &'p [Shape<'a>],
    pub(crate) router_table: &'p RouterTable,
    /// The slice of the file's text that names each router, for errors to point at.
    pub(crate) spans: &'p [&'a str],
}

impl<'a> Proof<'a, '_> {
    pub(crate) fn run(&self) -> Result<Reachability, SourceError<'a>> {
        self.check_connected()?;
        let routers = 0..self.router_table.len();
        let components = self.two_way_components();
        let mut reachability = Reachability { delivers: Vec::new(), longest_path: Vec::new() };
        for origin in routers.clone() {
            let trace = self.follow(origin, &components)?;
            let delivered = routers.clone().map(|router| trace.arrival_at(router));
            reachability
                .delivers
                .push(delivered.clone().map(|arrival| arrival.is_some()).collect());
            let farthest = delivered.flatten().min_by_key(|arrival| Reverse(arrival.network_hops));
            let path = farthest.map(|arrival| trace.routers_to(arrival)).unwrap_or_default();
            if path.len() > reachability.longest_path.len() {
                reachability.longest_path = path;
            }
        }
        self.check_failovers(&components)?;
        Ok(reachability)
    }

    /// Returns, for each router, the representative of its connected component when one-way links
    /// are left out. A message must reach every router of its sender's component.
    fn two_way_components(&self) -> Vec<RouterId> {
        Components::of_shapes(
            self.router_table.len(),
            self.shapes.iter().filter(|s| s.is_two_way()),
        )
        .roots()
    }

    fn follow(
        &self,
        origin: RouterId,
        components: &[RouterId],
    ) -> Result<Trace<'_>, SourceError<'a>> {
        let trace = Trace::follow(self.wiring, origin);
        self.check_no_duplicate(&trace, origin)?;
        self.check_hops(&trace, origin)?;
        self.check_delivered(&trace, origin, components)?;
        Ok(trace)
    }

    /// Repeats the proof for the failover of each parent that has a standby, one parent at a time.
    /// A failure without a failover only removes paths, and so cannot cause duplicates. The old
    /// parent stays in the wiring, because that parent may still be running when its children
    /// cannot reach it.
    fn check_failovers(&self, components: &[RouterId]) -> Result<(), SourceError<'a>> {
        let is_all_two_way = self.shapes.iter().all(Shape::is_two_way);
        let with_standby = || self.shapes.iter().filter(|shape| shape.standby.is_some());
        for parent in with_standby().map(|tree| tree.members[0]).collect::<BTreeSet<_>>() {
            let trees: Vec<_> = with_standby().filter(|tree| tree.members[0] == parent).collect();
            let wiring =
                self.wiring.after_failover(|shape| self.shapes[shape].members[0] == parent);
            let moved = Proof { wiring: &wiring, ..*self };
            let standbys: BTreeSet<_> = trees.iter().filter_map(|tree| tree.standby).collect();
            // If all links are two-way, any new loop is found by tracing from either end of a new
            // link, so other origins can be skipped.
            let needs_trace = |origin: &RouterId| {
                !is_all_two_way
                    || standbys.contains(origin)
                    || trees.iter().any(|tree| tree.members.contains(origin))
            };
            for origin in (0..self.router_table.len()).filter(needs_trace) {
                moved.follow(origin, components).map_err(|fault| {
                    let standbys = name::list(&self.router_table.names(standbys.iter().copied()));
                    let when =
                        format!("if the children of {} move to {standbys}", self.name(parent));
                    fault.with_condition(
                        &when,
                        "choose a standby that is not reached through those children",
                    )
                })?;
            }
        }
        Ok(())
    }

    fn check_connected(&self) -> Result<(), SourceError<'a>> {
        let roots = Components::of_shapes(self.router_table.len(), self.shapes.iter()).roots();
        let (joined, cut_off) = largest_and_rest(&roots, 0..roots.len());
        let Some(&first) = cut_off.first() else { return Ok(()) };

        let verb = if cut_off.len() == 1 { "is" } else { "are" };
        let [joined, cut_off] =
            [joined, cut_off].map(|ids| name::list(&self.router_table.names(ids)));
        Err(SourceError::new(
            format!("{cut_off} {verb} cut off from {joined}"),
            "add a shape to `network` that joins them",
        )
        .at(self.spans[first], format!("nothing joins {} to the rest", self.name(first))))
    }

    fn check_no_duplicate(&self, trace: &Trace, origin: RouterId) -> Result<(), SourceError<'a>> {
        let Some(second) = trace.second_copy else { return Ok(()) };
        let first = trace.arrival_at(second.object).expect("a second copy follows a first");
        let [one, other] = [first, second].map(|copy| self.path(trace, copy));
        let (origin, target) = (self.name(origin), self.name(self.router_at(second)));
        let (message, labels) = if trace.has_looped(second) {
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

        // Label only the shapes after the point where the two paths diverge.
        let links = [first, second].map(|copy| trace.links_to(copy));
        let shared = links[0].iter().zip(&links[1]).take_while(|(one, other)| one == other).count();
        let mut marked = BTreeMap::new();
        for (links, label) in links.iter().zip(labels) {
            for shape in links[shared..].iter().filter_map(|&link| self.shape_of(link)) {
                let mark = marked.entry(shape).or_insert(label);
                *mark = if *mark == label { label } else { "both paths" };
            }
        }
        // The shape that is last in the file gives the error's line, because it is the most likely
        // to have just been added.
        let fault = SourceError::new(
            message,
            "leave one way between these routers: remove a shape or a member",
        );
        Err(marked
            .into_iter()
            .rev()
            .fold(fault, |fault, (shape, label)| fault.at(self.shapes[shape].span, label)))
    }

    fn check_hops(&self, trace: &Trace, origin: RouterId) -> Result<(), SourceError<'a>> {
        let farthest = trace.arrivals().max_by_key(|arrival| arrival.hops);
        let Some(&farthest) = farthest.filter(|arrival| arrival.hops > MAX_HOPS) else {
            return Ok(());
        };
        let target = self.router_at(farthest);
        let (from, to, hops) = (self.name(origin), self.name(target), farthest.hops);
        Err(SourceError::new(
            format!("the path from {from} to {to} has {hops} hops, over the limit of {MAX_HOPS}"),
            "make the network less deep; hops between the objects of one router count too",
        )
        .at(self.spans[origin], format!("from {from}"))
        .at(self.spans[target], format!("to {to}")))
    }

    /// Checks that the message reached every router in `origin`'s component of `components`. If it
    /// did not, some two-way shape in that component has one member that the message reached and
    /// one that it missed, so the check looks for such a shape.
    fn check_delivered(
        &self,
        trace: &Trace,
        origin: RouterId,
        components: &[RouterId],
    ) -> Result<(), SourceError<'a>> {
        let is_required = |shape: &&Shape| {
            shape.is_two_way() && components[shape.members[0]] == components[origin]
        };
        for shape in self.shapes.iter().filter(is_required) {
            let members = || shape.members.iter().copied();
            let missed = members().find(|&member| trace.arrival_at(member).is_none());
            let reached = members().find(|&member| trace.arrival_at(member).is_some());
            let (Some(missed), Some(reached)) = (missed, reached) else { continue };
            let [origin, missed, reached] = [origin, missed, reached].map(|id| self.name(id));
            return Err(SourceError::new(
                format!("{missed} is cut off from {origin}: its messages stop at {reached}"),
                "nothing passes between two Upper links: drop one Upper, or use a Tree",
            )
            .at(shape.span, format!("{reached} does not forward them here")));
        }
        Ok(())
    }

    fn name(&self, router: RouterId) -> &str {
        self.router_table[router].name()
    }

    fn path(&self, trace: &Trace, arrival: Arrival) -> String {
        self.router_table.names(trace.routers_to(arrival)).join(" > ")
    }

    fn router_at(&self, arrival: Arrival) -> RouterId {
        self.wiring.objects[arrival.object].router
    }

    fn shape_of(&self, link: LinkId) -> Option<usize> {
        self.wiring.links[link].network.map(|network| network.shape)
    }
}

#[cfg(test)]
mod tests {
    use fedmesh_proto::Flags;

    use super::*;
    use crate::model::shape;
    use crate::parse::reader;

    const UPPER: Flags = Flags { upper: true, ..Flags::LOWER };

    /// Runs the proof for a mesh of a, b and c on a hand-made wiring, such as a faulty compiler
    /// might produce.
    fn prove(links: &[[(RouterId, Flags); 2]]) -> Result<(), String> {
        let text = r#"(name: "x", routers: [(name: "a"), (name: "b"), (name: "c")],
                       network: [Mesh(members: ["a", "b", "c"])])"#;
        let file = reader::read(text).unwrap();
        let (router_table, spans) = RouterTable::resolve(&file).unwrap();
        let shapes = shape::resolve_all(&file.network, &router_table).unwrap();
        let mut wiring = Wiring::new(router_table.len());
        links.iter().for_each(|&ends| wiring.add_link(ends, None));
        let proof =
            Proof { wiring: &wiring, shapes: &shapes, router_table: &router_table, spans: &spans };
        proof.run().map(drop).map_err(|fault| fault.in_file("x.ron", text).to_string())
    }

    #[test]
    fn the_proof_fails_when_one_flag_or_link_of_a_valid_wiring_is_wrong() {
        let valid = [[(0, UPPER), (1, UPPER)], [(1, UPPER), (2, UPPER)], [(2, UPPER), (0, UPPER)]];
        assert_eq!(prove(&valid), Ok(()));

        let mut one_lower = valid;
        one_lower[0][1].1 = Flags::LOWER;
        assert!(prove(&one_lower).unwrap_err().contains("by a > c and by a > b > c"));

        assert!(prove(&valid[..2]).unwrap_err().contains("c is cut off from a"));
    }
}
