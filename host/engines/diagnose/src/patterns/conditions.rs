//! What a scan test can choose, and what the chip and the bench choose for it.
//!
//! A state that no run reaches is safe only for plain logic. It might write to a memory whose contents
//! the next run needs, or make an edge on a reset or a derived clock, which one cycle of the netlist
//! does not model. So the flops that control those are *pinned* to a state in which the chip was seen.

use backscan_netlist::{Cell, Circuit, Driver, Flop, Logic, Net, Operand, Role, Trigger};
use backscan_sim::fault_free_frame;
use backscan_trace::{Inputs, State};
use index_vec::{IndexVec, index_vec};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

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
        let is_pinned = pinned_flops(problem, seen);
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

fn pinned_flops(problem: &Problem, seen: &State) -> IndexVec<Flop, bool> {
    let circuit = problem.circuit;
    let mut is_pinned = index_vec![false; circuit.flops().len()];
    let mut ends = stateful_box_inputs(circuit, seen);
    for (flop, info) in circuit.flops().iter_enumerated() {
        // Its value matters in mid-cycle, as a divider's does.
        is_pinned[flop] |= circuit.flop_copies(flop).next().is_some();
        if info.trigger != Trigger::Level {
            ends.extend(overriding_nets(problem, flop));
        }
    }
    let mut is_reached = index_vec![false; circuit.drivers().len()];
    while let Some(net) = ends.pop() {
        match circuit.drivers()[net] {
            _ if std::mem::replace(&mut is_reached[net], true) => {}
            Driver::Flop(flop) => is_pinned[flop] = true,
            _ => ends.extend(circuit.reads(net)),
        }
    }
    is_pinned
}

/// The asynchronous sets and resets of a flop: what else its output depends on than its state.
fn overriding_nets(problem: &Problem, flop: Flop) -> Vec<Net> {
    let (circuit, state) = (problem.circuit, problem.fanouts.state_net(flop));
    let cell = circuit.cell(circuit.flops()[flop].cell);
    let pins = Vec::from_iter(cell.pins().map(|pin| circuit.operands()[pin.operand]));
    let (mut pending, mut found) = (vec![circuit.flops()[flop].output], Vec::new());
    while let Some(net) = pending.pop() {
        for &read in circuit.reads(net).iter().filter(|&&read| read != state) {
            if pins.contains(&read) { found.push(read) } else { pending.push(read) }
        }
    }
    found
}

/// The inputs of black boxes. Of a memory that `seen` does not write, only the write enables.
fn stateful_box_inputs(circuit: &Circuit, seen: &State) -> Vec<Net> {
    let values = fault_free_frame(circuit, seen, &Inputs::unknown(circuit.inputs().len())).nets;
    let net = |operand: Operand| circuit.operands()[operand];
    let mut nets = Vec::new();
    for write in circuit.memories().iter().flat_map(|memory| &memory.ports.writes) {
        nets.extend(write.bits.iter().map(|&[enable, _]| net(enable)));
        if write.bits.iter().any(|&[enable, _]| values[net(enable)] != Logic::Zero) {
            nets.extend(write.bits.iter().map(|&[_, data]| net(data)));
            nets.extend(write.address.iter().copied().map(net));
        }
    }
    let memories: Vec<Cell> = circuit.memories().iter().map(|memory| memory.cell).collect();
    let boxes = circuit.cells().filter(|cell| cell.role() == Role::BlackBox);
    let others = boxes.filter(|cell| !memories.contains(&cell.id()));
    nets.extend(others.flat_map(|cell| cell.pins().map(|pin| net(pin.operand))));
    nets
}
