//! `fedmesh pub`: lines of standard input become messages.

use std::io::{self, BufRead, Read};

use anyhow::{Context, Result, ensure};
use fedmesh_pipes::blocking::Sender;
use fedmesh_pipes::{Address, Class, Priority, Topic};

use super::federate;

/// More than a message takes in a queue beside its payload.
const OVERHEAD_BYTES: usize = 64;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    federate: federate::Args,
    /// The topic's name
    topic: String,
    /// The cell to send to
    #[arg(long, value_name = "N", default_value_t = 0)]
    cell: u32,
    /// Let routers drop messages that a slow subscriber has no room for
    #[arg(long)]
    best_effort: bool,
}

pub(super) fn run(Args { federate, topic, cell, best_effort }: Args) -> Result<()> {
    let pipe = federate.connect("pub")?;
    let class = if best_effort { Class::BestEffort(Priority::Normal) } else { Class::Reliable };
    let sent = send_lines(&pipe, class, Topic::new(&topic).cell(cell));
    // The lines before a faulty one still go.
    let closed = pipe.close();
    sent?;
    closed?;
    // Closing has vouched for reliable lines. With `a+b`, one copy of each may well be dropped.
    let dropped = if best_effort { pipe.statistics().dropped } else { 0 };
    ensure!(dropped == 0, "{dropped} of the lines were dropped before they reached the router");
    Ok(())
}

fn send_lines(pipe: &Sender, class: Class, address: Address<'_>) -> Result<()> {
    let limits = pipe.limits();
    let mut input = io::stdin().lock();
    let mut line = Vec::new();
    let mut unflushed_bytes = 0;
    for number in 1_u64.. {
        let payload = read_line(&mut input, &mut line, limits.message_bytes)
            .with_context(|| format!("cannot send line {number}"))?;
        let Some(payload) = payload else { break };
        // Best effort never waits, so a large file would overrun our own queue.
        let bytes = payload.len() + OVERHEAD_BYTES;
        unflushed_bytes += bytes;
        if class != Class::Reliable && unflushed_bytes > limits.queue_bytes / 2 {
            pipe.flush()?;
            unflushed_bytes = bytes;
        }
        pipe.send_as(class, address, payload)?;
    }
    Ok(())
}

/// The next line without its newline, or `None` at the end. Never holds much over `limit` bytes.
fn read_line<'a>(
    input: &mut impl BufRead,
    line: &'a mut Vec<u8>,
    limit: usize,
) -> Result<Option<&'a [u8]>> {
    line.clear();
    let len = input.take(limit as u64 + 1).read_until(b'\n', line)?;
    let payload = line.strip_suffix(b"\n").unwrap_or(line);
    ensure!(payload.len() <= limit, "it is over the federation's message limit of {limit} bytes");
    Ok((len > 0).then_some(payload))
}
