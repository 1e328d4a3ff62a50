//! The four flags of a client, and the forwarding rule that reads them.

use std::fmt;

/// How a router sees one of its clients. Every shape of network is made from these alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Flags {
    /// We take data from it.
    pub source: bool,
    /// We send data to it.
    pub sink: bool,
    /// Data never passes from one upper client to another.
    pub upper: bool,
    /// We dial it, and keep redialling. Other clients are dropped with their link.
    pub persistent: bool,
}

impl Flags {
    /// A lower source and sink that dials us: a federate, or a child in a tree.
    pub const LOWER: Self = Self { source: true, sink: true, upper: false, persistent: false };

    /// The forwarding rule: may a message from a client with these flags go to *another* client
    /// with the flags `to`? It does if, besides, that client's interest matches.
    pub const fn forwards_to(self, to: Self) -> bool {
        self.source && to.sink && !(self.upper && to.upper)
    }

    /// The names of the flags that are set.
    pub fn names(self) -> impl Iterator<Item = &'static str> {
        [
            (self.source, "source"),
            (self.sink, "sink"),
            (self.upper, "upper"),
            (self.persistent, "persistent"),
        ]
        .into_iter()
        .filter_map(|(set, name)| set.then_some(name))
    }
}

impl fmt::Display for Flags {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{}]", self.names().collect::<Vec<_>>().join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const UPPER: Flags = Flags { upper: true, ..Flags::LOWER };

    #[test]
    fn upper_clients_never_reach_each_other() {
        assert!(!UPPER.forwards_to(UPPER));
        assert!(UPPER.forwards_to(Flags::LOWER));
        assert!(Flags::LOWER.forwards_to(UPPER));
        assert!(Flags::LOWER.forwards_to(Flags::LOWER));
    }

    #[test]
    fn data_passes_only_from_a_source_to_a_sink() {
        assert!(!Flags { source: false, ..Flags::LOWER }.forwards_to(Flags::LOWER));
        assert!(!Flags::LOWER.forwards_to(Flags { sink: false, ..Flags::LOWER }));
    }
}
