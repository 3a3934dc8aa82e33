//! A chip made of the oracle alone, directly behind the trait.

use backscan_chip::{Bit, Breakpoint, Description, Snapshot};
use backscan_diagnose::{Answer, Chip, ChipError, End};
use backscan_oracle::{Bits, Design, Flaw, Stuck, random_inputs};
use backscan_trace::State;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// It crashes after the last cycle of a failing test.
pub struct OracleChip<'a> {
    description: &'a Description,
    design: &'a Design,
    fault: Option<Stuck>,
    rng: ChaCha8Rng,
    /// The inputs of the runs that crash; each such run takes one of them.
    pub failing: Vec<Vec<Bits>>,
    /// A defect in place of the stuck-at fault. It acts alike in all runs with the same inputs.
    pub flaw: Option<Flaw>,
    /// The chance that a run takes one of them.
    pub reproduce: f64,
    /// The run after which the chip never fails again.
    pub heals_after: u64,
    /// The budget.
    pub max_runs: u64,
    /// The runs so far.
    pub runs: u64,
    /// Every request so far.
    pub asked: Vec<Breakpoint>,
    watchable: Vec<bool>,
    /// The latest inputs, and the states that they give.
    last: (Vec<Bits>, Vec<State>),
}

impl<'a> OracleChip<'a> {
    /// One that fails in every run.
    pub fn new(
        description: &'a Description,
        design: &'a Design,
        fault: Option<Stuck>,
        inputs: Vec<Bits>,
    ) -> Self {
        let rng = ChaCha8Rng::seed_from_u64(inputs.len() as u64);
        Self {
            description,
            design,
            fault,
            rng,
            failing: vec![inputs],
            flaw: None,
            reproduce: 1.0,
            heals_after: u64::MAX,
            max_runs: u64::MAX,
            runs: 0,
            asked: Vec::new(),
            watchable: description.watchable().raw,
            last: Default::default(),
        }
    }

    fn trial(&mut self, breakpoint: &Breakpoint) -> End {
        self.runs += 1;
        let fails = self.rng.random_bool(self.reproduce) && self.runs <= self.heals_after;
        let stray = (!fails).then(|| {
            random_inputs(self.rng.random(), self.design.inputs.len(), self.failing[0].len())
        });
        let inputs = stray
            .as_ref()
            .unwrap_or_else(|| &self.failing[self.rng.random_range(0..self.failing.len())]);
        if self.last.1.is_empty() || self.last.0 != *inputs {
            let states = match &self.flaw {
                Some(flaw) => flaw.states(self.design, inputs).unwrap(),
                None => self.design.run(self.fault, inputs),
            };
            self.last = (inputs.clone(), states.into_iter().map(State::from_iter).collect());
        }
        let states = &self.last.1;
        let crash = fails.then_some(inputs.len());
        let shows_both = self.description.running().crash_with_hit;
        let matches = |(cycle, state): (u64, &State)| {
            breakpoint.is_armed()
                && breakpoint.cycle.is_none_or(|own| own == cycle)
                && breakpoint.state.contains(state)
        };
        let hit =
            (0..).zip(states).position(matches).filter(|&cycle| shows_both || Some(cycle) != crash);
        let Some(cycle) = hit.or(crash) else { return End::Timeout };

        let mut seen = Snapshot::blank(self.description.circuit());
        seen.before_crash = shows_both && Some(cycle) != crash;
        // In cycle 0 the history registers hold rubbish.
        let before = cycle.checked_sub(1);
        for bit in self.description.bits() {
            match bit {
                Bit::State(flop) => seen.state.set(flop, states[cycle].get(flop)),
                Bit::Cycle(_) => seen.cycle = Some(cycle as u64),
                Bit::Stepped => seen.stepped = cycle > 0,
                Bit::Signature(flop) => {
                    seen.signature.set(flop, before.map_or(true.into(), |c| states[c].get(flop)))
                }
                Bit::Input(input) => {
                    seen.inputs.set(input, before.is_none_or(|c| inputs[c][input.index()]))
                }
                _ => {}
            }
        }
        let row =
            |state: &State| self.description.traced().iter().map(|&flop| state.get(flop)).collect();
        seen.trace = states[cycle.saturating_sub(self.description.trace_depth())..cycle]
            .iter()
            .map(row)
            .collect();
        if hit.is_some() { End::Hit(seen) } else { End::Crash(seen) }
    }
}

impl Chip for OracleChip<'_> {
    fn held_crash(&mut self) -> Result<Option<Snapshot>, ChipError> {
        Ok(None)
    }

    fn run(&mut self, breakpoint: &Breakpoint, trials: u32) -> Result<Answer, ChipError> {
        assert!(self.runs < 20_000_000, "the diagnosis does not end");
        assert!(breakpoint.state.literals().all(|(flop, _)| self.watchable[flop.index()]));
        let trials = (self.max_runs - self.runs).min(trials.into()) as u32;
        if trials == 0 {
            return Err(ChipError::OutOfRuns);
        }
        self.asked.push(breakpoint.clone());
        let (mut crashes, mut timeouts) = (0, 0);
        loop {
            match self.trial(breakpoint) {
                End::Crash(_) if crashes + timeouts + 1 < trials => crashes += 1,
                End::Timeout if crashes + timeouts + 1 < trials => timeouts += 1,
                end => return Ok(Answer { crashes, timeouts, end }),
            }
        }
    }
}
