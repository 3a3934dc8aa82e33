//! What a scan test can choose, and what the chip and the bench choose for it.

use backscan_netlist::{Flop, Logic};
use backscan_trace::{Inputs, State};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::pinned::pinned_flops;
use crate::problem::Problem;
use crate::runs::Mask;

/// What some observations of the inputs have in common.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct InputHabits {
    /// The inputs that had one value in all.
    pub(crate) steady: Inputs,
}

impl InputHabits {
    pub(crate) fn of<'i>(problem: &Problem, seen: impl Iterator<Item = &'i Inputs>) -> Self {
        let steady = seen.filter(|inputs| !inputs.is_unknown()).cloned().reduce(|a, b| a.join(&b));
        Self { steady: steady.unwrap_or_else(|| Inputs::unknown(problem.circuit.inputs().len())) }
    }
}

pub(crate) struct Conditions {
    /// A state that the chip was seen in, with a value for each scanned flop.
    pub(super) base: State,
    /// The flops that a test may set to anything.
    pub(super) free: Vec<Flop>,
    /// The flops whose readings are believed.
    pub(super) observed: Vec<Flop>,
    /// Zero for each input whose record is believed.
    recorded: Inputs,
    pub(crate) run_inputs: InputHabits,
    pub(crate) test_inputs: InputHabits,
}

impl Conditions {
    /// `None` if a pinned flop is unknown in `seen`, or no flop is free.
    pub(crate) fn new(
        problem: &Problem,
        misread: &Mask,
        seen: &State,
        inputs: InputHabits,
    ) -> Option<Self> {
        let is_pinned = pinned_flops(problem.circuit, seen);
        let (mut base, mut free, mut observed) = (seen.clone(), Vec::new(), Vec::new());
        for &flop in &problem.scanned {
            match (is_pinned[flop], misread.flops.contains(&flop)) {
                (true, false) if seen.get(flop) != Logic::Unknown => observed.push(flop),
                (true, _) => return None,
                (false, true) => base.set(flop, Logic::Unknown),
                (false, false) => {
                    base.set(flop, seen.get(flop) == Logic::One);
                    free.push(flop);
                    observed.push(flop);
                }
            }
        }
        free.sort_unstable();
        let recorded = problem.recorded.iter().filter(|input| !misread.inputs.contains(input));
        let recorded =
            Inputs::from_literals(inputs.steady.width(), recorded.map(|&input| (input, false)));
        let (run_inputs, test_inputs) = (inputs.clone(), inputs);
        (!free.is_empty()).then_some(Self {
            base,
            free,
            observed,
            recorded,
            run_inputs,
            test_inputs,
        })
    }

    /// The inputs that a test may meet. Those that it would not record are unknown.
    pub(super) fn draw_inputs(&self, rng: &mut ChaCha8Rng) -> Inputs {
        let draw = |(input, _)| {
            (input, self.test_inputs.steady.get(input).known().unwrap_or_else(|| rng.random()))
        };
        Inputs::from_literals(self.recorded.width(), self.recorded.literals().map(draw))
    }
}
