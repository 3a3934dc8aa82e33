//! A localisation from start to finish: detect, bound the span, list candidates, confirm them.

use std::collections::HashSet;

use backscan_core::{Budget, Cancel, Limit};
use backscan_netlist::Circuit;
use backscan_sim::{Fault, FaultModel, Visibility};
use backscan_trace::Record;

use crate::analysis::TraceAnalysis;
use crate::context::TraceContext;
use crate::fit::Support;
use crate::flips::Flip;
use crate::model_suspects::ModelSuspects;
use crate::options::{Method, Options};
use crate::result::Localization;
use crate::{bridges, guide, published, sets, singles};

/// Localises the fault that all of `records` show. Setting `cancel` ends the work early.
pub fn localize<'a>(
    circuit: &'a Circuit,
    records: &'a [Record],
    options: &Options,
    cancel: &Cancel,
) -> Localization<'a> {
    let budget = Budget::new(options.solver, cancel);
    let contexts =
        records.iter().map(|record| TraceContext::new(circuit, record, options, &budget));
    let visibility = Visibility {
        nets: records.iter().flat_map(|record| &record.nets).copied().collect(),
        from_reset: records.iter().all(|record| record.from_reset),
    };
    let traces = contexts.map(TraceAnalysis::new).collect();
    let mut search = Search { circuit, options, visibility, traces };

    let (by_model, limit) = match options.method {
        Method::Confirmed => search.confirmed(),
        Method::Published => (search.published(), Some(Limit::Baseline)),
    };
    Localization::new(circuit, search.traces, Vec::new(), by_model, budget.check().err().or(limit))
}

struct Search<'s, 'a> {
    circuit: &'a Circuit,
    options: &'s Options,
    visibility: Visibility,
    traces: Vec<TraceAnalysis<'a>>,
}

impl Search<'_, '_> {
    fn confirmed(&mut self) -> (Vec<ModelSuspects>, Option<Limit>) {
        let options = self.options;
        let mut is_certain = true;
        for (trace, analysis) in self.traces.iter_mut().enumerate() {
            is_certain &= analysis.detect(options);
            match &analysis.span {
                Some(rows) => tracing::info!(?rows, "trace {trace} contradicts the design"),
                None => tracing::info!("trace {trace} shows no contradiction"),
            }
        }
        let is_failing = self.traces.iter().any(|analysis| analysis.span.is_some());
        let models = options.models.iter().filter(|_| is_failing);
        let by_model = models.map(|&model| self.examine(model)).collect();
        (by_model, (!is_certain).then_some(Limit::Solver))
    }

    fn published(&mut self) -> Vec<ModelSuspects> {
        self.traces.truncate(1);
        let suspects = |&model: &FaultModel| {
            let mut suspects =
                ModelSuspects::new(model, model.classes(self.circuit, &self.visibility));
            published::localize(self.traces.first_mut()?, self.options, &mut suspects);
            Some(suspects)
        };
        self.options.models.iter().filter_map(suspects).collect()
    }

    fn examine(&mut self, model: FaultModel) -> ModelSuspects {
        let mut suspects = match model == FaultModel::BRIDGE {
            true => bridges::in_traces(&self.traces, self.options),
            false => ModelSuspects::new(model, model.classes(self.circuit, &self.visibility)),
        };
        if model.is_transient() {
            self.transients(&mut suspects);
            return suspects;
        }
        let is_cancelled = self.traces[0].context.budget.is_cancelled();
        let guide = self.options.guide.as_deref().filter(|_| !is_cancelled);
        let faults = suspects.representatives();
        let left = guide::in_passes(guide, self.circuit, &suspects.classes, |pass| {
            singles::in_all_traces(&self.traces, &faults, pass)
        });
        suspects.add_singles(self.circuit, &left);

        if self.options.most_of(model) > 1 {
            let alone: HashSet<usize> = left.into_iter().map(|(class, _)| class).collect();
            let others = Vec::from_iter((0..faults.len()).filter(|class| !alone.contains(class)));
            self.combinations(&mut suspects, &faults, &others);
        }
        suspects
    }

    fn transients(&mut self, suspects: &mut ModelSuspects) {
        let (faults, options) = (suspects.representatives(), self.options);
        let failing =
            self.traces.iter_mut().enumerate().filter(|(_, analysis)| analysis.span.is_some());
        let found: Option<Vec<Vec<Flip>>> =
            failing.map(|(trace, analysis)| analysis.flips(trace, &faults, options)).collect();
        let Some(found) = found else {
            // Every gate in every cycle would be too long a list to print.
            let mut left = Vec::from_iter(0..faults.len());
            for analysis in &self.traces {
                let kept = analysis.not_cleared_by_paths(&left, |&class| faults[class]);
                left = kept.into_iter().map(|index| left[index]).collect();
            }
            return left
                .into_iter()
                .for_each(|class| suspects.add(&[class], None, Support::Undecided));
        };

        let classes =
            |flips: &Vec<Flip>| flips.iter().map(|flip| flip.class).collect::<HashSet<_>>();
        let in_all_traces = found.iter().map(classes).reduce(|a, b| &a & &b).unwrap_or_default();
        // The latest flips come first: their errors need stay hidden for the shortest time.
        for flip in found.iter().flat_map(|flips| flips.iter().rev()) {
            if in_all_traces.contains(&flip.class) {
                suspects.add(&[flip.class], flip.when, flip.support);
            }
        }
    }

    fn combinations(&self, suspects: &mut ModelSuspects, faults: &[Fault], classes: &[usize]) {
        let candidates = Vec::from_iter(classes.iter().map(|&class| faults[class].into()));
        let mut sets = sets::sets(&self.traces, &candidates, self.options.max_faults);
        sets.found.iter_mut().flat_map(|(set, _)| set).for_each(|index| *index = classes[*index]);
        // The succinct model of memories may fail to propose a set that fits.
        let is_exact = self.circuit.memories().is_empty();
        sets.is_exhaustive &= is_exact;
        suspects.add_sets(sets, classes, if is_exact { Limit::Solver } else { Limit::Buses });
    }
}
