//! What stays fixed during a diagnosis: the circuit and the hypotheses about it.

mod hypotheses;
mod keepers;

use backscan_chip::{Bit, Description, Snapshot};
use backscan_core::{Budget, Candidate, Signal, Unroller};
use backscan_netlist::{Circuit, Driver, Flop, Input, Logic, Net};
use backscan_sim::{
    Fanouts, Fault, FaultClass, FaultFree, LaneSet, Lanes, Model, Parallel, Scalar,
};
use backscan_trace::{Column, Inputs, State};
pub(crate) use hypotheses::{FaultSet, Hypotheses, Hypothesis, in_lanes};
use index_vec::{IndexSlice, IndexVec};
use keepers::Keepers;

pub(crate) struct Problem<'a> {
    pub(crate) circuit: &'a Circuit,
    /// The first hypotheses are one class each.
    pub(crate) classes: IndexVec<Hypothesis, FaultClass>,
    /// Each of the next is several of those at once.
    sets: Vec<FaultSet>,
    /// Whether a step depends on the cycle before it, under these faults.
    pub(crate) remembers: bool,
    /// The flops that a breakpoint can compare and a scan can show.
    pub(crate) watchable: IndexVec<Flop, bool>,
    /// Whether there is any such flop. If not, the chip stops only at cycles.
    pub(crate) compares_states: bool,
    /// The flops that a scan shows.
    pub(crate) scanned: Vec<Flop>,
    /// The flops of the signature, and the inputs that are recorded with it.
    pub(crate) signature: Vec<Flop>,
    pub(crate) recorded: Vec<Input>,
    pub(crate) keepers: Keepers,
    /// Whether a hit in the very cycle of the crash is told from an earlier one.
    pub(crate) shows_hit_with_crash: bool,
    /// Whether the block shows if it stopped in cycle 0.
    pub(crate) tells_cycle_0: bool,
    /// Whether a scan destroys what it reads, so that the bench cannot check a reading by another.
    pub(crate) reads_once: bool,
    /// Whether the block can load a state, and then gives each flop exactly one edge. Clocks of several
    /// rates do not resume in their phases.
    pub(crate) takes_scan_tests: bool,
    /// The widths of the cycle counter, and of the breakpoint on it; 0 if there is none.
    pub(crate) counter_bits: u32,
    pub(crate) stop_cycle_bits: u32,
    pub(crate) fanouts: Fanouts,
    pub(crate) frames: FaultFree<'a>,
    /// The nets that may take any value.
    pub(crate) unknowns: Vec<Net>,
    pub(crate) budget: Budget,
    chip: &'a Description,
}

impl<'a> Problem<'a> {
    pub(crate) fn new(chip: &'a Description, classes: Vec<FaultClass>, budget: Budget) -> Self {
        let circuit = chip.circuit();
        let first = classes.first().map(|class| (class.representative(), Logic::One));
        let count = |is: fn(Bit) -> bool| chip.bits().filter(|&bit| is(bit)).count() as u32;
        let is_unknown = |&net: &Net| circuit.drivers()[net] == Driver::Unknown;
        let (mut scanned, mut signature, mut recorded) = (Vec::new(), Vec::new(), Vec::new());
        for bit in chip.bits() {
            match bit {
                Bit::State(flop) => scanned.push(flop),
                Bit::Signature(flop) => signature.push(flop),
                Bit::Input(input) => recorded.push(input),
                _ => {}
            }
        }
        Self {
            circuit,
            remembers: Model::new(circuit, first).remembers(),
            classes: classes.into(),
            sets: Vec::new(),
            watchable: chip.watchable(),
            compares_states: chip.has_comparator(),
            scanned,
            signature,
            recorded,
            keepers: Keepers::new(chip),
            shows_hit_with_crash: chip.running().crash_with_hit,
            tells_cycle_0: count(|bit| matches!(bit, Bit::Stepped | Bit::Cycle(_))) > 0,
            reads_once: chip.registers().iter().any(|register| register.destructive),
            takes_scan_tests: chip.can_load() && circuit.root_domains().len() < 2,
            counter_bits: count(|bit| matches!(bit, Bit::Cycle(_))),
            stop_cycle_bits: count(|bit| matches!(bit, Bit::StopCycle(_))),
            fanouts: Fanouts::new(circuit),
            frames: FaultFree::new(circuit),
            unknowns: circuit.drivers().indices().filter(is_unknown).collect(),
            budget,
            chip,
        }
    }

    /// The same problem with a hypothesis for each of these sets too.
    pub(crate) fn with_sets(self, sets: Vec<FaultSet>) -> Self {
        Self { sets, ..self }
    }

    pub(crate) fn fault_free(&self) -> Hypothesis {
        self.classes.next_idx() + self.sets.len()
    }

    /// The hypotheses of one class each that a hypothesis is made of.
    pub(crate) fn parts(&self, hypothesis: Hypothesis) -> impl Iterator<Item = Hypothesis> {
        let past_classes = hypothesis.index().checked_sub(self.classes.len());
        let set = past_classes.and_then(|index| self.sets.get(index)).into_iter().flatten();
        set.copied().chain(past_classes.is_none().then_some(hypothesis))
    }

    /// One fault of each of those.
    pub(crate) fn faults(&self, hypothesis: Hypothesis) -> impl Iterator<Item = Fault> {
        self.parts(hypothesis).map(|part| self.classes[part].representative())
    }

    /// The faults that a hypothesis puts into the design.
    pub(crate) fn candidate(&self, hypothesis: Hypothesis) -> Candidate {
        self.faults(hypothesis).collect()
    }

    /// The keepers whose records may be false under a hypothesis, by their indices.
    pub(crate) fn falsified_under(&self, hypothesis: Hypothesis) -> Vec<usize> {
        self.keepers.falsified_by(self.circuit, self.candidate(hypothesis).faults())
    }

    /// Whether cycles count from a start event, and not from reset.
    pub(crate) fn has_start_event(&self) -> bool {
        !self.chip.running().start.is_empty()
    }

    /// Whether a simulation of the netlist may start in this state, even if the chip need not.
    pub(crate) fn is_netlist_start(&self, state: &State) -> bool {
        let flops = self.chip.circuit_as_read().flops();
        !self.chip.has_unknown_start()
            || state.meets(&flops.iter().map(|flop| flop.reset).collect())
    }

    /// The design under a hypothesis, for SAT.
    pub(crate) fn unroller(&self, hypothesis: Hypothesis) -> Unroller<'a, Signal> {
        Unroller::new(self.circuit, self.candidate(hypothesis).selected_by(Signal::TRUE))
    }

    pub(crate) fn set(&self, members: impl IntoIterator<Item = Hypothesis>) -> Hypotheses {
        let mut set = Hypotheses::none_of(self.fault_free().index() + 1);
        set.extend(members);
        set
    }

    pub(crate) fn all(&self) -> Hypotheses {
        self.set((0..=self.fault_free().index()).map(Hypothesis::new))
    }

    /// The state of cycle 0, as the netlist has it.
    pub(crate) fn reset(&self) -> State {
        self.circuit.flops().iter().map(|flop| flop.reset).collect()
    }

    /// The same under a hypothesis, whose stuck flops show in it.
    pub(crate) fn reset_under(&self, hypothesis: Hypothesis) -> State {
        let faults = self.candidate(hypothesis).faults().map(|fault| (fault, Logic::One));
        Model::new(self.circuit, faults).reset(&mut Scalar).into_iter().collect()
    }

    /// The flop in each column of the trace buffer.
    pub(crate) fn traced(&self) -> &IndexSlice<Column, [Flop]> {
        self.chip.traced()
    }

    /// A stop with `stepped` set wherever the counter shows it. In cycle 0 the signature is left
    /// over from earlier runs, and is cleared so that it cannot make repeats differ.
    pub(crate) fn normalised(&self, seen: &Snapshot) -> Snapshot {
        let stepped = seen.stepped || seen.cycle.is_some_and(|cycle| cycle > 0);
        let is_surely_reset = || self.chip.register_with(Bit::Stepped).is_some();
        match !stepped && (is_surely_reset() || self.reset().meets(&seen.state)) {
            true => Snapshot {
                state: seen.state.clone(),
                cycle: seen.cycle,
                before_crash: seen.before_crash,
                ..Snapshot::blank(self.circuit)
            },
            false => Snapshot { stepped, ..seen.clone() },
        }
    }

    /// A model with each hypothesis of a batch in its own lane.
    pub(crate) fn lanes(&self, batch: &[Hypothesis]) -> Model<'a, Lanes> {
        Model::new(
            self.circuit,
            self.selected(batch).map(|(fault, lane)| (fault, Lanes::ones_in(lane))),
        )
    }

    /// The faults of a batch, each with its lane.
    pub(crate) fn selected(&self, batch: &[Hypothesis]) -> impl Iterator<Item = (Fault, LaneSet)> {
        batch.iter().enumerate().flat_map(|(lane, &hypothesis)| {
            self.candidate(hypothesis).faults().map(move |fault| (fault, LaneSet::single(lane)))
        })
    }

    /// In topological order, so that the members of a batch have much of their cones in common.
    pub(crate) fn by_net(&self, hypotheses: &[Hypothesis]) -> Vec<Hypothesis> {
        let mut sorted = hypotheses.to_vec();
        if sorted.len() > LaneSet::WIDTH {
            sorted.sort_by_cached_key(|&h| {
                self.candidate(h).first().map(|timed| timed.fault.net(self.circuit))
            });
        }
        sorted
    }

    /// What a stopped chip shows of each cycle, the one of the stop last. If that is cycle 0, the
    /// others mean nothing.
    pub(crate) fn cycles_of(&self, seen: &Snapshot) -> Vec<(State, Inputs)> {
        self.chip.cycles_of(seen)
    }

    /// Those of `among` under which the chip may start in `state`.
    pub(crate) fn starting_in(&self, state: &State, among: &[Hypothesis]) -> Vec<Hypothesis> {
        let starters = among.chunks(LaneSet::WIDTH).flat_map(|batch| {
            in_lanes(batch, !differing(&self.lanes(batch).reset(&mut Parallel), state))
        });
        starters.collect()
    }
}

/// The lanes in which `values` surely lie outside `cube`.
fn differing(values: &IndexSlice<Flop, [Lanes]>, cube: &State) -> LaneSet {
    cube.literals().fold(LaneSet::NONE, |lanes, (flop, bit)| lanes | values[flop].equal_to(!bit))
}

/// The lanes in which `values` surely lie inside `cube`.
pub(crate) fn agreeing(values: &IndexSlice<Flop, [Lanes]>, cube: &State) -> LaneSet {
    let mut lanes = LaneSet::ALL;
    for (flop, bit) in cube.literals() {
        lanes &= values[flop].equal_to(bit);
        if lanes == LaneSet::NONE {
            break;
        }
    }
    lanes
}
