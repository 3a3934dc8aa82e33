//! What `info` says of a design.

use std::collections::BTreeMap;
use std::fmt;

use backscan_netlist::{CellInfo, Circuit, Crossing, Domain, Memory, Net, Netlist, Role, Trigger};
use backscan_sim::{FaultModel, Visibility};
use backscan_source::printable;
use index_vec::{IndexVec, index_vec};
use serde::Serialize;

use crate::wording::{counted, grouped, shortlist};

/// A design's size, and what a user should know about it.
#[derive(Serialize)]
pub struct DesignReport<'a> {
    name: &'a str,
    fingerprint: String,
    inputs: usize,
    outputs: usize,
    flops: usize,
    gates: usize,
    clocks: Vec<&'a str>,
    falling_edge_flops: usize,
    /// Cells, clock gates included.
    latches: usize,
    /// Flops whose value in cycle 0 the netlist does not give.
    unknown_start: usize,
    black_boxes: Vec<BlackBox<'a>>,
    memories: Vec<MemoryReport<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    domains: Vec<DomainReport<'a>>,
    /// Those without a synchroniser.
    crossings: Vec<CrossingReport<'a>>,
    cell_kinds: BTreeMap<&'a str, usize>,
    logic_depth: u32,
    faults: usize,
    fault_classes: usize,
    /// Those that feed no flop, and so leave no mark that a scan can show.
    gates_outside_state: usize,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct BlackBox<'a> {
    cell: &'a str,
    cell_kind: &'a str,
    file: &'a str,
    line: usize,
    reason: &'a str,
}

#[derive(Serialize)]
struct MemoryReport<'a> {
    cell: &'a str,
    words: u64,
    width: usize,
    read_ports: usize,
    write_ports: usize,
}

#[derive(Serialize)]
struct DomainReport<'a> {
    clock: &'a str,
    period: Option<u64>,
}

#[derive(Serialize)]
struct CrossingReport<'a> {
    #[serde(flatten)]
    capture: ClockedFlop<'a>,
    launches: Vec<ClockedFlop<'a>>,
}

#[derive(Serialize)]
struct ClockedFlop<'a> {
    flop: &'a str,
    clock: &'a str,
}

/// How many cell types, black boxes and crossings the text names, so that it fits on a screen.
const MAX_LISTED: usize = 12;

impl<'a> DesignReport<'a> {
    /// Measures a design.
    pub fn new(Netlist { circuit, warnings, .. }: &'a Netlist) -> Self {
        let mut cell_kinds = BTreeMap::new();
        circuit.cells().for_each(|cell| *cell_kinds.entry(cell.kind()).or_default() += 1);
        let feeds_state = circuit.cone_of(circuit.flops().iter().map(|flop| flop.next));
        let feeds_no_state = |cell: &CellInfo| {
            let nets = cell.outputs().flat_map(|(_, net)| circuit.net_copies(net).chain([net]));
            !nets.into_iter().any(|net| feeds_state[net])
        };
        let cells = |role| circuit.cells().filter(move |cell| cell.role() == role);
        let bits = || circuit.flops().iter().filter(|flop| !flop.remembers_input);
        let flops = || bits().filter(|flop| flop.trigger != Trigger::Level);
        let black_box = |cell: CellInfo<'a>| BlackBox {
            cell: cell.name(),
            cell_kind: cell.kind(),
            file: cell.file(),
            line: cell.line(),
            reason: cell.black_box_reason().unwrap_or_default(),
        };
        let is_no_memory =
            |cell: &CellInfo| circuit.memories().iter().all(|memory| memory.cell != cell.id());
        let memory = |memory: &Memory| MemoryReport {
            cell: circuit.cell(memory.cell).name(),
            words: memory.addresses.end - memory.addresses.start,
            width: memory.width,
            read_ports: memory.ports.reads.len(),
            write_ports: memory.ports.writes.len(),
        };
        let domain = |&Domain { clock, period, .. }| DomainReport {
            clock: circuit.net_name(clock).unwrap_or_default(),
            period,
        };
        let clocked = |(flop, clock)| ClockedFlop {
            flop: circuit.flop_name(flop),
            clock: circuit.name_or_empty(clock),
        };
        let crossing = |Crossing { capture, clock, launches, .. }| CrossingReport {
            capture: clocked((capture, clock)),
            launches: launches.into_iter().map(clocked).collect(),
        };
        let (classes, (fingerprint, logic_depth)) = rayon::join(
            || FaultModel::STUCK_AT.classes(circuit, &Visibility::RERUNS),
            || (circuit.fingerprint(), logic_depth(circuit)),
        );
        Self {
            name: circuit.name(),
            fingerprint: format!("{fingerprint:016x}"),
            inputs: circuit.inputs().len() - circuit.domains().len(),
            outputs: circuit.outputs().len(),
            flops: flops().count(),
            gates: cells(Role::Gate).count(),
            clocks: circuit.clocks().iter().filter_map(|&net| circuit.net_name(net)).collect(),
            falling_edge_flops: flops().filter(|flop| flop.trigger == Trigger::Falling).count(),
            latches: cells(Role::Latch).count(),
            unknown_start: flops().filter(|flop| flop.reset.known().is_none()).count(),
            black_boxes: cells(Role::BlackBox).filter(is_no_memory).map(black_box).collect(),
            memories: circuit.memories().iter().map(memory).collect(),
            domains: circuit.domains().iter().map(domain).collect(),
            crossings: circuit.unsynchronised_crossings().into_iter().map(crossing).collect(),
            cell_kinds,
            logic_depth,
            faults: classes.iter().map(|class| class.members().len()).sum(),
            fault_classes: classes.len(),
            gates_outside_state: cells(Role::Gate).filter(feeds_no_state).count(),
            warnings: warnings.iter().map(ToString::to_string).collect(),
        }
    }
}

/// In the user's gates.
fn logic_depth(circuit: &Circuit) -> u32 {
    let mut depths: IndexVec<Net, u32> = index_vec![0; circuit.drivers().len()];
    let gates = circuit.cells().filter(|cell| cell.role() == Role::Gate && cell.pins().len() > 0);
    gates.flat_map(CellInfo::outputs).for_each(|(_, net)| depths[net] = 1);
    for net in depths.indices() {
        depths[net] += circuit.reads(net).iter().map(|&read| depths[read]).max().unwrap_or(0);
    }
    depths.into_iter().max().unwrap_or(0)
}

impl fmt::Display for DesignReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = |count: usize| grouped(count as u64);
        let mut kinds = Vec::from_iter(&self.cell_kinds);
        kinds.sort_by_key(|&(_, &count)| std::cmp::Reverse(count));
        let more = kinds.len().checked_sub(MAX_LISTED).filter(|&more| more > 0);
        let kinds = (kinds.iter().take(MAX_LISTED))
            .map(|&(kind, &count)| format!("{} {}", number(count), printable(kind)))
            .chain(more.map(|more| format!("and {}", counted(more, "other type"))));
        let remarks = [
            (self.falling_edge_flops, "on the falling edge"),
            (self.unknown_start, "with no start value"),
        ];
        let remarks = remarks.iter().filter(|&&(count, _)| count > 0);
        let remarks: String =
            remarks.map(|&(count, what)| format!(", {} {what}", number(count))).collect();

        writeln!(f, "{} (fingerprint {})", printable(self.name), self.fingerprint)?;
        if !self.clocks.is_empty() {
            writeln!(f, "  clock    {}", printable(&self.clocks.join(", ")))?;
        }
        writeln!(f, "  inputs   {}", number(self.inputs))?;
        writeln!(f, "  outputs  {}", number(self.outputs))?;
        writeln!(f, "  flops    {}{remarks}", number(self.flops))?;
        if self.latches > 0 {
            writeln!(f, "  latches  {}, clock gates included", number(self.latches))?;
        }
        writeln!(f, "  gates    {}, at most {} deep", number(self.gates), self.logic_depth)?;
        writeln!(f, "  cells    {}", kinds.collect::<Vec<_>>().join(", "))?;
        let classes = counted(self.fault_classes, "class");
        writeln!(f, "  faults   {} stuck-at, in {classes}", number(self.faults))?;
        if !self.domains.is_empty() {
            let periods = self.domains.iter().map(|DomainReport { clock, period }| match period {
                Some(period) => format!("{} {period}", printable(clock)),
                None => format!("{} unrelated", printable(clock)),
            });
            writeln!(f, "  periods  {}", Vec::from_iter(periods).join(", "))?;
        }
        for MemoryReport { cell, words, width, .. } in self.memories.iter().take(MAX_LISTED) {
            let (words, bits) = (counted(*words, "word"), counted(*width, "bit"));
            writeln!(f, "  memory   {}, {words} of {bits}", printable(cell))?;
        }
        for BlackBox { cell, cell_kind, reason, .. } in self.black_boxes.iter().take(MAX_LISTED) {
            writeln!(f, "{}", printable(&format!("Black box {cell} ({cell_kind}): {reason}.")))?;
        }
        if let Some(more @ 1..) = self.black_boxes.len().checked_sub(MAX_LISTED) {
            writeln!(f, "--json lists {} more black boxes.", number(more))?;
        }
        for CrossingReport { capture, launches } in self.crossings.iter().take(MAX_LISTED) {
            let named =
                |ClockedFlop { flop, clock }: &ClockedFlop| printable(&format!("{flop} ({clock})"));
            let launches = shortlist(launches.iter().map(named), ", ");
            writeln!(f, "No synchroniser: {} reads {launches}.", named(capture))?;
        }
        if let Some(more @ 1..) = self.crossings.len().checked_sub(MAX_LISTED) {
            writeln!(f, "--json lists {} more such crossings.", number(more))?;
        }
        if self.flops == 0 {
            writeln!(f, "The design has no flops, so it can be simulated but not diagnosed.")?;
        } else if self.gates_outside_state > 0 {
            let gates = counted(self.gates_outside_state, "gate");
            writeln!(f, "No flop depends on {gates}. A scan cannot tell faults there apart.")?;
        }
        Ok(())
    }
}
