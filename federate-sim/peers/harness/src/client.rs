//! Implements the worker roles for any client library with a blocking API.

use std::time::Instant;

use anyhow::{Result, bail};

use crate::{
    FloodCounter, Job, Message, Outcome, PING_CELL, PONG_CELL, Pings, Role, flood, worker,
};

/// A connection to a router. The roles are generic over this trait, so that no system pays for
/// dynamic dispatch.
pub trait Client {
    /// Subscribes to one cell.
    fn subscribe(&mut self, cell: u32) -> Result<()>;

    /// Returns once every subscription is in force.
    fn sync(&mut self) -> Result<()>;

    /// Sends a message, which may stay in a batch until the next [`send_now`](Self::send_now).
    fn send(&mut self, cell: u32, payload: &[u8]) -> Result<()>;

    /// Sends a message reliably, and flushes any batch.
    fn send_now(&mut self, cell: u32, payload: &[u8]) -> Result<()>;

    /// Waits for the next message, and passes it to `read`.
    fn recv(&mut self, read: impl FnOnce(&[u8])) -> Result<()>;
}

/// Runs the job's role: subscribes, waits for the controller's start signal, measures and reports.
/// The `Pong` role instead echoes pings until the process is killed.
pub fn run_role(mut client: impl Client, job: &Job) -> Result<()> {
    let wanted = match job.role {
        Role::Sink(cells) => cells.list(),
        Role::Ping => vec![PONG_CELL],
        Role::Pong => vec![PING_CELL],
        _ => Vec::new(),
    };
    subscribe(&mut client, &wanted)?;
    worker::ready()?;
    let outcome = match job.role {
        Role::Source(cells) => flood(job.load, cells, |cell, message| match message {
            Message::Payload(bytes) => client.send(cell, bytes),
            Message::Marker(bytes) => client.send_now(cell, bytes),
        })?,
        Role::Sink(_) => receive_flood(&mut client, FloodCounter::new(job.load))?,
        Role::Ping => ping(&mut client, Pings::start(job.load))?,
        Role::Pong => return pong(&mut client),
        Role::Subscriber(cells) => subscribe(&mut client, &cells.list())?,
        role => bail!("one client cannot run as {role:?}"),
    };
    worker::report(&outcome)
}

fn subscribe(client: &mut impl Client, cells: &[u32]) -> Result<Outcome> {
    let began = Instant::now();
    cells.iter().try_for_each(|&cell| client.subscribe(cell))?;
    client.sync()?;
    Ok(Outcome { subscribing: Some(began.elapsed()), ..Outcome::default() })
}

fn receive_flood(client: &mut impl Client, mut count: FloodCounter) -> Result<Outcome> {
    while !count.is_over() {
        client.recv(|message| count.take(message))?;
    }
    Ok(count.outcome())
}

fn ping(client: &mut impl Client, mut pings: Pings) -> Result<Outcome> {
    while let Some(ping) = pings.next_ping() {
        client.send_now(PING_CELL, ping)?;
        client.recv(|pong| pings.answer(pong))?;
    }
    Ok(pings.outcome())
}

/// Echoes pings until the controller kills the process.
fn pong(client: &mut impl Client) -> Result<()> {
    let mut payload = Vec::new();
    loop {
        client.recv(|ping| ping.clone_into(&mut payload))?;
        client.send_now(PONG_CELL, &payload)?;
    }
}
