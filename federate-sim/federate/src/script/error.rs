//! The error for an invalid script, and the range checks that produce it.

use std::ops::RangeInclusive;

use super::MAX_PARTS;
use crate::Time;

/// The reason why a script is invalid.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ScriptError {
    /// The script has no pieces.
    #[error("a script needs at least one piece")]
    Empty,
    /// The script has too many pieces, spline knots and polynomial terms in total.
    #[error(
        "a script holds at most {MAX_PARTS} pieces, knots and terms in all. \
         Drop past pieces with `since`, or send the rest later"
    )]
    TooLong,
    /// The start times of the pieces are not strictly increasing.
    #[error("a piece starts at {start}, which is not after the one before it, at {previous}")]
    #[non_exhaustive]
    OutOfOrder {
        /// The start time of the misplaced piece.
        start: Time,
        /// The start time of the piece before it.
        previous: Time,
    },
    /// A spline has no knots, or their times are not strictly increasing.
    #[error("a spline needs one or more knots, each later than the one before it")]
    Knots,
    /// A parameter is too small, too large, or NaN.
    #[error("a script's {what} is {value:?}, but must be from {low:?} to {high:?}")]
    #[non_exhaustive]
    OutOfRange {
        /// The name of the parameter, which may include its unit.
        what: &'static str,
        /// The invalid value.
        value: f64,
        /// The minimum allowed value.
        low: f64,
        /// The maximum allowed value.
        high: f64,
    },
    /// No spline that is small enough for a script stays within the tolerance of the formula.
    #[error(
        "no spline of up to {MAX_PARTS} knots follows the formula past {seconds} s. \
         Widen the tolerance, fit a shorter time, or start a new piece where it jumps"
    )]
    #[non_exhaustive]
    NoFit {
        /// The seconds from the start of the formula up to which the fit succeeded.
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

pub(super) fn check_magnitude(what: &'static str, value: f64, max: f64) -> Result<(), ScriptError> {
    check_range(what, value, -max..=max)
}

pub(super) fn check_angle(what: &'static str, degrees: f64) -> Result<(), ScriptError> {
    check_magnitude(what, degrees, 1e9)
}
