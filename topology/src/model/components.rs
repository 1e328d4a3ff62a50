//! Which routers are joined to which, by any chain: a union-find.

use crate::roster::RouterId;
use crate::shape::Shape;

pub(crate) struct Groups {
    parents: Vec<RouterId>,
}

impl Groups {
    /// Each router on its own.
    pub(crate) fn apart(routers: usize) -> Self {
        Self { parents: (0..routers).collect() }
    }

    pub(crate) fn by<'s>(routers: usize, shapes: impl Iterator<Item = &'s Shape<'s>>) -> Self {
        let mut groups = Self::apart(routers);
        for pair in shapes.flat_map(|shape| shape.members.windows(2)) {
            groups.join(pair[0], pair[1]);
        }
        groups
    }

    /// Tells whether they were apart.
    pub(crate) fn join(&mut self, one: RouterId, other: RouterId) -> bool {
        let (one, other) = (self.root(one), self.root(other));
        self.parents[other] = one;
        one != other
    }

    /// For each router, one that stands for its whole group.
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

/// The routers of the largest group, and all the others. `roots` is from [`Groups::roots`].
pub(crate) fn largest_and_rest(
    roots: &[RouterId],
    routers: impl Iterator<Item = RouterId> + Clone,
) -> (Vec<RouterId>, Vec<RouterId>) {
    let mut sizes = vec![0; roots.len()];
    routers.clone().for_each(|router| sizes[roots[router]] += 1);
    let groups = routers.clone().map(|router| roots[router]);
    let largest = groups.min_by_key(|&group| std::cmp::Reverse(sizes[group]));
    routers.partition(|&router| Some(roots[router]) == largest)
}
