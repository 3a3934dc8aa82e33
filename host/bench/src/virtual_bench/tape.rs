//! The cycles of one run, simulated as they are first needed.
//!
//! The failing run is the same every time, so its tape is kept, and a rerun costs a comparison a
//! cycle. Of a run too long to keep, the latest cycles are, and marks from which to simulate any
//! others again.

use std::collections::VecDeque;

use backscan_netlist::{Domain, Input};
use backscan_sim::{Array, Concrete, Machine};
use backscan_trace::{Inputs, State};
use index_vec::{IndexVec, index_vec};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::die::Silicon;

const MAX_BYTES: usize = 256 << 20;
const CYCLES_A_MARK: u64 = 1 << 13;

/// Decides what the netlist does not: start values, and the outputs of black boxes.
#[derive(Clone)]
struct Whims(ChaCha8Rng);

impl Iterator for Whims {
    type Item = bool;

    fn next(&mut self) -> Option<bool> {
        Some(self.0.random())
    }
}

/// All that decides a run from one cycle on.
struct Mark {
    state: Vec<bool>,
    arrays: Vec<Array<bool>>,
    whims: Whims,
    rng: ChaCha8Rng,
}

pub(super) struct Tape<'a> {
    silicon: &'a Silicon<'a>,
    machine: Machine<Concrete<Whims>>,
    /// Given inputs. Where they are unknown or have ended, `rng` fills in.
    stimulus: &'a [Inputs],
    rng: ChaCha8Rng,
    /// The state and the inputs of each cycle from `first` on.
    cycles: VecDeque<(State, Inputs)>,
    first: u64,
    capacity: usize,
    look_back: u64,
    marks: Vec<Mark>,
}

impl<'a> Tape<'a> {
    /// A tape that always keeps at least the `look_back` cycles before the one last wound to.
    pub(super) fn new(
        silicon: &'a Silicon,
        stimulus: &'a [Inputs],
        seed: u64,
        look_back: usize,
    ) -> Self {
        let mut whims = ChaCha8Rng::seed_from_u64(seed);
        whims.set_stream(1);
        let faults = silicon.faults.iter().map(|&fault| (fault, true));
        let mut machine = Machine::new(silicon.circuit, Concrete(Whims(whims)), faults, &[]);
        for (state, flop) in machine.state_mut().iter_mut().zip(silicon.circuit.flops()) {
            *state &= flop.reset.known().is_some() || !silicon.clears_flops;
        }
        let bytes_a_cycle = 128 + (silicon.flops.len() + silicon.inputs.len()) / 4;
        let mut tape = Self {
            silicon,
            machine,
            stimulus,
            rng: ChaCha8Rng::seed_from_u64(seed),
            cycles: VecDeque::new(),
            first: 0,
            capacity: (MAX_BYTES / bytes_a_cycle).max(look_back + 1),
            look_back: look_back as u64,
            marks: Vec::new(),
        };
        tape.extend();
        tape
    }

    pub(super) fn get(&self, cycle: u64) -> Option<&(State, Inputs)> {
        self.cycles.get(cycle.checked_sub(self.first)?.try_into().ok()?)
    }

    /// The latest cycle up to `goal` that takes little or no simulation to wind to.
    pub(super) fn nearest(&self, goal: u64) -> u64 {
        goal.min(self.end().max(self.marks.len() as u64 * CYCLES_A_MARK - CYCLES_A_MARK))
    }

    /// Makes a cycle readable, and returns the instructions that this took.
    pub(super) fn wind_to(&mut self, cycle: u64) -> usize {
        let oldest = cycle.saturating_sub(self.look_back);
        let place = ((oldest / CYCLES_A_MARK) as usize).min(self.marks.len() - 1);
        if oldest < self.first || place as u64 * CYCLES_A_MARK > self.end() {
            let Mark { state, arrays, whims, rng } = &self.marks[place];
            self.machine.registers_mut().copy_from_slice(state);
            self.machine.arrays.clone_from(arrays);
            (self.machine.algebra.0, self.rng) = (whims.clone(), rng.clone());
            self.first = place as u64 * CYCLES_A_MARK;
            self.cycles.clear();
        }
        let missing = (cycle + 1).saturating_sub(self.end());
        (0..missing).for_each(|_| self.extend());
        missing as usize * self.machine.cost()
    }

    /// The first cycle that has not been simulated.
    fn end(&self) -> u64 {
        self.first + self.cycles.len() as u64
    }

    fn extend(&mut self) {
        if self.end() == self.marks.len() as u64 * CYCLES_A_MARK {
            let (state, whims) =
                (self.machine.registers_mut().to_vec(), self.machine.algebra.0.clone());
            let arrays = self.machine.arrays.clone();
            self.marks.push(Mark { state, arrays, whims, rng: self.rng.clone() });
        }
        let given = usize::try_from(self.end()).ok().and_then(|cycle| self.stimulus.get(cycle));
        let (circuit, step) = (self.silicon.circuit, self.end());
        let edge = |input: Input| {
            let is_its =
                |own: &Domain| own.edge == self.silicon.inputs[input] && own.period.is_some();
            circuit.domains().iter().position(is_its).map(|at| circuit.edges_at(step).contains(at))
        };
        let inputs: Inputs = (self.silicon.inputs.indices())
            .map(|input| {
                let known = given.and_then(|row| row.get(input).known()).or_else(|| edge(input));
                known.unwrap_or_else(|| self.rng.random())
            })
            .collect();
        let mut wired: IndexVec<Input, bool> = index_vec![false; inputs.width()];
        inputs.literals().for_each(|(input, bit)| wired[self.silicon.inputs[input]] = bit);
        self.machine.step(wired);

        let state = self.silicon.flops.iter().map(|&own| self.machine.shown(own));
        self.cycles.push_back((state.collect(), inputs));
        if self.cycles.len() > self.capacity {
            self.cycles.pop_front();
            self.first += 1;
        }
    }
}
