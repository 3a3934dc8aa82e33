//! Tests many faults against one observed cycle: 256 at a time, and each only as far as it differs
//! from the fault-free cycle.

use std::ops::Not;

use backscan_netlist::{Circuit, Flop, Logic, Net};
use backscan_trace::{Inputs, State};
use index_vec::IndexVec;

use crate::{
    Algebra, Concrete, EventSim, Fault, Frame, LaneSet, Lanes, Model, Parallel, PathTraces, Probe,
    TwoValued, fault_free_frame,
};

/// An observed cycle, and its fault-free simulation on values of type `B`.
pub struct ObservedCycle<B = Logic> {
    pub(crate) base: Frame<B>,
    /// The observed states before and after the cycle.
    pub(crate) ends: [State; 2],
    pub(crate) watched: Vec<(Probe, bool)>,
    /// The flops whose simulated next state contradicts the observed one.
    wrong: Vec<Flop>,
    /// The nets of the cycle before; empty if unknown.
    earlier: IndexVec<Net, B>,
}

impl ObservedCycle {
    /// A cycle between two observed states, which may have unknown bits.
    pub fn new(circuit: &Circuit, [from, to]: [&State; 2], inputs: &Inputs) -> Self {
        Self::of_frame(fault_free_frame(circuit, from, inputs), [from, to])
    }

    /// The same, with the fault-free cycle that starts in the first state.
    pub fn of_frame(base: Frame<Logic>, ends: [&State; 2]) -> Self {
        Self::of(base, ends, |value, bit| value == Logic::from(!bit))
    }

    /// Traces back the flops and probes that the fault-free design gets wrong, if there are any.
    pub fn path_traces<'c>(&self, circuit: &'c Circuit) -> Option<PathTraces<'c>> {
        let nets = Vec::from_iter(self.wrong_nets(circuit));
        let (count, flops) = (self.wrong.len() + nets.len(), self.wrong.len());
        let mut paths = (count > 0).then(|| PathTraces::new(circuit))?;
        let chosen = (0..count).step_by(count.div_ceil(PathTraces::WIDTH));
        for (index, at) in chosen.clone().enumerate() {
            let traces = PathTraces::share(index, chosen.len());
            match at.checked_sub(flops) {
                None => paths.add_next(&self.base, self.wrong[at], traces),
                Some(at) => paths.add_net(nets[at], traces),
            }
        }
        paths.trace(&self.base);
        Some(paths)
    }

    /// Whether the fault-free cycle leaves no net unknown.
    pub fn is_determined(&self) -> bool {
        !self.base.nets.raw.contains(&Logic::Unknown)
    }

    /// Adds the values that some probes showed.
    #[must_use]
    pub fn watching(self, watched: Vec<(Probe, bool)>) -> Self {
        Self { watched, ..self }
    }

    /// Adds the state and the inputs of the previous cycle, on which transition faults depend.
    #[must_use]
    pub fn after(self, circuit: &Circuit, state: &State, inputs: &Inputs) -> Self {
        Self { earlier: fault_free_frame(circuit, state, inputs).nets, ..self }
    }

    /// Marks the first state as scanned in and not observed, so a stuck flop may differ from it.
    #[must_use]
    pub fn loaded(mut self) -> Self {
        self.ends[0] = State::unknown(self.ends[0].width());
        self
    }

    /// Whether the observation contradicts the fault-free design.
    pub fn is_failing(&self, circuit: &Circuit) -> bool {
        !self.wrong.is_empty() || self.wrong_nets(circuit).next().is_some()
    }

    fn wrong_nets(&self, circuit: &Circuit) -> impl Iterator<Item = Net> {
        let seen = self.watched.iter().map(|&(probe, bit)| (probe.net(circuit), bit));
        seen.filter(|&(net, bit)| self.base.nets[net] == Logic::from(!bit)).map(|(net, _)| net)
    }

    /// The lanes whose faults contradict the observation.
    pub fn refutes(&self, sim: &mut EventSim<Lanes>, model: &Model<Lanes>) -> LaneSet {
        self.differing(sim, model, Parallel, |value, bit| value.equal_to(!bit))
    }

    /// The lanes whose faults surely give the observation, if the cycle is determined.
    pub fn surely_allows(&self, sim: &mut EventSim<Lanes>, model: &Model<Lanes>) -> LaneSet {
        !self.differing(sim, model, Parallel, |value, bit| !value.equal_to(bit))
    }

    /// Keeps the faults that no observed cycle refutes. Survivors are repacked into full batches after each
    /// round, and each round has twice the cycles of the last.
    pub fn retain_consistent(
        circuit: &Circuit,
        sim: &mut EventSim<Lanes>,
        observed_cycles: &[&Self],
        faults: Vec<Fault>,
    ) -> Vec<Fault> {
        Self::retain_until(circuit, sim, observed_cycles, faults, || false)
    }

    /// The same, but once the work is cancelled it keeps all that are left.
    pub(crate) fn retain_until(
        circuit: &Circuit,
        sim: &mut EventSim<Lanes>,
        mut observed_cycles: &[&Self],
        mut faults: Vec<Fault>,
        is_cancelled: impl Fn() -> bool,
    ) -> Vec<Fault> {
        let mut count = 1;
        while !observed_cycles.is_empty() && !faults.is_empty() && !is_cancelled() {
            let round;
            (round, observed_cycles) = observed_cycles.split_at(count.min(observed_cycles.len()));
            let survivors = faults.chunks(LaneSet::WIDTH).flat_map(|batch| {
                let selector = |lane| Lanes::ones_in(LaneSet::single(lane));
                let model = Model::new(circuit, batch.iter().copied().zip((0..).map(selector)));
                let mut alive = LaneSet::first(batch.len());
                for observed_cycle in round {
                    if alive != LaneSet::NONE && !is_cancelled() {
                        alive &= !observed_cycle.refutes(sim, &model);
                    }
                }
                alive.iter().map(|lane| batch[lane])
            });
            (faults, count) = (survivors.collect(), 2 * count);
        }
        faults
    }
}

impl ObservedCycle<bool> {
    /// A cycle without unknown bits. `unknowns` has the values of the nets that may take any.
    pub fn concrete(
        circuit: &Circuit,
        [from, to]: [&State; 2],
        inputs: &Inputs,
        unknowns: &[bool],
    ) -> Self {
        let is_one = |bit| bit == Logic::One;
        let (state, inputs): (IndexVec<_, _>, IndexVec<_, _>) =
            (from.iter().map(is_one).collect(), inputs.iter().map(is_one).collect());
        let (mut base, mut unknowns) = (Frame::default(), Concrete(unknowns.iter().copied()));
        Model::new(circuit, []).evaluate(&mut unknowns, &state, &inputs, &mut base);
        Self::of(base, [from, to], |value, bit| value != bit)
    }

    /// The lanes that reproduce the observation with their free activations all off, or all on.
    pub fn confirms(&self, sim: &mut EventSim<LaneSet>, model: &Model<LaneSet>) -> LaneSet {
        let mut wrong = LaneSet::ALL;
        for activation in [LaneSet::NONE, LaneSet::ALL] {
            let mut was_asked = false;
            let algebra = TwoValued(|| {
                was_asked = true;
                activation
            });
            wrong &= self.differing(sim, model, algebra, |value, bit| value ^ bit.into());
            if !was_asked {
                break;
            }
        }
        !wrong
    }
}

impl<B: Copy> ObservedCycle<B> {
    fn of(base: Frame<B>, ends: [&State; 2], differs: fn(B, bool) -> bool) -> Self {
        let wrong = ends[1].literals().filter(|&(flop, bit)| differs(base.next[flop], bit));
        let (wrong, ends) = (wrong.map(|(flop, _)| flop).collect(), ends.map(State::clone));
        Self { base, ends, watched: Vec::new(), wrong, earlier: IndexVec::new() }
    }

    fn differing<V: Copy + PartialEq + Not<Output = V>>(
        &self,
        sim: &mut EventSim<V>,
        model: &Model<V>,
        mut algebra: impl Algebra<Value = V>,
        differs: impl Fn(V, bool) -> LaneSet,
    ) -> LaneSet
    where
        B: Into<V>,
    {
        let armed = model.arming.iter().map_while(|&(net, bit)| {
            let value: V = (*self.earlier.get(net)?).into();
            Some(if bit { value } else { !value })
        });
        sim.conditions.armed = armed.collect();
        sim.propagate(model, &mut algebra, &self.base, []);
        let is_changed = |flop| sim.next.binary_search_by_key(flop, |change| change.0).is_ok();
        if !self.wrong.iter().all(is_changed) {
            return LaneSet::ALL;
        }
        let changes = [&sim.state, &sim.next].into_iter().zip(&self.ends);
        let flops = changes.flat_map(|(changes, end)| {
            changes.iter().filter_map(|&(flop, value)| Some((value, end.get(flop).known()?)))
        });
        let watched = (self.watched.iter())
            .map(|&(probe, bit)| (sim.probe(model, &mut algebra, &self.base, probe), bit));
        flops.chain(watched).fold(LaneSet::NONE, |all, (value, bit)| all | differs(value, bit))
    }
}
