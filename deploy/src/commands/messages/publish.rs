//! `fedmesh pub`: lines of standard input become messages.

use std::io::{self, BufRead, Read};

use anyhow::{Context, Result, ensure};
use fedmesh_pipes::blocking::Sender;
use fedmesh_pipes::{Address, Delivery, Priority, Topic};

use crate::commands::args::{federate, region};

/// More than a message takes in a queue beside its payload and address.
const OVERHEAD_BYTES: usize = 64;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    federate: federate::Args,
    /// The topic's name
    #[arg(value_parser = federate::after_url::<String>)]
    topic: String,
    /// The cell to send to
    #[arg(long, value_name = "N", default_value_t = 0, conflicts_with = "space")]
    cell: u32,
    #[command(flatten)]
    place: region::Args,
    /// Let routers drop messages that a slow subscriber has no room for
    #[arg(long)]
    best_effort: bool,
}

pub(crate) fn run(Args { federate, topic, cell, place, best_effort }: Args) -> Result<()> {
    let pipe = federate.connect("pub")?;
    let delivery =
        if best_effort { Delivery::BestEffort(Priority::Normal) } else { Delivery::Reliable };
    let topic = Topic::new(&topic);
    let destination = match place.region(&pipe)? {
        Some(region) => region.destination(topic)?,
        None => topic.cell(cell).into(),
    };
    federate::leave_on_signal(&pipe)?;
    let sent = send_lines(&pipe, delivery, Address::from(&destination));
    // The lines before a faulty one still go.
    let closed = pipe.close();
    sent?;
    closed?;
    // Closing has vouched for reliable lines. With `a+b`, one copy of each may well be dropped.
    let dropped = if best_effort { pipe.statistics().messages_dropped } else { 0 };
    ensure!(dropped == 0, "{dropped} of the lines were dropped before they reached the router");
    Ok(())
}

fn send_lines(pipe: &Sender, delivery: Delivery, address: Address<'_>) -> Result<()> {
    let limits = pipe.limits();
    let mut input = io::stdin().lock();
    let mut line = Vec::new();
    let mut unflushed_bytes = 0;
    for number in 1_u64.. {
        let payload = read_line(&mut input, &mut line, limits.message_bytes)
            .with_context(|| format!("cannot send line {number}"))?;
        let Some(payload) = payload else { break };
        // Best effort never waits, so a large file would overrun our own queue.
        let bytes = payload.len()
            + OVERHEAD_BYTES
            + 4 * address.more_cells().len()
            + address.region_bytes().len();
        unflushed_bytes += bytes;
        if delivery != Delivery::Reliable && unflushed_bytes > limits.queue_bytes / 2 {
            pipe.flush()?;
            unflushed_bytes = bytes;
        }
        pipe.send_as(delivery, address, payload)?;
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
