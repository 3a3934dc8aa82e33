//! The work on one trace: whether it needs a fault, and in which cycles.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::OnceLock;

use backscan_core::Candidate;
use backscan_sim::Fault;

use crate::context::TraceContext;
use crate::fit::{Fit, Support, Witness};
use crate::options::Options;
use crate::paths::Paths;

/// In a design with more nets, the solver takes seconds for each cycle that a span is narrowed to,
/// so the path traces narrow it.
const MOST_NETS_NARROWED: usize = 1 << 17;

/// One trace, and what the fault-free design makes of it.
pub(crate) struct TraceAnalysis<'a> {
    pub(crate) context: TraceContext<'a>,
    /// The cycles in which a fault must have acted, if there is a contradiction.
    pub(crate) span: Option<Range<usize>>,
    /// A fault-free run, as far as one has been found.
    pub(crate) fault_free: Witness,
    /// Those that were found to fit while they were listed.
    pub(crate) fitting_bridges: OnceLock<HashSet<Fault>>,
    paths: OnceLock<Paths<'a>>,
}

impl<'a> TraceAnalysis<'a> {
    pub(crate) fn new(context: TraceContext<'a>) -> Self {
        let (fault_free, fitting_bridges, paths) = Default::default();
        Self { context, span: None, fault_free, fitting_bridges, paths }
    }

    /// Tells whether it is certain that there is, or is not, a contradiction.
    pub(crate) fn detect(&mut self, options: &Options) -> bool {
        let context = &mut self.context;
        self.span = match options.no_backbones && !context.has_memories() {
            true => context.first_contradictory_window(),
            false => context.sweep_forward().map(|end| 0..end),
        };
        // A contradiction that the sweep has missed, or found late, shows when a witness is sought.
        let end = self.span.as_ref().map_or(context.len(), |span| span.end.saturating_sub(1));
        let fit = match context.has_memories() {
            true if self.span.is_some() || context.is_fully_simulated => {
                Fit::Kept(Support::Confirmed)
            }
            true => context.fit_exactly(&Candidate::default()),
            false if context.is_simulated_exactly(end) => {
                self.fault_free = context.simulated_run(end);
                Fit::Kept(Support::Confirmed)
            }
            false => context.find_witness(&Candidate::default(), &[], &mut self.fault_free, end),
        };
        if let Fit::Impossible(cycles) = &fit {
            self.span = Some(0..cycles.end);
        }
        self.span = self.span.clone().map(|span| self.narrowed(span));
        self.span.is_some() || matches!(fit, Fit::Kept(Support::Confirmed))
    }

    /// The path traces, if there is a contradiction.
    pub(crate) fn paths(&self) -> Option<&Paths<'a>> {
        let span = self.span.as_ref()?;
        Some(self.paths.get_or_init(|| self.context.trace_paths(span.end)))
    }

    /// The indices of the candidates that path tracing leaves.
    pub(crate) fn not_cleared_by_paths<C: Sync>(
        &self,
        candidates: &[C],
        fault: impl Fn(&C) -> Fault + Sync,
    ) -> Vec<usize> {
        // After an interruption, paths that are there still save more time than they take.
        let paths =
            if self.context.budget.is_cancelled() { self.paths.get() } else { self.paths() };
        let cut = paths.map(|paths| paths.traces.are_cut_by(candidates, |one| [fault(one)]));
        (0..candidates.len()).filter(|&index| cut.as_ref().is_none_or(|cut| cut[index])).collect()
    }

    fn narrowed(&self, span: Range<usize>) -> Range<usize> {
        let is_large = self.context.circuit.drivers().len() > MOST_NETS_NARROWED;
        let traced = is_large.then(|| self.paths()?.span.clone()).flatten();
        traced.filter(|traced| traced.end <= span.end).unwrap_or_else(|| self.context.narrow(span))
    }

    /// A few windows past the contradiction. If simulation has not refuted a fault by this cycle, too
    /// many values have usually become unknown for it to do so later.
    pub(crate) fn near_contradiction(&self) -> usize {
        let Self { context, span, .. } = self;
        span.as_ref().map_or(0, |span| context.len().min(span.end + 1 + 8 * context.window))
    }
}
