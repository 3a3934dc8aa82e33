//! The flops that a scan test must leave as the chip had them.
//!
//! A state that no run reaches is safe only for plain logic. It might write to a memory whose contents
//! the next run needs, or make an edge on a reset or a derived clock, which one cycle of the netlist
//! does not model. So the flops that control those are *pinned* to a state in which the chip was seen.

use backscan_netlist::{Cell, Circuit, Driver, Flop, FlopPins, Logic, Net, Operand, Role, Trigger};
use backscan_sim::fault_free_frame;
use backscan_trace::{Inputs, State};
use index_vec::{IndexVec, index_vec};

pub(super) fn pinned_flops(circuit: &Circuit, seen: &State) -> IndexVec<Flop, bool> {
    let (any_state, any_inputs) =
        (State::unknown(seen.width()), Inputs::unknown(circuit.inputs().len()));
    let mut controls = box_inputs(circuit, &fault_free_frame(circuit, seen, &any_inputs).nets);
    // A clock that rests while the chip is stopped, as one behind a gate does, makes no edge.
    let at_rest = fault_free_frame(circuit, &any_state, &any_inputs).nets;
    for (flop, info) in circuit.flops().iter_enumerated() {
        if info.trigger != Trigger::Level && !info.remembers_input {
            let FlopPins { asynchronous, clocks, .. } = circuit.flop_pins(flop);
            let pins = asynchronous.into_iter().chain(clocks);
            controls.extend(pins.filter(|&net| at_rest[net] == Logic::Unknown));
        }
    }

    let mut is_pinned = index_vec![false; circuit.flops().len()];
    let mut is_reached = index_vec![false; circuit.drivers().len()];
    while let Some(net) = controls.pop() {
        match circuit.drivers()[net] {
            _ if std::mem::replace(&mut is_reached[net], true) => {}
            Driver::Flop(flop) => is_pinned[flop] = true,
            _ => controls.extend(circuit.reads(net)),
        }
    }
    is_pinned
}

/// The inputs of black boxes. Of a memory that is not being written, only the write enables.
fn box_inputs(circuit: &Circuit, values: &IndexVec<Net, Logic>) -> Vec<Net> {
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
