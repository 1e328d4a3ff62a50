//! Converts the file's `limits` to the `Limits` that routers enforce.

use std::time::Duration;

use bytesize::ByteSize;
use fedmesh_pipes::Limits;

use crate::error::SourceError;
use crate::parse::grammar::{self, Number};

pub(crate) fn resolve<'a>(written: &grammar::Limits<'a>) -> Result<Limits, SourceError<'a>> {
    let mut limits = Limits::default();
    set(&mut limits.message_bytes, written.message, bytes)?;
    set(&mut limits.queue_bytes, written.queue, bytes)?;
    set(&mut limits.interest_bytes, written.interest, bytes)?;
    set(&mut limits.clients, written.clients, |count| count.value().map(saturate))?;
    set(&mut limits.heartbeat, written.heartbeat, duration)?;
    set(&mut limits.dead_after, written.dead_after, duration)?;
    set(&mut limits.stall, written.stall, duration)?;
    set(&mut limits.hello_within, written.hello_within, duration)?;
    set(&mut limits.memory_bytes, written.memory, bytes)?;
    set(&mut limits.lag, written.lag, |text| duration(text).map(Some))?;

    limits.check().map_err(|error| {
        let help = format!("make `{}` {}", error.name, error.allowed);
        let fault = SourceError::new(error.to_string(), help);
        match span_of(error.name, written) {
            Some(span) => fault.at(span, "this value"),
            None => fault,
        }
    })?;
    Ok(limits)
}

fn set<'a, Written, Value>(
    limit: &mut Value,
    written: Option<Written>,
    read: impl Fn(Written) -> Result<Value, SourceError<'a>>,
) -> Result<(), SourceError<'a>> {
    if let Some(written) = written {
        *limit = read(written)?;
    }
    Ok(())
}

fn bytes(text: &str) -> Result<usize, SourceError<'_>> {
    let size = text.trim().parse::<ByteSize>().map_err(|_| {
        SourceError::new("expected a size", "write it like \"512 KiB\" or \"64 MiB\"")
            .at(text, "here")
    })?;
    Ok(saturate(size.as_u64()))
}

fn duration(text: &str) -> Result<Duration, SourceError<'_>> {
    humantime::parse_duration(text.trim()).map_err(|_| {
        SourceError::new("expected a time", "write it like \"250ms\" or \"5s\"").at(text, "here")
    })
}

/// Converts to `usize`, saturating. A saturated value is out of range, so `Limits::check` reports
/// it.
fn saturate(count: u64) -> usize {
    count.try_into().unwrap_or(usize::MAX)
}

fn span_of<'a>(limit: &str, written: &grammar::Limits<'a>) -> Option<&'a str> {
    match limit {
        "message" => written.message,
        "queue" => written.queue,
        "interest" => written.interest,
        "clients" => written.clients.map(Number::span),
        "heartbeat" => written.heartbeat,
        // If the file leaves `dead_after` at its default, only a long `heartbeat` can make it
        // invalid, so the error points at `heartbeat`.
        "dead_after" => written.dead_after.or(written.heartbeat),
        "stall" => written.stall,
        "hello_within" => written.hello_within,
        "memory" => written.memory,
        "lag" => written.lag,
        _ => None,
    }
}
