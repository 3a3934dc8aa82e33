//! How likely each fault is to be the cause, before any test: it must have acted in the failing run.
//!
//! That run is not known, so 256 like it are simulated, with inputs of the same habits. Tests then go
//! first for the faults that act in many of them. Their states are where the search for tests starts.

use backscan_netlist::{Flop, Logic};
use backscan_sim::{CriticalPaths, LaneSet, Lanes};
use backscan_trace::State;
use index_vec::{IndexVec, index_vec};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::InputHabits;
use crate::problem::{Hypothesis, Problem};

/// The nets that may be simulated, in all cycles: a few tenths of a second.
const NET_EVALUATIONS: u64 = 1 << 23;
/// More cycles add few faults, and a large design still gets the fewest.
const CYCLES: std::ops::RangeInclusive<u64> = 4..=512;
/// The cycles whose states are kept.
const KEPT_CYCLES: u64 = 16;

/// What is known of the failing run.
pub(super) struct Run<'r> {
    pub(super) seen: &'r [State],
    pub(super) cycles: u64,
    pub(super) inputs: &'r InputHabits,
}

pub(super) struct Likelihood {
    powers: IndexVec<Hypothesis, u8>,
    /// Some cycles of the simulated runs, one run a lane.
    pub(super) states: Vec<IndexVec<Flop, LaneSet>>,
}

impl Likelihood {
    pub(super) fn simulate(
        problem: &Problem,
        paths: &mut CriticalPaths,
        run: &Run,
        suspects: &[Hypothesis],
        rng: &mut ChaCha8Rng,
    ) -> Self {
        let affordable = NET_EVALUATIONS / problem.circuit.drivers().len().max(1) as u64;
        let cycles = run.cycles.max(1).min(affordable.clamp(*CYCLES.start(), *CYCLES.end()));
        let mut random = || LaneSet::from_words(|| rng.random());
        let mut state = start(problem, run, cycles, &mut random);
        // An input that has looked steady in a few readings may still change.
        let changing = Vec::from_iter(run.inputs.steady.iter().map(|_| random() & random()));

        let locate = |&suspect: &Hypothesis| {
            let fault = problem.faults(suspect).next()?;
            Some((suspect, paths.locate(fault), LaneSet::NONE))
        };
        let (mut faults, mut states) =
            (Vec::from_iter(suspects.iter().filter_map(locate)), Vec::new());
        for cycle in (0..cycles).take_while(|_| !problem.budget.is_cancelled()) {
            if cycle % cycles.div_ceil(KEPT_CYCLES) == 0 {
                states.push(state.iter().map(|flop| flop.equal_to(true)).collect());
            }
            let input = |(steady, &changing): (Logic, &LaneSet)| {
                let held = steady.known().map(|bit| LaneSet::from(bit) ^ random() & changing);
                Lanes::ones_in(held.unwrap_or_else(&mut random))
            };
            let inputs: IndexVec<_, _> =
                run.inputs.steady.iter().zip(&changing).map(input).collect();
            let given = problem.unknowns.iter().map(|&net| (net, Lanes::ones_in(random())));
            state = paths.trace(&state, &inputs, &Vec::from_iter(given)).to_owned();
            faults.iter_mut().for_each(|(_, fault, acted)| *acted |= paths.showing(fault));
        }

        let mut powers = index_vec![0; problem.fault_free().index() + 1];
        for (suspect, _, acted) in faults {
            powers[suspect] = (2 * acted.count()).checked_ilog2().unwrap_or(0) as u8;
        }
        Self { powers, states }
    }

    /// A hypothesis weighs 2 to this power: 512 if it acts in every run, and 1 if in none.
    pub(super) fn power(&self, hypothesis: Hypothesis) -> u8 {
        self.powers[hypothesis]
    }
}

/// Runs start from reset. If they cannot be followed to the crash, half start where the chip was seen.
fn start(
    problem: &Problem,
    run: &Run,
    cycles: u64,
    random: &mut impl FnMut() -> LaneSet,
) -> IndexVec<Flop, Lanes> {
    let seen = if cycles < run.cycles { run.seen } else { &[] };
    let mut lanes = vec![LaneSet::NONE; seen.len()];
    for (index, lane) in (0..seen.len()).cycle().zip(0..LaneSet::WIDTH / 2) {
        lanes[index] |= LaneSet::single(lane);
    }
    let flop = |(flop, reset): (Flop, Logic)| {
        let mut ones = reset.known().map_or_else(&mut *random, LaneSet::from);
        for (state, &lanes) in seen.iter().zip(&lanes) {
            ones = state.get(flop).known().map_or(ones, |bit| ones & !lanes | lanes & bit.into());
        }
        Lanes::ones_in(ones)
    };
    problem.circuit.flops().indices().zip(problem.reset().iter()).map(flop).collect()
}
