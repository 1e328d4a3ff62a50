//! How large a network may be. Each bound is checked before the memory that it guards is taken.

use fedmesh_pipes::Limits;

use crate::error::Fault;
use crate::roster::Roster;
use crate::shape::Shape;

/// Every router proves the whole plan as it starts, at a cost of the square of this.
pub(crate) const MAX_ROUTERS: usize = 4096;
/// Counted over all shapes. Without one-way links, a sound network has under two a router.
pub(crate) const MAX_MEMBERSHIPS: usize = 8 * MAX_ROUTERS;
const MAX_NETWORK_LINKS: usize = 2_000_000;

/// Checks that each router can hold its links, and that we can hold them all.
pub(crate) fn check_links<'a>(
    shapes: &[Shape<'a>],
    roster: &Roster,
    limits: &Limits,
) -> Result<(), Fault<'a>> {
    const SMALLER: &str = "split it into smaller shapes, such as a mesh of meshes";
    let mut links_of = vec![0; roster.len()];
    let mut link_ends = 0;
    for shape in shapes {
        let members = shape.members.iter().enumerate();
        let members = members.map(|(position, &member)| (member, shape.links_at(position)));
        for (member, links) in members.chain(shape.standby.map(|id| (id, shape.movers().count()))) {
            links_of[member] += links;
            link_ends += links;
            let fault = if links_of[member] > limits.clients {
                let (name, links, limit) =
                    (roster[member].name(), links_of[member], limits.clients);
                Fault::new(
                    format!(
                        "{name} needs {links} connections, over the `clients` limit of {limit}"
                    ),
                    format!("raise `clients` in `limits`, or {SMALLER}"),
                )
            } else if link_ends / 2 > MAX_NETWORK_LINKS {
                let message = format!("the network is over the limit of {MAX_NETWORK_LINKS} links");
                Fault::new(message, SMALLER)
            } else {
                continue;
            };
            return Err(fault.at(shape.place, "with this shape"));
        }
    }
    Ok(())
}
