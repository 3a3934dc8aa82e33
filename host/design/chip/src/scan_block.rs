//! Backscan's scan block: the constants that it shares with its Verilog, and its `chip.toml`.

mod bound;
mod layout;

use std::collections::HashSet;

use backscan_netlist::{Circuit, Flop, Input, Netlist};
pub use bound::{describe_bound, is_bound};
pub use layout::BoundBit;
use layout::Layout;
use sha2::{Digest, Sha256};

use crate::format::{FORMAT, design_table_with, unknown_start};
use crate::instrument::HEADER;
use crate::write::{constant_field, register};
use crate::{BadBlock, Bit, Idcode, Slot};

/// Version 1, part 0xbac6. The manufacturer field is zero, which JEDEC gives to no one.
const IDCODE: u32 = 0x1bac_6001;
/// What the marker holds, bit 0 nearest TDO: the first half of the CCSDS sync word.
pub const MARKER: u16 = 0x1acf;
/// The width of the marker.
pub const MARKER_BITS: usize = 16;
/// The width of the cycle counter: enough for three days at 1 GHz.
pub const CYCLE_BITS: usize = 48;
/// The width of the trigger's count of matches.
pub const TRIGGER_COUNT_BITS: usize = 16;
/// The length of the instruction register.
pub const IR_LENGTH: usize = 4;

/// The instructions.
pub mod opcode {
    /// Reads the IDCODE.
    pub const IDCODE: u64 = 0x1;
    /// Reads the hash.
    pub const HASH: u64 = 0x2;
    /// Writes `arm`, `use-cycle`, `resume` and perhaps `reset`.
    pub const CONTROL: u64 = 0x3;
    /// Reads `armed`, `hit` and `crash`.
    pub const STATUS: u64 = 0x4;
    /// Writes the stop cycle, and perhaps the trigger's value, mask and count.
    pub const BREAKPOINT: u64 = 0x5;
    /// Turns the ring.
    pub const SCAN: u64 = 0x6;
    /// Shifts the chain from TDI to TDO.
    pub const LOAD: u64 = 0x7;
}

/// What a scan block holds.
#[derive(Clone, Debug, Default)]
pub struct ScanBlock {
    /// The design's part of the ring, nearest TDO first. The block's own bits come before it.
    pub chain: Vec<ChainBit>,
    /// The inputs that are recorded.
    pub inputs: Vec<Input>,
    /// The flops whose previous values are recorded.
    pub signature: Vec<Flop>,
    /// The trigger's nets, each with its value in the start event, if it has one.
    pub trigger: Vec<(String, Option<bool>)>,
    /// A bit that resets the design, so that the reset pin need not be wired.
    pub jtag_reset: bool,
    /// The IDCODE, in place of the block's own.
    pub idcode: Option<Idcode>,
    /// A rerun does not restore the netlist's start values.
    pub unknown_start: bool,
    /// The host loads the start values through the chain as each run starts.
    pub load_start: bool,
    /// The file name of the instrumented design.
    pub verilog: String,
    /// What the names of the block's ports start with.
    pub prefix: String,
}

/// One position in the design's scan chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ChainBit {
    /// The flop that it shows, if any.
    pub flop: Option<Flop>,
    /// Whether it arrives at TDO inverted.
    pub inverted: bool,
}

/// The `chip.toml` of a scan block.
#[derive(Clone, Debug)]
pub struct ScanDescription {
    /// The file's text.
    pub text: String,
    /// What the chip's `hash` register must hold.
    pub hash: u32,
    /// What its `idcode` register must hold.
    pub idcode: u32,
}

/// The `chip.toml` of a design with this scan block.
pub fn describe_scan(netlist: &Netlist, block: &ScanBlock) -> Result<ScanDescription, BadBlock> {
    let circuit = &netlist.circuit;
    check(circuit, block)?;
    let trigger: Vec<String> = block.trigger.iter().map(|(name, _)| name.clone()).collect();
    let mut layout = Layout::new(circuit, &trigger);

    let reset = block.jtag_reset.then_some(Bit::Reset);
    let control = [Bit::Arm, Bit::UseCycle, Bit::Resume].into_iter().chain(reset);
    let mut breakpoint: Vec<Bit> = (0..CYCLE_BITS as u8).map(Bit::StopCycle).collect();
    if !trigger.is_empty() {
        breakpoint.extend((0..trigger.len() as u16).map(Bit::TriggerValue));
        breakpoint.extend((0..trigger.len() as u16).map(Bit::TriggerMask));
        breakpoint.extend((0..TRIGGER_COUNT_BITS as u8).map(Bit::TriggerCount));
    }
    let looped = format!("looped = true\nload_opcode = {:#x}\n", opcode::LOAD);
    let registers = [
        ("control", opcode::CONTROL, "", plain(control)),
        ("status", opcode::STATUS, "", plain([Bit::Armed, Bit::Hit, Bit::Crash])),
        ("breakpoint", opcode::BREAKPOINT, "", plain(breakpoint)),
        ("scan", opcode::SCAN, &looped, ring(block)),
    ];
    let registers = registers
        .map(|(name, opcode, keys, bits)| register(name, opcode, keys, &layout.fields(&bits)))
        .concat();
    let lists = layout.into_lists();

    let fingerprint = circuit.fingerprint();
    let digest = Sha256::digest(format!("{fingerprint:016x}{registers}{lists}"));
    let hash = u32::from_be_bytes([digest[0], digest[1], digest[2], digest[3]]);
    let constant = |name, opcode, value: u32| {
        register(name, opcode, "", &[constant_field(name, 32, &format!("{value:08x}"))])
    };
    let idcode = block.idcode.map_or(IDCODE, Idcode::bits);
    let identity =
        constant("idcode", opcode::IDCODE, idcode) + &constant("hash", opcode::HASH, hash);

    let start = block.trigger.iter().filter_map(|(name, value)| Some((name.as_str(), (*value)?)));
    let load_start = if block.load_start { "load_start = true\n" } else { "" };
    let text = format!(
        "{HEADER} Fields and lists start with the bit nearest TDO.\n\
         format = {FORMAT}\n\n\
         {}\n\
         [block]\nverilog = {}\nprefix = {}\n\n\
         [tap]\nir_length = {IR_LENGTH}\n\n\
         [run]\ncrash_with_hit = true\nstop_delay = 1\n{load_start}{}{identity}{registers}\n\
         [lists]\n{lists}",
        design_table_with(&netlist.design, fingerprint, unknown_start(block.unknown_start)),
        toml::Value::from(&*block.verilog),
        toml::Value::from(&*block.prefix),
        layout::start_line(start),
    );
    Ok(ScanDescription { text, hash, idcode })
}

fn check(circuit: &Circuit, block: &ScanBlock) -> Result<(), BadBlock> {
    let chain = block.chain.iter().filter_map(|bit| bit.flop);
    if chain.clone().next().is_none() {
        return Err(BadBlock::NoFlops);
    }
    let trigger = block.trigger.iter().map(|(name, _)| name.as_str());
    if let Some(name) = trigger.clone().find(|name| circuit.net(name).is_none()) {
        return Err(BadBlock::NotANet(name.into()));
    }
    check_distinct(trigger)?;
    check_distinct(chain.map(|flop| circuit.flop_name(flop)))?;
    check_distinct(block.signature.iter().map(|&flop| circuit.flop_name(flop)))?;
    check_distinct(block.inputs.iter().map(|&input| circuit.input_name(input)))
}

fn check_distinct<'a>(mut names: impl Iterator<Item = &'a str>) -> Result<(), BadBlock> {
    let mut seen = HashSet::new();
    names.find(|&name| !seen.insert(name)).map_or(Ok(()), |name| Err(BadBlock::Twice(name.into())))
}

fn ring(block: &ScanBlock) -> Vec<BoundBit> {
    let own = (0..MARKER_BITS)
        .map(|weight| Bit::Marker(MARKER >> weight & 1 == 1))
        .chain((0..CYCLE_BITS as u8).map(Bit::Cycle))
        .chain(block.inputs.iter().copied().map(Bit::Input))
        .chain(block.signature.iter().copied().map(Bit::Signature));
    let chain = block.chain.iter().map(|&ChainBit { flop, inverted }| {
        BoundBit::from(Slot { bit: flop.map_or(Bit::Unused, Bit::State), inverted })
    });
    plain(own).into_iter().chain(chain).collect()
}

fn plain(bits: impl IntoIterator<Item = Bit>) -> Vec<BoundBit> {
    bits.into_iter().map(|bit| Slot { bit, inverted: false }.into()).collect()
}
