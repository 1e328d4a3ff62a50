//! What is promised of a message's delivery.

/// How a message is delivered, and what happens to it when a queue is full.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delivery {
    /// Exactly once and in the sender's order, across topics. At a full queue the sender waits.
    #[default]
    Reliable,
    /// At most once, and never damaged. A full queue drops its lowest priority and oldest first.
    BestEffort(Priority),
    /// As best effort, and never an older value after a newer. On a link that is backed up, a
    /// message replaces the queued one that has the same sender, topic and key.
    Latest(Priority, u64),
}

/// Which best-effort messages go first, and are dropped last.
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
