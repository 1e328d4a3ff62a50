//! The four flags of a client, and the forwarding rule that reads them.

use std::fmt;

/// How a router object treats one of its clients. Every network shape is built from these flags
/// alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Flags {
    /// The router object accepts data from this client.
    pub source: bool,
    /// The router object sends data to this client.
    pub sink: bool,
    /// This client is an *upper* client, such as a parent in a tree. Data never passes from one
    /// upper client to another.
    pub upper: bool,
    /// The router dials this client, and dials again when the link fails. Other clients are
    /// forgotten when their link ends.
    pub persistent: bool,
}

impl Flags {
    /// The flags of a federate or of a child in a tree: a source and a sink that is neither upper
    /// nor persistent.
    pub const LOWER: Self = Self { source: true, sink: true, upper: false, persistent: false };

    /// The forwarding rule. Returns true if a message from a client with these flags may go to
    /// *another* client with the flags `to`. That client's interest must also match the message.
    pub const fn forwards_to(self, to: Self) -> bool {
        self.source && to.sink && !(self.upper && to.upper)
    }

    /// Returns the names of the flags that are set.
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
