//! Where the search under one fault model ended.

use std::collections::BTreeMap;

use backscan_trace::{Inputs, State};

use crate::evidence::{Evidence, Step, Transition};
use crate::lab::{Doubt, Notebook};
use crate::links::Links;
use crate::problem::{Hypotheses, Hypothesis};
use crate::suspects::Reason;
use crate::{Limit, Repeats};

pub(crate) struct Findings {
    pub(crate) evidence: Evidence,
    pub(crate) links: Links,
    /// What the cycle counter has let the chip show of each cycle.
    pub(crate) readings: BTreeMap<u64, (State, Inputs)>,
    /// How many of the last of those are scanned in full, and lead up to the crash without a gap.
    pub(crate) unbroken: usize,
    /// The steps that were put together from the readings of cycles.
    pub(crate) joined: Vec<Transition>,
    /// Whether the suspects are proved to be one machine.
    pub(crate) are_inseparable: bool,
    pub(crate) crash: Option<Step>,
    pub(crate) live: Hypotheses,
    pub(crate) dropped: BTreeMap<Hypothesis, Reason>,
    /// All that the drops rest on.
    pub(crate) doubts: Vec<Doubt>,
    pub(crate) limit: Option<Limit>,
    pub(crate) repeats: Repeats,
    pub(crate) chance_of_error: f64,
}

impl Findings {
    /// Those last cycles.
    pub(crate) fn tail(&self) -> Vec<(State, Inputs)> {
        self.readings.values().skip(self.readings.len() - self.unbroken).cloned().collect()
    }

    /// Whether later runs have upset what the drops rest on.
    pub(crate) fn is_upset_by(&self, later: &Notebook) -> bool {
        let has_new_hit = |&Doubt { question, .. }: &Doubt| {
            later.evidence.asked(question).hits != self.evidence.asked(question).hits
        };
        self.repeats.exact != later.repeatability.repeats().exact
            || self.doubts.iter().any(has_new_hit)
    }
}
