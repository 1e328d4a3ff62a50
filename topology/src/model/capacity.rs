//! Whether the routers and links can carry what the shapes ask of them.

use fedmesh_pipes::Limits;

use crate::error::Fault;
use crate::roster::Roster;
use crate::shape::Shape;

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

/// A heartbeat waits for the frame before it, which must leave well within `dead_after`.
pub(crate) fn check_bandwidth<'a>(shapes: &[Shape<'a>], limits: &Limits) -> Result<(), Fault<'a>> {
    const LONGEST_FRAME_BYTES: f64 = 33_000.0;
    for shape in shapes {
        let Some(rate) = shape.bandwidth else { continue };
        let needed = 1.5 * LONGEST_FRAME_BYTES / rate.get() as f64;
        if limits.dead_after.as_secs_f64() < needed {
            let message = "at this bandwidth, one large frame could outlast `dead_after`";
            let help =
                format!("raise the bandwidth, or `dead_after` to {:.0}ms", (needed * 1e3).ceil());
            return Err(Fault::new(message, help).at(shape.place, "this shape"));
        }
    }
    Ok(())
}
