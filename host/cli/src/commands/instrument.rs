//! `backscan instrument`.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use backscan_chip::{Bit, Block, Description, Overhead, Selection, Verilog};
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
    /// The folder for chip.toml, the Verilog and a copy of the design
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
    /// Reset the design through JTAG, so that no reset wire is needed
    #[arg(long)]
    jtag_reset: bool,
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
    verilog: String,
    top: String,
    added: Overhead,
    flops: usize,
    signature: Vec<&'a str>,
    traced: Vec<&'a str>,
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { chip, verilog, top, added, .. } = self;
        let (flops, signature, traced) =
            (counted(self.flops, "flop"), self.signature.len(), self.traced.len());
        writeln!(f, "Wrote {chip} and {verilog} (top module {top}).")?;
        writeln!(f, "{flops} scanned, {signature} in the signature, {traced} traced.")?;
        write!(
            f,
            "The block adds {} and about {}",
            counted(added.flops, "flop"),
            counted(added.gates, "gate")
        )?;
        match added.memory_bits {
            0 => writeln!(f, "."),
            bits => writeln!(f, ", and {} of RAM.", counted(bits, "bit")),
        }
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
    block.jtag_reset = args.jtag_reset;
    block.seed = args.seed;

    let copy_name = format!("{}.bench", netlist.circuit.name());
    let (chip_path, copy_path) = (args.out.join("chip.toml"), args.out.join(&copy_name));
    let text = backscan_chip::describe(&netlist.circuit, &copy_name, &block)?;
    let chip =
        Description::from_sources(Source::new(chip_path.display().to_string(), text), design)?;

    let verilog = Verilog::new(&chip).context("the description is not of Backscan's own block")?;
    let verilog_path = args.out.join(format!("{}.v", verilog.top));

    if !args.force {
        // An earlier output may be replaced; a file of the user's own may not.
        let is_rerun = chip_path.exists();
        check_replaceable(&chip_path, backscan_chip::is_generated)?;
        check_replaceable(&verilog_path, Verilog::is_generated)?;
        check_replaceable(&copy_path, |text| is_rerun || text == chip.design_file().text())?;
    }
    set_aside_earlier(&args.out, &chip)?;
    output::write_text(&verilog_path, &verilog.text)?;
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
        verilog: verilog_path.display().to_string(),
        top: verilog.top,
        added: verilog.overhead,
        flops: circuit.flops().len(),
        signature: signature.collect(),
        traced: chip.traced().iter().map(|&flop| circuit.flop_name(flop)).collect(),
    })
}

/// A chip answers only to the description that it was built from, so an earlier one is never lost.
fn set_aside_earlier(folder: &Path, new: &Description) -> Result<()> {
    let Ok(old) = Source::read(&folder.join("chip.toml")) else { return Ok(()) };
    let mut free =
        (1..).map(|number| folder.join(format!("replaced-{number}"))).filter(|path| !path.exists());
    let Some(aside) = free.next().filter(|_| old.text() != new.chip_file().text()) else {
        return Ok(());
    };

    output::write_text(&aside.join("chip.toml"), old.text())?;
    if let Ok(old) = Description::load(folder) {
        let design = Path::new(old.design_file().name());
        output::write_text(
            &aside.join(design.file_name().unwrap_or_default()),
            old.design_file().text(),
        )?;
    }
    for entry in folder
        .read_dir()?
        .flatten()
        .filter(|entry| entry.path().extension().is_some_and(|e| e == "v"))
    {
        if Source::read(&entry.path()).is_ok_and(|source| Verilog::is_generated(source.text())) {
            std::fs::rename(entry.path(), aside.join(entry.file_name()))?;
        }
    }
    output::note(format_args!("note: the earlier description is now in {}", aside.display()));
    Ok(())
}

fn check_replaceable(path: &Path, is_ours: impl Fn(&str) -> bool) -> Result<()> {
    if path.exists() && !Source::read(path).is_ok_and(|source| is_ours(source.text())) {
        bail!(
            "{} exists, and `backscan instrument` did not write it\n  help: choose another --out, or pass --force",
            path.display()
        );
    }
    Ok(())
}
