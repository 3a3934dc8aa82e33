//! The faults that act once: in which cycles of a trace each can have come.

mod clocks;
mod latent;

use backscan_core::{FlipTime, TimedFault};
use backscan_sim::Fault;
pub(crate) use clocks::ClockCycles;

use crate::analysis::TraceAnalysis;
use crate::fit::Support;
use crate::options::Options;
use crate::singles;

/// A flip that fits one trace.
pub(crate) struct Flip {
    /// Its index among the faults.
    pub(crate) class: usize,
    pub(crate) when: Option<FlipTime>,
    pub(crate) support: Support,
}

impl TraceAnalysis<'_> {
    /// The flips that fit this trace, which has the index `trace`, in the order of time. `None` at a limit.
    pub(crate) fn flips(
        &mut self,
        trace: usize,
        faults: &[Fault],
        options: &Options,
    ) -> Option<Vec<Flip>> {
        let (Some(mut span), context) = (self.span.clone(), &mut self.context) else {
            return Some(Vec::new());
        };
        // If all is known going forward, simulation is exact, and a backward sweep adds nothing.
        if !options.no_backbones && !context.is_determined(span.clone()) {
            let end = context.len().min(span.end + span.len().max(4 * context.window));
            span.start =
                context.sweep_backward(span.start..end).unwrap_or(span.start).min(span.end);
        }
        // That bound holds only for what acts once, and only if something does fit.
        if !span.is_empty() && options.models.iter().all(|model| model.is_transient()) {
            self.span = Some(span.clone());
        }
        // `visible_flips` follows errors only through flops, and only flips that last one step.
        let clocks = ClockCycles::new(&self.context);
        let flips = if self.context.has_memories() || !self.context.circuit.domains().is_empty() {
            clocks.flips(faults, span)?
        } else {
            let classes = self.not_cleared_by_paths(faults, |&fault| fault);
            let left = Vec::from_iter(classes.iter().map(|&class| faults[class]));
            let once =
                |(index, cycle): (usize, _)| (classes[index], TimedFault::once(left[index], cycle));
            self.context.visible_flips(&left, span)?.into_iter().map(once).collect()
        };
        let (classes, candidates): (Vec<_>, Vec<_>) = flips.into_iter().unzip();
        let flip = |(index, support): (usize, _)| Flip {
            class: classes[index],
            when: clocks.flip_time(trace, candidates[index]),
            support,
        };
        Some(singles::in_trace(self, &candidates).into_iter().map(flip).collect())
    }
}
