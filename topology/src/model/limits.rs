//! The file's `limits`, read into the ones that routers enforce.

use std::time::Duration;

use bytesize::ByteSize;
use fedmesh_pipes::Limits;

use crate::error::Fault;
use crate::grammar::{self, Number};

pub(crate) fn resolve<'a>(written: &grammar::Limits<'a>) -> Result<Limits, Fault<'a>> {
    let mut limits = Limits::default();
    set(&mut limits.message_bytes, written.message, bytes)?;
    set(&mut limits.queue_bytes, written.queue, bytes)?;
    set(&mut limits.interest_bytes, written.interest, bytes)?;
    set(&mut limits.clients, written.clients, |count| count.value().map(saturate))?;
    set(&mut limits.heartbeat, written.heartbeat, duration)?;
    set(&mut limits.dead_after, written.dead_after, duration)?;
    set(&mut limits.stall, written.stall, duration)?;
    set(&mut limits.hello_within, written.hello_within, duration)?;

    limits.check().map_err(|error| {
        let help = format!("make `{}` {}", error.name, error.allowed);
        let fault = Fault::new(error.to_string(), help);
        match place_of(error.name, written) {
            Some(place) => fault.at(place, "this value"),
            None => fault,
        }
    })?;
    Ok(limits)
}

fn set<'a, Written, Value>(
    limit: &mut Value,
    written: Option<Written>,
    read: impl Fn(Written) -> Result<Value, Fault<'a>>,
) -> Result<(), Fault<'a>> {
    if let Some(written) = written {
        *limit = read(written)?;
    }
    Ok(())
}

fn bytes(text: &str) -> Result<usize, Fault<'_>> {
    let size = text.trim().parse::<ByteSize>().map_err(|_| {
        Fault::new("expected a size", "write it like \"512 KiB\" or \"64 MiB\"").at(text, "here")
    })?;
    Ok(saturate(size.as_u64()))
}

fn duration(text: &str) -> Result<Duration, Fault<'_>> {
    humantime::parse_duration(text.trim()).map_err(|_| {
        Fault::new("expected a time", "write it like \"250ms\" or \"5s\"").at(text, "here")
    })
}

/// What does not fit is out of range too, and `Limits::check` will say so.
fn saturate(count: u64) -> usize {
    count.try_into().unwrap_or(usize::MAX)
}

fn place_of<'a>(limit: &str, written: &grammar::Limits<'a>) -> Option<&'a str> {
    match limit {
        "message" => written.message,
        "queue" => written.queue,
        "interest" => written.interest,
        "clients" => written.clients.map(Number::place),
        "heartbeat" => written.heartbeat,
        // Its default is wrong only beside a slow heartbeat.
        "dead_after" => written.dead_after.or(written.heartbeat),
        "stall" => written.stall,
        "hello_within" => written.hello_within,
        _ => None,
    }
}
