//! The worker for Zenoh, which runs its router or a client.
//!
//! This program takes minutes to link, so it does not depend on fedmesh, and its configuration
//! arrives with the job. A cell's number is used as its key expression, except in the test of many
//! subscriptions.

use std::sync::{Mutex, mpsc};
use std::time::{Duration, Instant};
use std::{process, thread};

use anyhow::{Context, anyhow, ensure};
use peers_harness::{
    Cells, FloodCounter, Job, Outcome, PING_CELL, PONG_CELL, Pings, Role, TIMEOUT, flood, worker,
};
use zenoh::pubsub::Publisher;
use zenoh::qos::CongestionControl;
use zenoh::sample::Sample;
use zenoh::{Config, Result, Session, Wait};

const POLL: Duration = Duration::from_millis(1);
const SUBSCRIPTIONS_PER_SESSION: usize = 2000;

fn main() -> Result<()> {
    let job = worker::job()?;
    let session = open(&job)?;
    match job.role {
        Role::Router { .. } => Ok(worker::listening(&job.address).and_then(|()| worker::wait())?),
        Role::Source(Cells::One) => source(&session, &job),
        Role::Sink(Cells::One) => sink(&session, &job),
        Role::Ping => ping(&session, &job),
        Role::Pong => pong(&session, &job),
        Role::Subscriber(cells) => subscriber(&session, &job, cells),
        role => Err(format!("Zenoh is not measured as {role:?}").into()),
    }
}

fn open(job: &Job) -> Result<Session> {
    let is_router = matches!(job.role, Role::Router { .. });
    let (mode, side) = if is_router { ("router", "listen") } else { ("client", "connect") };
    let mut config = Config::from_json5(&job.settings)?;
    config.insert_json5("mode", &format!("{mode:?}"))?;
    config.insert_json5(&format!("{side}/endpoints"), &format!("[{:?}]", job.address))?;
    zenoh::open(config).wait()
}

fn source(session: &Session, job: &Job) -> Result<()> {
    let publisher = publisher(session, Cells::One.list()[0], job)?;
    await_match(&publisher)?;
    worker::ready()?;
    let outcome = flood(job.load, Cells::One, |_, message| {
        publisher.put(message.bytes()).wait().map_err(|error| anyhow!(error))
    })?;
    Ok(worker::report(&outcome)?)
}

/// Receives a flood. Messages are counted in the callback, so that none is handed to another
/// thread.
fn sink(session: &Session, job: &Job) -> Result<()> {
    let (count, (finish, finished)) = (Mutex::new(FloodCounter::new(job.load)), mpsc::channel());
    subscribe(session, Cells::One.list()[0], move |sample| {
        let mut count = count.lock().expect("counting does not panic");
        count.take(&sample.payload().to_bytes());
        if count.is_over() {
            _ = finish.send(count.outcome());
        }
    })?;
    sync(session, job)?;
    worker::ready()?;
    let outcome =
        finished.recv_timeout(job.load.time + TIMEOUT).context("the flood never ended")?;
    Ok(worker::report(&outcome)?)
}

fn ping(session: &Session, job: &Job) -> Result<()> {
    let (publisher, (hand_over, pongs)) = (publisher(session, PING_CELL, job)?, mpsc::channel());
    subscribe(session, PONG_CELL, move |pong| _ = hand_over.send(pong))?;
    sync(session, job)?;
    await_match(&publisher)?;
    worker::ready()?;
    let mut pings = Pings::start(job.load);
    while let Some(ping) = pings.next_ping() {
        publisher.put(ping).wait()?;
        let pong = pongs.recv_timeout(TIMEOUT).context("a ping got no answer")?;
        pings.answer(&pong.payload().to_bytes());
    }
    Ok(worker::report(&pings.outcome())?)
}

fn pong(session: &Session, job: &Job) -> Result<()> {
    let publisher = publisher(session, PONG_CELL, job)?;
    // A failed send is ignored here, because the pinging worker reports the missing answer.
    subscribe(session, PING_CELL, move |ping| _ = publisher.put(ping.payload().clone()).wait())?;
    sync(session, job)?;
    worker::ready()?;
    Ok(worker::wait()?)
}

/// Times many subscriptions. For each new one, a Zenoh session scans all its subscriptions, and the
/// router scans all siblings of each key segment. To keep those scans short, the cells are divided
/// among several sessions, and each key has five segments.
fn subscriber(prober: &Session, job: &Job, cells: Cells) -> Result<()> {
    let key = |cell: &u32| {
        format!(
            "{:x}/{:x}/{:x}/{:x}/{:x}",
            cell >> 28,
            cell >> 24 & 15,
            cell >> 20 & 15,
            cell >> 16 & 15,
            cell & 0xffff
        )
    };
    let keys: Vec<_> = cells.list().iter().map(key).collect();
    let shares = keys.chunks(SUBSCRIPTIONS_PER_SESSION).map(|keys| Ok((open(job)?, keys)));
    let shares: Vec<_> = shares.collect::<Result<_>>()?;
    worker::ready()?;
    let began = Instant::now();
    // Subscribe to each session's first key last, with a probe that waits until all are in force.
    for (session, keys) in &shares {
        for key in &keys[1..] {
            session.declare_subscriber(key).callback(drop).background().wait()?;
        }
    }
    for (session, keys) in &shares {
        subscribe_and_probe(session, prober, &keys[0])?;
    }
    Ok(worker::report(&Outcome { subscribing: Some(began.elapsed()), ..Outcome::default() })?)
}

/// Declares a publisher. Floods are batched, while pings and their answers use express mode, which
/// disables batching.
fn publisher(session: &Session, cell: u32, job: &Job) -> Result<Publisher<'static>> {
    session
        .declare_publisher(cell.to_string())
        .congestion_control(CongestionControl::Block)
        .express(matches!(job.role, Role::Ping | Role::Pong))
        .wait()
}

/// Waits until the publisher knows of a subscriber. Before that, it may drop messages.
fn await_match(publisher: &Publisher) -> Result<()> {
    Ok(poll_until("a subscriber", || Ok(publisher.matching_status().wait()?.matching()))?)
}

fn subscribe(
    session: &Session,
    cell: u32,
    callback: impl Fn(Sample) + Send + Sync + 'static,
) -> Result<()> {
    session.declare_subscriber(cell.to_string()).callback(callback).background().wait()
}

/// Returns once the session's subscriptions are in force.
fn sync(session: &Session, job: &Job) -> Result<()> {
    let prober = open(job)?;
    subscribe_and_probe(session, &prober, &format!("probe/{}", process::id()))?;
    prober.close().wait()
}

/// Subscribes to `key`, and waits until a message from `prober` arrives on it. Zenoh does not
/// acknowledge subscriptions, but it processes them in order, so all earlier ones are then in force
/// too.
fn subscribe_and_probe(session: &Session, prober: &Session, key: &str) -> Result<()> {
    let (tell, arrivals) = mpsc::channel();
    session.declare_subscriber(key).callback(move |_| _ = tell.send(())).background().wait()?;
    Ok(poll_until("a subscription", || {
        prober.put(key, "").express(true).wait()?;
        Ok(arrivals.try_recv().is_ok())
    })?)
}

fn poll_until(what: &str, mut is_there: impl FnMut() -> Result<bool>) -> anyhow::Result<()> {
    let began = Instant::now();
    while !is_there().map_err(|error| anyhow!(error))? {
        ensure!(began.elapsed() < TIMEOUT, "waited {TIMEOUT:?} in vain for {what}");
        thread::sleep(POLL);
    }
    Ok(())
}
