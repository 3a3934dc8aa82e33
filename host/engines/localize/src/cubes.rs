//! Simulation of a lasting fault on a set of cubes, for traces that leave much of the state unknown.
//!
//! In three-valued simulation a state machine's unknown state makes all else unknown, for good. So
//! each candidate has a set of cubes, which together hold every state that it can be in. A cube is
//! split where one of the first few *control* flops is unknown, and cubes that agree on those are
//! joined. The trace soon contradicts most cubes, and that makes room to split on further flops. A
//! candidate with no cube left is refuted. Each cube takes a lane for one cycle, so the cost follows
//! the number of cubes, however they are spread over the candidates.

mod controls;
mod rounds;
mod set;

use std::ops::Range;

use backscan_core::TimedFault;
use backscan_netlist::{Flop, Logic};
use backscan_sim::{LaneSet, Lanes, Machine, Parallel, Row, Rows};
use backscan_trace::State;
use set::{Cubes, Splitter};

use crate::context::TraceContext;
use crate::fit::Guess;

/// The cubes that one candidate may simulate in all, which takes about as long as a call of the solver.
/// After that it goes on with few.
const MOST_STEPS: usize = 1 << 16;
const FEW_CUBES: usize = 16;
/// The cubes of one candidate, times the nets, are at most this: a millisecond for each cycle.
const MOST_CUBE_NETS: usize = 1 << 26;
/// The most cubes of one candidate. More would spend [`MOST_STEPS`] before a trace has told much.
const MOST_CUBES: usize = 1024;

/// The cycles to simulate, and how many cubes each candidate may have.
#[derive(Clone, Debug)]
struct Round {
    cycles: Range<usize>,
    most_cubes: usize,
}

/// How far one candidate has come.
#[derive(Clone, Copy, Default)]
struct Progress {
    /// How many control flops its cubes are split on.
    controls: usize,
    steps: usize,
}

/// What simulation says of one candidate on a whole trace.
#[derive(Default)]
pub(crate) struct Simulated {
    /// What is known of each state, up to the cycle that refutes it, if any.
    pub(crate) states: Vec<State>,
    pub(crate) is_refuted: bool,
    /// Values of the control flops that lead to the end of the trace.
    pub(crate) guess: Option<Guess>,
}

struct CubeSimulation<'s> {
    context: &'s TraceContext<'s>,
    controls: &'s [Flop],
    machine: Machine<Parallel>,
    /// The machine's registers in the order of a cube's bits: the control flops come first.
    registers: Vec<usize>,
    rows: Rows,
    cubes: Cubes,
    progress: Vec<Progress>,
}

impl TraceContext<'_> {
    pub(crate) fn simulate_cubes(&self, controls: &[Flop], candidate: TimedFault) -> Simulated {
        let round = Round { cycles: 0..self.len(), most_cubes: self.most_cubes() };
        let (mut simulation, mut states) =
            (CubeSimulation::new(self, controls, &[candidate], 0), Vec::new());
        simulation.run(&round, |simulation| {
            states.push(simulation.joined());
            true
        });
        let guess = simulation.cubes.first_guess().map(|row| {
            let bits = controls.iter().enumerate();
            let literals = bits.filter_map(|(bit, &flop)| Some((flop, value(row, bit).known()?)));
            let state = State::from_literals(self.circuit.flops().len(), literals);
            Guess { cycle: self.guessed_cycle(), state }
        });
        Simulated { states, is_refuted: guess.is_none(), guess }
    }

    fn most_cubes(&self) -> usize {
        (MOST_CUBE_NETS / self.circuit.drivers().len().max(1)).clamp(FEW_CUBES, MOST_CUBES)
    }

    /// In the first cycles, few flops are split on, and many cubes hold no state that can occur. This
    /// is the last cycle that the first window of a witness keeps.
    fn guessed_cycle(&self) -> usize {
        self.window.min(self.len() - 1)
    }
}

impl<'s> CubeSimulation<'s> {
    /// Each of at most 256 candidates starts with one cube, in cycle `first`.
    fn new(
        context: &'s TraceContext<'s>,
        controls: &'s [Flop],
        batch: &[TimedFault],
        first: usize,
    ) -> Self {
        let mut machine = context.machine(batch, first, None);
        let others =
            (0..machine.registers_mut().len()).filter(|&at| !controls.contains(&at.into()));
        let registers = Vec::from_iter(controls.iter().map(|flop| flop.index()).chain(others));
        let cubes = Cubes::new(registers.len().div_ceil(Row::WIDTH).max(1));
        let progress = vec![Progress::default(); batch.len()];
        let mut simulation =
            Self { context, controls, machine, registers, rows: Rows::UNKNOWN, cubes, progress };
        let lanes = LaneSet::first(batch.len()) & simulation.meet_observed(first);
        simulation.collect(lanes, |lane| (lane, Row::default()));
        simulation
    }

    /// Leaves the cubes that come through. `goes_on` sees the start of each cycle. If it declines, or
    /// the work is cancelled, that cycle's cubes are left.
    fn run(&mut self, round: &Round, mut goes_on: impl FnMut(&Self) -> bool) {
        let (mut splitter, mut split) = (Splitter::default(), Cubes::new(self.cubes.width()));
        for cycle in round.cycles.clone() {
            if self.cubes.len() == 0 || self.context.budget.is_cancelled() || !goes_on(self) {
                return;
            }
            split.clear();
            for (owner, cubes) in self.cubes.by_owner() {
                let Progress { controls, steps } = &mut self.progress[owner];
                let most = if *steps < MOST_STEPS { round.most_cubes } else { FEW_CUBES };
                let before = split.len();
                *controls = splitter.split(
                    (&self.cubes, cubes),
                    *controls..self.controls.len(),
                    most,
                    &mut split,
                );
                *steps += split.len() - before;
            }
            if cycle == self.context.guessed_cycle() {
                split.start_guesses();
            }
            self.cubes.clear();
            for first in (0..split.len()).step_by(LaneSet::WIDTH) {
                self.step(cycle, &split, first..split.len().min(first + LaneSet::WIDTH));
            }
        }
    }

    fn steps(&self) -> usize {
        self.progress.iter().map(|progress| progress.steps).sum()
    }

    /// Adds the successors of some cubes, one in each lane.
    fn step(&mut self, cycle: usize, from: &Cubes, chunk: Range<usize>) {
        for (word, registers) in self.registers.chunks(Row::WIDTH).enumerate() {
            chunk
                .clone()
                .enumerate()
                .for_each(|(lane, cube)| self.rows.set(lane, from.rows(cube)[word]));
            let slots = self.machine.registers_mut();
            registers.iter().zip(self.rows.drain()).for_each(|(&at, value)| slots[at] = value);
        }
        let selectors = self.machine.selectors_mut();
        selectors.fill(Logic::Zero.into());
        for (owner, cubes) in from.by_owner_in(chunk.clone()) {
            let [start, end] = [cubes.start, cubes.end].map(|at| LaneSet::first(at - chunk.start));
            selectors[owner] = Lanes::ones_in(end & !start);
        }

        let sample = &self.context.record.cycles[cycle];
        self.machine.step(sample.inputs.iter().map(Lanes::from));
        let flops = sample.state.literals().map(|(flop, bit)| (self.machine.shown(flop), bit));
        let nets = sample.nets.literals().map(|(at, bit)| (self.machine.probe(at.index()), bit));
        let agreeing = flops
            .chain(nets)
            .fold(LaneSet::first(chunk.len()), |lanes, (value, bit)| lanes & !value.equal_to(!bit));
        let lanes = agreeing & self.meet_observed(cycle + 1);
        self.collect(lanes, |lane| {
            (from.owner(chunk.start + lane), from.guess(chunk.start + lane))
        });
    }

    /// Puts the flops that the trace shows into the machine, and returns the lanes that allow them.
    fn meet_observed(&mut self, cycle: usize) -> LaneSet {
        let sample = self.context.record.cycles.get(cycle);
        let seen = sample.into_iter().flat_map(|sample| sample.state.literals());
        seen.fold(LaneSet::ALL, |lanes, (flop, bit)| {
            let old =
                std::mem::replace(&mut self.machine.state_mut()[flop], Logic::from(bit).into());
            lanes & !old.equal_to(!bit)
        })
    }

    /// Adds the machine's states in some lanes as cubes, each with an owner and a guess.
    fn collect(&mut self, lanes: LaneSet, origin: impl Fn(usize) -> (usize, Row)) {
        let (first, lanes) = (self.cubes.len(), Vec::from_iter(lanes.iter()));
        self.cubes.extend_unknown(lanes.iter().map(|&lane| origin(lane)));
        for (word, registers) in self.registers.chunks(Row::WIDTH).enumerate() {
            let slots = self.machine.registers_mut();
            self.rows.fill(registers.iter().map(|&at| slots[at]));
            for (cube, &lane) in (first..).zip(&lanes) {
                self.cubes.rows_mut(cube)[word] = self.rows.get(lane);
            }
        }
    }

    /// What all cubes agree on.
    fn joined(&self) -> State {
        let (rows, flops) = (self.cubes.joined(), self.context.circuit.flops().len());
        let bits = self.registers.iter().enumerate().filter(|&(_, &at)| at < flops);
        let literals = bits.filter_map(|(bit, &at)| {
            Some((at.into(), value(rows[bit / Row::WIDTH], bit % Row::WIDTH).known()?))
        });
        State::from_literals(flops, literals)
    }
}

fn value(row: Row, bit: usize) -> Logic {
    match (row.ones >> bit & 1, row.zeros >> bit & 1) {
        (0, 0) => Logic::Unknown,
        (one, _) => (one == 1).into(),
    }
}
