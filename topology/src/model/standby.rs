//! Where a tree's second parent belongs.

use crate::groups::Groups;
use crate::shape::Shape;

/// A standby that nothing joins to its tree's parent becomes one of the children.
pub(crate) fn adopt_loose_ones(shapes: &mut [Shape<'_>], routers: usize) {
    let mut groups = Groups::by(routers, shapes.iter());
    for tree in shapes {
        let parent = tree.members[0];
        tree.members.extend(tree.standby.filter(|&standby| groups.join(parent, standby)));
    }
}
