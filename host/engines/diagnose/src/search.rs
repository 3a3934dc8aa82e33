//! The search under one fault model: measure the failure, run a planner, make sure of the drops.
//!
//! A planner takes each answer at its word. If a later answer contradicts a drop, that is taken back
//! and the planner starts again, on all the evidence so far.

mod result;

use backscan_core::Limit;
pub(crate) use result::SearchResult;

use crate::error::{Error, Halt};
use crate::inference::{Inference, Readings};
use crate::options::{Method, Options};
use crate::planners;

/// If the mask may be hiding at most this many suspects, following each path is not worth its runs.
const FEW_HIDDEN: usize = 4;
/// A search whose drops keep being taken back is given up after this many times the patience: more
/// than a planner may spend without a drop.
const SETBACK_PATIENCE: f64 = 6.0;
/// This many restarts are never held against it: each kind of variation takes one or two, and so does
/// a case that was recorded under other options.
const FREE_RESTARTS: f64 = 8.0;

impl Inference<'_> {
    pub(crate) fn search(mut self) -> Result<SearchResult, Error> {
        let mut outcome = self.controller.save_held_crash().and_then(|()| self.attempt());
        // Progress is a new high in the count of confirmed drops.
        let (mut most_sure, mut since_run, mut restarts) = (0, self.controller.runs(), 0.0);
        while let Err(Halt::Restart) = outcome {
            self.take_back_contradicted_drops();
            self.forget_paths();
            self.readings = Readings::default();
            tracing::info!("an answer contradicts an earlier one, so the search starts again");
            let sure = self.count_sure_drops();
            if sure > most_sure {
                (most_sure, since_run) = (sure, self.controller.runs());
            }
            restarts += 1.0;
            let setbacks = (self.controller.runs() - since_run) as f64
                * self.controller.failing_share()
                + restarts;
            outcome = match setbacks / f64::from(self.options.patience.max(Options::PATIENCE)) {
                SETBACK_PATIENCE.. if restarts > FREE_RESTARTS => Err(Limit::Unrepeatable.into()),
                _ => self.attempt(),
            };
        }
        match outcome {
            Err(Halt::Failed(error)) => return Err(error),
            Err(Halt::Limit(limit)) => self.limit = Some(limit),
            Ok(()) | Err(Halt::Restart) => {}
        }

        self.take_back_contradicted_drops();
        let chance_of_error = self.keep_sure_drops();
        if self.problem.budget.is_cancelled() {
            self.limit = Some(Limit::Interrupted);
        }
        let are_equivalent = !self.problem.budget.is_cancelled() && self.are_equivalent();
        let Self { controller, suspects, links, limit, readings, joined, .. } = self;
        let (arguments, unconfirmed) =
            (suspects.arguments().into_keys().collect(), suspects.unconfirmed());
        let (live, dropped) = suspects.into_parts();
        Ok(SearchResult {
            evidence: controller.evidence.clone(),
            arguments,
            joined,
            links,
            readings,
            are_equivalent,
            crash: controller.last_step(),
            live,
            unconfirmed,
            dropped,
            limit,
            unexamined: Vec::new(),
            repeats: controller.measured_repeats(),
            chance_of_error,
        })
    }

    fn attempt(&mut self) -> Result<(), Halt> {
        let reproduced = self.controller.reproduce_failure().and_then(|()| self.screen_crash());
        let failure = match reproduced.and_then(|()| self.controller.calibrate()) {
            Ok(failure) => failure,
            Err(Halt::Limit(limit)) => {
                self.controller.mask_unconfirmed_starts();
                self.take_back_contradicted_drops();
                self.drop_by_scan_tests()?;
                self.drop_impossible_steps()?;
                return Err(limit.into());
            }
            Err(halt) => return Err(halt),
        };
        // Measuring may have contradicted more drops.
        self.take_back_contradicted_drops();
        match planners::run(self, failure) {
            // Unlike the other limits, this one leaves runs to make sure with.
            Err(Halt::Limit(Limit::Patience)) => self.limit = Some(Limit::Patience),
            outcome => outcome?,
        }
        self.confirm_drops()?;

        if self.controller.is_contradicted() {
            return Err(Halt::Restart);
        }
        if self.may_mask_hide_suspects() && self.controller.tell_paths_apart() {
            self.restart_patience();
            return Err(Halt::Restart);
        }
        Ok(())
    }

    /// Whether taking all runs for one path may have left the list much longer than need be.
    fn may_mask_hide_suspects(&mut self) -> bool {
        let (circuit, mask) = (self.problem.circuit, &self.controller.evidence.mask);
        let is_anywhere = self.controller.has_given_up_cycles();
        if mask.flops.is_empty() && !is_anywhere || self.options.method != Method::Guided {
            return false;
        }
        let cone = circuit.cone_of(mask.flops.iter().map(|&flop| circuit.flops()[flop].next));
        let live = self.suspects.live();
        let faults = live.iter().flat_map(|hypothesis| self.problem.candidate(hypothesis).faults());
        let hidden = faults.filter(|fault| is_anywhere || cone[fault.net(circuit)]).count();
        let is_long = hidden > FEW_HIDDEN && 2 * hidden > live.len();
        (is_long || hidden > 0 && live.contains(self.problem.fault_free()))
            && !self.are_equivalent()
    }
}
