//! Compiled simulation, for many cycles. It computes what [`Model::evaluate`] does, several times
//! as fast. Compiling takes about as long as five cycles of `evaluate`.

mod memories;

use backscan_netlist::{Circuit, Flop, Logic, Memory, Term};
use index_vec::IndexSlice;

use crate::array::Array;
use crate::program::{Instruction, Operation, Program};
use crate::vector::vectorised;
use crate::{Algebra, Fault, LaneSet, Model, Probe};

/// A circuit with faults, and its state.
pub struct Machine<A: Algebra> {
    /// Decides the unknown values.
    pub algebra: A,
    program: Program,
    slots: Vec<A::Value>,
    /// Where the flops, the read data and the inputs start among the slots.
    flops: usize,
    reads: usize,
    inputs: usize,
    /// The next state of the flops, and then [`Frame::armed`](crate::Frame::armed).
    next: Vec<A::Value>,
    memories: Vec<Memory>,
    /// What the memories hold.
    pub arrays: Vec<Array<A::Value>>,
}

impl<A: Algebra<Value: PartialEq>> Machine<A> {
    /// Starts in the reset state. Each fault acts where its selector is 1, and no transition fault
    /// is armed.
    pub fn new(
        circuit: &Circuit,
        mut algebra: A,
        faults: impl IntoIterator<Item = (Fault, A::Value)>,
        probes: &[Probe],
    ) -> Self {
        let (faults, selectors): (Vec<Fault>, Vec<A::Value>) = faults.into_iter().unzip();
        let program = Program::new(circuit, &faults, probes);
        let model = Model::new(circuit, faults.into_iter().zip(selectors.iter().copied()));
        let mut next = model.reset(&mut algebra).raw;
        next.resize(program.next.len(), algebra.constant(Logic::Zero));

        // With a length that is a power of two, masking an index replaces the bounds check.
        let mut slots = vec![algebra.constant(Logic::One); program.slots.next_power_of_two()];
        let flops = 1 + selectors.len();
        slots[1..flops].copy_from_slice(&selectors);
        let (reads, memories) = (flops + next.len(), circuit.memories().to_vec());
        let inputs = reads + memories.iter().map(|m| m.width * m.data.len()).sum::<usize>();
        let arrays = memories.iter().map(|memory| Array::new(&mut algebra, memory)).collect();
        Self { algebra, program, slots, flops, reads, inputs, next, memories, arrays }
    }

    /// The instructions in one cycle.
    pub fn cost(&self) -> usize {
        self.program.instructions.len() + self.next.len()
    }

    /// The state in which the next cycle starts.
    #[inline]
    pub fn state(&self) -> &IndexSlice<Flop, [A::Value]> {
        IndexSlice::new(&self.next[..self.program.shown.len()])
    }

    /// Mutable access to [`Self::state`].
    #[inline]
    pub fn state_mut(&mut self) -> &mut IndexSlice<Flop, [A::Value]> {
        IndexSlice::new_mut(&mut self.next[..self.program.shown.len()])
    }

    /// The flops, and then for each transition fault whether it is armed for the next cycle.
    #[inline]
    pub fn registers_mut(&mut self) -> &mut [A::Value] {
        &mut self.next
    }

    /// Forgets the previous cycle, so that transition faults have free activation in the next.
    pub fn forget_edges(&mut self) {
        let armed = &mut self.next[self.program.shown.len()..];
        armed.iter_mut().for_each(|armed| *armed = self.algebra.free_activation());
    }

    /// The selectors of the faults, in their order, to be changed between cycles.
    pub fn selectors_mut(&mut self) -> &mut [A::Value] {
        &mut self.slots[1..self.flops]
    }

    /// Runs one cycle, with a value for each input.
    pub fn step(&mut self, inputs: impl IntoIterator<Item = A::Value>) {
        self.slots[self.flops..self.reads].copy_from_slice(&self.next);
        self.slots[self.inputs..].iter_mut().zip(inputs).for_each(|(slot, input)| *slot = input);
        if !self.memories.is_empty() {
            return self.step_with_memories();
        }
        self.run(Operation::Unknown);
    }

    /// Runs the instructions, except those whose operation is declared before `first`.
    fn run(&mut self, first: Operation) {
        vectorised(
            #[inline(always)]
            || {
                self.execute(first);
                for (value, &term) in self.next.iter_mut().zip(&self.program.next) {
                    *value = read(&self.slots, term);
                }
            },
        );
    }

    /// A flop's value in the last cycle run. For a stuck flop, that is not the state that was
    /// loaded.
    #[inline]
    pub fn shown(&self, flop: Flop) -> A::Value {
        read(&self.slots, self.program.shown[flop.index()])
    }

    /// The value of a probe in the last cycle run, by its index among those given to [`Self::new`].
    #[inline]
    pub fn probe(&self, index: usize) -> A::Value {
        read(&self.slots, self.program.probes[index])
    }

    #[inline(always)]
    fn execute(&mut self, first: Operation) {
        let Self { algebra, program, slots, .. } = self;
        for (operation, run) in program.runs.iter().filter(|(operation, _)| *operation >= first) {
            let run = &program.instructions[run.clone()];
            // A macro, so that each operation is inlined into a loop of its own.
            macro_rules! each {
                ($operands:pat_param => $result:expr) => {
                    each(
                        slots,
                        run,
                        #[inline(always)]
                        |$operands| $result,
                    )
                };
            }
            match operation {
                Operation::Given => {}
                Operation::Unknown => each!(_ => algebra.constant(Logic::Unknown)),
                Operation::Free => each!(_ => algebra.free_activation()),
                Operation::And => each!([a, b, _] => algebra.and(*a, *b)),
                Operation::AndNot => each!([a, b, _] => algebra.and(*a, !*b)),
                Operation::Or => each!([a, b, _] => algebra.or(*a, *b)),
                Operation::Xor => each!([a, b, _] => algebra.xor(*a, *b)),
                Operation::Mux => each!([a, b, c] => algebra.mux(*a, *b, *c)),
                Operation::MuxNot => each!([a, b, c] => algebra.mux(*a, *b, !*c)),
            }
        }
    }
}

impl<A: Algebra<Value = LaneSet>> Machine<A> {
    /// One lane of [`Self::probe`], without reading the others.
    #[inline]
    pub(crate) fn probe_lane(&self, index: usize, lane: usize) -> bool {
        let term = self.program.probes[index];
        self.slots[term.index()].word(lane / 64) >> (lane % 64) & 1 != u64::from(term.is_inverted())
    }
}

#[inline(always)]
fn each<V>(slots: &mut [V], run: &[Instruction], mut operation: impl FnMut([&V; 3]) -> V) {
    let Some(mask) = slots.len().checked_sub(1) else { return };
    for &Instruction { operands: [a, b, c], result } in run {
        let at = |slot: u32| slot as usize & mask;
        slots[at(result)] = operation([&slots[at(a)], &slots[at(b)], &slots[at(c)]]);
    }
}

#[inline(always)]
fn read<V: Copy + std::ops::Not<Output = V>>(slots: &[V], term: Term) -> V {
    let value = slots[term.index()];
    std::hint::select_unpredictable(term.is_inverted(), !value, value)
}
