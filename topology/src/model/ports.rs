//! Gives each router two neighbouring ports that no other router on its host has.

use std::collections::HashMap;

use crate::error::Fault;
use crate::grammar::Number;

const DEFAULT_BASE_PORT: u16 = 24600;
/// A router takes the port after its own as well.
const MAX_PORT: u16 = u16::MAX - 1;

/// One router's need for ports.
pub(crate) struct Request<'a, 'r> {
    pub(crate) router: &'r str,
    pub(crate) machine: &'r str,
    pub(crate) port: Option<Number<'a>>,
    pub(crate) place: &'a str,
}

/// The first port of each request, in order.
pub(crate) fn assign<'a>(
    requests: &[Request<'a, '_>],
    base_port: Option<Number<'a>>,
) -> Result<Vec<u16>, Fault<'a>> {
    let base_port = base_port.map_or(Ok(DEFAULT_BASE_PORT), read)?;
    let mut holders = HashMap::new();
    for request in requests {
        let Some(number) = request.port else { continue };
        let first = read(number)?;
        for port in [first, first + 1] {
            if let Some(holder) = holders.insert((request.machine, port), request) {
                return Err(clash(holder, request, port));
            }
        }
    }

    let mut untried = HashMap::new();
    let port_of = |request: &'_ Request<'a, '_>| {
        if let Some(number) = request.port {
            return read(number);
        }
        let is_free = |port| !holders.contains_key(&(request.machine, port));
        untried
            .entry(request.machine.to_owned())
            .or_insert_with(|| (base_port..=MAX_PORT).step_by(2))
            .find(|&port| is_free(port) && is_free(port + 1))
            .ok_or_else(|| overflow(request, base_port))
    };
    requests.iter().map(port_of).collect()
}

fn read(number: Number<'_>) -> Result<u16, Fault<'_>> {
    let value = number.value()?;
    u16::try_from(value).ok().filter(|port| (1..=MAX_PORT).contains(port)).ok_or_else(|| {
        Fault::new(
            format!("the port {value} is not from 1 to {MAX_PORT}"),
            "a router takes its port and the next one, and ports end at 65535",
        )
        .at(number.place(), "this port")
    })
}

fn clash<'a>(first: &Request<'a, '_>, second: &Request<'a, '_>, port: u16) -> Fault<'a> {
    let Request { router, machine, .. } = second;
    Fault::new(
        format!("{} and {router} both need port {port} on {machine}", first.router),
        "a router takes its port and the next one: set ports two apart, or leave `port` out",
    )
    .at(second.port.map_or(second.place, Number::place), format!("the port of {router}"))
    .at(first.port.map_or(first.place, Number::place), format!("the port of {}", first.router))
}

fn overflow<'a>(request: &Request<'a, '_>, base_port: u16) -> Fault<'a> {
    let Request { router, machine, place, .. } = request;
    Fault::new(
        format!("no ports from {base_port} to 65535 are left on {machine} for {router}"),
        "set a lower `base_port`",
    )
    .at(place, "this router")
}
