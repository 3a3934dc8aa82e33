//! Localises faults in the log of a scan test. Each pattern is one cycle, from a state of its own.

mod failures;
mod masks;
mod opens;
mod patterns;
mod responses;
mod setup;

use std::collections::HashSet;

use backscan_core::{Budget, Cancel, Limit};
use backscan_netlist::Circuit;
use backscan_sim::{EventSim, Fault, FaultModel, ObservedCycle, Visibility};
use backscan_trace::ScanTest;
pub use masks::Masks;
use patterns::{PatternFit, Patterns};
use rayon::prelude::*;
pub use setup::ScanSetup;

use crate::bridges;
use crate::fit::Support;
use crate::model_suspects::ModelSuspects;
use crate::options::Options;
use crate::result::Localization;

/// Most faults are refuted by a few patterns. So all are first simulated on this many, half of them
/// failing ones, and only the rest on every pattern.
const SIFTING_PATTERNS: usize = 256;
/// The faults that one core takes at a time: enough to pay for setting up a simulator.
const SIFTED_TOGETHER: usize = 1 << 12;

/// Localises the faults that a scan test shows. Setting `cancel` ends the work early.
///
/// A pattern has no cycle before it, so a slow net may or may not be late. Transient models are
/// passed over: a flip in some patterns is a gate that may do anything. So is `setup` among
/// other models, since here it is a flop that may take anything.
pub fn localize_scan<'a>(
    circuit: &'a Circuit,
    test: &ScanTest,
    options: &Options,
    cancel: &Cancel,
) -> Localization<'a> {
    let budget = &Budget::new(options.solver, cancel);
    let patterns = Patterns::new(circuit, test, budget);
    let failing = patterns.failing();
    tracing::info!("{} of {} patterns fail", failing.len(), test.patterns.len());
    let is_failing: HashSet<usize> = failing.iter().copied().collect();
    let passing = (0..test.patterns.len()).filter(|pattern| !is_failing.contains(pattern));
    let sifting = failing.iter().copied().take(SIFTING_PATTERNS / 2).chain(passing);
    let sifting = sifting.take(SIFTING_PATTERNS);
    let observed_cycles = Vec::from_iter(sifting.map(|pattern| patterns.observed_cycle(pattern)));

    let examine = |&model: &FaultModel| {
        let mut suspects = match model == FaultModel::BRIDGE {
            true => bridges::suspects(circuit, &observed_cycles, options, budget, |anywhere| {
                let fitting = singles(&patterns, &observed_cycles, anywhere).into_iter();
                fitting.map(|(index, _)| anywhere[index].net(circuit)).collect()
            }),
            false => {
                let seen = Visibility { nets: test.nets.raw.clone(), from_reset: false };
                ModelSuspects::new(model, model.classes(circuit, &seen))
            }
        };
        let alone = singles(&patterns, &observed_cycles, &suspects.representatives());
        suspects.add_singles(circuit, &alone);
        if options.most_of(model) > 1 && !model.is_timing() {
            let alone: Vec<usize> = alone.into_iter().map(|(class, _)| class).collect();
            let sets = opens::sets(&patterns, &suspects, &alone, options.max_faults);
            let others = (0..suspects.classes.len()).filter(|class| !alone.contains(class));
            suspects.add_sets(sets, &others.collect::<Vec<_>>(), Limit::Solver);
        }
        suspects
    };
    let models = options.models.iter().filter(|model| !model.is_transient() && !failing.is_empty());
    let models = models.filter(|&&model| model != FaultModel::SETUP || options.models.len() == 1);
    let by_model = models.map(examine).collect();
    Localization::new(circuit, Vec::new(), failing, by_model, budget.check().err())
}

/// The indices of the faults that explain every pattern alone.
fn singles(
    patterns: &Patterns,
    observed_cycles: &[ObservedCycle],
    faults: &[Fault],
) -> Vec<(usize, Support)> {
    let observed_cycles: Vec<&ObservedCycle> = observed_cycles.iter().collect();
    let sifted = faults.par_chunks(SIFTED_TOGETHER).flat_map_iter(|some| {
        let cycles = if patterns.budget.is_cancelled() { &[] } else { &observed_cycles[..] };
        let sim = &mut EventSim::new(&patterns.fanouts);
        ObservedCycle::retain_consistent(patterns.circuit, sim, cycles, some.to_vec())
    });
    let sifted: HashSet<Fault> = sifted.collect();
    let left = faults.par_iter().enumerate().filter(|(_, fault)| sifted.contains(fault));
    let supports = left.map_init(
        || EventSim::new(&patterns.fanouts),
        |sim, (index, &fault)| match patterns.fit(sim, &[fault]) {
            PatternFit::Kept(support) => Some((index, support)),
            PatternFit::Refuted { .. } => None,
        },
    );
    supports.flatten().collect()
}
