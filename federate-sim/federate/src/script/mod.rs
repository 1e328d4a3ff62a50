//! Values as functions of time, so that steady change costs no messages.

mod ball;
mod crossing;
mod curve;
mod error;
mod fit;
mod motion;
mod orbit;
mod path;
mod polynomial;
mod speed;
mod spline;
mod surface;
#[cfg(test)]
mod tests;
mod vector;
mod wire;

use std::sync::Arc;
use std::time::Duration;

use crate::Time;

pub(crate) use crossing::{is_within, next_crossing};
pub use curve::Curve;
pub use error::ScriptError;
pub use fit::Formula;
pub use motion::Motion;
pub use orbit::Orbit;
pub use speed::{Acceleration, Speed, Velocity};
pub use surface::Turn;

/// The most parts in a script: a spline counts its knots, a polynomial its terms, and others 1.
const MAX_PARTS: usize = 4096;

/// A number or a position at every time: [`Curve`]s or [`Motion`]s, each with a start.
///
/// A piece runs until the next starts, and the last runs for ever. Before the first starts, the
/// script holds its first value. Clones share their pieces.
///
/// ```
/// use fedmesh_federate::{Curve, Script, Time};
///
/// let fuel = Script::new(Time::ZERO, Curve::polynomial([900.0, -0.5]))?
///     .then(Time::from_secs_f64(1800.0), Curve::constant(0.0))?;
/// assert_eq!(fuel.at(Time::from_secs_f64(600.0)), 600.0);
/// assert_eq!(fuel.at(Time::MAX), 0.0);
/// # Ok::<(), fedmesh_federate::ScriptError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Script<P> {
    /// Never empty, and in strict order of time.
    pieces: Arc<[(Time, P)]>,
}

/// What scripts are made of: [`Curve`] or [`Motion`]. For your own, see [`Formula`].
pub trait Piece: sealed::Law {}

mod sealed {
    /// A function of the seconds since its start, which are never negative.
    pub trait Law: Clone {
        type Output: PartialEq;

        fn at(&self, seconds: f64) -> Self::Output;
        fn is_still_from(&self, seconds: f64) -> bool;
        fn parts(&self) -> usize;
        /// Refuses numbers for which the other methods could overflow or make no sense.
        fn check(&self) -> Result<(), super::ScriptError>;
    }
}

/// The share of an interval that falls to one piece, in seconds since that piece's start.
struct Span<'a, P> {
    piece: &'a P,
    from: f64,
    to: f64,
}

impl<P: Piece> Script<P> {
    /// A script of one piece.
    pub fn new(start: Time, piece: P) -> Result<Self, ScriptError> {
        let script = Self::unchecked(start, piece);
        script.check().map(|()| script)
    }

    /// A script of these pieces, whose starts must rise.
    pub fn from_pieces(pieces: impl IntoIterator<Item = (Time, P)>) -> Result<Self, ScriptError> {
        let script = Self { pieces: pieces.into_iter().take(MAX_PARTS + 1).collect() };
        script.check().map(|()| script)
    }

    /// This script before `start`, and `piece` from then on.
    pub fn then(&self, start: Time, piece: P) -> Result<Self, ScriptError> {
        let kept = self.pieces.iter().take_while(|(time, _)| *time < start).cloned();
        Self::from_pieces(kept.chain([(start, piece)]))
    }

    /// This script without the pieces that are over by `time`.
    #[must_use]
    pub fn since(&self, time: Time) -> Self {
        Self { pieces: self.pieces[self.index_at(time)..].into() }
    }

    /// The value at a time: an `f64` for curves, and a `Position` for motions.
    pub fn at(&self, time: Time) -> P::Output {
        let (piece, seconds) = self.piece_at(time);
        piece.at(seconds)
    }

    /// Whether the value stays as it is at `time` for ever.
    pub(crate) fn is_still_from(&self, time: Time) -> bool {
        self.spans(time, Time::MAX).enumerate().all(|(index, Span { piece, from, .. })| {
            piece.is_still_from(from) && (index == 0 || piece.at(from) == self.at(time))
        })
    }

    /// Checks what `From` could not refuse.
    pub(crate) fn check(&self) -> Result<(), ScriptError> {
        if self.pieces.is_empty() {
            return Err(ScriptError::Empty);
        }
        if self.pieces.iter().map(|(_, piece)| piece.parts()).sum::<usize>() > MAX_PARTS {
            return Err(ScriptError::TooLong);
        }
        if let Some(pair) = self.pieces.windows(2).find(|pair| pair[0].0 >= pair[1].0) {
            return Err(ScriptError::OutOfOrder { start: pair[1].0, previous: pair[0].0 });
        }
        self.pieces.iter().try_for_each(|(_, piece)| piece.check())
    }

    fn unchecked(start: Time, piece: P) -> Self {
        Self { pieces: Arc::new([(start, piece)]) }
    }

    fn started_by(&self, time: Time) -> usize {
        self.pieces.partition_point(|(start, _)| *start <= time)
    }

    fn index_at(&self, time: Time) -> usize {
        self.started_by(time).saturating_sub(1)
    }

    fn piece_at(&self, time: Time) -> (&P, f64) {
        let (start, piece) = &self.pieces[self.index_at(time)];
        (piece, elapsed(*start, time))
    }

    /// The one or more spans that make up a closed interval.
    fn spans(&self, from: Time, to: Time) -> impl Iterator<Item = Span<'_, P>> {
        let to = to.max(from);
        (self.index_at(from)..=self.index_at(to)).map(move |index| {
            let (start, piece) = &self.pieces[index];
            let next = self.pieces.get(index + 1);
            let end = next.map_or(to, |(next, _)| to.min(Time::from_nanos(next.as_nanos() - 1)));
            Span { piece, from: elapsed(*start, from), to: elapsed(*start, end) }
        })
    }
}

/// The seconds from `start` to `time`, or 0 before it. It does not saturate, as `secs_since` does.
fn elapsed(start: Time, time: Time) -> f64 {
    time.max(start).as_nanos().abs_diff(start.as_nanos()) as f64 / 1e9
}

/// A duration in seconds, rounded as [`elapsed`] rounds, so that a knot is met exactly.
fn seconds(duration: Duration) -> f64 {
    duration.as_nanos() as f64 / 1e9
}
