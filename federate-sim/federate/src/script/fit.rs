//! Fits splines to a user's own curves and motions, so that receivers need none of the user's code.

use std::time::Duration;

use super::error::check_range;
use super::spline::{Cubic, Knot, Point, Spline};
use super::{MAX_PARTS, ScriptError};

/// The minimum number of times at which the spline is compared with the formula, over the whole
/// duration.
const MIN_PROBES: f64 = 4096.0;
/// The minimum number of such comparisons between two adjacent knots.
const MIN_PROBES_PER_SEGMENT: f64 = 8.0;
/// A formula that needs knots closer together than this is taken to be discontinuous.
const MIN_SEGMENT_SECONDS: f64 = 1e-6;

/// A user-defined curve (`T` is `f64`) or motion (`T` is `Position`), to pass to
/// [`Curve::fit`](super::Curve::fit) or [`Motion::fit`](super::Motion::fit). Closures implement
/// this trait.
///
/// The formula must be continuous. Fitting samples it, and so may miss a feature that lasts less
/// than 1/4096 of the fitted duration.
///
/// ```
/// use std::time::Duration;
/// use fedmesh_federate::{Curve, Script, Time};
///
/// let tide = |seconds: f64| 2.0 * (seconds / 7114.0).sin();
/// let script = Script::new(Time::ZERO, Curve::fit(&tide, Duration::from_secs(86_400), 0.01)?)?;
/// assert!((script.at(Time::from_secs_f64(5000.0)) - tide(5000.0)).abs() < 0.01);
/// # Ok::<(), fedmesh_federate::ScriptError>(())
/// ```
pub trait Formula<T> {
    /// Returns the value at `seconds` after the start. It is called only for times within the
    /// fitted duration.
    fn at(&self, seconds: f64) -> T;
}

impl<T, F: Fn(f64) -> T> Formula<T> for F {
    fn at(&self, seconds: f64) -> T {
        self(seconds)
    }
}

/// Fits a spline to `sample`, by splitting each segment in half until it is within `tolerance`.
pub(super) fn spline<T: Point>(
    sample: impl Fn(f64) -> Result<T, ScriptError>,
    duration: Duration,
    tolerance: f64,
) -> Result<Spline<T>, ScriptError> {
    let duration = super::seconds(duration);
    check_range("time to fit in seconds", duration, MIN_SEGMENT_SECONDS..=1e10)?;
    check_range("tolerance", tolerance, 0.0..=f64::MAX)?;
    let fit = Fit { sample, duration, tolerance };
    let mut last = fit.knot(0.0, duration)?;
    let (mut knots, mut pending) = (vec![last], vec![fit.knot(duration, duration)?]);
    while let Some(&next) = pending.last() {
        let gap = next.seconds - last.seconds;
        if fit.is_within_tolerance(last, next)? {
            knots.extend(pending.pop());
            last = next;
        } else if gap < MIN_SEGMENT_SECONDS || knots.len() + pending.len() >= MAX_PARTS {
            return Err(ScriptError::NoFit { seconds: last.seconds });
        } else {
            pending.push(fit.knot(last.seconds + gap / 2.0, gap)?);
        }
    }
    Ok(Spline::new(knots))
}

struct Fit<F> {
    sample: F,
    duration: f64,
    tolerance: f64,
}

impl<T: Point, F: Fn(f64) -> Result<T, ScriptError>> Fit<F> {
    /// Returns the knot at `seconds`. Its slope is a finite difference over a small fraction of
    /// `gap`, the length of the segment that is being split.
    fn knot(&self, seconds: f64, gap: f64) -> Result<Knot<T>, ScriptError> {
        let step = (gap * 1e-6).max(seconds * 1e-12);
        let (before, after) = ((seconds - step).max(0.0), (seconds + step).min(self.duration));
        let slope = ((self.sample)(after)? - (self.sample)(before)?) * (after - before).recip();
        Ok(Knot { seconds, value: (self.sample)(seconds)?, slope })
    }

    fn is_within_tolerance(&self, first: Knot<T>, last: Knot<T>) -> Result<bool, ScriptError> {
        let (cubic, gap) = (Cubic::between(first, last), last.seconds - first.seconds);
        let probes = (MIN_PROBES * gap / self.duration).max(MIN_PROBES_PER_SEGMENT).ceil();
        for probe in 0..probes as u32 {
            // Space the probes unevenly, so that they cannot alias with a periodic formula. The
            // fractional parts of multiples of √2 never repeat, and give offsets from 0.25 to 0.75.
            let offset = 0.25 + (f64::from(probe) * std::f64::consts::SQRT_2).fract() / 2.0;
            let seconds = first.seconds + gap * (f64::from(probe) + offset) / probes;
            // Allow only half of the tolerance, and leave the rest for error between the probes.
            if (cubic.value(seconds) - (self.sample)(seconds)?).magnitude() > self.tolerance / 2.0 {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
