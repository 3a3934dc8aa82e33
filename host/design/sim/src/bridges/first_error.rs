//! Refutes a bridge by the first error that it makes in a run, in a few operations a pair.
//!
//! Until a bridge leaves a wrong value in a flop that is not seen, the chip is in the fault-free run.
//! In each such cycle it inverts one of its nets at most. So one simulation of each net, with a cycle
//! in each lane, serves all of that net's bridges: it tells in which cycles an inversion contradicts
//! what was seen, and in which it stays hidden. A bridge is refuted if it must come to the first kind
//! no later than it can come to the second.

use backscan_netlist::{Circuit, Flop, Logic, Net};
use index_vec::IndexVec;
use indexmap::IndexMap;
use rayon::prelude::*;

use super::is_plain_net;
use crate::models::bridge::Short;
use crate::{
    EventSim, Fanouts, Fault, Frame, LaneSet, Lanes, Model, ObservedCycle, Parallel, Probe,
};

/// Consecutive cycles of a run, one in each lane.
pub(super) struct FirstErrors<'a> {
    circuit: &'a Circuit,
    fault_free: Frame<Lanes>,
    /// What was seen of the next state, and at the probes.
    seen_next: IndexVec<Flop, Lanes>,
    seen_probes: IndexMap<Probe, Lanes>,
    /// The cycles after which a flop's value is known only from simulation.
    simulated: IndexVec<Flop, LaneSet>,
    /// The cycles that contradict the fault-free design.
    failing: LaneSet,
    /// `None` for a net that a fault does more to than invert it, such as a clock.
    inversions: IndexVec<Net, Option<Inversion>>,
}

/// The cycles in which a net's inversion has each outcome.
#[derive(Clone, Copy)]
struct Inversion {
    contradicts: LaneSet,
    hides: LaneSet,
}

impl<'a> FirstErrors<'a> {
    /// Each of at most 256 cycles must start in a state that follows from the cycle before it.
    pub(super) fn new(
        circuit: &'a Circuit,
        fanouts: &Fanouts,
        run: &[ObservedCycle],
        is_cancelled: &(impl Fn() -> bool + Sync),
    ) -> Option<Self> {
        let in_lanes = |value: &dyn Fn(&ObservedCycle) -> Logic| {
            let unknown = Lanes::from(Logic::Unknown);
            run.iter().enumerate().fold(unknown, |all, (lane, cycle)| all.with(lane, value(cycle)))
        };
        let (flops, inputs) = (circuit.flops().indices(), circuit.inputs().iter());
        let state: IndexVec<_, _> = flops.map(|f| in_lanes(&|cycle| cycle.base.state[f])).collect();
        let inputs: IndexVec<_, _> = inputs.map(|&i| in_lanes(&|c| c.base.nets[i])).collect();
        let (no_fault, mut fault_free) = (Model::new(circuit, []), Frame::default());
        no_fault.evaluate(&mut Parallel, &state, &inputs, &mut fault_free);

        let seen_next: IndexVec<_, _> =
            state.indices().map(|flop| in_lanes(&|cycle| cycle.ends[1].get(flop))).collect();
        let mut seen_probes = IndexMap::new();
        for (lane, cycle) in run.iter().enumerate() {
            for &(probe, bit) in &cycle.watched {
                let seen = seen_probes.entry(probe).or_insert(Lanes::from(Logic::Unknown));
                *seen = seen.with(lane, bit.into());
            }
        }
        let pairs = fault_free.next.iter().zip(&seen_next);
        let simulated = pairs.map(|(next, seen)| next.known() & !seen.known()).collect();
        let failing = run.iter().enumerate().filter(|(_, cycle)| cycle.is_failing(circuit));
        let failing = failing.fold(LaneSet::NONE, |all, (lane, _)| all | LaneSet::single(lane));
        let inversions = IndexVec::new();
        let errors =
            Self { circuit, fault_free, seen_next, seen_probes, simulated, failing, inversions };

        let inversions = (0..circuit.drivers().len()).into_par_iter().map_init(
            || EventSim::new(fanouts),
            |sim, net| (!is_cancelled()).then(|| errors.inversion(sim, Net::new(net))),
        );
        let inversions: Vec<_> = inversions.collect::<Option<_>>()?;
        Some(Self { inversions: inversions.into(), ..errors })
    }

    /// Leaves in `sim` what inverting a net changes.
    pub(super) fn invert(&self, sim: &mut EventSim<Lanes>, net: Net) -> Model<'a, Lanes> {
        let model = Model::new(self.circuit, [(Fault::flip(net), Logic::One.into())]);
        sim.propagate(&model, &mut Parallel, &self.fault_free, []);
        model
    }

    /// Whether a short between two nets may fit. `sim` has the earlier net inverted.
    pub(super) fn allows(&self, sim: &EventSim<Lanes>, nets: [Net; 2], short: Short) -> bool {
        let [Some(early), Some(late)] = nets.map(|net| self.inversions[net]) else { return true };
        let [a, b] = nets.map(|net| self.fault_free.nets[net]);
        // Where the later net depends on the earlier, they form a loop, and it may read either way.
        let read = b.joined(LaneSet::ALL, sim.net(&self.fault_free, nets[1]), LaneSet::ALL);
        let (mut contradicts, mut hides, mut mends) = (LaneSet::NONE, LaneSet::NONE, LaneSet::NONE);
        for (side, (inversion, own, other)) in
            [(early, a, read), (late, b, a)].into_iter().enumerate()
        {
            for bit in [false, true].into_iter().filter(|&bit| short.pulls(side, bit)) {
                let must = own.equal_to(!bit) & other.equal_to(bit);
                let may = own.equal_to(!bit) & !other.equal_to(!bit) & !inversion.contradicts;
                contradicts |= must & inversion.contradicts;
                hides |= may & inversion.hides;
                mends |= may;
            }
        }
        let first = |lanes: LaneSet| lanes.lowest().unwrap_or(LaneSet::WIDTH);
        (contradicts | self.failing & !mends).lowest().is_none_or(|cycle| first(hides) < cycle)
    }

    fn inversion(&self, sim: &mut EventSim<Lanes>, net: Net) -> Option<Inversion> {
        is_plain_net(self.circuit, net).then_some(())?;
        let (model, base) = (self.invert(sim, net), &self.fault_free);
        let (mut contradicts, mut hides) = (LaneSet::NONE, LaneSet::NONE);
        let mut changes = sim.next.iter().peekable();
        for (flop, &old) in base.next.iter_enumerated() {
            let new = changes.next_if(|change| change.0 == flop).map_or(old, |change| change.1);
            contradicts |= opposite(new, self.seen_next[flop]);
            hides |= self.simulated[flop] & !opposite(new, !old);
        }
        for (&probe, &seen) in &self.seen_probes {
            contradicts |= opposite(sim.probe(&model, &mut Parallel, base, probe), seen);
        }
        Some(Inversion { contradicts, hides })
    }
}

/// The lanes in which two values are known, and differ.
fn opposite(a: Lanes, b: Lanes) -> LaneSet {
    a.equal_to(false) & b.equal_to(true) | a.equal_to(true) & b.equal_to(false)
}
