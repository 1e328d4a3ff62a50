//! The fedmesh worker. It uses the public API as a simulator would: default settings, and one
//! `send` for each message.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use fedmesh_pipes::security::Identity;
use fedmesh_pipes::{Connection, Delivery, Event, Message, Options, Priority, Topic, blocking};
use peers_harness::{Client, Job, PING_CELL, PONG_CELL, Pings, Role, run_role, worker};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use serde::{Deserialize, Serialize};

pub(crate) const FEDERATION: &str = "peers";
const TOPIC: &str = "traffic";

/// The contents of `Job::settings` for a fedmesh worker, encoded as JSON.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Settings {
    pub(crate) is_best_effort: bool,
    pub(crate) identity: Option<PathBuf>,
}

impl Settings {
    fn options(&self) -> Result<Options> {
        let options = match self.identity.as_ref().map(Identity::load).transpose()? {
            Some(identity) => Options::new(identity.holder().name()).identity(identity),
            None => Options::new(&format!("worker-{}", std::process::id())),
        };
        Ok(options.federation(FEDERATION))
    }
}

pub(crate) fn work_blocking(job: &Job) -> Result<()> {
    let settings: Settings = serde_json::from_str(&job.settings)?;
    let pipe = settings.options()?.connect_blocking(&job.address)?;
    run_role(
        Federate { pipe, topic: Topic::new(TOPIC), is_best_effort: settings.is_best_effort },
        job,
    )
}

struct Federate {
    pipe: blocking::Connection,
    topic: Topic,
    is_best_effort: bool,
}

impl Client for Federate {
    fn subscribe(&mut self, cell: u32) -> Result<()> {
        Ok(self.pipe.subscribe(self.topic, cell)?)
    }

    fn sync(&mut self) -> Result<()> {
        Ok(self.pipe.sync()?)
    }

    #[inline]
    fn send(&mut self, cell: u32, payload: &[u8]) -> Result<()> {
        if !self.is_best_effort {
            return self.send_now(cell, payload);
        }
        Ok(self.pipe.send_as(
            Delivery::BestEffort(Priority::Normal),
            self.topic.cell(cell),
            payload,
        )?)
    }

    /// A plain send is enough, because the pipe API bundles and flushes messages by itself.
    #[inline]
    fn send_now(&mut self, cell: u32, payload: &[u8]) -> Result<()> {
        Ok(self.pipe.send(self.topic.cell(cell), payload)?)
    }

    #[inline]
    fn recv(&mut self, read: impl FnOnce(&[u8])) -> Result<()> {
        loop {
            match self.pipe.recv()? {
                Event::Message(message) => {
                    read(message.payload());
                    return Ok(());
                }
                Event::Disconnected(closure) => bail!("the link broke: {closure}"),
                _ => {}
            }
        }
    }
}

pub(crate) fn work_async(job: &Job) -> Result<()> {
    let options = serde_json::from_str::<Settings>(&job.settings)?.options()?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(async {
        match job.role {
            Role::Ping => ping(join(options, job, PONG_CELL).await?, job).await,
            Role::Pong => pong(join(options, job, PING_CELL).await?).await,
            Role::Crowd(size) => crowd(size, job).await,
            role => bail!("the async API is not measured as {role:?}"),
        }
    })
}

async fn join(options: Options, job: &Job, cell: u32) -> Result<Connection> {
    let pipe = options.connect(&job.address).await?;
    pipe.subscribe(Topic::new(TOPIC), cell)?;
    pipe.sync().await?;
    Ok(pipe)
}

async fn ping(mut pipe: Connection, job: &Job) -> Result<()> {
    ready().await?;
    let (topic, mut pings) = (Topic::new(TOPIC), Pings::start(job.load));
    while let Some(ping) = pings.next_ping() {
        pipe.send(topic.cell(PING_CELL), ping).await?;
        pings.answer(next_message(&mut pipe).await?.payload());
    }
    worker::report(&pings.outcome())
}

async fn pong(mut pipe: Connection) -> Result<()> {
    ready().await?;
    let topic = Topic::new(TOPIC);
    loop {
        let ping = next_message(&mut pipe).await?;
        pipe.send(topic.cell(PONG_CELL), ping.payload()).await?;
    }
}

/// Connects `size` idle federates, which keep reading as real federates do. If any of them loses
/// its link or receives a message, the measurement is invalid, and the process ends with an error.
async fn crowd(size: u32, job: &Job) -> Result<()> {
    let max_files = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: max_files, maximum: max_files })?;
    let mut members = tokio::task::JoinSet::new();
    for cell in 1..=size {
        let options = Options::new(&format!("bystander-{cell}")).federation(FEDERATION);
        let mut pipe = join(options, job, cell).await?;
        members.spawn(async move { next_message(&mut pipe).await });
    }
    ready().await?;
    let ended = members.join_next().await.context("the crowd is empty")?;
    bail!("a bystander got a message for cell {}", ended??.cell())
}

/// Tells the controller that this worker is ready, and waits for its start signal. The wait runs on
/// another thread, so that the runtime can keep the links alive.
async fn ready() -> Result<()> {
    tokio::task::spawn_blocking(worker::ready).await?
}

async fn next_message(pipe: &mut Connection) -> Result<Message> {
    loop {
        match pipe.recv().await? {
            Event::Message(message) => return Ok(message),
            Event::Disconnected(closure) => bail!("the link broke: {closure}"),
            _ => {}
        }
    }
}
