//! Why a script is refused.

use std::ops::RangeInclusive;

use super::MAX_PARTS;
use crate::Time;

/// Why a script cannot be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ScriptError {
    /// It has no pieces.
    #[error("a script needs at least one piece")]
    Empty,
    /// It has too many pieces, knots and terms.
    #[error(
        "a script holds at most {MAX_PARTS} pieces, knots and terms in all. \
         Drop past pieces with `since`, or send the rest later"
    )]
    TooLong,
    /// The starts of its pieces do not rise.
    #[error("a piece starts at {start}, which is not after the one before it, at {previous}")]
    #[non_exhaustive]
    OutOfOrder {
        /// When the piece starts.
        start: Time,
        /// When the one before it starts.
        previous: Time,
    },
    /// A spline has no knots, or their times do not rise.
    #[error("a spline needs one or more knots, each later than the one before it")]
    Knots,
    /// A number is too small, too large, or not a number.
    #[error("a script's {what} is {value:?}, but must be from {low:?} to {high:?}")]
    #[non_exhaustive]
    OutOfRange {
        /// What the number stands for, with its unit.
        what: &'static str,
        /// The number.
        value: f64,
        /// The least it may be.
        low: f64,
        /// The most it may be.
        high: f64,
    },
    /// No spline that fits in a script follows a formula closely enough.
    #[error(
        "no spline of up to {MAX_PARTS} knots follows the formula past {seconds} s. \
         Widen the tolerance, fit a shorter time, or start a new piece where it jumps"
    )]
    #[non_exhaustive]
    NoFit {
        /// How far the fit came.
        seconds: f64,
    },
}

pub(super) fn check_range(
    what: &'static str,
    value: f64,
    range: RangeInclusive<f64>,
) -> Result<(), ScriptError> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(ScriptError::OutOfRange { what, value, low: *range.start(), high: *range.end() })
}

pub(super) fn check_size(what: &'static str, value: f64, most: f64) -> Result<(), ScriptError> {
    check_range(what, value, -most..=most)
}

pub(super) fn check_angle(what: &'static str, degrees: f64) -> Result<(), ScriptError> {
    check_size(what, degrees, 1e9)
}
