//! Polynomials, represented by their coefficients from the constant term up.

pub(super) const MAX_TERMS: usize = 16;

pub(super) fn value(terms: &[f64], at: f64) -> f64 {
    terms.iter().rev().fold(0.0, |sum, term| sum * at + term)
}

/// Returns lower and upper bounds on [`value`] for arguments from `from` to `to`. Neither `from`
/// nor `to` may be negative.
pub(super) fn bounds(terms: &[f64], from: f64, to: f64) -> [f64; 2] {
    // Interval arithmetic is exact for a line, but loose where large terms cancel. In that case the
    // Taylor expansion about `from` gives tight bounds, so intersect the two results. The loops
    // compute that expansion's coefficients in `shifted`, by repeated synthetic division.
    let [low, high] = over_interval(terms, from, to);
    let mut shifted = [0.0; MAX_TERMS];
    let shifted = &mut shifted[..terms.len()];
    shifted.copy_from_slice(terms);
    for done in 1..terms.len() {
        for index in (done..terms.len()).rev() {
            shifted[index - 1] += shifted[index] * from;
        }
    }
    let [near_low, near_high] = over_interval(shifted, 0.0, to - from);
    let rounding = 1e-13 * terms.iter().rev().fold(0.0, |sum, term| sum * to + term.abs());
    [low.max(near_low - rounding), high.min(near_high + rounding)]
}

/// Evaluates the polynomial by Horner's rule in interval arithmetic.
fn over_interval(terms: &[f64], from: f64, to: f64) -> [f64; 2] {
    terms.iter().rev().fold([0.0; 2], |[low, high]: [f64; 2], term| {
        [(low * from).min(low * to) + term, (high * from).max(high * to) + term]
    })
}
