//! Values as functions of time, so that predictable change needs no messages.
//!
//! | Module | Contents |
//! |---|---|
//! | `curve`, `motion` | The two kinds of piece that a [`Script`] is made of |
//! | `trajectory`, `surface`, `orbit` | The kinds of motion, behind one trait |
//! | `spline`, `polynomial`, `fit` | Interpolation, and fitting a spline to a formula |
//! | `bounding_sphere`, `crossing` | Where a motion can be, and when two motions come within range |
//! | `vector`, `speed` | Coordinates and units |
//! | `error`, `wire` | Validation and serialisation |

mod bounding_sphere;
mod crossing;
mod curve;
mod error;
mod fit;
mod motion;
mod orbit;
mod polynomial;
mod speed;
mod spline;
mod surface;
#[cfg(test)]
mod tests;
mod trajectory;
mod vector;
mod wire;

use std::sync::Arc;
use std::time::Duration;

use crate::Time;

pub(crate) use crossing::{Search, is_within, next_crossing};
pub use curve::Curve;
pub use error::ScriptError;
pub use fit::Formula;
pub use motion::Motion;
pub use orbit::Orbit;
pub use speed::{Acceleration, Speed, Velocity};
pub use surface::Turn;

/// The limit on a script's size. Each knot of a spline and each term of a polynomial counts as one
/// part, and so does any other piece.
const MAX_PARTS: usize = 4096;

/// A number or a position as a function of time: a sequence of [`Curve`]s or [`Motion`]s, each with
/// a start time.
///
/// Each piece applies until the next starts, and the last applies for ever. Before the first piece
/// starts, the script has that piece's initial value. Clones share their pieces.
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
    /// Each piece with its start time. Never empty, and the times are strictly increasing.
    pieces: Arc<[(Time, P)]>,
}

/// A piece of a [`Script`]: a [`Curve`] or a [`Motion`]. This trait is sealed. To use a function of
/// your own, see [`Formula`].
pub trait Piece: sealed::TimeFunction {}

mod sealed {
    /// A function of the seconds since the start of a piece. The `seconds` passed to its methods
    /// are never negative.
    pub trait TimeFunction: Clone {
        type Output: PartialEq;

        fn at(&self, seconds: f64) -> Self::Output;
        /// Returns true if the value is known to be constant from `seconds` on. It may return false
        /// for a constant value, such as that of a flat spline before its last knot.
        fn is_still_from(&self, seconds: f64) -> bool;
        /// Returns how much the piece counts against `MAX_PARTS`.
        fn parts(&self) -> usize;
        /// Rejects parameters for which the other methods could overflow or give meaningless
        /// results.
        fn check(&self) -> Result<(), super::ScriptError>;
    }
}

/// The part of an interval that one piece covers, in seconds since the start of that piece.
struct Span<'a, P> {
    piece: &'a P,
    from: f64,
    to: f64,
}

impl<P: Piece> Script<P> {
    /// Creates a script of one piece.
    pub fn new(start: Time, piece: P) -> Result<Self, ScriptError> {
        let script = Self::unchecked(start, piece);
        script.check().map(|()| script)
    }

    /// Creates a script from pieces and their start times, which must be strictly increasing.
    pub fn from_pieces(pieces: impl IntoIterator<Item = (Time, P)>) -> Result<Self, ScriptError> {
        let script = Self { pieces: pieces.into_iter().take(MAX_PARTS + 1).collect() };
        script.check().map(|()| script)
    }

    /// Returns a script that equals this one before `start`, and follows `piece` from `start` on.
    /// Pieces that start at or after `start` are dropped. If that is all of them, the result has
    /// only `piece`.
    pub fn then(&self, start: Time, piece: P) -> Result<Self, ScriptError> {
        let kept = self.pieces.iter().take_while(|(time, _)| *time < start).cloned();
        Self::from_pieces(kept.chain([(start, piece)]))
    }

    /// Returns this script without the pieces that have ended by `time`.
    #[must_use]
    pub fn since(&self, time: Time) -> Self {
        Self { pieces: self.pieces[self.index_at(time)..].into() }
    }

    /// Returns the value at `time`: an `f64` for curves, or a `Position` for motions.
    pub fn at(&self, time: Time) -> P::Output {
        let (piece, seconds) = self.piece_at(time);
        piece.at(seconds)
    }

    /// Returns true if the value is known never to change after `time`. It may return false for a
    /// constant value, such as that of a flat spline before its last knot.
    pub(crate) fn is_still_from(&self, time: Time) -> bool {
        self.spans(time, Time::MAX).enumerate().all(|(index, Span { piece, from, .. })| {
            piece.is_still_from(from) && (index == 0 || piece.at(from) == self.at(time))
        })
    }

    /// Returns an upper bound on the bytes of memory that the pieces take.
    pub(crate) fn heap_bytes(&self) -> usize {
        // No knot, coefficient or boxed motion is larger than this.
        const PER_PART: usize = 80;
        self.pieces.iter().map(|piece| size_of_val(piece) + PER_PART * piece.1.parts()).sum()
    }

    /// Validates the script. The `From` conversions cannot fail, so a script made by one of them is
    /// unvalidated until this is called.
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

    /// Returns the number of pieces that start at or before `time`.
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

    /// Splits the interval from `from` to `to`, inclusive, into one span per piece. There is always
    /// at least one.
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

/// Returns the seconds from `start` to `time`, or 0 if `time` is earlier. Unlike
/// `Time::secs_since`, it does not saturate for distant times.
fn elapsed(start: Time, time: Time) -> f64 {
    time.max(start).as_nanos().abs_diff(start.as_nanos()) as f64 / 1e9
}

/// Converts a duration to seconds with the same rounding as [`elapsed`], so that a script evaluated
/// at a knot's time lands exactly on the knot.
fn seconds(duration: Duration) -> f64 {
    duration.as_nanos() as f64 / 1e9
}
