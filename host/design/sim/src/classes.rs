//! All single faults of a circuit, grouped by structural equivalence.
//!
//! Two faults are joined only if the circuits that they make look the same. An observer
//! counts as one more reader of a net. These stuck-at faults are joined:
//! - a net with one reader, and that reader's branch;
//! - a gate's input at its controlling value, and its output (either value, if it has one input);
//! - a flop's data input at the flop's reset value, and the flop, if runs start at reset.
//!
//! A site with copies at other moments of the cycle acts at several points, and is never joined.
//!
//! Dominance is not used: it serves test generation, and would lose the real fault here.

use backscan_netlist::{Circuit, Driver, Function, Net, Operand};
use index_vec::{IndexVec, index_vec};
use petgraph::unionfind::UnionFind;
use smallvec::{SmallVec, smallvec};

use crate::Fault;
use crate::kind::{Kind, SiteType};
use crate::site::{Point, Site, branches};

/// Faults that no run can tell apart.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FaultClass {
    members: SmallVec<[Fault; 1]>,
}

impl FaultClass {
    /// Every member: flops first, then nets from the last to the first, then branches.
    #[inline]
    pub fn members(&self) -> &[Fault] {
        &self.members
    }

    /// The member that stands for the class.
    #[inline]
    pub fn representative(&self) -> Fault {
        self.members[0]
    }
}

impl From<Fault> for FaultClass {
    fn from(fault: Fault) -> Self {
        Self { members: smallvec![fault] }
    }
}

/// What can be seen of a run, beyond its flops and ports.
#[derive(Clone, Debug)]
pub struct Visibility {
    /// Nets that are observed. An output is observed at its port.
    pub nets: Vec<Net>,
    /// Whether runs are known to start in the reset state.
    pub from_reset: bool,
}

impl Visibility {
    /// What is seen of a chip that is rerun from reset and scanned.
    pub const RERUNS: Self = Self { nets: Vec::new(), from_reset: true };
}

/// How far faults that force a value are collapsed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Equivalence {
    /// Across buffers and inverters.
    ThroughBuffers,
    /// Also from a gate's input to its output, at the controlling value.
    ThroughGates,
}

/// The nets that a fault can be named after.
pub(crate) fn named_nets(circuit: &Circuit) -> impl DoubleEndedIterator<Item = Net> {
    circuit.drivers().indices().filter(|&net| circuit.net_name(net).is_some())
}

/// The classes of faults that invert a gate's output.
pub(crate) fn of_gates(
    circuit: &Circuit,
    seen: &Visibility,
    kind: &'static Kind,
) -> Vec<FaultClass> {
    let is_gate = |net: Net| matches!(circuit.drivers()[net], Driver::Gate(_));
    inversions(circuit, &readers(circuit, seen), kind, is_gate, |_| true)
}

/// The classes of faults that invert any of a net's branches. Only nets with one branch collapse.
pub(crate) fn of_nets(
    circuit: &Circuit,
    seen: &Visibility,
    kind: &'static Kind,
) -> Vec<FaultClass> {
    let (mut readers, is_read) = (readers(circuit, seen), readers(circuit, &Visibility::RERUNS));
    // Scan counts as one more reader of a flop: it does not see an open on the flop's output, but
    // would see one on its input.
    circuit.flops().iter().for_each(|flop| readers[flop.output] += 1);
    inversions(circuit, &readers, kind, |net| is_read[net] > 0, |net| readers[net] == 1)
}

/// A net whose only reader is a buffer, an inverter or an XOR joins the class of that gate's
/// output, if `collapses_into` allows that output.
fn inversions(
    circuit: &Circuit,
    readers: &IndexVec<Net, u32>,
    kind: &'static Kind,
    is_site: impl Fn(Net) -> bool,
    collapses_into: impl Fn(Net) -> bool,
) -> Vec<FaultClass> {
    let mut class_of: IndexVec<Net, Option<usize>> = index_vec![None; readers.len()];
    let mut classes: Vec<FaultClass> = Vec::new();
    for (net, driver) in circuit.drivers().iter_enumerated().rev().filter(|&(n, _)| is_site(n)) {
        let is_copied = circuit.net_copies(net).next().is_some();
        if is_copied {
            class_of[net] = None;
        }
        let class = *class_of[net].get_or_insert_with(|| {
            classes.push(FaultClass { members: SmallVec::new() });
            classes.len() - 1
        });
        let fault = circuit.net_name(net).map(|_| Fault::new(Site::Net(net), kind));
        classes[class].members.extend(fault);
        if let Driver::Gate(gate) = driver
            && !is_copied
            && collapses_into(net)
            && (gate.operands().len() == 1 || gate.function == Function::Xor)
        {
            let feeding = circuit.reads(net).iter().filter(|&&net| readers[net] == 1);
            feeding.for_each(|&net| class_of[net] = Some(class));
        }
    }
    classes.retain(|class| !class.members.is_empty());
    classes
}

fn readers(circuit: &Circuit, visibility: &Visibility) -> IndexVec<Net, u32> {
    let mut readers: IndexVec<Net, u32> = index_vec![0; circuit.drivers().len()];
    visibility.nets.iter().for_each(|&net| readers[net] = 1);
    circuit.output_nets().for_each(|net| readers[net] = 0);
    circuit.operands().iter().for_each(|&net| readers[net] += 1);
    readers
}

/// The classes of faults that force a 0 or a 1, on inputs, gate outputs, flops and branches.
pub(crate) fn by_value(
    circuit: &Circuit,
    visibility: &Visibility,
    kinds: [&'static Kind; 2],
    equivalence: Equivalence,
) -> Vec<FaultClass> {
    let holds_state = kinds[0].site_type == SiteType::State;
    let readers = readers(circuit, visibility);
    let mut equivalent = join_equivalents(circuit, &readers, equivalence);
    for (flop, info) in circuit.flops().iter_enumerated().filter(|_| holds_state) {
        if let Some(reset) = info.reset.known().filter(|_| visibility.from_reset) {
            let data = number(circuit, Point::Operand(info.next), reset);
            equivalent.union(data, number(circuit, Point::Flop(flop), reset));
        }
    }

    let mut read_by_port: IndexVec<Net, u32> = index_vec![0; readers.len()];
    circuit.output_nets().for_each(|net| read_by_port[net] += 1);
    // A flop that feeds only a port has no logic past its scan tap, so the port's branch covers it.
    let mut has_own_site: IndexVec<Net, bool> =
        readers.indices().map(|net| circuit.net_name(net).is_some()).collect();
    for net in circuit.flops().iter().map(|flop| flop.output) {
        has_own_site[net] &= readers[net] != read_by_port[net];
    }
    let is_branch = |operand: Operand| {
        let net = circuit.operands()[operand];
        readers[net] > 1 || !has_own_site[net]
    };

    let flops = circuit.flops().indices().map(if holds_state { Site::Flop } else { Site::Data });
    let nets = readers.indices().rev().filter(|&net| has_own_site[net]).map(Site::Net);
    let branches = branches(circuit).filter(|&(_, operand)| is_branch(operand));

    // Counted from 1, so that 0 is none.
    let mut class_of_root = vec![0; equivalent.len()];
    let mut classes: Vec<FaultClass> = Vec::new();
    for site in flops.chain(nets).chain(branches.map(|(site, _)| site)) {
        let point = site.only_point(circuit);
        for stuck_at in [false, true] {
            let root =
                point.map(|point| equivalent.find_mut(number(circuit, point, stuck_at)) as usize);
            let fault = Fault::new(site, kinds[usize::from(stuck_at)]);
            match root.map(|root| &mut class_of_root[root]) {
                Some(&mut class) if class > 0 => classes[class as usize - 1].members.push(fault),
                new => {
                    classes.push(fault.into());
                    new.into_iter().for_each(|class| *class = classes.len() as u32);
                }
            }
        }
    }
    classes
}

fn join_equivalents(
    circuit: &Circuit,
    readers: &IndexVec<Net, u32>,
    equivalence: Equivalence,
) -> UnionFind<u32> {
    let points = circuit.drivers().len() + circuit.operands().len() + circuit.flops().len();
    let mut sets = UnionFind::new(2 * points);
    let number = |point, value| number(circuit, point, value);
    for (operand, &net) in circuit.operands().iter_enumerated().filter(|&(_, &n)| readers[n] == 1) {
        for value in [false, true] {
            sets.union(number(Point::Net(net), value), number(Point::Operand(operand), value));
        }
    }
    for (net, driver) in circuit.drivers().iter_enumerated() {
        let Driver::Gate(gate) = driver else { continue };
        let controlling: &[bool] = match gate.function {
            _ if gate.operands().len() == 1 => &[false, true],
            _ if equivalence == Equivalence::ThroughBuffers => &[],
            Function::And => &[false],
            Function::Or => &[true],
            Function::Xor | Function::Mux => &[],
        };
        for operand in gate.operands() {
            for &value in controlling {
                let output = number(Point::Net(net), value != gate.inverted);
                sets.union(number(Point::Operand(operand), value), output);
            }
        }
    }
    sets
}

/// Numbers the stuck-at faults of every point, those inside cells included.
fn number(circuit: &Circuit, point: Point, value: bool) -> u32 {
    let (nets, operands) = (circuit.drivers().len(), circuit.operands().len());
    let index = match point {
        Point::Net(net) => net.index(),
        Point::Operand(operand) => nets + operand.index(),
        Point::Flop(flop) => nets + operands + flop.index(),
    };
    2 * index as u32 + u32::from(value)
}
