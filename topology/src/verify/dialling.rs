//! Checks that every link's acceptor can be dialled.

use crate::compile::wiring::Wiring;
use crate::error::SourceError;
use crate::model::router_table::RouterTable;
use crate::model::shape::{Kind, Shape};

/// Rejects a link that dials a `dials_only` router. `spans` holds the slice of the file's text that
/// names each router.
pub(crate) fn check<'a>(
    wiring: &Wiring,
    shapes: &[Shape<'a>],
    router_table: &RouterTable,
    spans: &[&'a str],
) -> Result<(), SourceError<'a>> {
    let Some(dial) = wiring.dials().find(|dial| router_table[dial.to].dials_only) else {
        return Ok(());
    };
    let shape = &shapes[dial.shape];
    let (from, to) = (router_table[dial.from].name(), router_table[dial.to].name());
    let fault = if matches!(shape.kind, Kind::Link(_)) && !router_table[dial.from].dials_only {
        SourceError::new(
            format!("this link has {from} dial {to}, which is `dials_only`"),
            format!("move Persistent to the end at {to}"),
        )
    } else {
        SourceError::new(
            format!("{from} and {to} are linked, and both are `dials_only`"),
            "neither can dial the other: join them through a router that both can reach",
        )
    };
    Err(fault.at(shape.span, "this shape").at(spans[dial.to], "dials only"))
}
