//! The search under one fault model: measure the failure, run the method, make sure of its drops.
//!
//! A method may take back nothing and assume that the chip repeats as measured. If that proves
//! false, its uncertain drops are undone here and it starts again, on all the evidence so far.

use std::collections::BTreeSet;
use std::sync::Arc;

use std::collections::BTreeMap;

use backscan_trace::{Inputs, State};

use crate::evidence::{Glimpse, Step, Transition};
use crate::explain::explain;
use crate::findings::Findings;
use crate::lab::{Doubt, Lab, Notebook};
use crate::links::Links;
use crate::problem::{Hypotheses, Hypothesis, Problem};
use crate::screen::screen;
use crate::suspects::{Cause, Reason, Suspects};
use crate::{ChipError, Limit, Method, Options, backward, guided, timed, twins};

/// While the fault-free design fits, the fault lies further back, and the patience is so many times longer.
pub(crate) const HUNTING_PATIENCE: u32 = 4;
/// Suspects that cannot be told apart are still tested for this share of the patience, in case none fits.
const CONFIRMING_SHARE: f64 = 0.25;

/// Why there is no diagnosis.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There is no failure to explain.
    #[error(
        "the chip did not crash in {runs} runs, so there is nothing to diagnose\n  \
         help: check that the failing test is loaded and the crash signal wired; \
         raise --timeout if the crash comes late, or --attempts if it is rare"
    )]
    NeverCrashed {
        /// The runs tried.
        runs: u64,
    },
    /// The debug block does not behave as described, so none of its evidence can be trusted.
    #[error(
        "run {run} stopped in a state that does not match its breakpoint\n  \
         help: check the order and inversions of the `state`, `value` and `mask` fields in \
         chip.toml, and that a hit stops the clock in the same cycle"
    )]
    StoppedElsewhere {
        /// The run, counted from 1.
        run: u64,
    },
    /// The options name no fault model that reruns can show.
    #[error(
        "a flip or an upset happens once, so reruns cannot show it\n  \
         help: use `backscan capture` and `backscan localize`, or another --fault-model"
    )]
    NoLastingModel,
    /// The bench failed.
    #[error(transparent)]
    Chip(Box<dyn std::error::Error + Send + Sync>),
}

/// Why a method stopped before its end.
pub(crate) enum Halt {
    Limit(Limit),
    /// An answer has upset what the method took for granted.
    Reconsider,
    Failed(Error),
}

impl From<Limit> for Halt {
    fn from(limit: Limit) -> Self {
        Self::Limit(limit)
    }
}

impl From<ChipError> for Halt {
    fn from(error: ChipError) -> Self {
        match error {
            ChipError::NeverAsked | ChipError::AskedOtherwise(_) => Limit::Recording.into(),
            ChipError::OutOfRuns => Limit::Runs.into(),
            ChipError::Failed(cause) => Self::Failed(Error::Chip(cause)),
        }
    }
}

/// What the methods work on.
pub(crate) struct Search<'a> {
    pub(crate) problem: &'a Problem<'a>,
    pub(crate) options: &'a Options,
    pub(crate) lab: Lab<'a>,
    pub(crate) suspects: Suspects<'a>,
    pub(crate) links: Links,
    /// What has kept a hypothesis from being examined in full.
    pub(crate) limit: Option<Limit>,
    /// The cycles that were read by their numbers, and how many of the last have no gap.
    pub(crate) read: (BTreeMap<u64, (State, Inputs)>, usize),
    /// The steps that were put together from the readings of cycles.
    pub(crate) joined: Vec<Transition>,
    /// Some suspects, and whether they are one machine.
    inseparable: Option<(Hypotheses, bool)>,
}

/// How hard a step is examined.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effort {
    Simulate,
    Solve,
}

impl<'a> Search<'a> {
    pub(crate) fn new(
        problem: &'a Problem<'a>,
        options: &'a Options,
        lab: Lab<'a>,
        suspects: Suspects<'a>,
    ) -> Self {
        let (links, limit, read, joined, inseparable) = Default::default();
        Self { problem, options, lab, suspects, links, limit, read, joined, inseparable }
    }

    /// Whether there is nothing left to learn, after so many failing runs without a drop.
    pub(crate) fn is_settled(&mut self, quiet: f64) -> bool {
        let is_settled =
            quiet >= CONFIRMING_SHARE * f64::from(self.options.patience) && self.are_inseparable();
        if is_settled {
            self.limit = None;
        }
        is_settled
    }

    fn are_inseparable(&mut self) -> bool {
        let live = self.suspects.live();
        let known = self.inseparable.take().filter(|(suspects, _)| suspects == live);
        let prove = || {
            !live.contains(self.problem.fault_free()) && twins::are_one_machine(self.problem, live)
        };
        self.inseparable.insert(known.unwrap_or_else(|| (live.clone(), prove()))).1
    }

    /// Drops the live hypotheses that cannot make a step, which is as sure as `doubts` allow.
    pub(crate) fn sift_glimpse(
        &mut self,
        glimpse: Glimpse,
        doubts: &[Doubt],
        effort: Effort,
    ) -> Result<(), Halt> {
        self.problem.check_stop()?;
        let live = self.suspects.live().to_vec();
        let impossible = match effort {
            Effort::Simulate => screen(self.problem, &glimpse.transition, &live).0,
            Effort::Solve => {
                let found = explain(self.problem, &glimpse.transition, &[], &live)?;
                self.limit = self.limit.or((!found.undecided.is_empty()).then_some(Limit::Solver));
                found.impossible
            }
        };
        let glimpse = Arc::new(glimpse);
        let reason =
            || Reason { cause: Cause::Glimpsed(Arc::clone(&glimpse)), doubts: doubts.to_vec() };
        self.suspects.drop_all(impossible.into_iter().map(|hypothesis| (hypothesis, reason())));
        Ok(())
    }

    /// Drops those of `hypotheses` under which the chip cannot make a step that it has made.
    pub(crate) fn sift(&mut self, step: Step, hypotheses: &[Hypothesis]) -> Result<(), Halt> {
        let mut waiting = &self.problem.set(hypotheses.iter().copied()) & self.suspects.live();
        waiting -= &self.problem.set(self.at_reset(step, hypotheses));
        let transition = &self.lab.evidence.step(step).transition;
        let impossible = explain(self.problem, transition, &[], &waiting.to_vec())?.impossible;
        self.suspects.drop_all(impossible.into_iter().map(|h| (h, Reason::impossible(step))));
        Ok(())
    }

    /// [`Self::sift`] with every step so far.
    pub(crate) fn sift_all(&mut self, hypotheses: &[Hypothesis]) -> Result<(), Halt> {
        self.lab.evidence.steps().try_for_each(|step| self.sift(step, hypotheses))
    }

    /// Those of `among` under which a step may be no step at all, but the chip in its reset state.
    pub(crate) fn at_reset(&self, step: Step, among: &[Hypothesis]) -> Vec<Hypothesis> {
        match self.lab.evidence.step(step) {
            seen if seen.may_be_reset => self.problem.starting_in(&seen.transition.to, among),
            _ => Vec::new(),
        }
    }

    pub(crate) fn run(mut self) -> Result<(Findings, Notebook), Error> {
        let mut outcome = self.lab.save_held_crash().and_then(|()| self.attempt());
        while let Err(Halt::Reconsider) = outcome {
            self.suspects.restore(|_| true);
            (self.links, self.limit, self.read, self.joined) = Default::default();
            outcome = self.attempt();
        }
        match outcome {
            Err(Halt::Failed(error)) => return Err(error),
            Err(Halt::Limit(limit)) => self.limit = Some(limit),
            Ok(()) | Err(Halt::Reconsider) => {}
        }

        let chance_of_error = self.keep_sure_drops();
        if self.problem.is_stopping() {
            self.limit = Some(Limit::Interrupted);
        }
        let are_inseparable = !self.problem.is_stopping() && self.are_inseparable();
        let Self { lab, suspects, links, limit, read, joined, .. } = self;
        let doubts = suspects.doubts();
        let (live, dropped) = suspects.into_parts();
        let (repeats, crash) = (lab.repeatability.repeats(), lab.repeatability.crash());
        let findings = Findings {
            evidence: lab.evidence.clone(),
            doubts,
            joined,
            links,
            readings: read.0,
            unbroken: read.1,
            are_inseparable,
            crash,
            live,
            dropped,
            limit,
            repeats,
            chance_of_error,
        };
        Ok((findings, lab.close()))
    }

    fn attempt(&mut self) -> Result<(), Halt> {
        let provoked = self.lab.provoke().and_then(|()| self.screen_crash());
        let crash = match provoked.and_then(|()| self.lab.calibrate()) {
            Ok(crash) => crash,
            Err(Halt::Limit(limit)) => {
                self.sift_all(&self.suspects.live().to_vec())?;
                return Err(limit.into());
            }
            Err(halt) => return Err(halt),
        };
        let outcome = match self.options.method {
            Method::Guided => match timed::crash_cycle(self) {
                Some(cycle) => timed::run(self, cycle),
                None => guided::run(self, crash),
            },
            Method::Pruned => backward::pruned::run(self, crash),
            Method::Published => backward::published::run(self, crash),
        };
        match outcome {
            // Unlike the other limits, this one leaves runs to make sure with.
            Err(Halt::Limit(Limit::Patience)) => self.limit = Some(Limit::Patience),
            outcome => outcome?,
        }

        let doubts = self.suspects.doubts();
        let hits = |lab: &Lab| {
            doubts.iter().map(|d| lab.evidence.asked(d.question).hits.len()).sum::<usize>()
        };
        let before = hits(&self.lab);
        let outcome = self.lab.reassure(&doubts);
        if hits(&self.lab) > before { Err(Halt::Reconsider) } else { outcome }
    }

    /// Measuring the rate can take long. What simulation alone rules out need not wait for it.
    fn screen_crash(&mut self) -> Result<(), Halt> {
        if let Some(crash) = self
            .lab
            .repeatability
            .crash()
            .filter(|&crash| !self.lab.evidence.step(crash).may_be_reset)
        {
            let transition = &self.lab.evidence.step(crash).transition;
            let (refuted, _) = screen(self.problem, transition, &self.suspects.live().to_vec());
            self.suspects.drop_all(refuted.into_iter().map(|h| (h, Reason::impossible(crash))));
        }
        self.problem.check_stop()
    }

    /// Takes back the drops that would lift the chance of error above what is allowed, and
    /// returns the chance that remains.
    fn keep_sure_drops(&mut self) -> f64 {
        let mut risks: Vec<(f64, Doubt)> =
            self.suspects.doubts().into_iter().map(|doubt| (self.lab.risk(doubt), doubt)).collect();
        risks.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut total, mut too_risky) = (0.0, BTreeSet::new());
        for (risk, doubt) in risks {
            // The margin absorbs rounding, since the same risks were added in another order.
            if total + risk <= self.lab.allowed_risk() * (1.0 + 1e-9) {
                total += risk;
            } else {
                too_risky.insert(doubt);
            }
        }
        let restored = self.suspects.restore(|doubts| doubts.iter().any(|d| too_risky.contains(d)));
        if !restored.is_empty()
            && self.options.method != Method::Published
            && self.options.prunings.invalid_faults
        {
            // If this is interrupted too, the list just stays longer.
            let _ = self.sift_all(&restored);
        }
        self.suspects.doubts().into_iter().fold(0.0, |total, doubt| total + self.lab.risk(doubt))
    }
}
