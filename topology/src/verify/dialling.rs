//! Whether each link's dialler can reach the other end.

use crate::error::Fault;
use crate::roster::Roster;
use crate::shape::{Kind, Shape};
use crate::wiring::Wiring;

/// Refuses a link that dials a `dials_only` router. `places` are where the routers are declared.
pub(crate) fn check<'a>(
    wiring: &Wiring,
    shapes: &[Shape<'a>],
    roster: &Roster,
    places: &[&'a str],
) -> Result<(), Fault<'a>> {
    let Some(dial) = wiring.dials().find(|dial| roster[dial.to].dials_only) else { return Ok(()) };
    let shape = &shapes[dial.shape];
    let (from, to) = (roster[dial.from].name(), roster[dial.to].name());
    let fault = if matches!(shape.kind, Kind::Link(_)) && !roster[dial.from].dials_only {
        Fault::new(
            format!("this link has {from} dial {to}, which is `dials_only`"),
            format!("move Persistent to the end at {to}"),
        )
    } else {
        Fault::new(
            format!("{from} and {to} are linked, and both are `dials_only`"),
            "neither can dial the other: join them through a router that both can reach",
        )
    };
    Err(fault.at(shape.place, "this shape").at(places[dial.to], "dials only"))
}
