//! The bridges to examine: those between neighbours, or all that single cycles do not refute.
//!
//! If those are too many, only the bridges of nets that can explain all by themselves are. That
//! leaves out a wired bridge that makes each of its nets wrong in turn, so the result says so, and
//! lists the rest by one net.

use std::collections::HashSet;

use backscan_core::{Budget, Limit, TimedFault};
use backscan_netlist::{Circuit, Net};
use backscan_sim::{
    BridgeEvidence, Bridges, Fault, FaultClass, FaultFree, FaultModel, ObservedCycle, Visibility,
};
use backscan_trace::State;

use crate::analysis::TraceAnalysis;
use crate::context::TraceContext;
use crate::model_suspects::ModelSuspects;
use crate::options::Options;
use crate::singles;

/// Bounds the time: the most bridges that are examined, times the nets.
const MAX_WORK: usize = 1 << 33;
/// Bounds the memory that the list of bridges takes.
const MAX_BRIDGES: usize = 1 << 22;
/// Bridges are first simulated on single cycles, this many around each contradiction. That refutes
/// most of them at a cost that does not grow with the trace.
const SIFTED_CYCLES: usize = 256;

pub(crate) fn in_traces(traces: &[TraceAnalysis], options: &Options) -> ModelSuspects {
    let context = &traces[0].context;
    if let Some(bridges) = options.neighbours.is_none().then(|| in_runs(traces)).flatten() {
        return ModelSuspects::of_faults(FaultModel::BRIDGE, bridges);
    }
    let observed_cycles = traces.iter().flat_map(observed_cycles);
    let observed_cycles =
        Vec::from_iter(observed_cycles.take_while(|_| !context.budget.is_cancelled()));
    suspects(context.circuit, &observed_cycles, options, &context.budget, |anywhere| {
        let fitting = singles::in_all_traces(traces, anywhere, &Vec::from_iter(0..anywhere.len()));
        fitting.into_iter().map(|(index, _)| anywhere[index].net(context.circuit)).collect()
    })
}

/// `victims` gives the nets of those faults that explain all the evidence alone.
pub(crate) fn suspects(
    circuit: &Circuit,
    observed_cycles: &[ObservedCycle],
    options: &Options,
    budget: &Budget,
    victims: impl FnOnce(&[Fault]) -> Vec<Net>,
) -> ModelSuspects {
    let of = |bridges| ModelSuspects::of_faults(FaultModel::BRIDGE, bridges);
    if let Some(pairs) = &options.neighbours {
        return of(Bridges::between(pairs));
    }
    let most = most_bridges(circuit);
    let mut bridges = Bridges::new(circuit, observed_cycles);
    let anywhere = FaultModel::BRIDGE.classes(circuit, &Visibility::RERUNS);
    let victims = victims(&Vec::from_iter(anywhere.iter().map(FaultClass::representative)));
    if let Some(mut all) = bridges.list(most, || budget.is_cancelled()) {
        let victims: HashSet<Net> = victims.into_iter().collect();
        all.retain(|bridge| bridge.is_mutual() || victims.contains(&bridge.net(circuit)));
        return of(all);
    }
    let rest = bridges.unpaired();
    bridges.require_victim(victims);
    let listed = bridges.list(most, || budget.is_cancelled());
    let is_too_long = listed.is_none();
    let mut suspects = of(listed.unwrap_or_default());
    if is_too_long {
        suspects.add_rest(bridges.unpaired(), Limit::Pairs);
    }
    suspects.add_rest(rest, Limit::Pairs);
    suspects
}

fn most_bridges(circuit: &Circuit) -> usize {
    (MAX_WORK / circuit.drivers().len().max(1)).min(MAX_BRIDGES)
}

/// The bridges that path tracing and their first errors leave, if simulation contradicts a trace.
fn in_runs(traces: &[TraceAnalysis]) -> Option<Vec<Fault>> {
    let (analysis, paths, span) = traces.iter().find_map(|analysis| {
        let paths = analysis.paths()?;
        Some((analysis, &paths.traces, paths.span.as_ref()?))
    })?;
    let context @ &TraceContext { circuit, ref budget, .. } = &analysis.context;
    let anywhere = FaultModel::BRIDGE.classes(circuit, &Visibility::RERUNS);
    if anywhere.len() > BridgeEvidence::MAX_NETS {
        return None;
    }
    let anywhere =
        Vec::from_iter(anywhere.iter().map(|class| TimedFault::from(class.representative())));
    let victims = analysis.not_cleared_by_paths(&anywhere, |timed| timed.fault);
    let victims = context.not_refuted(&anywhere, victims, context.len());
    let sole_victims = &Vec::from_iter(victims.iter().map(|&at| anywhere[at].fault.net(circuit)));

    let mut runs = vec![run_from(context, 0, context.start())];
    if span.end > BridgeEvidence::RUN_CYCLES {
        let first = span.end - BridgeEvidence::RUN_CYCLES / 2;
        runs.push(run_from(context, first, context.observed(first)));
    }
    let evidence =
        BridgeEvidence { circuit, runs: &runs, paths, sole_victims, known: context.known_run() };
    let listed = evidence.list(most_bridges(circuit), || budget.is_cancelled())?;
    let sure = listed.iter().filter_map(|&(bridge, is_sure)| is_sure.then_some(bridge));
    analysis.fitting_bridges.get_or_init(|| sure.collect());
    Some(listed.into_iter().map(|(bridge, _)| bridge).collect())
}

/// Fault-free simulation from a state, with each flop that is seen put right.
fn run_from(context: &TraceContext, first: usize, mut state: State) -> Vec<ObservedCycle> {
    let fault_free = FaultFree::new(context.circuit);
    let cycles = (first..context.len()).take(BridgeEvidence::RUN_CYCLES);
    let observed_cycle = |cycle: usize| {
        let frame = fault_free.frame(&state, &context.record.cycles[cycle].inputs);
        let (mut next, seen) =
            (State::from_iter(frame.next.iter().copied()), context.observed(cycle + 1));
        seen.literals().for_each(|(flop, bit)| next.set(flop, bit));
        let from = std::mem::replace(&mut state, next);
        ObservedCycle::of_frame(frame, [&from, &seen]).watching(context.watched(cycle).collect())
    };
    cycles.take_while(|_| !context.budget.is_cancelled()).map(observed_cycle).collect()
}

fn observed_cycles(trace: &TraceAnalysis) -> impl Iterator<Item = ObservedCycle> {
    let TraceAnalysis { context, span, .. } = trace;
    let middle = span.as_ref().map_or(0, |span| span.end);
    let first = middle.saturating_sub(SIFTED_CYCLES / 2);
    (first..context.len().min(first + SIFTED_CYCLES)).filter_map(|cycle| {
        let (sample, to): (_, State) = (&context.record.cycles[cycle], context.observed(cycle + 1));
        let watched: Vec<_> = context.watched(cycle).collect();
        let is_seen = !watched.is_empty() || !to.is_unknown();
        let observed_cycle =
            || ObservedCycle::new(context.circuit, [&sample.state, &to], &sample.inputs);
        is_seen.then(|| observed_cycle().watching(watched))
    })
}
