//! Hill climbing toward a state that shows many faults. Each round tries 255 changes of the best state
//! so far, by critical path tracing, and under new inputs so that it does not lean on lucky ones.

use backscan_netlist::{Flop, Logic};
use backscan_sim::{CriticalPaths, LaneSet, Lanes, TracedFault};
use backscan_trace::State;
use index_vec::IndexVec;
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use super::Conditions;
use crate::problem::Problem;

/// The nets that may be simulated for one test: less time than the slowest board takes to apply it.
const NET_EVALUATIONS: usize = 1 << 20;
/// The gain is small after the most rounds, and a large design still gets the fewest.
const ROUNDS: std::ops::RangeInclusive<usize> = 3..=24;
/// Lane 0 keeps the best state. The next lanes join the best 2, 4, 8, ... changes of the round before.
const JOINING_LANES: usize = 6;
/// Lanes below this one take a stretch of flops from a simulated run. Neighbours are often one register.
const FIRST_FLIPPING_LANE: usize = 160;
/// The other lanes flip each flop with a chance from 1/2 down to 1 in 2 to this power.
const RAREST_FLIP: usize = 8;

/// How much of the faults' weight a test should show.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Goal {
    Most,
    Half,
}

pub(super) struct Search<'s, 'a> {
    pub(super) problem: &'s Problem<'a>,
    pub(super) conditions: &'s Conditions,
    pub(super) seeds: &'s [IndexVec<Flop, LaneSet>],
    pub(super) paths: &'s mut CriticalPaths<'a>,
    pub(super) rng: &'s mut ChaCha8Rng,
}

impl Search<'_, '_> {
    /// The best state after each round, with the share of the weight that it shows.
    pub(super) fn run(&mut self, faults: &[(TracedFault, u8)], goal: Goal) -> Vec<(State, f64)> {
        let Conditions { base, free, .. } = self.conditions;
        let total: u64 = faults.iter().map(|&(_, power)| 1 << power).sum();
        let rounds = NET_EVALUATIONS / self.problem.circuit.drivers().len().max(1);
        let mut state: IndexVec<Flop, Lanes> = base.iter().map(Lanes::from).collect();
        let (mut best, mut history) = (base.clone(), Vec::new());
        let mut joined = vec![LaneSet::NONE; free.len()];

        for _ in 0..rounds.clamp(*ROUNDS.start(), *ROUNDS.end()) {
            let changes = self.changes(&best, &joined);
            for (&flop, &lanes) in free.iter().zip(&changes) {
                state[flop] = Lanes::ones_in(lanes ^ (best.get(flop) == Logic::One).into());
            }
            let inputs = self.conditions.draw_inputs(self.rng);
            self.paths.trace(&state, &IndexVec::from_iter(inputs.iter().map(Lanes::from)), &[]);
            let shown = self.paths.weigh(faults);
            let merit = |lane: usize| match goal {
                Goal::Most => shown[lane],
                Goal::Half => shown[lane].min(total - shown[lane]).max(shown[lane].min(1)),
            };

            let mut better = Vec::from_iter((0..LaneSet::WIDTH).filter(|&l| merit(l) > merit(0)));
            better.sort_by_key(|&lane| std::cmp::Reverse(merit(lane)));
            let winner = better.first().copied().unwrap_or(0);
            free.iter().for_each(|&flop| best.set(flop, state[flop].get(winner)));
            joined = join(&changes, &better);
            history.push((best.clone(), shown[winner] as f64 / total.max(1) as f64));
            if self.problem.budget.is_cancelled() {
                break;
            }
        }
        history
    }

    /// For each free flop, the lanes in which it is to differ from `best`.
    fn changes(&mut self, best: &State, joined: &[LaneSet]) -> Vec<LaneSet> {
        let (free, rng) = (&self.conditions.free, &mut *self.rng);
        // Each lane's stretch is switched on at its start and off at its end.
        let mut switches = vec![LaneSet::NONE; free.len() + 1];
        for lane in 1 + JOINING_LANES..FIRST_FLIPPING_LANE {
            let length = (free.len() >> rng.random_range(0..=free.len().ilog2().min(8))).max(1);
            let start = rng.random_range(0..=free.len() - length);
            [start, start + length]
                .into_iter()
                .for_each(|at| switches[at] ^= LaneSet::single(lane));
        }
        let mut at_rate = [LaneSet::NONE; RAREST_FLIP];
        for lane in FIRST_FLIPPING_LANE..LaneSet::WIDTH {
            at_rate[lane % RAREST_FLIP] |= LaneSet::single(lane);
        }

        let (seed, mut copying) = (self.seeds.choose(rng), LaneSet::NONE);
        let change = |(index, &flop): (usize, &Flop)| {
            copying ^= switches[index];
            let now = LaneSet::from(best.get(flop) == Logic::One);
            let mut changes = joined[index] | seed.map_or(now, |seed| seed[flop] ^ now) & copying;
            let mut still_flipping = LaneSet::ALL;
            for lanes in at_rate {
                still_flipping &= LaneSet::from_words(|| rng.random());
                changes |= still_flipping & lanes;
            }
            changes
        };
        free.iter().enumerate().map(change).collect()
    }
}

/// The changes for the joining lanes, on top of those of the first of the `better` lanes.
fn join(changes: &[LaneSet], better: &[usize]) -> Vec<LaneSet> {
    let Some(&winner) = better.first() else { return vec![LaneSet::NONE; changes.len()] };
    let groups = (1..=JOINING_LANES).map(|lane| {
        let members = better.iter().take(1 << lane).map(|&member| LaneSet::single(member));
        (LaneSet::single(lane), members.fold(LaneSet::NONE, |all, member| all | member))
    });
    let groups = Vec::from_iter(groups);
    let joined = |&changed: &LaneSet| {
        let changing = groups.iter().filter(|&&(_, members)| changed & members != LaneSet::NONE);
        let lanes = changing.fold(LaneSet::NONE, |all, &(lane, _)| all | lane);
        if changed.contains(winner) { LaneSet::NONE } else { lanes }
    };
    changes.iter().map(joined).collect()
}
