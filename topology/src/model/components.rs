//! The connected components of the network, as a union-find structure.

use crate::model::router_table::RouterId;
use crate::model::shape::Shape;

pub(crate) struct Components {
    parents: Vec<RouterId>,
}

impl Components {
    /// Puts each router in a component of its own.
    pub(crate) fn singletons(routers: usize) -> Self {
        Self { parents: (0..routers).collect() }
    }

    /// Returns the components that `shapes` connect the routers into, ignoring the direction of
    /// one-way links.
    pub(crate) fn of_shapes<'s>(
        routers: usize,
        shapes: impl Iterator<Item = &'s Shape<'s>>,
    ) -> Self {
        let mut components = Self::singletons(routers);
        for pair in shapes.flat_map(|shape| shape.members.windows(2)) {
            components.join(pair[0], pair[1]);
        }
        components
    }

    /// Merges the components of two routers. Returns true if they were separate.
    pub(crate) fn join(&mut self, one: RouterId, other: RouterId) -> bool {
        let (one, other) = (self.root(one), self.root(other));
        self.parents[other] = one;
        one != other
    }

    /// Returns, for each router, the representative router of its component.
    pub(crate) fn roots(mut self) -> Vec<RouterId> {
        (0..self.parents.len()).map(|router| self.root(router)).collect()
    }

    fn root(&mut self, mut router: RouterId) -> RouterId {
        while self.parents[router] != router {
            self.parents[router] = self.parents[self.parents[router]];
            router = self.parents[router];
        }
        router
    }
}

/// Splits `routers` into the members of the largest component and all the others. `roots` comes
/// from [`Components::roots`].
pub(crate) fn largest_and_rest(
    roots: &[RouterId],
    routers: impl Iterator<Item = RouterId> + Clone,
) -> (Vec<RouterId>, Vec<RouterId>) {
    let mut sizes = vec![0; roots.len()];
    routers.clone().for_each(|router| sizes[roots[router]] += 1);
    let components = routers.clone().map(|router| roots[router]);
    let largest = components.min_by_key(|&component| std::cmp::Reverse(sizes[component]));
    routers.partition(|&router| Some(roots[router]) == largest)
}
