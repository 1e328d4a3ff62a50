//! Joins a LAN of unmodified DIS (IEEE 1278.1) simulators to a federation.
//!
//! ```no_run
//! use fedmesh_gateways::dis::{Gateway, Settings};
//! use fedmesh_pipes::{Area, Kilometers};
//!
//! # async fn site() -> Result<(), Box<dyn std::error::Error>> {
//! let mut settings = Settings::new("0.0.0.0:3000".parse()?, ["192.168.1.255:3000".parse()?]);
//! settings.areas.push(Area::circle(51.5, 0.0, Kilometers(200.0)));
//! let pipe = fedmesh_pipes::connect("tcp://127.0.0.1:24600", "london").await?;
//! Gateway::start(pipe, settings).await?.run(|_| false).await?;
//! # Ok(())
//! # }
//! ```
//!
//! | Module | Job |
//! |---|---|
//! | This one, `lan`, `outlet` | The pump, and the sockets |
//! | `site` | What becomes of each datagram and event |
//! | `pdu`, `kinds`, `places` | Reading a PDU, and finding its topic and cell |
//! | `entities`, `listening` | What the site has, and what it wants |
//! | `talk`, `others`, `asking`, `answering` | The other gateways, and catching up with their entities |
//! | `outbox`, `counts` | Sending without waiting, and owning up to losses |

mod control;
mod entities;
mod lan;
mod outbox;
mod pdu;
mod pdu_types;
mod peers;
mod requester;
mod responder;
mod settings;
mod site;
mod statistics;
mod subscriptions;
mod tiles;
mod udp_sender;

use std::io;
use std::net::SocketAddr;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use fedmesh_pipes::{Connection, Event, Receiver};
use tokio::time::{MissedTickBehavior, interval};

pub(crate) use self::control::TOPIC as TALK;
use self::lan::{LONGEST_DATAGRAM, Lan};
pub use self::settings::Settings;
use self::site::Site;
pub use self::statistics::Statistics;
use self::udp_sender::Run;

const TICK: Duration = Duration::from_millis(5);
const COUNT_EVERY: Duration = Duration::from_secs(1);
const EXPIRE_EVERY: Duration = Duration::from_secs(5);
/// How many datagrams or events are taken before the other direction has its turn.
const BATCH: usize = 64;

/// Why a gateway cannot start, or go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The connection failed.
    #[error(transparent)]
    Pipe(#[from] fedmesh_pipes::Error),
    /// The LAN cannot be used.
    #[error("cannot {action} {address}: {cause}")]
    #[non_exhaustive]
    Socket {
        /// What was tried.
        action: &'static str,
        /// With which address.
        address: SocketAddr,
        /// What the system said.
        cause: io::Error,
    },
    /// The settings make no sense.
    #[error("{0}")]
    Settings(String),
}

/// One site's gateway. It needs a tokio runtime with I/O and time.
#[derive(Debug)]
pub struct Gateway {
    lan: Lan,
    address: SocketAddr,
    receiver: Receiver,
    site: Site,
    /// What is about to go to the LAN.
    run: Run,
    unsent: u64,
    /// Datagrams wait in the socket until we know which are other gateways'.
    reads_lan: bool,
}

impl Gateway {
    /// Returns once it listens on the LAN, and its subscriptions are in force.
    pub async fn start(pipe: Connection, settings: Settings) -> Result<Self, Error> {
        settings.check()?;
        let lan = Lan::open(&settings)?;
        let address = lan.listener.local_addr().unwrap_or(settings.listen);
        let (sender, receiver) = pipe.split();
        let site = Site::new(settings, lan.sources.clone(), sender)?;
        let mut gateway =
            Self { lan, address, receiver, site, run: Run::default(), unsent: 0, reads_lan: false };
        // A busy federation sends from the moment of the subscription, and must not be held up.
        let (pipe, is_synced) = (gateway.site.outbox.pipe.clone(), AtomicBool::new(false));
        let introductions = async {
            // Our subscriptions go out, the others sync in turn, and their greetings come back.
            for _ in 0..3 {
                pipe.sync().await?;
            }
            tokio::time::sleep(10 * TICK).await;
            is_synced.store(true, Relaxed);
            Ok(())
        };
        tokio::try_join!(introductions, gateway.pump(|_| is_synced.load(Relaxed)))?;
        gateway.reads_lan = true;
        Ok(gateway)
    }

    /// Where it listens, with the port that the system chose if 0 was given.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// What it has done so far.
    pub fn statistics(&self) -> Statistics {
        self.site.statistics
    }

    /// Passes PDUs on until `should_stop` says so, and leaves the federation.
    pub async fn run(&mut self, should_stop: impl FnMut(&Statistics) -> bool) -> Result<(), Error> {
        let mut outcome = self.pump(should_stop).await;
        if outcome.is_ok() {
            outcome = self.site.outbox.close().await.map_err(Error::Pipe);
        }
        self.count(Instant::now());
        outcome
    }

    async fn pump(
        &mut self,
        mut should_stop: impl FnMut(&Statistics) -> bool,
    ) -> Result<(), Error> {
        let mut datagram = vec![0; LONGEST_DATAGRAM];
        let [mut ticks, mut counting, mut expiry] =
            [TICK, COUNT_EVERY, EXPIRE_EVERY].map(|period| {
                let mut timer = interval(period);
                timer.set_missed_tick_behavior(MissedTickBehavior::Delay);
                timer
            });
        loop {
            tokio::select! {
                _ = self.lan.listener.readable(), if self.reads_lan => self.read_lan(&mut datagram)?,
                event = self.receiver.recv() => self.write_lan(event?).await?,
                _ = counting.tick() => self.count(Instant::now()),
                _ = expiry.tick() => self.site.expire(Instant::now()),
                _ = ticks.tick() => {
                    self.site.tick(Instant::now())?;
                    if should_stop(&self.site.statistics) {
                        return Ok(());
                    }
                }
            }
            // Timers and sockets are looked at only when this task gives way.
            tokio::task::yield_now().await;
        }
    }

    fn read_lan(&mut self, datagram: &mut [u8]) -> Result<(), Error> {
        let now = Instant::now();
        for _ in 0..BATCH {
            match self.lan.listener.try_recv_from(datagram) {
                Ok((len, from)) => self.site.on_datagram(&datagram[..len], from, now),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                Err(cause) => {
                    return Err(Error::Socket {
                        action: "listen on",
                        address: self.address,
                        cause,
                    });
                }
            }
        }
        Ok(())
    }

    async fn write_lan(&mut self, first: Event) -> Result<(), Error> {
        let (now, mut next) = (Instant::now(), Ok(Some(first)));
        for left in (0..BATCH).rev() {
            let Ok(Some(event)) = &next else { break };
            if let Some(datagram) = self.site.on_event(event, now) {
                if !self.run.takes(datagram) {
                    self.send_run(now).await;
                }
                self.run.push(datagram);
            }
            next = if left > 0 { self.receiver.try_recv() } else { Ok(None) };
        }
        self.send_run(now).await;
        Ok(next.map(drop)?)
    }

    async fn send_run(&mut self, now: Instant) {
        let count = self.run.count() as u64;
        if count == 0 {
            return;
        }
        match self.lan.send(&self.run).await {
            Ok(()) => self.site.statistics.to_lan += count,
            Err(error) => {
                self.unsent += count;
                self.site.warnings.give("PDUs do not reach the LAN", now, format_args!("{error}"));
            }
        }
        self.run.clear();
    }

    fn count(&mut self, now: Instant) {
        let Site { statistics, warnings, outbox, .. } = &mut self.site;
        let earlier = *statistics;
        statistics.overruns = self.lan.overruns().unwrap_or(earlier.overruns);
        statistics.dropped = outbox.pipe.statistics().messages_dropped;
        statistics.lost = outbox.lost + self.unsent;
        if statistics.overruns > earlier.overruns {
            let detail = format_args!("{} so far. Raise net.core.rmem_max", statistics.overruns);
            warnings.give("datagrams came faster than they were read", now, detail);
        }
        if statistics.lost > earlier.lost {
            warnings.give("PDUs were lost", now, format_args!("{} so far", statistics.lost));
        }
    }
}

/// The names of the topics that gateways use.
pub(crate) fn topics() -> impl Iterator<Item = &'static str> {
    pdu_types::Group::ALL.into_iter().map(pdu_types::Group::name).chain([control::NAME])
}

/// For the fuzz target: reads bytes as a datagram and as talk, and gives the PDUs.
#[doc(hidden)]
pub fn read_for_fuzzing(bytes: &[u8]) -> Vec<&[u8]> {
    let (mut entities, now) = (entities::Entities::default(), Instant::now());
    if let Some(control::Talk::Question { places, .. }) = control::Talk::decode(bytes) {
        control::places_of(places);
    }
    let pdus = pdu::split(bytes).flatten().inspect(|&pdu| _ = entities.place(pdu, now));
    let pdus = pdus.map(pdu::Pdu::bytes).collect();
    entities.expire(now + 2 * entities::LIFETIME);
    pdus
}
