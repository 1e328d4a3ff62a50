//! The channels of a pipe, and which lane travels on which channel.

use crate::wire::Lane;

/// An independent stream of data within a pipe. A blocked channel does not hold up the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Channel {
    /// A byte stream for the handshake, control frames, and any traffic without its own channel.
    Main,
    /// A byte stream for reliable frames.
    Reliable,
    /// Carries best-effort frames. It may lose or reorder frames, but delivers only whole ones.
    BestEffort,
}

/// The number of [`Channel`] variants, for arrays that are indexed by channel.
pub const COUNT: usize = 3;

/// The set of channels that a pipe has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// Only the main channel.
    #[default]
    OneStream,
    /// The main and best-effort channels.
    StreamAndDatagrams,
    /// The main, reliable and best-effort channels.
    TwoStreamsAndDatagrams,
}

/// Returns a layout's channels in the order in which to read them. The main channel comes last, so
/// that the peer's `Close` frame is read after the data that the peer sent before it.
#[inline]
pub fn read_order(layout: Layout) -> &'static [Channel] {
    match layout {
        Layout::OneStream => &[Channel::Main],
        Layout::StreamAndDatagrams => &[Channel::BestEffort, Channel::Main],
        Layout::TwoStreamsAndDatagrams => &[Channel::BestEffort, Channel::Reliable, Channel::Main],
    }
}

impl Layout {
    /// Returns the channel that carries the frames of `lane`.
    #[inline]
    pub(crate) fn channel_of(self, lane: Lane) -> Channel {
        match (self, lane) {
            (Self::OneStream, _) | (_, Lane::Control) => Channel::Main,
            (Self::StreamAndDatagrams, Lane::Reliable) => Channel::Main,
            (Self::TwoStreamsAndDatagrams, Lane::Reliable) => Channel::Reliable,
            (_, Lane::BestEffort) => Channel::BestEffort,
        }
    }
}
