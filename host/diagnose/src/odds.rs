//! What a number of trials is worth.
//!
//! Trials can mislead only if none of them goes the way that an argument is about. That way has
//! some unknown probability a run. With a Beta posterior on it, the chance of so many failures in
//! a row is a short product, which allows for the error in the measured rate too.

/// A breakpoint that would need more trials than this is not used as evidence.
const MAX_TRIALS: u32 = 5000;

#[derive(Clone, Copy)]
pub(crate) struct Odds {
    /// The chance that runs vary at all.
    varies: f64,
    /// The Beta distribution's parameters, if they do.
    good: f64,
    bad: f64,
}

impl Odds {
    /// For a chip on which all of so many runs agreed. Half the prior lies on "it repeats exactly",
    /// and the rest is uniform.
    pub(crate) fn unanimous(runs: u32) -> Self {
        Self { varies: 1.0 / (f64::from(runs) + 2.0), good: f64::from(runs) + 1.0, bad: 1.0 }
    }

    /// For something seen in `seen` of `runs` runs. The sighting that singled it out is no
    /// evidence that it repeats. It is credited with one run in two at most, since runs that
    /// look alike may still have taken different paths.
    pub(crate) fn measured(seen: u32, runs: u32) -> Self {
        let good = f64::from(seen);
        Self { varies: 1.0, good, bad: good.max(f64::from(runs.saturating_sub(seen)) + 1.0) }
    }

    /// The chance that none of so many trials goes that way.
    pub(crate) fn risk(self, trials: u32) -> f64 {
        self.risks().nth(trials.min(MAX_TRIALS) as usize).unwrap_or(1.0)
    }

    /// The fewest trials whose risk is at most `allowed`.
    pub(crate) fn trials_for(self, allowed: f64) -> Option<u32> {
        let mut counts = (0..=MAX_TRIALS).zip(self.risks()).skip(1);
        counts.find(|&(_, risk)| risk <= allowed).map(|(trials, _)| trials)
    }

    /// The risk after 0, 1, 2, ... trials.
    fn risks(self) -> impl Iterator<Item = f64> {
        (0..).scan(self.varies, move |risk: &mut f64, failed: u32| {
            let bad = self.bad + f64::from(failed);
            Some(std::mem::replace(risk, *risk * bad / (self.good + bad)))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The mean of `(1 - p)^trials` under the density `p^(good-1) (1-p)^(bad-1)`, by integration.
    fn integrated(good: i32, bad: i32, trials: i32) -> f64 {
        let area = |bad: i32| {
            let points = (0..100_000).map(|step| (f64::from(step) + 0.5) / 1e5);
            points.map(|p| p.powi(good - 1) * (1.0 - p).powi(bad - 1)).sum::<f64>()
        };
        area(bad + trials) / area(bad)
    }

    #[test]
    fn risks_equal_the_integral() {
        for trials in [1, 5, 40] {
            let close = |a: f64, b: f64| (a / b - 1.0).abs() < 1e-3;
            assert!(close(Odds::measured(20, 66).risk(trials as u32), integrated(20, 47, trials)));
            assert!(close(Odds::measured(30, 31).risk(trials as u32), integrated(30, 30, trials)));
            assert!(close(Odds::unanimous(8).risk(trials as u32), integrated(9, 1, trials) / 10.0));
        }
    }

    #[test]
    fn a_measured_rate_needs_more_trials_than_a_known_one() {
        // 0.7^20 is just under one in a thousand.
        assert_eq!(Odds::measured(30_000, 100_000).trials_for(1e-3), Some(20));
        assert!(Odds::measured(6, 20).trials_for(1e-3) > Some(30));
        assert_eq!(Odds::measured(1, 100).trials_for(1e-3), None);
    }
}
