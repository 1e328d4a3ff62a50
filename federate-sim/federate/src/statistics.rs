//! A federate's counters.

/// Counts of what a federate has sent, received and stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Messages of every kind that left this process. A message with no subscriber is dropped at
    /// the source, and is not counted.
    pub messages_sent: u64,
    /// Messages of every kind that reached this process.
    pub messages_received: u64,
    /// How many of the messages sent were null messages, which only advance logical time.
    pub time_messages_sent: u64,
    /// How many of the messages received were null messages.
    pub time_messages_received: u64,
    /// The number of objects that the federate holds a copy of, because they are in cells that it
    /// subscribes to. Its own objects in those cells count too.
    pub copies: usize,
    /// Messages whose logical time had already passed when they arrived, and which took effect at
    /// once instead. They come from a federate that started without waiting for this one, or was
    /// cut off from it.
    pub late: u64,
    /// Messages that could not be decoded or did not fit the classes, such as those of a later
    /// release.
    pub unreadable: u64,
}
