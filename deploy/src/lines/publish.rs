//! Sends each line of standard input as a message.

use std::io::{self, BufRead, Read};

use anyhow::{Context, Result, ensure};
use fedmesh_pipes::blocking::Sender;
use fedmesh_pipes::{Address, Delivery};

/// An upper bound on the queue space that a message needs besides its payload and address.
const OVERHEAD_BYTES: usize = 64;

/// Sends every line of standard input to `address`, and closes the connection. Fails if a line may
/// not have reached the router.
pub(crate) fn publish(pipe: &Sender, delivery: Delivery, address: Address<'_>) -> Result<()> {
    let sent = send_lines(pipe, delivery, address);
    // Close even after an error, so that the lines before the faulty one are delivered.
    let closed = pipe.close();
    sent?;
    closed?;
    // A successful close confirms that the router has every reliable line, so drops matter only for
    // the other delivery classes.
    let dropped = pipe.statistics().best_effort_dropped;
    ensure!(
        dropped == 0,
        "{dropped} of the best-effort lines were dropped before they reached the router"
    );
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
        // A best-effort send drops instead of waiting when the queue is full. Flush regularly, so
        // that a large input does not overflow this process's own queue. Each extra cell in the
        // address takes 4 bytes.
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

/// Returns the next line without its newline, or `None` at the end of the input. Fails on a line of
/// more than `limit` bytes, without reading the rest of it.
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
