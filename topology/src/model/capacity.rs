//! Checks that the shapes stay within the routers' connection limit and the links' bandwidth.

use fedmesh_pipes::Limits;

use crate::error::SourceError;
use crate::model::router_table::RouterTable;
use crate::model::shape::Shape;

const MAX_NETWORK_LINKS: usize = 2_000_000;

/// Checks that no router needs more connections than `limits.clients`, and that the whole network
/// has few enough links to compile in memory.
pub(crate) fn check_links<'a>(
    shapes: &[Shape<'a>],
    router_table: &RouterTable,
    limits: &Limits,
) -> Result<(), SourceError<'a>> {
    const SPLIT_ADVICE: &str = "split it into smaller shapes, such as a mesh of meshes";
    let mut links_of = vec![0; router_table.len()];
    let mut link_ends = 0;
    for shape in shapes {
        let members = shape.members.iter().enumerate();
        let members = members.map(|(position, &member)| (member, shape.links_at(position)));
        for (member, links) in
            members.chain(shape.standby.map(|id| (id, shape.failover_children().count())))
        {
            links_of[member] += links;
            link_ends += links;
            let fault = if links_of[member] > limits.clients {
                let (name, links, limit) =
                    (router_table[member].name(), links_of[member], limits.clients);
                SourceError::new(
                    format!(
                        "{name} needs {links} connections, over the `clients` limit of {limit}"
                    ),
                    format!("raise `clients` in `limits`, or {SPLIT_ADVICE}"),
                )
            } else if link_ends / 2 > MAX_NETWORK_LINKS {
                let message = format!("the network is over the limit of {MAX_NETWORK_LINKS} links");
                SourceError::new(message, SPLIT_ADVICE)
            } else {
                continue;
            };
            return Err(fault.at(shape.span, "with this shape"));
        }
    }
    Ok(())
}

/// Checks that each link with a bandwidth limit can send one large frame, taken to be
/// `MAX_FRAME_BYTES`, within two thirds of `dead_after`, the silence after which a link is closed.
/// A heartbeat queues behind that frame, so a slower link could be declared dead.
pub(crate) fn check_bandwidth<'a>(
    shapes: &[Shape<'a>],
    limits: &Limits,
) -> Result<(), SourceError<'a>> {
    const MAX_FRAME_BYTES: f64 = 33_000.0;
    for shape in shapes {
        let Some(rate) = shape.bandwidth else { continue };
        let needed_seconds = 1.5 * MAX_FRAME_BYTES / rate.get() as f64;
        if limits.dead_after.as_secs_f64() < needed_seconds {
            let message = "at this bandwidth, one large frame could outlast `dead_after`";
            let help = format!(
                "raise the bandwidth, or `dead_after` to {:.0}ms",
                (needed_seconds * 1e3).ceil()
            );
            return Err(SourceError::new(message, help).at(shape.span, "this shape"));
        }
    }
    Ok(())
}
