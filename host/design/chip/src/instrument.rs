//! Backscan's own debug block: chooses its flops and writes its `chip.toml`.

use backscan_netlist::{Circuit, Flop, Netlist};
use backscan_source::printable;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use sha2::{Digest, Sha256};

use crate::Idcode;
use crate::format::{FORMAT, design_table_with, unknown_start};
use crate::write::{constant_field, list, list_field, register, sized_field};

pub(crate) const HEADER: &str = "# Written by `backscan instrument`.";

/// Version 1, part 0xbac5. The manufacturer field is zero, which JEDEC gives to no one.
const IDCODE: u32 = 0x1bac_5001;

/// Enough for three days at 1 GHz.
const CYCLE_BITS: usize = 48;

/// 2 MiB of RAM on the chip. The description holds a slot for each bit, so this bounds its memory.
pub(crate) const MAX_TRACE_BITS: usize = 1 << 24;

/// The options of the debug block.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Block {
    /// The flops of the signature. By default, half of them.
    pub signature: Option<Selection>,
    /// A cycle counter, and a breakpoint on it.
    pub cycle_counter: bool,
    /// The previous cycle's inputs, beside the signature.
    pub record_inputs: bool,
    /// The flops of a trace buffer, and its depth.
    pub trace: Option<(Selection, u32)>,
    /// A bit that resets the design, so that the reset pin need not be wired.
    pub jtag_reset: bool,
    /// The IDCODE, in place of the block's own.
    pub idcode: Option<Idcode>,
    /// A rerun does not restore the netlist's start values.
    pub unknown_start: bool,
    /// Decides which flops a [`Selection::Count`] takes.
    pub seed: u64,
}

/// Some of a design's flops.
#[derive(Clone, Debug)]
pub enum Selection {
    /// This number of flops, drawn at random.
    Count(usize),
    /// The flops with these names.
    Named(Vec<String>),
}

impl Selection {
    /// The flops, in the order of the design.
    pub fn flops(&self, circuit: &Circuit, seed: u64) -> Result<Vec<Flop>, BadBlock> {
        select(circuit, self, &mut ChaCha8Rng::seed_from_u64(seed))
    }
}

/// Why a design cannot have this block.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message says what it is")]
pub enum BadBlock {
    #[error("the design has no flops, so there is no state to stop at or scan")]
    NoFlops,
    #[error("{wanted} flops were asked for, but the design has {flops}; ask for at most that many")]
    TooMany { wanted: usize, flops: usize },
    #[error("`{}` is not a flop of the design; a flop goes by the name of its output", printable(.0))]
    NotAFlop(String),
    #[error(
        "a trace buffer needs at least 1 flop and 2 rows, and holds at most {MAX_TRACE_BITS} bits"
    )]
    TraceSize,
    #[error("the design has no net `{}` for the trigger; check the name", printable(.0))]
    NotANet(String),
    #[error("`{}` is in the block twice; name it once", printable(.0))]
    Twice(String),
}

/// Whether a text came from [`describe`] or [`describe_scan`](crate::describe_scan), and so can be made again.
pub fn is_generated(chip_file: &str) -> bool {
    chip_file.starts_with(HEADER)
}

/// The `chip.toml` of a design with this block.
pub fn describe(netlist: &Netlist, block: &Block) -> Result<String, BadBlock> {
    let circuit = &netlist.circuit;
    let flops = circuit.flops().len();
    if flops == 0 {
        return Err(BadBlock::NoFlops);
    }
    let mut rng = ChaCha8Rng::seed_from_u64(block.seed);
    let half = Selection::Count(flops.div_ceil(2));
    let signature = select(circuit, block.signature.as_ref().unwrap_or(&half), &mut rng)?;
    let trace = match &block.trace {
        Some((selection, depth)) => Some((select(circuit, selection, &mut rng)?, *depth)),
        None => None,
    };
    if let Some((traced, depth)) = &trace
        && (*depth < 2 || !(1..=MAX_TRACE_BITS).contains(&(traced.len() * *depth as usize)))
    {
        return Err(BadBlock::TraceSize);
    }

    let name = |flop| circuit.flop_name(flop);
    let mut lists = list("chain", circuit.flops().indices().map(name));
    lists += &list("signature", signature.into_iter().map(name));
    let mut control = vec![r#"role = "arm""#.to_owned()];
    let mut breakpoint = vec![list_field("value", "chain"), list_field("mask", "chain")];
    let mut previous_cycle =
        vec![r#"role = "stepped""#.to_owned(), list_field("signature", "signature")];
    let mut buffer = Vec::new();
    if block.record_inputs && !circuit.inputs().is_empty() {
        lists += &list("inputs", circuit.inputs().indices().map(|i| circuit.input_name(i)));
        previous_cycle.push(list_field("inputs", "inputs"));
    }
    if block.jtag_reset {
        control.push(r#"role = "reset""#.into());
    }
    if block.cycle_counter {
        control.push(r#"role = "use-cycle""#.into());
        breakpoint.push(sized_field("stop-cycle", CYCLE_BITS));
        previous_cycle.push(sized_field("cycle", CYCLE_BITS));
    }
    if let Some((traced, depth)) = &trace {
        lists += &list("traced", traced.iter().copied().map(name));
        previous_cycle.push(sized_field("trace-next", (depth - 1).ilog2() as usize + 1));
        previous_cycle.push(r#"role = "trace-full""#.into());
        buffer.push(format!("{}, depth = {depth}", list_field("trace", "traced")));
    }

    let status = ["armed", "hit", "crash"].map(|role| format!(r#"role = "{role}""#));
    let registers = [
        register("control", 0x3, "", &control),
        register("status", 0x4, "", &status),
        register("breakpoint", 0x5, "", &breakpoint),
        register("scan", 0x6, "", &[list_field("state", "chain")]),
        register("signature", 0x7, "", &previous_cycle),
        register("trace", 0x8, "", &buffer),
    ]
    .concat();
    let fingerprint = circuit.fingerprint();
    let hash = Sha256::digest(format!("{fingerprint:016x}{registers}{lists}"));
    let hash: String = hash.iter().take(8).map(|byte| format!("{byte:02x}")).collect();
    let idcode = block.idcode.map_or(IDCODE, Idcode::bits);
    let identity =
        register("idcode", 0x1, "", &[constant_field("idcode", 32, &format!("{idcode:08x}"))])
            + &register("hash", 0x2, "", &[constant_field("hash", 64, &hash)]);

    Ok(format!(
        "{HEADER} Fields and lists start with the bit nearest TDO.\n\
         format = {FORMAT}\n\n\
         {}\n\
         [tap]\nir_length = 4\n\n\
         [run]\ncrash_with_hit = true\n{identity}{registers}\n\
         [lists]\n{lists}",
        design_table_with(&netlist.design, fingerprint, unknown_start(block.unknown_start)),
    ))
}

fn select(
    circuit: &Circuit,
    selection: &Selection,
    rng: &mut ChaCha8Rng,
) -> Result<Vec<Flop>, BadBlock> {
    let flops = circuit.flops().len();
    let mut chosen: Vec<Flop> = match selection {
        &Selection::Count(wanted) if wanted > flops => {
            return Err(BadBlock::TooMany { wanted, flops });
        }
        &Selection::Count(count) => {
            rand::seq::index::sample(rng, flops, count).iter().map(Flop::new).collect()
        }
        Selection::Named(names) => {
            let flop = |name: &String| {
                let flop = circuit.net(name).and_then(|net| circuit.flop_on(net));
                flop.ok_or_else(|| BadBlock::NotAFlop(name.clone()))
            };
            names.iter().map(flop).collect::<Result<_, _>>()?
        }
    };
    chosen.sort_unstable();
    chosen.dedup();
    Ok(chosen)
}
