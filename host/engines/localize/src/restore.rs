//! The values of the first trace that hold whichever suspect is the real one.

use std::collections::BTreeSet;

use backscan_core::{ActiveSpan, Activity, FlipTime, Limit, Member, TimedFault, Unroller, Verdict};
use backscan_netlist::{Logic, Net};
use backscan_sim::Scalar;
use backscan_trace::{Sample, State};
use index_vec::{IndexSlice, index_vec};

use crate::result::Localization;

/// One cycle of the first trace.
#[non_exhaustive]
pub struct Restored<'r> {
    /// Its number.
    pub cycle: u64,
    /// Of every net. If nothing explains the trace, or the work is cancelled, only its own values are known.
    pub values: &'r IndexSlice<Net, [Logic]>,
    /// What the trace itself has.
    pub sample: &'r Sample,
    /// The nets of that sample.
    pub watched: &'r [Net],
    /// Whether a suspect acts in it or, if the suspects have no cycles, the contradiction spans it.
    pub is_marked: bool,
}

impl Localization<'_> {
    /// Visits each cycle in turn, up to the first error.
    pub fn restore<E>(
        &mut self,
        mut visit: impl FnMut(Restored) -> Result<(), E>,
    ) -> Result<(), E> {
        let is_in_first_trace = |member: &&Member| member.when.is_none_or(|when| when.trace == 0);
        let members = Vec::from_iter(self.findings.members().filter(is_in_first_trace));
        let is_explained = self.findings.verdict() != Verdict::Unexplained
            // After an interruption nearly every fault is a suspect: slow to simulate, and no help.
            && ![Some(Limit::Baseline), Some(Limit::Interrupted)].contains(&self.findings.limit)
            && !members.iter().any(|member| member.fault.is_unpaired());
        let (circuit, Some(analysis)) = (self.findings.circuit, self.traces.first_mut()) else {
            return Ok(());
        };
        let (context, span) = (&mut analysis.context, analysis.span.clone().unwrap_or_default());

        let timed = |&&Member { fault, when }| TimedFault {
            fault,
            activity: when.map_or(Activity::Always, |when| when.activity),
        };
        let faults = Vec::from_iter(members.iter().filter(|_| is_explained).map(timed));
        let active = if is_explained { ActiveSpan::of(&faults) } else { Some(ActiveSpan::ALL) };
        let after_faults = active.map_or(0, |span| span.last.saturating_add(1));
        context.sweep_backward(after_faults.min(context.len())..context.len());
        let moments = members.iter().filter_map(|member| member.when);
        let marked: BTreeSet<u64> = moments.flat_map(FlipTime::steps).collect();

        // A selector that is unknown leaves unknown whatever the fault could change.
        let mut unroller =
            Unroller::new(circuit, faults.iter().map(|&timed| (timed, Logic::Unknown)));
        let mut carried = State::unknown(circuit.flops().len());
        if context.record.from_reset && is_explained {
            unroller.reset(&mut Scalar);
            carried = unroller.state.iter().copied().collect();
        }
        let states = circuit.flops().iter().map(|flop| flop.output);
        let states = Vec::from_iter(states.filter_map(|net| Some((net, circuit.state_on(net)?))));
        let nets = &mut index_vec![Logic::Unknown; circuit.drivers().len()];
        for (cycle, sample) in context.record.cycles.iter().enumerate() {
            let known = context.known(cycle, active).and_then(|known| known.meet(&carried));
            let known = known.unwrap_or_else(|| sample.state.clone());
            if is_explained && !context.budget.is_cancelled() {
                unroller.step_from(&mut Scalar, &known, &sample.inputs);
                carried = unroller.frame.next.iter().copied().collect();
                std::mem::swap(nets, &mut unroller.frame.nets);
            } else {
                carried = State::unknown(carried.width());
                nets.raw.fill(Logic::Unknown);
            }
            let inputs = circuit.inputs().iter().zip(sample.inputs.iter());
            inputs.for_each(|(&net, value)| nets[net] = value);
            states.iter().for_each(|&(net, flop)| nets[net] = known.get(flop));
            for (column, bit) in sample.nets.literals() {
                nets[context.record.nets[column]] = bit.into();
            }
            let number = context.cycle_number(cycle);
            let is_marked = marked.contains(&number) || marked.is_empty() && span.contains(&cycle);
            let (values, watched) = (&*nets, &context.record.nets.raw);
            visit(Restored { cycle: number, values, sample, watched, is_marked })?;
        }
        Ok(())
    }
}
