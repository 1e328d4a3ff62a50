//! The median, minimum and maximum of one metric over all rounds.

use serde::Serialize;

#[derive(Debug, PartialEq, Serialize)]
pub(crate) struct Spread {
    pub(crate) median: f64,
    #[serde(rename = "least")]
    pub(crate) min: f64,
    #[serde(rename = "most")]
    pub(crate) max: f64,
    by_round: Vec<f64>,
}

impl Spread {
    pub(crate) fn of(by_round: Vec<f64>) -> Option<Self> {
        let mut sorted = by_round.clone();
        sorted.sort_by(f64::total_cmp);
        let (&min, &max) = sorted.first().zip(sorted.last())?;
        let median = sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2]);
        Some(Self { median, min, max, by_round })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_odd_count_has_its_middle_as_median_and_keeps_its_order() {
        let by_round = vec![9.0, 1.0, 2.0];
        let spread = Spread::of(by_round.clone());
        assert_eq!(spread, Some(Spread { median: 2.0, min: 1.0, max: 9.0, by_round }));
    }

    #[test]
    fn an_even_count_has_its_median_between_the_middle_two() {
        assert_eq!(Spread::of(vec![4.0, 100.0, 1.0, 2.0]).unwrap().median, 3.0);
        assert_eq!(Spread::of(Vec::new()), None);
    }
}
