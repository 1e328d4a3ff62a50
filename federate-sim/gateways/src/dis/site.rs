//! Handles each datagram from the LAN and each event from the federation.

use std::net::SocketAddr;
use std::time::Instant;

use fedmesh_pipes::{
    Address, Cells, Delivery, Event, FederateId, Message, Priority, Reason, Sender, SyncId,
};
use tracing::warn;

use super::control::{self, ALL_GATEWAYS, ControlMessage};
use super::entities::{Entities, described_entity};
use super::outbox::Outbox;
use super::pdu::types::PduGroup;
use super::pdu::{self, EntityId, Malformed, Pdu};
use super::peers::PeerGateways;
use super::requester::{OutgoingRequest, Requester};
use super::responder::{Responder, Wanted};
use super::statistics::{Statistics, Warnings};
use super::subscriptions::SiteSubscriptions;
use super::tiles::{self, Tile};
use super::{Error, Settings};

#[derive(Debug)]
pub(super) struct Site {
    settings: Settings,
    /// The source addresses of this gateway's datagrams.
    sources: Vec<SocketAddr>,
    /// The source addresses before the host's address last changed. Datagrams from them may still
    /// be waiting in the listening sockets.
    former_sources: Vec<SocketAddr>,
    peers: PeerGateways,
    /// The further cells of the PDU that is being forwarded. It is a field to reuse its memory.
    more_cells: Vec<u32>,
    entities: Entities,
    subscriptions: SiteSubscriptions,
    requester: Requester,
    responder: Responder,
    outbox: Outbox,
    statistics: Statistics,
    /// The number of PDUs that could not be sent to the LAN.
    unsent: u64,
    warnings: Warnings,
}

impl Site {
    pub(super) fn new(
        settings: Settings,
        sources: Vec<SocketAddr>,
        pipe: Sender,
    ) -> Result<Self, Error> {
        let own_cell = control::address_of(pipe.federate().id()).cell();
        pipe.subscribe(control::TOPIC, Cells::from_iter([ALL_GATEWAYS, own_cell]))?;
        let mut site = Self {
            subscriptions: SiteSubscriptions::start(&settings, &pipe)?,
            requester: Requester::new(Instant::now()),
            outbox: Outbox::new(pipe),
            peers: PeerGateways::default(),
            entities: Entities::default(),
            responder: Responder::default(),
            statistics: Statistics::default(),
            unsent: 0,
            warnings: Warnings::default(),
            settings,
            sources: Vec::new(),
            former_sources: Vec::new(),
            more_cells: Vec::new(),
        };
        site.set_sources(sources);
        Ok(site)
    }

    /// Records the source addresses of this gateway's datagrams, and announces them with an empty
    /// request. A gateway on the same LAN must know them before this gateway sends anything there.
    pub(super) fn set_sources(&mut self, sources: Vec<SocketAddr>) {
        self.former_sources = std::mem::replace(&mut self.sources, sources.clone());
        let (exercises, tiles, types) = (&[], Vec::new(), &[]);
        let announcement = ControlMessage::Request {
            token: 0,
            is_greeting: false,
            sources,
            exercises,
            tiles,
            types,
        };
        self.outbox.send_control(control::TOPIC.cell(ALL_GATEWAYS), &announcement.encode());
    }

    pub(super) fn pipe(&self) -> &Sender {
        self.outbox.pipe()
    }

    pub(super) fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// Sends the messages that wait in the outbox, then leaves the federation.
    pub(super) async fn close(&mut self) -> Result<(), fedmesh_pipes::Error> {
        self.outbox.close().await
    }

    /// Records the outcome of sending `count` PDUs to the LAN.
    pub(super) fn on_sent_to_lan(&mut self, count: u64, outcome: Result<(), Error>, now: Instant) {
        match outcome {
            Ok(()) => self.statistics.to_lan += count,
            Err(error) => {
                self.unsent += count;
                self.warnings.warn("PDUs do not reach the LAN", now, format_args!("{error}"));
            }
        }
    }

    /// Updates the counters of loss, and warns if `overruns` or `lost` has grown. `overruns` is the
    /// kernel's count of dropped datagrams, if it reports one.
    pub(super) fn count_losses(&mut self, overruns: Option<u64>, now: Instant) {
        let Self { statistics, warnings, outbox, unsent, .. } = self;
        let earlier = *statistics;
        statistics.overruns = overruns.unwrap_or(earlier.overruns);
        let connection = outbox.pipe().statistics();
        statistics.dropped = connection.best_effort_dropped;
        statistics.reliable_dropped = connection.messages_dropped - connection.best_effort_dropped;
        statistics.lost = outbox.lost() + *unsent;
        if statistics.overruns > earlier.overruns {
            let detail = format_args!("{} so far. Raise net.core.rmem_max", statistics.overruns);
            warnings.warn("datagrams came faster than they were read", now, detail);
        }
        if statistics.lost > earlier.lost {
            warnings.warn("PDUs were lost", now, format_args!("{} so far", statistics.lost));
        }
    }

    pub(super) fn on_datagram(&mut self, datagram: &[u8], from: SocketAddr, now: Instant) {
        let is_sender =
            |it: &SocketAddr| it.port() == from.port() && it.ip() == from.ip().to_canonical();
        let is_from_peer = self.peers.sources().any(is_sender);
        if is_from_peer || self.sources.iter().chain(&self.former_sources).any(is_sender) {
            self.statistics.echoes += 1;
            if is_from_peer {
                let detail = format_args!("it sends from {from}, so simulators get PDUs twice");
                self.warnings.warn("another gateway is on this LAN", now, detail);
            }
            return;
        }
        for pdu in pdu::split(datagram) {
            match pdu {
                Ok(pdu) => self.forward(pdu, now),
                Err(error) => self.note_malformed(error, &from, now),
            }
        }
    }

    fn forward(&mut self, pdu: Pdu<'_>, now: Instant) {
        let entity = described_entity(pdu);
        if let Some(id) = entity.filter(|&id| !self.entities.contains(id))
            && self.requester.forget(id)
        {
            self.outbox.send_control(
                control::TOPIC.cell(ALL_GATEWAYS),
                &ControlMessage::TakenOver(id.0).encode(),
            );
        }
        // Entities are located before the type filter applies, because a site that forwards only
        // Signal PDUs still needs the positions of their entities.
        let tile = self.settings.accepts_exercise(pdu).then(|| self.entities.locate(pdu, now));
        let Some(tile) = tile.filter(|_| self.settings.accepts(pdu)) else {
            self.statistics.filtered += 1;
            return;
        };
        if pdu.ends_exercise() {
            self.entities.statuses.forget_exercise(pdu.exercise());
        }
        let group = pdu.type_info().group;
        let delivery = match (group, entity) {
            (_, Some(id)) => Delivery::Latest(Priority::Normal, self.entities.key(id, pdu)),
            (PduGroup::Entities | PduGroup::Emissions, _) => Delivery::BestEffort(Priority::Normal),
            (PduGroup::Radio, _) => Delivery::BestEffort(Priority::High),
            (PduGroup::Events | PduGroup::Other, _) => Delivery::Reliable,
        };
        let tile = self.choose_cells(pdu, tile);
        self.outbox.send(delivery, group.topic().cell(tile.0).and(&self.more_cells), pdu.bytes());
        self.statistics.from_lan += 1;
    }

    /// Fills `more_cells` with the tile's cell in the PDU's exercise, and the cell of each entity of
    /// another site that the PDU names. Returns the tile to send to, which is `Tile::EVERYWHERE` if
    /// the PDU names more entities than an address can hold.
    fn choose_cells(&mut self, pdu: Pdu<'_>, mut tile: Tile) -> Tile {
        self.more_cells.clear();
        pdu.for_each_named(|id| {
            self.more_cells.extend((!self.entities.contains(id)).then(|| tiles::cell_of(id)));
        });
        self.more_cells.sort_unstable();
        self.more_cells.dedup();
        if tile == Tile::EVERYWHERE || self.more_cells.len() + 2 > Address::MOST_CELLS {
            tile = Tile::EVERYWHERE;
            self.more_cells.clear();
        }
        self.more_cells.insert(0, tile.in_exercise(pdu.exercise()));
        tile
    }

    /// Makes the site's subscriptions match the entities that it owns now.
    pub(super) fn subscribe_to_own_entities(&mut self) -> Result<(), Error> {
        self.subscriptions
            .update_entity_cells(self.entities.take_ownership_changes(), self.outbox.pipe())
    }

    fn note_malformed(&mut self, error: Malformed, from: &dyn std::fmt::Display, now: Instant) {
        self.statistics.malformed += 1;
        let detail = format_args!("{error}, from {from}. {} so far", self.statistics.malformed);
        self.warnings.warn("malformed datagram", now, detail);
    }

    /// Handles an event from the federation. Returns the datagram to send to the LAN, if any.
    pub(super) fn on_event<'a>(&mut self, event: &'a Event, now: Instant) -> Option<&'a [u8]> {
        match event {
            Event::Message(message) if message.topic() == control::TOPIC => {
                return self.on_control_message(message, now);
            }
            Event::Message(message) => {
                let pdu = self.parse_and_filter(message.payload(), message.sender(), now)?;
                self.requester.note_live_pdu(pdu, now);
                if let Some(status) = pdu.status() {
                    // Another site has changed an object of this site, or taken over a radio.
                    self.entities.statuses.forget_subject(status.subject);
                } else if pdu.ends_exercise() {
                    self.entities.statuses.forget_exercise(pdu.exercise());
                }
                return Some(pdu.bytes());
            }
            Event::Joined(federate) => self.requester.note_joined(federate.id(), now),
            Event::Left(federate, reason) => {
                self.requester.note_left(federate.id());
                self.responder.note_left(federate.id());
                if self.peers.note_left(federate.id(), now) && *reason != Reason::Done {
                    warn!("the gateway {federate} left ({reason}): PDUs may be missing");
                }
            }
            Event::Synced(sync) => self.send_requests(*sync, now),
            Event::Disconnected(closure) => {
                warn!("lost the router ({closure}): PDUs may be missing");
                self.peers.note_disconnected(now);
                self.outbox.set_paused(true);
            }
            _ => {}
        }
        None
    }

    fn parse_and_filter<'a>(
        &mut self,
        payload: &'a [u8],
        sender: FederateId,
        now: Instant,
    ) -> Option<Pdu<'a>> {
        let pdu =
            Pdu::parse(payload).map_err(|error| self.note_malformed(error, &sender, now)).ok()?;
        let is_accepted = self.settings.accepts(pdu);
        self.statistics.filtered += u64::from(!is_accepted);
        is_accepted.then_some(pdu)
    }

    fn on_control_message<'a>(&mut self, message: &'a Message, now: Instant) -> Option<&'a [u8]> {
        let sender = message.sender();
        match ControlMessage::decode(message.payload())? {
            ControlMessage::Request { token, is_greeting, sources, exercises, tiles, types } => {
                if is_greeting {
                    self.requester.note_greeting(sender);
                }
                self.peers.note_sources(sender, sources);
                let is_repeat = message.cell() != ALL_GATEWAYS
                    && !self.peers.note_direct_request(sender, token);
                let wanted = Wanted { tiles: control::from_ranges(tiles), exercises, types };
                if !is_repeat && !self.responder.enqueue(sender, token, wanted, now) {
                    let detail =
                        format_args!("a site gets some entities only with their next state");
                    self.warnings.warn("too many catch-up requests", now, detail);
                }
                None
            }
            ControlMessage::TakenOver(id) => {
                self.entities.forget(EntityId(id));
                None
            }
            ControlMessage::Response { token, pdu } => {
                let pdu = self
                    .parse_and_filter(pdu, sender, now)
                    .filter(|&it| !self.requester.is_outdated(it, token))?;
                self.requester.note_response(pdu, now);
                self.statistics.caught_up += 1;
                Some(pdu.bytes())
            }
        }
    }

    /// Sends the catch-up requests that were waiting for `sync`. A site that wants no stored
    /// PDUs requests no tiles, but still sends the request to make itself known.
    fn send_requests(&mut self, sync: SyncId, now: Instant) {
        for OutgoingRequest { to, token, is_greeting, tiles } in
            self.requester.take_requests(sync, &self.subscriptions.tiles, now)
        {
            let tiles = if self.settings.wants_stored_pdus() { tiles } else { Cells::default() };
            let (sources, exercises) = (self.sources.clone(), &self.settings.exercises);
            let request = ControlMessage::Request {
                token,
                is_greeting,
                sources,
                exercises,
                tiles: control::to_ranges(&tiles),
                types: &self.settings.types,
            };
            self.outbox.send_control(to, &request.encode());
        }
    }

    pub(super) fn tick(&mut self, now: Instant) -> Result<(), Error> {
        let is_linked = || self.outbox.pipe().statistics().links > 0;
        let is_awaiting_peers = self.peers.are_awaited(is_linked, now);
        self.outbox.set_paused(is_awaiting_peers);
        self.outbox.retry();
        self.subscribe_to_own_entities()?;
        let gained = self.subscriptions.follow(self.entities.take_changes(), self.outbox.pipe())?;
        self.requester.note_gained(&gained);
        self.requester.start_sync_if_needed(self.outbox.pipe());
        if !self.outbox.is_holding() {
            self.responder.tick(&self.entities, now, |requester, token, pdu| {
                if self.settings.accepts(pdu) {
                    let response = ControlMessage::Response { token, pdu: pdu.bytes() }.encode();
                    self.outbox.send(Delivery::Reliable, control::address_of(requester), &response);
                }
            });
        }
        Ok(())
    }

    pub(super) fn expire(&mut self, now: Instant) {
        self.entities.expire(now);
        self.requester.expire(now);
        self.peers.expire(now);
        if self.entities.take_overflows() > 0 {
            let detail =
                format_args!("a site that joins late gets some only with their next state");
            self.warnings.warn("too many entities to remember", now, detail);
        }
    }
}
