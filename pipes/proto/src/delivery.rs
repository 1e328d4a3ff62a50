//! Delivery classes and priorities.

/// How a message is delivered, and what happens to it when a queue is full.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delivery {
    /// The message arrives exactly once, and in its sender's order across all topics. If a queue is
    /// full, the sender waits. Messages can be lost if a link breaks, and the subscriber then gets
    /// [`Event::Left`](crate::Event::Left) for the sender.
    #[default]
    Reliable,
    /// The message arrives at most once, and never damaged. A full queue drops its oldest messages
    /// of the lowest priority first.
    BestEffort(Priority),
    /// Like best effort, but for values that supersede each other. The `u64` is a key. Among
    /// messages with the same sender, topic, key and priority, an older one never arrives after a
    /// newer one, and on a congested link a newer one replaces a queued one. Payloads over 16 KiB
    /// travel in pieces, and neither replace nor are replaced.
    Latest(Priority, u64),
}

/// The priority of a best-effort or `Latest` message. Higher priorities are sent first and dropped
/// last.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Priority {
    /// Priority 0.
    Low = 0,
    /// Priority 1.
    #[default]
    Normal = 1,
    /// Priority 2.
    High = 2,
    /// Priority 3.
    Urgent = 3,
}

impl Priority {
    /// Every priority, indexed by its number.
    pub const ALL: [Self; 4] = [Self::Low, Self::Normal, Self::High, Self::Urgent];
}
