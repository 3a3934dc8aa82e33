//! `backscan instrument`.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use backscan_chip::{Bit, Block, Description, Selection};
use backscan_report::counted;
use backscan_source::Source;
use serde::Serialize;

use crate::design::DesignOptions;
use crate::output::{self, Format};

/// Add the debug block to a design
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  backscan instrument design.bench --out chip --signature-bits 16"
)]
pub(crate) struct Args {
    /// A .bench netlist
    design: PathBuf,
    /// The folder for chip.toml and a copy of the design
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Keep the previous cycle's values of so many flops [default: half of them]
    #[arg(long, value_name = "N")]
    signature_bits: Option<usize>,
    /// Keep the previous cycle's values of these flops
    #[arg(long, value_name = "FLOP,...", value_delimiter = ',', conflicts_with = "signature_bits")]
    signature: Option<Vec<String>>,
    /// Count cycles, and allow a breakpoint on the count
    #[arg(long)]
    cycle_counter: bool,
    /// Also keep the previous cycle's inputs
    #[arg(long)]
    record_inputs: bool,
    /// Record so many flops in a trace buffer
    #[arg(long, value_name = "N", requires = "trace_depth")]
    trace_bits: Option<usize>,
    /// The cycles that the trace buffer holds
    #[arg(long, value_name = "N", requires = "trace_bits")]
    trace_depth: Option<u32>,
    /// Seeds the choice of signature and trace flops
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Replace files in the folder that this command did not write
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    design_options: DesignOptions,
    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Summary<'a> {
    chip: String,
    flops: usize,
    signature: Vec<&'a str>,
    traced: Vec<&'a str>,
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (flops, signature) = (counted(self.flops, "flop"), self.signature.len());
        writeln!(
            f,
            "Wrote {}: {flops} scanned, {signature} in the signature, {} traced.",
            self.chip,
            self.traced.len()
        )
    }
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let (design, netlist) = args.design_options.read(&args.design)?;
    let mut block = Block::default();
    block.signature =
        args.signature.clone().map(Selection::Named).or(args.signature_bits.map(Selection::Count));
    block.cycle_counter = args.cycle_counter;
    block.record_inputs = args.record_inputs;
    block.trace = args.trace_bits.map(Selection::Count).zip(args.trace_depth);
    block.seed = args.seed;

    let copy_name = format!("{}.bench", netlist.circuit.name());
    let (chip_path, copy_path) = (args.out.join("chip.toml"), args.out.join(&copy_name));
    let text = backscan_chip::describe(&netlist.circuit, &copy_name, &block)?;
    let chip =
        Description::from_sources(Source::new(chip_path.display().to_string(), text), design)?;

    if !args.force {
        check_replaceable(&chip_path, &copy_path, chip.design_file())?;
    }
    if !output::is_same_file(&args.design, &copy_path) {
        output::write_text(&copy_path, chip.design_file().text())?;
    }
    output::write_text(&chip_path, chip.chip_file().text())?;

    let circuit = chip.circuit();
    let signature = chip.bits().filter_map(|bit| match bit {
        Bit::Signature(flop) => Some(circuit.flop_name(flop)),
        _ => None,
    });
    args.format.print(&Summary {
        chip: chip_path.display().to_string(),
        flops: circuit.flops().len(),
        signature: signature.collect(),
        traced: chip.traced().iter().map(|&flop| circuit.flop_name(flop)).collect(),
    })
}

/// An earlier output may be replaced; a file of the user's own may not.
fn check_replaceable(chip_path: &Path, copy_path: &Path, design: &Source) -> Result<()> {
    let holds = |path: &Path, is_right: &dyn Fn(&str) -> bool| {
        Source::read(path).is_ok_and(|s| is_right(s.text()))
    };
    let foreign = if chip_path.exists() {
        (!holds(chip_path, &backscan_chip::is_generated)).then_some(chip_path)
    } else {
        (copy_path.exists() && !holds(copy_path, &|text| text == design.text()))
            .then_some(copy_path)
    };
    if let Some(path) = foreign {
        bail!(
            "{} exists, and `backscan instrument` did not write it\n  help: choose another --out, or pass --force",
            path.display()
        );
    }
    Ok(())
}
