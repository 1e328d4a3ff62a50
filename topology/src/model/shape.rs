//! The shapes (trees, meshes, hypercubes and explicit links) of the file's `network`, with their
//! member names resolved to routers.

use std::collections::HashSet;
use std::iter;
use std::num::NonZeroU64;

use fedmesh_proto::Flags;

use crate::error::SourceError;
use crate::model::router_table::{RouterId, RouterTable};
use crate::parse::grammar::{self, Dials, Flag, Transport};
use crate::parse::size_limits::MAX_MEMBERSHIPS;
use crate::parse::{bandwidth, range};

#[derive(Clone, Debug)]
pub(crate) struct Shape<'a> {
    pub(crate) kind: Kind,
    /// Two or more distinct routers. A tree's parent, or a link's `from` and `to`, come first. The
    /// rest are sorted by name, so that no plan depends on the order of a list in the file. A
    /// standby that `attach_unconnected` adds comes last.
    pub(crate) members: Vec<RouterId>,
    /// A tree's standby parent. It is in `members` only if it is also one of the children.
    pub(crate) standby: Option<RouterId>,
    pub(crate) over: Transport,
    /// The limit in bytes per second for each direction of each link.
    pub(crate) bandwidth: Option<NonZeroU64>,
    pub(crate) span: &'a str,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Tree(Dials),
    Mesh,
    Hypercube,
    /// An explicit link, with the forwarding flags that each of its two members applies to it.
    Link([Flags; 2]),
}

impl Kind {
    /// Returns the word that starts the names of this kind of shape's links and router objects.
    pub(crate) fn name_prefix(self) -> &'static str {
        match self {
            Self::Tree(_) => "tree",
            Self::Mesh => "mesh",
            Self::Hypercube => "cube",
            Self::Link(_) => "link",
        }
    }
}

impl Shape<'_> {
    /// Drops `span`, which borrows from the file, so that the shape can outlive the file's text.
    pub(crate) fn without_span(self) -> Shape<'static> {
        let Self { kind, members, standby, over, bandwidth, .. } = self;
        Shape { kind, members, standby, over, bandwidth, span: "" }
    }

    /// Returns the children that fail over to the standby when they lose the parent.
    pub(crate) fn failover_children(&self) -> impl Iterator<Item = RouterId> {
        let children = self.members[1..].iter().copied();
        children.filter(|&child| self.standby.is_some_and(|standby| standby != child))
    }

    /// Returns true if `members[position]` flags its links in this shape as `upper`, and so never
    /// forwards from them to another `upper` link of the same router object.
    pub(crate) fn is_upper_at(&self, position: usize) -> bool {
        match self.kind {
            Kind::Tree(_) => position > 0,
            Kind::Mesh | Kind::Hypercube => true,
            Kind::Link(flags) => flags[position].upper,
        }
    }

    /// Returns the number of network links that `members[position]` has in this shape, not counting
    /// links to or from a standby parent.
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
    router_table: &RouterTable,
) -> Result<Vec<Shape<'a>>, SourceError<'a>> {
    let mut shapes = Vec::new();
    let mut memberships = 0;
    for entry in entries {
        let shape = resolve(entry, router_table)?;
        check(&shape, router_table)?;
        memberships += shape.members.len();
        if memberships > MAX_MEMBERSHIPS {
            let message = format!("the shapes are over the limit of {MAX_MEMBERSHIPS} members");
            let help = "use fewer shapes: two routers need only one path between them";
            return Err(SourceError::new(message, help).at(shape.span, "the limit is passed here"));
        }
        shapes.push(shape);
    }
    Ok(shapes)
}

fn resolve<'a>(
    entry: &grammar::Shape<'a>,
    router_table: &RouterTable,
) -> Result<Shape<'a>, SourceError<'a>> {
    use grammar::Shape::{Hypercube, Link, Mesh, Tree};

    // The first `fixed_roles` patterns are the parent, or `from` and `to`. Each must name one
    // router, and keeps its position.
    let (kind, patterns, fixed_roles) = match entry {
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
    let mut members = find_members(&patterns, fixed_roles, router_table)?;
    // Sort shorter names first, so that `cube9` comes before `cube10`.
    members[fixed_roles..]
        .sort_by_key(|&id| (router_table[id].name().len(), router_table[id].name()));
    let mut shape = Shape { kind, members, standby: None, over, bandwidth, span: patterns[0] };
    if let Tree { standby: Some(name), .. } = *entry {
        shape.standby = Some(find_members(&[name], 1, router_table)?[0]);
        check_standby(&shape, router_table).map_err(|fault| fault.at(name, "this standby"))?;
    }
    Ok(shape)
}

fn find_members<'a>(
    patterns: &[&'a str],
    fixed_roles: usize,
    router_table: &RouterTable,
) -> Result<Vec<RouterId>, SourceError<'a>> {
    let mut members = Vec::new();
    let mut seen = HashSet::new();
    for (position, &pattern) in patterns.iter().enumerate() {
        let names = range::expand(pattern)?;
        if position < fixed_roles && names.len() > 1 {
            let message = format!("{pattern:?} is {} routers, where one belongs", names.len());
            return Err(
                SourceError::new(message, "write a shape for each").at(pattern, "this range")
            );
        }
        for name in names {
            let id =
                router_table.find(&name).map_err(|fault| fault.at(pattern, "not in `routers`"))?;
            if !seen.insert(id) {
                let help = "a router cannot be joined to itself: name it once";
                return Err(SourceError::new(format!("{name} is in this shape twice"), help)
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

fn check<'a>(shape: &Shape<'a>, router_table: &RouterTable) -> Result<(), SourceError<'a>> {
    let name = |position: usize| router_table[shape.members[position]].name();
    let count = shape.members.len();
    let fault = match shape.kind {
        _ if count < 2 => Some(SourceError::new(
            format!("{} is alone in this shape", name(0)),
            "add another member, or remove the shape",
        )),
        Kind::Hypercube if !count.is_power_of_two() => Some(SourceError::new(
            format!("a hypercube has 2, 4, 8, 16... members, and this one has {count}"),
            format!("keep {} in it, and hang the rest under them in a Tree", 1 << count.ilog2()),
        )),
        Kind::Link(flags) => link_error([name(0), name(1)], flags),
        Kind::Tree(_) | Kind::Mesh | Kind::Hypercube => None,
    };
    fault.map_or(Ok(()), |fault| Err(fault.at(shape.span, "this shape")))
}

fn link_error([from, to]: [&str; 2], [at_from, at_to]: [Flags; 2]) -> Option<SourceError<'static>> {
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
    Some(SourceError::new(format!("the link from {from} to {to} {fault}"), help))
}

/// Checks a tree's standby. Only a child can tell that it has lost its parent, so the children must
/// be able to dial both the parent and the standby.
fn check_standby(tree: &Shape<'_>, router_table: &RouterTable) -> Result<(), SourceError<'static>> {
    let Some(standby) = tree.standby else { return Ok(()) };
    let (parent, name) = (tree.members[0], router_table[standby].name());
    let undialable = [parent, standby].into_iter().find(|&id| router_table[id].dials_only);
    let (fault, help) = if standby == parent {
        (format!("{name} is both the parent and its standby"), "name another router")
    } else if matches!(tree.kind, Kind::Tree(Dials::Parent)) {
        ("a tree with a standby is dialled by its children".to_owned(), "remove `dials: Parent`")
    } else if let Some(id) = undialable {
        let fault =
            format!("the children must dial {}, which is `dials_only`", router_table[id].name());
        (fault, "in a tree with a standby, choose parents that can be dialled")
    } else {
        return Ok(());
    };
    Err(SourceError::new(fault, help))
}
