//! Decides bridges on a run whose start and inputs are known, by following the states that each can be in.
//!
//! In a known state a bridge either does nothing or inverts one of its nets; one that closes a loop
//! may be free to do both. So two machines serve all bridges, with a state in each lane: one without a
//! fault, and one that can invert any net. Bridges that are in one state share its lane, and share the
//! inversions too. Nothing is unknown, so the answer is exact where three-valued simulation has none.

mod stepper;

use backscan_netlist::{Circuit, Net};
use backscan_trace::{Record, State};
use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;
use stepper::{Stepper, Successors};

use super::is_plain_net;
use crate::models::bridge::Short;
use crate::{Fault, LaneSet, Probe, Row};

/// The most states that are followed for one bridge, in a first try and in a second. Those of a loop
/// that leaves hidden errors double with each cycle, and a few are often enough for one to reach the end.
const MAX_STATES: [u16; 2] = [8, 256];

/// A state, with a bit for each flop.
type Words = SmallVec<[u64; 4]>;

/// A trace with all its inputs, of a design that has no unknown net.
pub struct KnownRun<'a> {
    /// The design.
    pub circuit: &'a Circuit,
    /// The trace.
    pub record: &'a Record,
    /// One for each of its watched nets.
    pub probes: &'a [Probe],
    /// Its first state, in full.
    pub start: &'a State,
}

/// A bridge in a state, each by its index.
#[derive(Clone, Copy, Default)]
struct Case {
    state: u32,
    bridge: u32,
}

/// A bridge that is followed. Its nets go by their indices among all bridged ones, the earlier first.
#[derive(Clone, Copy, Default)]
struct Followed {
    nets: [u32; 2],
    /// For each of those and each value, whether the other net pulls it to that value.
    pulled: [[bool; 2]; 2],
    /// Whether all its states have been followed.
    is_exhaustive: bool,
    /// How many states it has in this cycle so far, and the last of them, counted over all cycles.
    states: u16,
    last_state: u64,
}

/// A case whose bridge may invert a net.
struct Attempt {
    bridge: u32,
    /// The state that follows if it does not, unless the trace contradicts that.
    otherwise: Option<u32>,
    /// The later net.
    late: u32,
    /// The lane of the inversion in its batch.
    lane: u8,
    /// If the net is the earlier one: the value that it would take, and that of the later net.
    values: Option<[bool; 2]>,
}

/// Up to 256 inversions, each of a net in a state, and the cases that they serve.
#[derive(Default)]
struct Batch {
    inversions: Vec<(u32, u32)>,
    attempts: Vec<Attempt>,
}

impl KnownRun<'_> {
    /// Whether each bridge fits; `None` where that was not decided.
    pub fn fits(&self, bridges: &[Fault], is_cancelled: impl Fn() -> bool) -> Vec<Option<bool>> {
        let (mut search, mut fits) = (Search::new(self, bridges), vec![None; bridges.len()]);
        let followed = (0..).zip(&search.bridges).filter(|(_, bridge)| bridge.is_exhaustive);
        let mut open = Vec::from_iter(followed.map(|(bridge, _)| bridge));
        for most_states in MAX_STATES {
            let Some(last_cases) = search.follow(&open, most_states, &is_cancelled) else { break };
            for &bridge in &open {
                fits[bridge as usize] =
                    search.bridges[bridge as usize].is_exhaustive.then_some(false);
            }
            last_cases.iter().for_each(|case| fits[case.bridge as usize] = Some(true));
            open.retain(|&bridge| fits[bridge as usize].is_none());
        }
        fits
    }
}

struct Search<'a> {
    run: &'a KnownRun<'a>,
    bridges: Vec<Followed>,
    plain: Stepper,
    inverting: Stepper,
    most_states: u16,
    states: Vec<Words>,
    /// The states of all cycles so far. Counting from 1, it tells apart those of different cycles.
    states_before: u64,
    /// For each bridged net, the last state in which it was inverted, and in which batch and lane.
    inverted: Vec<(u64, u32, u8)>,
}

impl<'a> Search<'a> {
    fn new(run: &'a KnownRun<'a>, bridges: &[Fault]) -> Self {
        let (circuit, mut nets) = (run.circuit, Vec::new());
        let mut indices: IndexVec<Net, _> = index_vec![None; circuit.drivers().len()];
        let mut index = |net: Net| {
            *indices[net].get_or_insert_with(|| {
                nets.extend(is_plain_net(circuit, net).then_some(net));
                (nets.last() == Some(&net)).then(|| nets.len() as u32 - 1)
            })
        };
        let mut followed = |bridge| {
            let ([early, late], short) = Short::of(bridge)?;
            let (nets, pulled) = ([index(early)?, index(late)?], short.pulled);
            Some(Followed { nets, pulled, is_exhaustive: true, ..Followed::default() })
        };
        let bridges = bridges.iter().map(|&bridge| followed(bridge).unwrap_or_default()).collect();

        Self {
            run,
            bridges,
            plain: Stepper::new(run, &nets, &[]),
            inverting: Stepper::new(run, &nets, &nets),
            most_states: 0,
            states: Vec::new(),
            states_before: 1,
            inverted: vec![Default::default(); nets.len()],
        }
    }

    /// The cases in which some bridges reach the end of the trace, unless the work is cancelled.
    fn follow(
        &mut self,
        bridges: &[u32],
        most_states: u16,
        is_cancelled: impl Fn() -> bool,
    ) -> Option<Vec<Case>> {
        let run = self.run;
        let mut start: Words = SmallVec::from_elem(0, run.start.width().div_ceil(Row::WIDTH));
        for (flop, bit) in run.start.literals() {
            start[flop.index() / Row::WIDTH] |= u64::from(bit) << (flop.index() % Row::WIDTH);
        }
        (self.states, self.most_states) = (vec![start], most_states);
        bridges.iter().for_each(|&bridge| self.bridges[bridge as usize].is_exhaustive = true);
        let mut cases = Vec::from_iter(bridges.iter().map(|&bridge| Case { state: 0, bridge }));
        for cycle in 0..run.record.cycles.len() {
            if cases.is_empty() {
                break;
            }
            cases = self.step(cycle, &cases, &is_cancelled)?;
        }
        Some(cases)
    }

    /// The cases of the next cycle, unless the work is cancelled. Both lists are sorted by state.
    fn step(
        &mut self,
        cycle: usize,
        cases: &[Case],
        is_cancelled: impl Fn() -> bool,
    ) -> Option<Vec<Case>> {
        let (mut next, mut batches) = (Successors::default(), Vec::new());
        let by_state = Vec::from_iter(cases.chunk_by(|a, b| a.state == b.state));
        for groups in by_state.chunks(LaneSet::WIDTH).take_while(|_| !is_cancelled()) {
            let states = groups.iter().map(|group| &self.states[group[0].state as usize]);
            let successors = self.plain.step(self.run, cycle, states, &mut next);
            for (lane, (&cases, otherwise)) in groups.iter().zip(successors).enumerate() {
                self.sort_out(cases, (lane, otherwise), &mut next, &mut batches);
            }
        }
        for batch in batches.into_iter().take_while(|_| !is_cancelled()) {
            self.invert(cycle, batch, &mut next);
        }
        let cases = (!is_cancelled()).then(|| next.sorted_cases())?;
        self.states_before += self.states.len() as u64;
        self.states = next.states.into_iter().collect();
        Some(cases)
    }

    /// Takes the cases of one state, which has just been stepped in `lane` and leads to `otherwise`.
    /// Those whose bridges do nothing go to `next`, and the others to `batches`.
    fn sort_out(
        &mut self,
        cases: &[Case],
        (lane, otherwise): (usize, Option<u32>),
        next: &mut Successors,
        batches: &mut Vec<Batch>,
    ) {
        for &Case { state, bridge } in cases {
            let (followed, number) =
                (&mut self.bridges[bridge as usize], self.states_before + u64::from(state));
            let last = std::mem::replace(&mut followed.last_state, number);
            if last == number {
                continue;
            }
            followed.states =
                if last < self.states_before { 1 } else { followed.states.saturating_add(1) };
            if followed.states > self.most_states {
                followed.is_exhaustive = false;
                continue;
            }

            let Followed { nets, pulled, .. } = *followed;
            let (early, late) = (self.plain.value(nets[0], lane), self.plain.value(nets[1], lane));
            let (net, values) = if pulled[0][usize::from(!early)] {
                (nets[0], Some([!early, late]))
            } else if early != late && pulled[1][usize::from(early)] {
                (nets[1], None)
            } else {
                next.add(otherwise, bridge);
                continue;
            };
            let inverted = &mut self.inverted[net as usize];
            if inverted.0 != number {
                if batches.last().is_none_or(|last| last.inversions.len() == LaneSet::WIDTH) {
                    batches.push(Batch::default());
                }
                let last = batches.len() - 1;
                *inverted = (number, last as u32, batches[last].inversions.len() as u8);
                batches[last].inversions.push((state, net));
            }
            let attempt = Attempt { bridge, otherwise, late: nets[1], lane: inverted.2, values };
            batches[inverted.1 as usize].attempts.push(attempt);
        }
    }

    fn invert(
        &mut self,
        cycle: usize,
        Batch { inversions, attempts }: Batch,
        next: &mut Successors,
    ) {
        let machine = &mut self.inverting;
        for (lane, &(_, net)) in inversions.iter().enumerate() {
            machine.selectors_mut()[net as usize] |= LaneSet::single(lane);
        }
        let states = inversions.iter().map(|&(state, _)| &self.states[state as usize]);
        let successors = machine.step(self.run, cycle, states, next);
        for Attempt { bridge, otherwise, late, lane, values } in attempts {
            // The earlier net follows what the later one has, with the inversion or without.
            let (may, may_not) = values.map_or((true, false), |[goal, before]| {
                let is_loop = machine.value(late, lane.into()) != before;
                (is_loop || before == goal, is_loop || before != goal)
            });
            next.add(if may { successors[usize::from(lane)] } else { None }, bridge);
            next.add(if may_not { otherwise } else { None }, bridge);
        }
        inversions
            .iter()
            .for_each(|&(_, net)| machine.selectors_mut()[net as usize] = LaneSet::NONE);
    }
}
