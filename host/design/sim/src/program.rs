//! A circuit with faults, compiled to a straight line of instructions.
//!
//! The [`Model`] is evaluated once on an algebra that records each operation. Constants, buffers,
//! inverters and unused logic leave no instruction. The rest are sorted by depth, so that
//! neighbours are independent, and then by operation, so that the processor's branches are
//! predictable. A value's slot is reused after its last reader, to stay in the cache.

use std::ops::Range;

use backscan_netlist::{Circuit, Logic, Ports, Term};
use index_vec::IndexVec;

use crate::{Algebra, Fault, Frame, Model, Probe};

/// What an instruction does with its operands `a`, `b` and `c`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Operation {
    /// An input to the program; no instruction computes it.
    Given,
    Unknown,
    Free,
    And,
    /// `a` and not `b`.
    AndNot,
    Or,
    Xor,
    /// `b` if `a` is 0, else `c`.
    Mux,
    /// `b` if `a` is 0, else not `c`.
    MuxNot,
}

#[derive(Clone, Copy)]
pub(crate) struct Instruction {
    pub(crate) operands: [u32; 3],
    pub(crate) result: u32,
}

/// Its terms stand for nodes while it is recorded, and for slots once it is scheduled.
pub(crate) struct Program {
    pub(crate) instructions: Vec<Instruction>,
    pub(crate) runs: Vec<(Operation, Range<usize>)>,
    /// How many slots it needs. The first hold true, the selectors, the flops, [`Frame::armed`],
    /// the memories' read data, and the inputs.
    pub(crate) slots: usize,
    pub(crate) shown: Vec<Term>,
    /// The next state of the flops, and then [`Frame::armed`].
    pub(crate) next: Vec<Term>,
    /// The caller's probes, and then those on the memories' ports.
    pub(crate) probes: Vec<Term>,
    /// For each memory, its port signals as indices into `probes`.
    pub(crate) ports: Vec<Ports<usize>>,
}

#[derive(Clone, Copy)]
struct Node {
    operation: Operation,
    operands: [u32; 3],
    depth: u32,
}

struct Recorder(Vec<Node>);

impl Recorder {
    fn add(&mut self, operation: Operation, operands: [Term; 3]) -> Term {
        let operands = operands.map(|operand| operand.index() as u32);
        let read = operands.iter().filter_map(|&node| self.0.get(node as usize));
        let depth = read.map(|node| node.depth + 1).max();
        self.0.push(Node { operation, operands, depth: depth.unwrap_or(0) });
        Term::of_node(self.0.len() - 1)
    }

    fn given<C: FromIterator<Term>>(&mut self, count: usize) -> C {
        (0..count).map(|_| self.add(Operation::Given, [Term::TRUE; 3])).collect()
    }
}

impl Algebra for Recorder {
    type Value = Term;

    fn constant(&mut self, value: Logic) -> Term {
        match value.known() {
            Some(bit) => Term::FALSE.inverted_if(bit),
            None => self.add(Operation::Unknown, [Term::TRUE; 3]),
        }
    }

    fn free_activation(&mut self) -> Term {
        self.add(Operation::Free, [Term::TRUE; 3])
    }

    fn and(&mut self, a: Term, b: Term) -> Term {
        match (a, b) {
            (Term::FALSE, _) | (_, Term::FALSE) => Term::FALSE,
            (Term::TRUE, other) | (other, Term::TRUE) => other,
            _ => match (a.is_inverted(), b.is_inverted()) {
                (false, false) => self.add(Operation::And, [a, b, Term::TRUE]),
                (false, true) => self.add(Operation::AndNot, [a, b, Term::TRUE]),
                (true, false) => self.add(Operation::AndNot, [b, a, Term::TRUE]),
                (true, true) => !self.add(Operation::Or, [a, b, Term::TRUE]),
            },
        }
    }

    fn xor(&mut self, a: Term, b: Term) -> Term {
        let inverts = a.is_inverted() != b.is_inverted();
        match (a.plain(), b.plain()) {
            (Term::TRUE, other) | (other, Term::TRUE) => other.inverted_if(!inverts),
            _ => self.add(Operation::Xor, [a, b, Term::TRUE]).inverted_if(inverts),
        }
    }

    fn mux(&mut self, select: Term, if_zero: Term, if_one: Term) -> Term {
        match select {
            Term::TRUE => if_one,
            _ if select.is_inverted() => self.mux(!select, if_one, if_zero),
            _ if if_zero == if_one => if_zero,
            _ => {
                let is_mixed = if_zero.is_inverted() != if_one.is_inverted();
                let operation = if is_mixed { Operation::MuxNot } else { Operation::Mux };
                self.add(operation, [select, if_zero, if_one]).inverted_if(if_zero.is_inverted())
            }
        }
    }
}

impl Program {
    pub(crate) fn new(circuit: &Circuit, faults: &[Fault], probes: &[Probe]) -> Self {
        let mut recorder = Recorder(Vec::with_capacity(circuit.drivers().len()));
        let selectors: Vec<Term> = recorder.given(1 + faults.len());
        let model = Model::new(circuit, faults.iter().copied().zip(selectors.into_iter().skip(1)));
        let mut frame = Frame::default();
        let state: IndexVec<_, _> = recorder.given(circuit.flops().len());
        frame.armed = recorder.given(model.arming.len());
        let data =
            Vec::from_iter(circuit.memories().iter().flat_map(|memory| memory.data.concat()));
        let reads: Vec<Term> = recorder.given(data.len());
        let inputs: IndexVec<_, _> = recorder.given(circuit.inputs().len());
        let given = recorder.0.len();

        model.advance_with(&mut recorder, &state, &inputs, data.into_iter().zip(reads), &mut frame);
        let mut probes = probes.to_vec();
        let mut add_probe = |operand| {
            probes.push(Probe::Port(operand));
            probes.len() - 1
        };
        let ports =
            circuit.memories().iter().map(|memory| memory.ports.map(&mut add_probe)).collect();
        let probes =
            probes.iter().map(|&probe| model.probe(&mut recorder, probe, &frame)).collect();
        let (instructions, runs) = Default::default();
        let (shown, next) = (frame.state.raw, [frame.next.raw, frame.armed].concat());
        Self { instructions, runs, slots: given, shown, next, probes, ports }.scheduled(&recorder.0)
    }

    fn scheduled(mut self, nodes: &[Node]) -> Self {
        let given = self.slots;
        let mut readers = vec![0_u32; nodes.len()];
        let results = self.shown.iter().chain(&self.next).chain(&self.probes);
        results.for_each(|result| readers[result.index()] += 1);
        let mut order = Vec::new();
        for (index, node) in nodes.iter().enumerate().skip(given).rev() {
            if readers[index] > 0 {
                // Unknown values keep their slots, so that they stay the same when a cycle is run
                // again with its read data.
                let is_unknown = matches!(node.operation, Operation::Unknown | Operation::Free);
                readers[index] += u32::from(is_unknown);
                node.operands.iter().for_each(|&operand| readers[operand as usize] += 1);
                order.push(index as u32);
            }
        }
        let order = by_depth_and_operation(nodes, &order);
        self.instructions.reserve_exact(order.len());

        let mut slots: Vec<u32> = (0..nodes.len() as u32).collect();
        let mut free = Vec::new();
        for (position, index) in order.into_iter().map(|index| index as usize).enumerate() {
            let Node { operation, operands, .. } = nodes[index];
            let read = operands.map(|node| node as usize);
            for operand in read.into_iter().filter(|&node| node >= given) {
                readers[operand] -= 1;
                free.extend((readers[operand] == 0).then_some(slots[operand]));
            }
            slots[index] = free.pop().unwrap_or_else(|| {
                self.slots += 1;
                self.slots as u32 - 1
            });
            let operands = operands.map(|operand| slots[operand as usize]);
            self.instructions.push(Instruction { operands, result: slots[index] });
            match self.runs.last_mut() {
                Some((last, run)) if *last == operation => run.end += 1,
                _ => self.runs.push((operation, position..position + 1)),
            }
        }
        for result in self.shown.iter_mut().chain(&mut self.next).chain(&mut self.probes) {
            *result =
                Term::of_node(slots[result.index()] as usize).inverted_if(result.is_inverted());
        }
        self
    }
}

/// A counting sort of some nodes, which come with the last first. Those that are alike go by their indices.
fn by_depth_and_operation(nodes: &[Node], indices: &[u32]) -> Vec<u32> {
    const OPERATIONS: usize = Operation::MuxNot as usize + 1;
    let key = |index: u32| {
        let Node { depth, operation, .. } = nodes[index as usize];
        depth as usize * OPERATIONS + operation as usize
    };
    let mut ends = vec![0_u32; indices.iter().map(|&index| key(index) + 1).max().unwrap_or(0)];
    indices.iter().for_each(|&index| ends[key(index)] += 1);
    (1..ends.len()).for_each(|key| ends[key] += ends[key - 1]);
    let mut sorted = vec![0; indices.len()];
    for &index in indices {
        ends[key(index)] -= 1;
        sorted[ends[key(index)] as usize] = index;
    }
    sorted
}
