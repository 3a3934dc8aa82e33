//! What `info` says of a design.

use std::collections::BTreeMap;
use std::fmt;

use backscan_netlist::{Circuit, Driver, Net, Netlist};
use backscan_sim::stuck_at_classes;
use backscan_source::printable;
use index_vec::IndexVec;
use serde::Serialize;

use crate::wording::{counted, grouped};

/// A design's size, and what a user should know about it.
#[derive(Serialize)]
pub struct DesignReport<'a> {
    name: &'a str,
    fingerprint: String,
    inputs: usize,
    outputs: usize,
    flops: usize,
    gates: usize,
    cell_kinds: BTreeMap<&'a str, usize>,
    logic_depth: u32,
    faults: usize,
    fault_classes: usize,
    /// Those that feed no flop, and so leave no mark that a scan can show.
    gates_outside_state: usize,
    warnings: Vec<String>,
}

impl<'a> DesignReport<'a> {
    /// Measures a design.
    pub fn new(Netlist { circuit, warnings }: &'a Netlist) -> Self {
        let mut cell_kinds = BTreeMap::new();
        circuit.cells().iter().for_each(|cell| *cell_kinds.entry(&*cell.kind).or_default() += 1);
        let feeds_state = circuit.cone_of(circuit.flops().iter().map(|flop| flop.next));
        let is_outside =
            |&net: &Net| !feeds_state[net] && matches!(circuit.drivers()[net], Driver::Gate(_));
        let classes = stuck_at_classes(circuit);
        Self {
            name: circuit.name(),
            fingerprint: format!("{:016x}", circuit.fingerprint()),
            inputs: circuit.inputs().len(),
            outputs: circuit.outputs().len(),
            flops: circuit.flops().len(),
            gates: circuit.gate_count(),
            cell_kinds,
            logic_depth: logic_depth(circuit),
            faults: classes.iter().map(|class| class.members().len()).sum(),
            fault_classes: classes.len(),
            gates_outside_state: circuit
                .cells()
                .iter()
                .filter(|c| c.outputs.iter().all(is_outside))
                .count(),
            warnings: warnings.iter().map(ToString::to_string).collect(),
        }
    }
}

fn logic_depth(circuit: &Circuit) -> u32 {
    let mut depths = IndexVec::<Net, u32>::with_capacity(circuit.drivers().len());
    for driver in circuit.drivers() {
        let Driver::Gate(gate) = driver else {
            depths.push(0);
            continue;
        };
        let deepest = gate.operands().map(|operand| depths[circuit.operands()[operand]]).max();
        depths.push(deepest.map_or(0, |depth| depth + 1));
    }
    depths.into_iter().max().unwrap_or(0)
}

impl fmt::Display for DesignReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = |count: usize| grouped(count as u64);
        let kinds =
            self.cell_kinds.iter().map(|(kind, &n)| format!("{} {}", number(n), printable(kind)));
        writeln!(f, "{} (fingerprint {})", printable(self.name), self.fingerprint)?;
        writeln!(f, "  inputs   {}", number(self.inputs))?;
        writeln!(f, "  outputs  {}", number(self.outputs))?;
        writeln!(f, "  flops    {}", number(self.flops))?;
        writeln!(f, "  gates    {}, at most {} deep", number(self.gates), self.logic_depth)?;
        writeln!(f, "  cells    {}", kinds.collect::<Vec<_>>().join(", "))?;
        writeln!(
            f,
            "  faults   {} stuck-at, in {}",
            number(self.faults),
            counted(self.fault_classes, "class")
        )?;
        if self.flops == 0 {
            writeln!(f, "The design has no flops, so it can be simulated but not diagnosed.")?;
        } else if self.gates_outside_state > 0 {
            let gates = counted(self.gates_outside_state, "gate");
            writeln!(f, "No flop depends on {gates}. A scan cannot tell faults there apart.")?;
        }
        Ok(())
    }
}
