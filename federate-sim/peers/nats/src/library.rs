//! Measures round trips with async-nats, the official Rust client. Floods use the raw client
//! instead, because async-nats drops messages under a flood.

use anyhow::{Context, Result, bail};
use async_nats::{Client, Subject, Subscriber};
use futures_util::StreamExt;
use peers_harness::{Job, PING_CELL, PONG_CELL, Pings, Role, worker};

const CLOSED: &str = "async-nats closed the subscription";

/// Runs the job on a single-threaded runtime, so that no message has to wake another thread.
pub(crate) fn work(job: &Job) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(async {
        let client = async_nats::connect(&job.address).await?;
        match job.role {
            Role::Ping => ping(&client, job).await,
            Role::Pong => pong(&client).await,
            role => bail!("async-nats is not measured as {role:?}"),
        }
    })
}

async fn ping(client: &Client, job: &Job) -> Result<()> {
    let (to, mut pongs) = (subject(PING_CELL), subscribe(client, PONG_CELL).await?);
    worker::ready()?;
    let mut pings = Pings::start(job.load);
    while let Some(ping) = pings.next_ping() {
        client.publish(to.clone(), ping.to_vec().into()).await?;
        pings.answer(&pongs.next().await.context(CLOSED)?.payload);
    }
    worker::report(&pings.outcome())
}

async fn pong(client: &Client) -> Result<()> {
    let (to, mut pings) = (subject(PONG_CELL), subscribe(client, PING_CELL).await?);
    worker::ready()?;
    loop {
        client.publish(to.clone(), pings.next().await.context(CLOSED)?.payload).await?;
    }
}

/// Subscribes to a cell, and waits for the client's own message on it to prove that the
/// subscription is in force.
async fn subscribe(client: &Client, cell: u32) -> Result<Subscriber> {
    let mut subscriber = client.subscribe(subject(cell)).await?;
    client.publish(subject(cell), Vec::new().into()).await?;
    subscriber.next().await.context(CLOSED)?;
    Ok(subscriber)
}

fn subject(cell: u32) -> Subject {
    cell.to_string().into()
}
