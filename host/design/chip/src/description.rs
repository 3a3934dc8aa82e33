//! A checked chip description.

mod resolve;

use std::collections::HashSet;
use std::path::Path;

use backscan_netlist::{Circuit, Design, Flop, Net, Netlist};
use backscan_source::{Diagnostic, Result, Source};
use backscan_trace::Column;
use index_vec::{IndexSlice, IndexVec};

use crate::format::ChipFile;
use crate::{Bit, BlockTable, Register, Running, Tap};

/// A design and its debug block.
#[derive(Debug)]
pub struct Description {
    chip_file: Source,
    netlist: Netlist,
    /// The circuit with its start values, if the netlist's has lost them.
    as_read: Option<Circuit>,
    block: Option<BlockTable>,
    tap: Tap,
    running: Running,
    registers: Vec<Register>,
    traced: IndexVec<Column, Flop>,
    trace_depth: usize,
    trigger: Vec<TriggerNet>,
    kept_in: Vec<(Bit, Flop)>,
}

/// A net that the trigger can compare.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TriggerNet {
    /// Its name in `chip.toml`.
    pub name: String,
    /// The net.
    pub net: Net,
    /// Its value in the start event, unless it is masked.
    pub start: Option<bool>,
}

impl Description {
    /// Reads a `chip.toml`, or the one in a folder, and the design that it names.
    pub fn load(path: &Path) -> Result<Self> {
        let path = &if path.is_dir() { path.join("chip.toml") } else { path.into() };
        let chip_file = Source::read(path)?;
        let file = ChipFile::parse(&chip_file)?;
        let beside = |name: &String| path.with_file_name("").join(name);
        let all = |names: &[String]| names.iter().map(beside).collect::<Vec<_>>();
        let table = &file.design;
        let design =
            Design::load(&beside(&table.file), &all(&table.more_files), &all(&table.liberty))?;
        resolve::resolve(&file, chip_file, design)
    }

    /// Uses the given design, and does not read the files that `chip_file` names.
    pub fn from_sources(chip_file: Source, design: impl Into<Design>) -> Result<Self> {
        resolve::resolve(&ChipFile::parse(&chip_file)?, chip_file, design.into())
    }

    /// The text of `chip.toml`.
    pub fn chip_file(&self) -> &Source {
        &self.chip_file
    }

    /// The design, with its texts.
    pub fn netlist(&self) -> &Netlist {
        &self.netlist
    }

    /// The texts of the design.
    pub fn design(&self) -> &Design {
        &self.netlist.design
    }

    /// The design. It has no start values unless cycle 0 of every run has the netlist's.
    pub fn circuit(&self) -> &Circuit {
        &self.netlist.circuit
    }

    /// The design with the netlist's start values, even if the analysis may not assume them.
    pub fn circuit_as_read(&self) -> &Circuit {
        self.as_read.as_ref().unwrap_or(self.circuit())
    }

    /// Whether cycle 0 may have another state than the netlist's start values.
    pub fn has_unknown_start(&self) -> bool {
        self.as_read.is_some()
    }

    /// The `[block]` table.
    pub fn block(&self) -> Option<&BlockTable> {
        self.block.as_ref()
    }

    /// The looped register: the design's own flops in a ring.
    pub fn ring(&self) -> Option<&Register> {
        self.registers.iter().find(|register| register.looped)
    }

    /// Whether the state is read through a [ring](Self::ring), and not from a copy.
    pub fn is_scan_block(&self) -> bool {
        self.ring().is_some()
    }

    /// Whether a state can be loaded, and the design can go on from it for a counted cycle.
    pub fn can_load(&self) -> bool {
        let has = |bit| self.register_with(bit).is_some();
        self.ring().is_some_and(|ring| ring.load_opcode.is_some())
            && [Bit::Resume, Bit::UseCycle, Bit::Cycle(0)].into_iter().all(has)
    }

    /// Whether a breakpoint can compare flops. If not, it can only name a cycle.
    pub fn has_comparator(&self) -> bool {
        self.bits().any(|bit| matches!(bit, Bit::Value(_)))
    }

    /// The trigger's nets, by the index in [`Bit::TriggerValue`].
    pub fn trigger(&self) -> &[TriggerNet] {
        &self.trigger
    }

    /// The [`Bit::Input`]s and [`Bit::Signature`]s that flops of the circuit itself record, with
    /// those flops.
    pub fn kept_in(&self) -> &[(Bit, Flop)] {
        &self.kept_in
    }

    /// The number of bits in the cycle counter.
    pub fn cycle_bits(&self) -> usize {
        self.bits().filter(|bit| matches!(bit, Bit::Cycle(_))).count()
    }

    /// What the user should know about the design's file.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.netlist.warnings
    }

    /// The TAP.
    pub fn tap(&self) -> &Tap {
        &self.tap
    }

    /// How runs start and end.
    pub fn running(&self) -> &Running {
        &self.running
    }

    /// The data registers.
    pub fn registers(&self) -> &[Register] {
        &self.registers
    }

    /// The register that has this bit.
    pub fn register_with(&self, bit: Bit) -> Option<&Register> {
        self.registers.iter().find(|register| register.holds(bit))
    }

    /// Whether the chip can be run to a breakpoint. If not, it can only be read once it has stopped.
    pub fn has_breakpoint(&self) -> bool {
        self.register_with(Bit::Hit).is_some()
    }

    /// The flop in each column of the trace buffer.
    pub fn traced(&self) -> &IndexSlice<Column, [Flop]> {
        &self.traced
    }

    /// The number of rows in the trace buffer.
    pub fn trace_depth(&self) -> usize {
        self.trace_depth
    }

    /// Every bit of every register.
    pub fn bits(&self) -> impl Iterator<Item = Bit> + '_ {
        self.registers.iter().flat_map(Register::bits)
    }

    /// For each flop, whether a breakpoint can compare it and a scan can show it.
    pub fn watchable(&self) -> IndexVec<Flop, bool> {
        let bits: HashSet<Bit> = self.bits().filter(|bit| !matches!(bit, Bit::Trace(..))).collect();
        let watchable = |flop| bits.contains(&Bit::Value(flop)) && bits.contains(&Bit::State(flop));
        self.netlist.circuit.flops().indices().map(watchable).collect()
    }

    /// Whether both describe the same design and register bits, so that recorded runs carry over.
    pub fn is_same_chip(&self, other: &Self) -> bool {
        self.netlist.circuit.is_same_design(&other.netlist.circuit)
            && self.traced == other.traced
            && self.kept_in == other.kept_in
            && self.has_unknown_start() == other.has_unknown_start()
            && self.running.stop_delay == other.running.stop_delay
            && self.running.start == other.running.start
            && self.running.start_count == other.running.start_count
            && self.running.load_start == other.running.load_start
            && self.registers.iter().map(|r| &r.slots).eq(other.registers.iter().map(|r| &r.slots))
    }
}
