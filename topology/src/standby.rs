//! The rules for a tree's second parent.

use crate::error::Fault;
use crate::grammar::Dials;
use crate::groups::Groups;
use crate::roster::Roster;
use crate::shape::{Kind, Shape};

/// Only a child knows that it has lost its parent, so it must be the one that dials.
pub(crate) fn check(tree: &Shape<'_>, roster: &Roster) -> Result<(), Fault<'static>> {
    let Some(standby) = tree.standby else { return Ok(()) };
    let (parent, name) = (tree.members[0], roster[standby].name());
    let undialled = [parent, standby].into_iter().find(|&id| roster[id].dials_only);
    let (fault, help) = if standby == parent {
        (format!("{name} is both the parent and its standby"), "name another router")
    } else if matches!(tree.kind, Kind::Tree(Dials::Parent)) {
        ("a tree with a standby is dialled by its children".to_owned(), "remove `dials: Parent`")
    } else if let Some(id) = undialled {
        let fault = format!("the children must dial {}, which is `dials_only`", roster[id].name());
        (fault, "in a tree with a standby, choose parents that can be dialled")
    } else {
        return Ok(());
    };
    Err(Fault::new(fault, help))
}

/// A standby that nothing joins to its tree's parent becomes one of the children.
pub(crate) fn adopt_loose_ones(shapes: &mut [Shape<'_>], routers: usize) {
    let mut groups = Groups::by(routers, shapes.iter());
    for tree in shapes {
        let parent = tree.members[0];
        tree.members.extend(tree.standby.filter(|&standby| groups.join(parent, standby)));
    }
}
