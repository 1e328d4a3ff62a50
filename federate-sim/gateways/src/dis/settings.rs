//! The configuration of a DIS gateway.

use std::net::{Ipv4Addr, SocketAddr};

use fedmesh_interest::{Area, Kilometers};

use super::Error;
use super::pdu::types::{PduRole, PduTypeInfo};
use super::pdu::{Pdu, status};

/// The addresses of a site's LAN, and the traffic that the site wants.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The address to which the site's simulators send. If it is a multicast group, the gateway
    /// joins the group.
    pub listen: SocketAddr,
    /// The addresses on which the simulators listen: up to 64 unicast, broadcast or multicast
    /// addresses.
    pub send: Vec<SocketAddr>,
    /// This host's address on the LAN, if it is on several. The gateway then sends on that
    /// interface, and takes broadcast and multicast datagrams from no other.
    pub interface: Option<Ipv4Addr>,
    /// The time to live (hop limit) of the multicast datagrams that the gateway sends.
    pub ttl: u8,
    /// The site receives the PDUs located in these areas, those that name one of its own entities,
    /// and those that have no known location. If there are no areas and `follow` is `None`, the
    /// site receives PDUs from everywhere. In each case, the `exercises` and `types` filters still
    /// apply.
    pub areas: Vec<Area>,
    /// The site also receives the PDUs located within this range of its own entities.
    pub follow: Option<Kilometers>,
    /// The exercise IDs to forward, in both directions. Empty means all.
    pub exercises: Vec<u8>,
    /// The PDU types to forward, in both directions. Empty means all.
    pub types: Vec<u8>,
}

impl Settings {
    pub(super) const MAX_SEND_ADDRESSES: usize = 64;

    /// Returns the settings for a site that receives everything.
    pub fn new(listen: SocketAddr, send: impl IntoIterator<Item = SocketAddr>) -> Self {
        let (send, areas, exercises, types) = (send.into_iter().collect(), vec![], vec![], vec![]);
        Self { listen, send, interface: None, ttl: 1, areas, follow: None, exercises, types }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let is_unspecified = |to: &&SocketAddr| to.port() == 0 || to.ip().is_unspecified();
        let error = if !(1..=Self::MAX_SEND_ADDRESSES).contains(&self.send.len()) {
            format!("give 1 to {} addresses to send to", Self::MAX_SEND_ADDRESSES)
        } else if let Some(to) = self.send.iter().find(is_unspecified) {
            format!(
                "cannot send to {to}: give a simulator's, broadcast or multicast address, and a port"
            )
        } else if self.follow.is_some_and(|range| !(range.0.is_finite() && range.0 >= 0.0)) {
            "the range to follow at must be a finite number, 0 or above".to_owned()
        } else {
            return Ok(());
        };
        Err(Error::Settings(error))
    }

    /// Returns true if the site wants any of the PDU types that gateways store for late sites.
    pub(super) fn wants_stored_pdus(&self) -> bool {
        let is_stored = |&pdu_type: &u8| {
            PduTypeInfo::of(pdu_type).role != PduRole::Activity
                || status::lifetime_of(pdu_type).is_some()
        };
        self.types.is_empty() || self.types.iter().any(is_stored)
    }

    pub(super) fn accepts_exercise(&self, pdu: Pdu<'_>) -> bool {
        self.exercises.is_empty() || self.exercises.contains(&pdu.exercise())
    }

    pub(super) fn accepts(&self, pdu: Pdu<'_>) -> bool {
        self.accepts_exercise(pdu)
            && (self.types.is_empty() || self.types.contains(&pdu.pdu_type()))
    }
}
