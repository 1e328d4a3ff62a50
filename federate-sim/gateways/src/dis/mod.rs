//! Connects a LAN of unmodified DIS (IEEE 1278.1) simulators to a federation.
//!
//! A *site* is one LAN with its gateway. The gateway routes each PDU (protocol data unit, a DIS
//! message) by the *tile* under its position, in a grid of 25 km tiles that covers the Earth. A PDU
//! with no position of its own uses the tile of its entity or radio. If that is unknown too, the
//! PDU goes to every site whose filters accept it. A PDU also goes to the site of each entity that
//! it names.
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
//! | This module | The event loop |
//! | `lan` | The UDP sockets |
//! | `site` | Handles each datagram and each federation event |
//! | `pdu`, `tiles` | Parses a PDU, and finds its topic and cell |
//! | `entities`, `statuses` | Stores the state of the site's own entities, radios, emitters and objects |
//! | `subscriptions` | The cells to which the site subscribes |
//! | `control`, `peers`, `requester`, `responder` | Tracks the other gateways, and fetches the entities that a site has missed |
//! | `outbox`, `statistics` | Sends without blocking, and counts losses |

mod control;
mod entities;
mod lan;
mod outbox;
mod pdu;
mod peers;
mod requester;
mod responder;
mod settings;
mod site;
mod statistics;
mod statuses;
mod subscriptions;
mod tiles;

use std::io;
use std::net::SocketAddr;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use fedmesh_pipes::{Connection, Event, Receiver};
use tokio::time::{MissedTickBehavior, interval};

pub(crate) use self::control::TOPIC as CONTROL_TOPIC;
use self::lan::{DatagramBatch, Lan, MAX_DATAGRAM_BYTES};
use self::pdu::types::PduGroup;
pub use self::settings::Settings;
use self::site::Site;
pub use self::statistics::Statistics;

const TICK: Duration = Duration::from_millis(5);
/// How often the gateway counts losses, forgets what has timed out, and checks the host's addresses.
const UPKEEP_INTERVAL: Duration = Duration::from_secs(1);
/// While sends to the LAN keep failing, the host's addresses are checked at most this often.
const ADDRESS_CHECK_GAP: Duration = Duration::from_millis(20);
/// The most datagrams or events that one turn of the event loop handles, so that traffic in one
/// direction cannot starve the other.
const MAX_PER_TURN: usize = 64;

/// Why a DIS gateway could not start or keep running.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The connection to the router failed.
    #[error(transparent)]
    Pipe(#[from] fedmesh_pipes::Error),
    /// A UDP socket on the LAN failed.
    #[error("cannot {action} {address}: {cause}")]
    #[non_exhaustive]
    Socket {
        /// The operation that failed: `listen on` or `send to`.
        action: &'static str,
        /// The address that the operation used.
        address: SocketAddr,
        /// The operating system's error.
        cause: io::Error,
    },
    /// The settings are invalid. The text says how.
    #[error("{0}")]
    Settings(String),
}

/// The DIS gateway of one site. It needs a tokio runtime with I/O and timers enabled.
#[derive(Debug)]
pub struct Gateway {
    lan: Lan,
    /// When a failed send last made the gateway check the host's addresses.
    failed_at: Option<Instant>,
    receiver: Receiver,
    site: Site,
    /// Datagrams that are about to be sent to the LAN.
    batch: DatagramBatch,
    /// False during start-up. Datagrams wait in the socket until the other gateways' source
    /// addresses are known, so that their datagrams are not mistaken for a simulator's.
    reads_lan: bool,
}

impl Gateway {
    /// Starts a gateway. Returns once it listens on the LAN and its subscriptions are in force.
    ///
    /// `pipe` must have the default [presence](fedmesh_pipes::Presence), because the gateway asks
    /// each federate for its entities as soon as that federate joins.
    pub async fn start(pipe: Connection, settings: Settings) -> Result<Self, Error> {
        settings.check()?;
        let lan = Lan::open(&settings)?;
        let (sender, receiver) = pipe.split();
        let site = Site::new(settings, lan.sources(), sender)?;
        let mut gateway = Self {
            lan,
            failed_at: None,
            receiver,
            site,
            batch: DatagramBatch::default(),
            reads_lan: false,
        };
        // The event loop runs during the syncs below, because a busy federation starts sending as
        // soon as the gateway subscribes and must not be blocked.
        let (pipe, is_synced) = (gateway.site.pipe().clone(), AtomicBool::new(false));
        let discovery = async {
            // Three round trips: this gateway's subscriptions go out, the other gateways sync, and
            // their first requests, which carry their source addresses, come back.
            for _ in 0..3 {
                pipe.sync().await?;
            }
            tokio::time::sleep(10 * TICK).await;
            is_synced.store(true, Relaxed);
            Ok(())
        };
        tokio::try_join!(discovery, gateway.event_loop(|_| is_synced.load(Relaxed)))?;
        gateway.reads_lan = true;
        Ok(gateway)
    }

    /// Returns the address on which the gateway listens. If the settings gave port 0, this has the
    /// port that the system chose.
    pub fn address(&self) -> SocketAddr {
        self.lan.address()
    }

    /// Returns the gateway's counters since it started. `overruns`, `dropped`, `lost` and
    /// `reliable_dropped` are updated once a second, and when `run` returns.
    pub fn statistics(&self) -> Statistics {
        self.site.statistics()
    }

    /// Forwards PDUs in both directions until `should_stop` returns true, then leaves the
    /// federation.
    pub async fn run(&mut self, should_stop: impl FnMut(&Statistics) -> bool) -> Result<(), Error> {
        let mut outcome = self.event_loop(should_stop).await;
        if outcome.is_ok() {
            outcome = self.site.close().await.map_err(Error::Pipe);
        }
        self.count_losses();
        outcome
    }

    async fn event_loop(
        &mut self,
        mut should_stop: impl FnMut(&Statistics) -> bool,
    ) -> Result<(), Error> {
        let mut datagram = vec![0; MAX_DATAGRAM_BYTES];
        let [mut ticks, mut upkeep] = [TICK, UPKEEP_INTERVAL].map(|period| {
            let mut timer = interval(period);
            timer.set_missed_tick_behavior(MissedTickBehavior::Delay);
            timer
        });
        loop {
            tokio::select! {
                () = self.lan.readable(), if self.reads_lan => self.read_lan(&mut datagram)?,
                event = self.receiver.recv() => self.write_lan(event?).await?,
                _ = upkeep.tick() => {
                    self.count_losses();
                    self.site.expire(Instant::now());
                    self.follow_address_changes();
                }
                _ = ticks.tick() => {
                    self.site.tick(Instant::now())?;
                    if should_stop(&self.site.statistics()) {
                        return Ok(());
                    }
                }
            }
            // A single-threaded runtime polls timers and sockets only when this task yields.
            tokio::task::yield_now().await;
        }
    }

    fn read_lan(&mut self, buffer: &mut [u8]) -> Result<(), Error> {
        let now = Instant::now();
        self.lan.read(buffer, MAX_PER_TURN, |datagram, from| {
            self.site.on_datagram(datagram, from, now)
        })?;
        self.site.subscribe_to_own_entities()
    }

    async fn write_lan(&mut self, first: Event) -> Result<(), Error> {
        let (now, mut next) = (Instant::now(), Ok(Some(first)));
        for left in (0..MAX_PER_TURN).rev() {
            let Ok(Some(event)) = &next else { break };
            if let Some(datagram) = self.site.on_event(event, now) {
                if !self.batch.can_hold(datagram) {
                    self.send_batch(now).await;
                }
                self.batch.push(datagram);
            }
            next = if left > 0 { self.receiver.try_recv() } else { Ok(None) };
        }
        self.send_batch(now).await;
        Ok(next.map(drop)?)
    }

    async fn send_batch(&mut self, now: Instant) {
        let count = self.batch.count() as u64;
        if count == 0 {
            return;
        }
        let mut is_unsent = [true; _];
        let mut outcome = self.lan.send(&self.batch, &mut is_unsent).await;
        if outcome.is_err() && self.failed_at.is_none_or(|at| now - at >= ADDRESS_CHECK_GAP) {
            self.failed_at = Some(now);
            if self.follow_address_changes() {
                outcome = self.lan.send(&self.batch, &mut is_unsent).await;
            }
        }
        self.site.on_sent_to_lan(count, outcome, now);
        self.batch.clear();
    }

    /// Returns true if the gateway now sends from other addresses.
    fn follow_address_changes(&mut self) -> bool {
        let has_changed = self.lan.follow_address_changes();
        if has_changed {
            self.site.set_sources(self.lan.sources());
        }
        has_changed
    }

    fn count_losses(&mut self) {
        self.site.count_losses(self.lan.overruns(), Instant::now());
    }
}

/// Returns the names of the topics that DIS gateways use.
pub(crate) fn topics() -> impl Iterator<Item = &'static str> {
    PduGroup::ALL.into_iter().map(PduGroup::name).chain([control::TOPIC_NAME])
}

/// Parses `bytes` both as a datagram and as a control message, and returns the datagram's PDUs up
/// to the first malformed one.
///
/// Used by the `dis` target of the `fuzz` crate.
#[doc(hidden)]
pub fn read_for_fuzzing(bytes: &[u8]) -> Vec<&[u8]> {
    let (mut entities, now) = (entities::Entities::default(), Instant::now());
    if let Some(control::ControlMessage::Request { tiles, .. }) =
        control::ControlMessage::decode(bytes)
    {
        control::from_ranges(tiles);
    }
    let pdus = pdu::split(bytes).flatten().inspect(|&pdu| {
        entities.locate(pdu, now);
        pdu.for_each_named(|id| _ = tiles::cell_of(id));
        if pdu.ends_exercise() {
            entities.statuses.forget_exercise(pdu.exercise());
        }
    });
    let pdus = pdus.map(pdu::Pdu::bytes).collect();
    entities.expire(now + 2 * entities::STATIONARY_TIMEOUT);
    pdus
}
