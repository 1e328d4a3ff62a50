//! The file's shapes, with their names resolved to routers.

use std::collections::HashSet;
use std::iter;
use std::num::NonZeroU64;

use fedmesh_proto::Flags;

use crate::bounds::MAX_MEMBERSHIPS;
use crate::error::Fault;
use crate::grammar::{self, Dials, Flag, Transport};
use crate::roster::{Roster, RouterId};
use crate::{bandwidth, range};

#[derive(Clone, Debug)]
pub(crate) struct Shape<'a> {
    pub(crate) kind: Kind,
    /// Two or more different routers. A tree's parent and a link's `from` come first, and the rest
    /// are in name order, so that no plan depends on the order of a list.
    pub(crate) members: Vec<RouterId>,
    /// A tree's second parent. It is a member only if it is one of the children.
    pub(crate) standby: Option<RouterId>,
    pub(crate) over: Transport,
    /// Bytes a second, for each direction of each link.
    pub(crate) bandwidth: Option<NonZeroU64>,
    pub(crate) place: &'a str,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Tree(Dials),
    Mesh,
    Hypercube,
    /// With each member's view of the other.
    Link([Flags; 2]),
}

impl Kind {
    /// What the names of its links and objects start with.
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Tree(_) => "tree",
            Self::Mesh => "mesh",
            Self::Hypercube => "cube",
            Self::Link(_) => "link",
        }
    }
}

impl Shape<'_> {
    /// The same shape, for keeping after the file's text is gone.
    pub(crate) fn without_place(self) -> Shape<'static> {
        let Self { kind, members, standby, over, bandwidth, .. } = self;
        Shape { kind, members, standby, over, bandwidth, place: "" }
    }

    /// The children that move to the standby when they lose the parent.
    pub(crate) fn movers(&self) -> impl Iterator<Item = RouterId> {
        let children = self.members[1..].iter().copied();
        children.filter(|&child| self.standby.is_some_and(|standby| standby != child))
    }

    /// Does the member at this position see the shape as upper?
    pub(crate) fn is_upper_at(&self, position: usize) -> bool {
        match self.kind {
            Kind::Tree(_) => position > 0,
            Kind::Mesh | Kind::Hypercube => true,
            Kind::Link(flags) => flags[position].upper,
        }
    }

    /// How many network links the member at this position has in the shape.
    pub(crate) fn links_at(&self, position: usize) -> usize {
        let others = self.members.len() - 1;
        match self.kind {
            Kind::Tree(_) if position == 0 => others,
            Kind::Tree(_) | Kind::Link(_) => 1,
            Kind::Mesh => 2 * others,
            Kind::Hypercube => 2 * self.members.len().ilog2() as usize,
        }
    }

    pub(crate) fn is_two_way(&self) -> bool {
        match self.kind {
            Kind::Tree(_) | Kind::Mesh | Kind::Hypercube => true,
            Kind::Link([flags, _]) => flags.source && flags.sink,
        }
    }
}

pub(crate) fn resolve_all<'a>(
    entries: &[grammar::Shape<'a>],
    roster: &Roster,
) -> Result<Vec<Shape<'a>>, Fault<'a>> {
    let mut shapes = Vec::new();
    let mut memberships = 0;
    for entry in entries {
        let shape = resolve(entry, roster)?;
        check(&shape, roster)?;
        memberships += shape.members.len();
        if memberships > MAX_MEMBERSHIPS {
            let message = format!("the shapes are over the limit of {MAX_MEMBERSHIPS} members");
            let help = "use fewer shapes: two routers need only one path between them";
            return Err(Fault::new(message, help).at(shape.place, "the limit is passed here"));
        }
        shapes.push(shape);
    }
    Ok(shapes)
}

fn resolve<'a>(entry: &grammar::Shape<'a>, roster: &Roster) -> Result<Shape<'a>, Fault<'a>> {
    use grammar::Shape::{Hypercube, Link, Mesh, Tree};

    // The first `singles` patterns each have a role of their own.
    let (kind, patterns, singles) = match entry {
        Tree { parent, children, dials, .. } => {
            (Kind::Tree(*dials), iter::once(parent).chain(&children.0).copied().collect(), 1)
        }
        Mesh { members, .. } => (Kind::Mesh, members.0.clone(), 0),
        Hypercube { members, .. } => (Kind::Hypercube, members.0.clone(), 0),
        Link { from, to, at_from, at_to, .. } => {
            (Kind::Link([flags(at_from), flags(at_to)]), vec![*from, *to], 2)
        }
    };
    let (Tree { over, bandwidth, .. }
    | Mesh { over, bandwidth, .. }
    | Hypercube { over, bandwidth, .. }
    | Link { over, bandwidth, .. }) = *entry;
    let bandwidth = bandwidth.map(bandwidth::read).transpose()?;
    let mut members = find_members(&patterns, singles, roster)?;
    // Shorter names first, so that `cube9` comes before `cube10`.
    members[singles..].sort_by_key(|&id| (roster[id].name().len(), roster[id].name()));
    let mut shape = Shape { kind, members, standby: None, over, bandwidth, place: patterns[0] };
    if let Tree { standby: Some(name), .. } = *entry {
        shape.standby = Some(find_members(&[name], 1, roster)?[0]);
        check_standby(&shape, roster).map_err(|fault| fault.at(name, "this standby"))?;
    }
    Ok(shape)
}

fn find_members<'a>(
    patterns: &[&'a str],
    singles: usize,
    roster: &Roster,
) -> Result<Vec<RouterId>, Fault<'a>> {
    let mut members = Vec::new();
    let mut seen = HashSet::new();
    for (position, &pattern) in patterns.iter().enumerate() {
        let names = range::expand(pattern)?;
        if position < singles && names.len() > 1 {
            let message = format!("{pattern:?} is {} routers, where one belongs", names.len());
            return Err(Fault::new(message, "write a shape for each").at(pattern, "this range"));
        }
        for name in names {
            let id = roster.find(&name).map_err(|fault| fault.at(pattern, "not in `routers`"))?;
            if !seen.insert(id) {
                let help = "a router cannot be joined to itself: name it once";
                return Err(Fault::new(format!("{name} is in this shape twice"), help)
                    .at(pattern, "the second time"));
            }
            members.push(id);
        }
    }
    Ok(members)
}

fn flags(written: &[Flag]) -> Flags {
    Flags {
        source: written.contains(&Flag::Source),
        sink: written.contains(&Flag::Sink),
        upper: written.contains(&Flag::Upper),
        persistent: written.contains(&Flag::Persistent),
    }
}

fn check<'a>(shape: &Shape<'a>, roster: &Roster) -> Result<(), Fault<'a>> {
    let name = |position: usize| roster[shape.members[position]].name();
    let count = shape.members.len();
    let fault = match shape.kind {
        _ if count < 2 => Some(Fault::new(
            format!("{} is alone in this shape", name(0)),
            "add another member, or remove the shape",
        )),
        Kind::Hypercube if !count.is_power_of_two() => Some(Fault::new(
            format!("a hypercube has 2, 4, 8, 16... members, and this one has {count}"),
            format!("keep {} in it, and hang the rest under them in a Tree", 1 << count.ilog2()),
        )),
        Kind::Link(flags) => link_fault([name(0), name(1)], flags),
        Kind::Tree(_) | Kind::Mesh | Kind::Hypercube => None,
    };
    fault.map_or(Ok(()), |fault| Err(fault.at(shape.place, "this shape")))
}

fn link_fault([from, to]: [&str; 2], [at_from, at_to]: [Flags; 2]) -> Option<Fault<'static>> {
    const ONE_DIALS: &str = "put Persistent at exactly one end: that end dials";
    let (fault, help) = if at_from.source != at_to.sink || at_from.sink != at_to.source {
        ("has ends that disagree", "where one end has Source the other needs Sink, and vice versa")
    } else if !at_from.source && !at_from.sink {
        ("carries nothing", "put Source at the end that receives, and Sink at the end that sends")
    } else if at_from.persistent && at_to.persistent {
        ("is Persistent at both ends", ONE_DIALS)
    } else if !at_from.persistent && !at_to.persistent {
        ("is Persistent at neither end", ONE_DIALS)
    } else {
        return None;
    };
    Some(Fault::new(format!("the link from {from} to {to} {fault}"), help))
}

/// Only a child knows that it has lost its parent, so it must be the one that dials.
fn check_standby(tree: &Shape<'_>, roster: &Roster) -> Result<(), Fault<'static>> {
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
