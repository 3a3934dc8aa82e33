//! The three-valued frames of the fault-free design.

use std::sync::{Mutex, OnceLock, PoisonError};

use backscan_netlist::{Circuit, Driver, Logic, Net};
use backscan_trace::{Inputs, State};
use index_vec::IndexVec;

use crate::{Frame, Machine, Model, Probe, Scalar};

/// Simulates one fault-free cycle with three values.
pub fn fault_free_frame(circuit: &Circuit, state: &State, inputs: &Inputs) -> Frame<Logic> {
    let (state, inputs): (IndexVec<_, _>, IndexVec<_, _>) =
        (state.iter().collect(), inputs.iter().collect());
    let mut frame = Frame::default();
    Model::new(circuit, []).evaluate(&mut Scalar, &state, &inputs, &mut frame);
    frame
}

/// [`fault_free_frame`] for many cycles: it compiles the circuit when the first is asked for.
pub struct FaultFree<'c> {
    circuit: &'c Circuit,
    compiled: OnceLock<Compiled>,
}

struct Compiled {
    machine: Mutex<Machine<Scalar>>,
    unknowns: Vec<(Net, Logic)>,
}

impl<'c> FaultFree<'c> {
    /// Costs nothing yet.
    pub fn new(circuit: &'c Circuit) -> Self {
        Self { circuit, compiled: OnceLock::new() }
    }

    /// The cycle with this state and these inputs.
    pub fn frame(&self, state: &State, inputs: &Inputs) -> Frame<Logic> {
        // A machine would follow the words of memories, which a frame takes as unknown.
        if !self.circuit.memories().is_empty() {
            return fault_free_frame(self.circuit, state, inputs);
        }
        let Compiled { machine, unknowns } = self.compiled.get_or_init(|| self.compile());
        let mut machine = machine.lock().unwrap_or_else(PoisonError::into_inner);
        let mut frame = Frame::default();
        frame.state = state.iter().collect();
        machine.state_mut().raw.copy_from_slice(&frame.state.raw);
        machine.step(inputs.iter());
        frame.nets = (0..self.circuit.drivers().len()).map(|net| machine.probe(net)).collect();
        frame.next = machine.state().to_vec();
        frame.unknowns.clone_from(unknowns);
        frame
    }

    fn compile(&self) -> Compiled {
        let drivers = self.circuit.drivers();
        let probes = Vec::from_iter(drivers.indices().map(Probe::Net));
        let unknowns = drivers.indices().filter(|&net| drivers[net] == Driver::Unknown);
        Compiled {
            machine: Mutex::new(Machine::new(self.circuit, Scalar, [], &probes)),
            unknowns: unknowns.map(|net| (net, Logic::Unknown)).collect(),
        }
    }
}
