//! What a federate has sent, received and kept.

/// What a federate has sent, received and kept.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Messages of every kind that left this process. Those that nobody wanted did not.
    pub messages_sent: u64,
    /// Messages of every kind that reached it.
    pub messages_received: u64,
    /// Of those sent, the ones that only advance logical time.
    pub time_messages_sent: u64,
    /// The same, of those received.
    pub time_messages_received: u64,
    /// The objects that it holds a copy of now, because they are in cells where it listens.
    pub copies: usize,
    /// Notices for a logical time that had passed, which took effect at once instead. They come
    /// from a federate that started without waiting for this one, or was cut off from it.
    pub late: u64,
    /// Notices that it could not read, such as those of a later release.
    pub unreadable: u64,
}
