//! Assigns each router two consecutive ports that no other router on its machine uses.

use std::collections::HashMap;

use crate::error::SourceError;
use crate::parse::grammar::Number;

const DEFAULT_BASE_PORT: u16 = 24600;
/// The highest first port. A router also uses the next port, for HTTP.
const MAX_PORT: u16 = u16::MAX - 1;

/// One router's request for ports. `port` is set if the file gives the port explicitly.
pub(crate) struct PortRequest<'a, 'r> {
    pub(crate) router: &'r str,
    pub(crate) machine: &'r str,
    pub(crate) port: Option<Number<'a>>,
    pub(crate) span: &'a str,
}

/// Returns the first port of each request, in order. Explicit ports are reserved first, and the
/// other routers take the free pairs from `base_port` up.
pub(crate) fn assign<'a>(
    requests: &[PortRequest<'a, '_>],
    base_port: Option<Number<'a>>,
) -> Result<Vec<u16>, SourceError<'a>> {
    let base_port = base_port.map_or(Ok(DEFAULT_BASE_PORT), parse_port)?;
    let mut owners = HashMap::new();
    for request in requests {
        let Some(number) = request.port else { continue };
        let first = parse_port(number)?;
        for port in [first, first + 1] {
            if let Some(owner) = owners.insert((request.machine, port), request) {
                return Err(conflict_error(owner, request, port));
            }
        }
    }

    let mut untried = HashMap::new();
    let port_of = |request: &'_ PortRequest<'a, '_>| {
        if let Some(number) = request.port {
            return parse_port(number);
        }
        let is_free = |port| !owners.contains_key(&(request.machine, port));
        untried
            .entry(request.machine.to_owned())
            .or_insert_with(|| (base_port..=MAX_PORT).step_by(2))
            .find(|&port| is_free(port) && is_free(port + 1))
            .ok_or_else(|| exhausted_error(request, base_port))
    };
    requests.iter().map(port_of).collect()
}

fn parse_port(number: Number<'_>) -> Result<u16, SourceError<'_>> {
    let value = number.value()?;
    u16::try_from(value).ok().filter(|port| (1..=MAX_PORT).contains(port)).ok_or_else(|| {
        SourceError::new(
            format!("the port {value} is not from 1 to {MAX_PORT}"),
            "a router takes its port and the next one, and ports end at 65535",
        )
        .at(number.span(), "this port")
    })
}

fn conflict_error<'a>(
    first: &PortRequest<'a, '_>,
    second: &PortRequest<'a, '_>,
    port: u16,
) -> SourceError<'a> {
    let PortRequest { router, machine, .. } = second;
    SourceError::new(
        format!("{} and {router} both need port {port} on {machine}", first.router),
        "a router takes its port and the next one: set ports two apart, or leave `port` out",
    )
    .at(second.port.map_or(second.span, Number::span), format!("the port of {router}"))
    .at(first.port.map_or(first.span, Number::span), format!("the port of {}", first.router))
}

fn exhausted_error<'a>(request: &PortRequest<'a, '_>, base_port: u16) -> SourceError<'a> {
    let PortRequest { router, machine, span, .. } = request;
    SourceError::new(
        format!("no ports from {base_port} to 65535 are left on {machine} for {router}"),
        "set a lower `base_port`",
    )
    .at(span, "this router")
}
