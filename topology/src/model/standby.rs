//! Connects standby parents that the file leaves unconnected.

use crate::model::components::Components;
use crate::model::shape::Shape;

/// Makes each tree's standby parent a child of that tree, unless some chain of shapes already
/// connects the standby to the tree's parent. Without that link, the standby would be cut off until
/// a failover.
pub(crate) fn attach_unconnected(shapes: &mut [Shape<'_>], routers: usize) {
    let mut components = Components::of_shapes(routers, shapes.iter());
    for tree in shapes {
        let parent = tree.members[0];
        tree.members.extend(tree.standby.filter(|&standby| components.join(parent, standby)));
    }
}
