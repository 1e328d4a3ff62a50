//! How a simulator with sensors tells of its audit.

use anyhow::{Result, ensure};
use fedmesh_sims::{Verdict, grouped};

pub(super) fn sentence(verdict: Verdict) -> String {
    let Verdict { confirmed, missed, spurious, ties, .. } = verdict;
    let [confirmed, missed, spurious, ties] = [confirmed, missed, spurious, ties].map(grouped);
    format!(
        "By brute force: {confirmed} confirmed, {missed} missed, {spurious} spurious, \
         and {ties} too close to call."
    )
}

/// Fails the command unless the sensors were right.
pub(super) fn enforce(Verdict { missed, spurious, .. }: Verdict) -> Result<()> {
    ensure!(
        missed == 0 && spurious == 0,
        "the sensors disagree with brute force: {missed} missed, and {spurious} spurious"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_wrong_detection_fails_the_command_and_a_tie_does_not() {
        let passes = |[missed, spurious, ties]: [u64; 3]| {
            let mut verdict = Verdict::default();
            (verdict.missed, verdict.spurious, verdict.ties) = (missed, spurious, ties);
            enforce(verdict).is_ok()
        };
        assert_eq!([[1, 0, 0], [0, 1, 0], [0, 0, 1]].map(passes), [false, false, true]);
    }
}
