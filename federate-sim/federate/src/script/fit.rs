//! Users' own curves and motions, fitted to splines so that receivers need none of their code.

use std::time::Duration;

use super::error::check_range;
use super::spline::{Cubic, Knot, Point, Spline};
use super::{MAX_PARTS, ScriptError};

/// The fit is compared with the formula at least this often in all, and this often between knots.
const PROBES: f64 = 4096.0;
const PROBES_PER_CUBIC: f64 = 8.0;
/// A formula that needs knots closer than this, in seconds, has a jump.
const SHORTEST_CUBIC: f64 = 1e-6;

/// Your own curve (`T` is `f64`) or motion (`T` is `Position`), for
/// [`Curve::fit`](super::Curve::fit) or [`Motion::fit`](super::Motion::fit). Closures have it too.
///
/// It must be continuous. A fit samples it, so may overlook a bump that lasts under 1/4096 of the time.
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
    /// The value this many seconds after the start. It is asked only about the time being fitted.
    fn at(&self, seconds: f64) -> T;
}

impl<T, F: Fn(f64) -> T> Formula<T> for F {
    fn at(&self, seconds: f64) -> T {
        self(seconds)
    }
}

/// Halves each cubic until it follows `sample`.
pub(super) fn spline<T: Point>(
    sample: impl Fn(f64) -> Result<T, ScriptError>,
    duration: Duration,
    tolerance: f64,
) -> Result<Spline<T>, ScriptError> {
    let duration = super::seconds(duration);
    check_range("time to fit in seconds", duration, SHORTEST_CUBIC..=1e10)?;
    check_range("tolerance", tolerance, 0.0..=f64::MAX)?;
    let fit = Fit { sample, duration, tolerance };
    let mut last = fit.knot(0.0, duration)?;
    let (mut knots, mut ahead) = (vec![last], vec![fit.knot(duration, duration)?]);
    while let Some(&next) = ahead.last() {
        let gap = next.seconds - last.seconds;
        if fit.follows(last, next)? {
            knots.extend(ahead.pop());
            last = next;
        } else if gap < SHORTEST_CUBIC || knots.len() + ahead.len() >= MAX_PARTS {
            return Err(ScriptError::NoFit { seconds: last.seconds });
        } else {
            ahead.push(fit.knot(last.seconds + gap / 2.0, gap)?);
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
    /// A knot whose slope is measured over a small share of the gap that it divides.
    fn knot(&self, seconds: f64, gap: f64) -> Result<Knot<T>, ScriptError> {
        let step = (gap * 1e-6).max(seconds * 1e-12);
        let (before, after) = ((seconds - step).max(0.0), (seconds + step).min(self.duration));
        let slope = ((self.sample)(after)? - (self.sample)(before)?) * (after - before).recip();
        Ok(Knot { seconds, value: (self.sample)(seconds)?, slope })
    }

    fn follows(&self, first: Knot<T>, last: Knot<T>) -> Result<bool, ScriptError> {
        let (cubic, gap) = (Cubic::between(first, last), last.seconds - first.seconds);
        let probes = (PROBES * gap / self.duration).max(PROBES_PER_CUBIC).ceil();
        for probe in 0..probes as u32 {
            // Uneven, so that no period of the formula can hide between the probes.
            let offset = 0.25 + (f64::from(probe) * std::f64::consts::SQRT_2).fract() / 2.0;
            let seconds = first.seconds + gap * (f64::from(probe) + offset) / probes;
            // Half of the tolerance is kept for what happens between them.
            if (cubic.value(seconds) - (self.sample)(seconds)?).size() > self.tolerance / 2.0 {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
