//! What a gateway is told.

use std::net::{Ipv4Addr, SocketAddr};

use fedmesh_interest::{Area, Kilometers};

use super::Error;
use super::pdu::Pdu;

/// A site's LAN, and what the site wants.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// Where its simulators send. A multicast group is joined.
    pub listen: SocketAddr,
    /// Where they listen: up to 64 unicast, broadcast or multicast addresses.
    pub send: Vec<SocketAddr>,
    /// This host's address on the LAN, if the system would choose another.
    pub interface: Option<Ipv4Addr>,
    /// How many IP routers a multicast datagram may reach.
    pub ttl: u8,
    /// The site gets what is in these. With none, and nothing to `follow`, it gets everything.
    pub areas: Vec<Area>,
    /// The site also gets what is within this range of its own entities.
    pub follow: Option<Kilometers>,
    /// The exercises that pass, in either direction. Empty means all.
    pub exercises: Vec<u8>,
    /// The types of PDU that pass, in either direction. Empty means all.
    pub types: Vec<u8>,
}

impl Settings {
    pub(super) const MOST_ADDRESSES: usize = 64;

    /// For a site that gets everything.
    pub fn new(listen: SocketAddr, send: impl IntoIterator<Item = SocketAddr>) -> Self {
        let (send, areas, exercises, types) = (send.into_iter().collect(), vec![], vec![], vec![]);
        Self { listen, send, interface: None, ttl: 1, areas, follow: None, exercises, types }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let is_nobody = |to: &&SocketAddr| to.port() == 0 || to.ip().is_unspecified();
        let fault = if !(1..=Self::MOST_ADDRESSES).contains(&self.send.len()) {
            format!("give 1 to {} addresses to send to", Self::MOST_ADDRESSES)
        } else if let Some(to) = self.send.iter().find(is_nobody) {
            format!(
                "cannot send to {to}: give a simulator's, broadcast or multicast address, and a port"
            )
        } else if self.follow.is_some_and(|range| !(range.0.is_finite() && range.0 >= 0.0)) {
            "the range to follow at must be a finite number, 0 or above".to_owned()
        } else {
            return Ok(());
        };
        Err(Error::Settings(fault))
    }

    pub(super) fn takes_exercise(&self, pdu: Pdu<'_>) -> bool {
        self.exercises.is_empty() || self.exercises.contains(&pdu.exercise())
    }

    pub(super) fn takes(&self, pdu: Pdu<'_>) -> bool {
        self.takes_exercise(pdu) && (self.types.is_empty() || self.types.contains(&pdu.pdu_type()))
    }
}
