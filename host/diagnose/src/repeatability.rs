//! How well the failure repeats, and what a number of trials is therefore worth.
//!
//! The model: a run follows the failing path with some unknown probability, and then ends in the
//! usual crash. A breakpoint's answers mislead only if none of its trials followed that path. With
//! a Beta posterior on the probability, the chance of that is a short product.
//!
//! While all runs agree, half the prior lies on "the chip repeats exactly", and a miss that ends
//! in the usual crash is believed at once. From the first disagreement on, a miss needs trials
//! too, and the chip is credited with at most one good run in two, since runs that crash alike
//! may then still have taken different paths.

use backscan_chip::Snapshot;
use indexmap::IndexMap;

use crate::evidence::Step;

/// A breakpoint that would need more trials than this is not used as evidence.
const MAX_TRIALS: u32 = 5000;

/// What was measured of the failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repeats {
    /// Whether every run agreed with every other.
    pub exact: bool,
    /// The runs on which the rate was measured.
    pub runs: u32,
    /// Those of them that ended in the most frequent crash.
    pub same_crash: u32,
}

#[derive(Default)]
pub(crate) struct Repeatability {
    crashes: IndexMap<Snapshot, (Step, u32)>,
    runs: u32,
    has_differed: bool,
}

impl Repeatability {
    /// Counts a run that went to its end: a crash, or else a time-out.
    pub(crate) fn count(&mut self, crash: Option<(&Snapshot, Step)>) {
        self.runs += 1;
        if let Some((seen, step)) = crash {
            self.crashes.entry(seen.clone()).or_insert((step, 0)).1 += 1;
        }
        self.has_differed |= self.repeats().same_crash < self.runs;
    }

    /// Notes that two runs have contradicted each other.
    pub(crate) fn differ(&mut self) {
        self.has_differed = true;
    }

    pub(crate) fn is_exact(&self) -> bool {
        !self.has_differed
    }

    pub(crate) fn repeats(&self) -> Repeats {
        let same_crash = self.most_frequent().map_or(0, |(_, count)| count);
        Repeats { exact: self.is_exact(), runs: self.runs, same_crash }
    }

    /// The share of runs that end in the usual crash.
    pub(crate) fn rate(&self) -> f64 {
        f64::from(self.repeats().same_crash) / f64::from(self.runs.max(1))
    }

    /// The crash to be explained: the most frequent one.
    pub(crate) fn crash(&self) -> Option<Step> {
        self.most_frequent().map(|(step, _)| step)
    }

    /// The chance that none of so many trials follows the failing path.
    pub(crate) fn risk(&self, trials: u32) -> f64 {
        self.risks().nth(trials.min(MAX_TRIALS) as usize).unwrap_or(1.0)
    }

    /// The fewest trials whose risk is at most `allowed`.
    pub(crate) fn trials_for(&self, allowed: f64) -> Option<u32> {
        (0..=MAX_TRIALS)
            .zip(self.risks())
            .skip(1)
            .find(|&(_, risk)| risk <= allowed)
            .map(|(n, _)| n)
    }

    /// The risk after 0, 1, 2, ... trials.
    fn risks(&self) -> impl Iterator<Item = f64> {
        let Repeats { exact, runs, same_crash } = self.repeats();
        let (same, other) = (f64::from(same_crash), f64::from(runs - same_crash));
        // The sighting that singled a crash out is no evidence that it repeats: hence no `+ 1`.
        let (start, good, bad) = if exact {
            (1.0 / (same + 2.0), same + 1.0, 1.0)
        } else {
            (1.0, same, same.max(other + 1.0))
        };
        (0..).scan(start, move |risk: &mut f64, failed: u32| {
            let bad = bad + f64::from(failed);
            Some(std::mem::replace(risk, *risk * bad / (good + bad)))
        })
    }

    fn most_frequent(&self) -> Option<(Step, u32)> {
        self.crashes.values().copied().rev().max_by_key(|&(_, count)| count)
    }
}
