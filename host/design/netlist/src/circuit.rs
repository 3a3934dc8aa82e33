//! The flat circuit: what every reader lowers its format to.
//!
//! It has two layers. Below, simple gates and plain flops that all step together, with nets
//! numbered so that a gate comes after all that it reads. Above, the user's cells, pins and net
//! names, each of which points into the lower layer. A cell may take many gates; the nets between
//! them have no name, and so can neither be reported nor be at fault.
//!
//! A named net carries its value just before the closing clock edge. Where another moment of the
//! cycle matters too, as in a clock tree, the logic is there once more, as unnamed *copies*. A fault
//! acts on a net or a pin and on all its copies.

mod cells;
mod cones;
mod crossings;
mod domains;
mod fingerprint;
mod flop_pins;
mod gating;
mod memory;
mod name_table;
mod names;
mod pin_level;
mod selection;
mod start;

use std::ops::Range;

pub use cells::{CellInfo, Pin, Role};
pub(crate) use cells::{CellType, Cells, Location};
pub use crossings::Crossing;
pub use domains::{Domain, Domains};
pub use flop_pins::FlopPins;
use foldhash::HashMap;
pub use gating::ClockWire;
pub(crate) use gating::{Gating, Leak};
use index_vec::{IndexSlice, IndexVec, define_index_type};
pub use memory::{Memory, Ports, Read, ReadRegister, Write};
pub(crate) use name_table::NameTable;
pub(crate) use names::{Names, most_similar};

use crate::Logic;

define_index_type! {
    /// A wire and its driver.
    pub struct Net = u32;
}
define_index_type! {
    /// A bit of state.
    pub struct Flop = u32;
}
define_index_type! {
    /// An input port.
    pub struct Input = u32;
}
define_index_type! {
    /// One reading of a net by a gate, a flop or an output port: a fan-out branch.
    pub struct Operand = u32;
}
define_index_type! {
    /// An instance in the user's netlist.
    pub struct Cell = u32;
}

/// What gives a net its value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Driver {
    /// An input port.
    Input(Input),
    /// A flop's output.
    Flop(Flop),
    /// A gate.
    Gate(Gate),
    /// Nothing that is modelled: the net may take any value in any cycle.
    Unknown,
}

/// A function of any number of nets, perhaps inverted. With one operand it is a buffer or an
/// inverter; with none, a constant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gate {
    /// The function before inversion.
    pub function: Function,
    /// Whether the result is inverted.
    pub inverted: bool,
    pub(crate) operands: Range<Operand>,
}

impl Gate {
    /// The gate's inputs.
    #[inline]
    pub fn operands(&self) -> impl ExactSizeIterator<Item = Operand> + use<> {
        (self.operands.start.raw()..self.operands.end.raw()).map(Operand::from_raw_unchecked)
    }
}

/// What a gate computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    /// All operands are 1.
    And,
    /// Some operand is 1.
    Or,
    /// An odd number of operands are 1.
    Xor,
    /// Of three operands, the second if the first is 0, and else the third.
    Mux,
}

/// A bit of state: a flop, or a latch that can be closed at the end of a cycle. Enables, resets and
/// clock gating are gates in front of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FlopInfo {
    /// The net that gives it its name. The net carries its state, except while a set, a reset or a
    /// latch's enable is asserted.
    pub output: Net,
    /// What a trace shows under its name: the value of `output`, before any fault on that net.
    pub tap: Net,
    /// If the cell has other outputs too, a branch of `tap` on which a fault on `output` may or may
    /// not show: a scan sees the state, but a simulator's waveform has the faulty net.
    pub tap_branch: Option<Operand>,
    /// Its state in the next cycle.
    pub next: Operand,
    /// Its state in cycle 0.
    pub reset: Logic,
    /// The state that it would take if it were clocked now.
    pub data: Net,
    /// When it captures `data`.
    pub trigger: Trigger,
    /// The cell that holds it.
    pub cell: Cell,
    /// Whether it is no flop of the netlist, but has an input's value from the cycle before, to tell
    /// when that input makes an edge of a derived clock. Its `cell` is one that reads the input.
    pub remembers_input: bool,
    /// The domains whose clocks reach it.
    pub(crate) domains: Domains,
    pub(crate) output_is_state: bool,
}

impl FlopInfo {
    /// A flop that takes `data` in every cycle, and shows its state at `output`.
    pub(crate) fn plain(cell: Cell, output: Net, next: Operand, data: Net, reset: Logic) -> Self {
        Self {
            output,
            tap: output,
            tap_branch: None,
            next,
            reset,
            data,
            trigger: Trigger::Rising,
            cell,
            remembers_input: false,
            domains: Domains::default(),
            output_is_state: true,
        }
    }
}

/// When a bit of state changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trigger {
    /// At the design's rising clock edge, which closes a cycle, or at an edge that this causes.
    Rising,
    /// At the falling edge that follows.
    Falling,
    /// While its enable is asserted: a latch.
    Level,
}

/// A synchronous circuit without combinational loops.
#[derive(Clone, Debug, Default)]
pub struct Circuit {
    pub(crate) name: String,
    pub(crate) drivers: IndexVec<Net, Driver>,
    pub(crate) operands: IndexVec<Operand, Net>,
    pub(crate) inputs: IndexVec<Input, Net>,
    pub(crate) outputs: Vec<Operand>,
    pub(crate) clocks: Vec<Net>,
    /// How many of the last clocks are outputs of black boxes that no option names.
    pub(crate) box_clocks: usize,
    pub(crate) late_inputs: Vec<Input>,
    pub(crate) domains: Vec<Domain>,
    /// The clocks that rise in each step, for one period of the pattern.
    pub(crate) schedule: Vec<Domains>,
    pub(crate) memories: Vec<Memory>,
    pub(crate) flops: IndexVec<Flop, FlopInfo>,
    pub(crate) cells: Cells,
    pub(crate) names: Names,
    pub(crate) flop_on: HashMap<Net, Flop>,
    pub(crate) flop_copies: Copies<Flop, Net>,
    pub(crate) net_copies: Copies<Net, Net>,
    pub(crate) operand_copies: Copies<Operand, Operand>,
    pub(crate) gating: Gating,
    pub(crate) held: Vec<(Net, Logic)>,
    /// At pin level, an entry for each real flop. The hidden flops come after those.
    pub(crate) clock_levels: Option<IndexVec<Flop, Option<Flop>>>,
}

/// Pairs of an original and a copy, sorted.
type Copies<K, V> = Vec<(K, V)>;

fn copies_of<K: Copy + Ord, V: Copy>(all: &[(K, V)], original: K) -> impl Iterator<Item = V> {
    let from = all.partition_point(|&(key, _)| key < original);
    all[from..].iter().take_while(move |&&(key, _)| key == original).map(|&(_, copy)| copy)
}

impl Circuit {
    /// The design's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Every net's driver, in topological order.
    #[inline]
    pub fn drivers(&self) -> &IndexSlice<Net, [Driver]> {
        &self.drivers
    }

    /// The net that each operand reads.
    #[inline]
    pub fn operands(&self) -> &IndexSlice<Operand, [Net]> {
        &self.operands
    }

    /// The input ports' nets.
    pub fn inputs(&self) -> &IndexSlice<Input, [Net]> {
        &self.inputs
    }

    /// The output ports. Each is named after the net that it reads.
    pub fn outputs(&self) -> &[Operand] {
        &self.outputs
    }

    /// The nets that the output ports read, in the order of the ports.
    pub fn output_nets(&self) -> impl Iterator<Item = Net> + '_ {
        self.outputs.iter().map(|&port| self.operands[port])
    }

    /// The nets whose rising edge closes a cycle: the roots of the clock trees, and no clock that is
    /// divided from one. They are not among the inputs.
    pub fn clocks(&self) -> &[Net] {
        &self.clocks
    }

    /// The inputs that flops on derived clocks read, just after the rising edge.
    pub fn late_inputs(&self) -> &[Input] {
        &self.late_inputs
    }

    /// The black boxes that are known to be memories.
    pub fn memories(&self) -> &[Memory] {
        &self.memories
    }

    /// The bits of state.
    #[inline]
    pub fn flops(&self) -> &IndexSlice<Flop, [FlopInfo]> {
        &self.flops
    }

    /// The flop whose `output` is this net.
    #[inline]
    pub fn flop_on(&self, net: Net) -> Option<Flop> {
        self.flop_on.get(&net).copied()
    }

    /// Like [`Self::flop_on`], but only if the net always equals the flop's state.
    pub fn state_on(&self, net: Net) -> Option<Flop> {
        self.flop_on(net).filter(|&flop| self.flops[flop].output_is_state)
    }

    /// The copies of a net at other moments of the cycle.
    #[inline]
    pub fn net_copies(&self, net: Net) -> impl Iterator<Item = Net> + '_ {
        copies_of(&self.net_copies, net)
    }

    /// The copies of an operand at other moments of the cycle.
    #[inline]
    pub fn operand_copies(&self, operand: Operand) -> impl Iterator<Item = Operand> + '_ {
        copies_of(&self.operand_copies, operand)
    }

    /// The nets inside a flop's cell that hold its value, beside its state: after an asynchronous
    /// reset, or at another moment of the cycle.
    #[inline]
    pub fn flop_copies(&self, flop: Flop) -> impl Iterator<Item = Net> + '_ {
        copies_of(&self.flop_copies, flop)
    }

    /// The nets that a net's gate reads; none if no gate drives it.
    #[inline]
    pub fn reads(&self, net: Net) -> &[Net] {
        match &self.drivers[net] {
            Driver::Gate(gate) => &self.operands[gate.operands.clone()].raw,
            _ => &[],
        }
    }
}
