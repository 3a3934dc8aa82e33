//! All single stuck-at faults of a circuit, grouped by structural equivalence.
//!
//! Two faults are joined only if the circuits that they make are the same from reset on:
//! - a net with one reader, and that reader's branch;
//! - a gate's input at its controlling value, and its output (either value, if it has one input);
//! - a flop's data input at the flop's reset value, and the flop.
//!
//! Dominance is not used: it serves test generation, and would lose the real fault here.

use backscan_netlist::{Circuit, Driver, Flop, Function, Net, Operand};
use index_vec::{IndexVec, index_vec};
use petgraph::unionfind::UnionFind;

use crate::Fault;
use crate::fault::{Site, branches};

/// Faults that no run from reset can tell apart.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FaultClass {
    members: Vec<Fault>,
}

impl FaultClass {
    /// Every member: flops first, then nets from the last to the first, then branches.
    pub fn members(&self) -> &[Fault] {
        &self.members
    }

    /// The member that stands for the class.
    pub fn representative(&self) -> Fault {
        self.members[0]
    }
}

/// The stuck-at faults on inputs, gate outputs, flops and fan-out branches.
pub fn stuck_at_classes(circuit: &Circuit) -> Vec<FaultClass> {
    let mut readers: IndexVec<Net, u32> = index_vec![0; circuit.drivers().len()];
    circuit.operands().iter().for_each(|&net| readers[net] += 1);
    let points = Points { nets: readers.len(), operands: circuit.operands().len() };
    let equivalent = join_equivalents(circuit, &readers, points);

    let mut read_by_port: IndexVec<Net, u32> = index_vec![0; readers.len()];
    circuit.outputs().iter().for_each(|&port| read_by_port[circuit.operands()[port]] += 1);
    // A flop that feeds only a port has no logic behind its tap; the port's branch says it all.
    let has_own_site = |net: Net| {
        let is_flop = matches!(circuit.drivers()[net], Driver::Flop(_));
        circuit.net_name(net).is_some() && !(is_flop && readers[net] == read_by_port[net])
    };
    let is_branch = |operand: Operand| {
        let net = circuit.operands()[operand];
        readers[net] > 1 || !has_own_site(net)
    };

    let flops = circuit.flops().indices().map(|flop| (Site::Flop(flop), points.flop(flop)));
    let nets = readers.indices().rev().filter(|&net| has_own_site(net));
    let branches = branches(circuit).filter(|&(_, operand)| is_branch(operand));
    let sites = flops
        .chain(nets.map(|net| (Site::Net(net), points.net(net))))
        .chain(branches.map(|(site, operand)| (site, points.operand(operand))));

    let mut class_of_root = vec![None; equivalent.len()];
    let mut classes: Vec<FaultClass> = Vec::new();
    for (site, point) in sites {
        for stuck_at in [false, true] {
            let class =
                class_of_root[equivalent.find(point.at(stuck_at))].get_or_insert_with(|| {
                    classes.push(FaultClass { members: Vec::new() });
                    classes.len() - 1
                });
            classes[*class].members.push(Fault { site, stuck_at });
        }
    }
    classes
}

fn join_equivalents(
    circuit: &Circuit,
    readers: &IndexVec<Net, u32>,
    points: Points,
) -> UnionFind<usize> {
    let mut sets = UnionFind::new(points.flop(circuit.flops().len().into()).at(false));
    for (operand, &net) in circuit.operands().iter_enumerated().filter(|&(_, &n)| readers[n] == 1) {
        for value in [false, true] {
            sets.union(points.net(net).at(value), points.operand(operand).at(value));
        }
    }
    for (net, driver) in circuit.drivers().iter_enumerated() {
        let Driver::Gate(gate) = driver else { continue };
        let controlling: &[bool] = match gate.function {
            _ if gate.operands().len() == 1 => &[false, true],
            Function::And => &[false],
            Function::Or => &[true],
            Function::Xor => &[],
        };
        for operand in gate.operands() {
            for &value in controlling {
                let output = points.net(net).at(value != gate.inverted);
                sets.union(points.operand(operand).at(value), output);
            }
        }
    }
    for (flop, info) in circuit.flops().iter_enumerated() {
        if let Some(reset) = info.reset.known() {
            sets.union(points.operand(info.next).at(reset), points.flop(flop).at(reset));
        }
    }
    sets
}

/// Numbers every place that can be stuck, those inside cells included.
#[derive(Clone, Copy)]
struct Points {
    nets: usize,
    operands: usize,
}

#[derive(Clone, Copy)]
struct Point(usize);

impl Points {
    fn net(self, net: Net) -> Point {
        Point(net.index())
    }

    fn operand(self, operand: Operand) -> Point {
        Point(self.nets + operand.index())
    }

    fn flop(self, flop: Flop) -> Point {
        Point(self.nets + self.operands + flop.index())
    }
}

impl Point {
    fn at(self, value: bool) -> usize {
        2 * self.0 + usize::from(value)
    }
}
