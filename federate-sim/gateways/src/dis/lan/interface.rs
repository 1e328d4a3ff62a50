//! Finds the host's interface on the LAN, and follows it when its address changes.

use std::net::Ipv4Addr;
use std::num::NonZeroU32;

use if_addrs::IfAddr;

/// One IPv4 address of one of the host's interfaces.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Interface {
    name: String,
    pub(super) index: Option<NonZeroU32>,
    pub(super) address: Ipv4Addr,
    netmask: Ipv4Addr,
}

impl Interface {
    /// Returns the interface that has this address. Every address of the loopback network counts as
    /// the host's own.
    pub(super) fn with_address(address: Ipv4Addr) -> Option<Self> {
        let mut all = all().into_iter();
        let found = all.find(|it| it.address == address || it.is_loopback_for(address))?;
        Some(Self { address, ..found })
    }

    /// Returns this interface as it is now, or `None` if it has no address. If it has lost the
    /// address that it had, the result has another, from the same subnet if there is one.
    pub(super) fn current(&self) -> Option<Self> {
        Self::with_address(self.address).or_else(|| {
            let same_name = all().into_iter().filter(|it| it.name == self.name);
            same_name.min_by_key(|it| it.broadcast() != self.broadcast())
        })
    }

    /// Returns the broadcast address of the interface's subnet. A subnet of one or two addresses
    /// has none.
    pub(super) fn broadcast(&self) -> Option<Ipv4Addr> {
        (self.netmask.to_bits().count_zeros() > 1).then_some(self.address | !self.netmask)
    }

    fn is_loopback_for(&self, address: Ipv4Addr) -> bool {
        let is_broadcast = self.broadcast() == Some(address);
        self.address.is_loopback() && address.is_loopback() && !is_broadcast
    }
}

fn all() -> Vec<Interface> {
    let to_v4 = |interface: if_addrs::Interface| {
        let IfAddr::V4(v4) = interface.addr else { return None };
        let index = interface.index.and_then(NonZeroU32::new);
        Some(Interface { name: interface.name, index, address: v4.ip, netmask: v4.netmask })
    };
    if_addrs::get_if_addrs().unwrap_or_default().into_iter().filter_map(to_v4).collect()
}
