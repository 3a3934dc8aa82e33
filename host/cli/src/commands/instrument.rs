//! `backscan instrument`.

mod summary;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use backscan_chip::{Block, Description, Idcode, Selection};
use backscan_instrument::{self as instrument, BlockKind, Instrumented, ScanOptions, folder};
use backscan_netlist::{Circuit, Flop};
use backscan_source::{Source, printable};
use summary::{Costs, Files, Summary};

use crate::design::{self, DesignOptions};
use crate::output::{self, Format};

const LOADS_START: &str = "note: the design has start values and no input named like a reset, so each \
    run loads them through the scan chain (`load_start` in chip.toml); memories are not restored";

/// Add the debug block to a design
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  backscan instrument design.bench --out chip --signature-bits 16\n  \
                  backscan instrument core.v --liberty cells.lib --out chip --block scan --record-inputs"
)]
pub(crate) struct Args {
    /// The netlist: Verilog (one file or several), BLIF, AIGER, Yosys JSON or .bench
    #[arg(required = true)]
    design: Vec<PathBuf>,
    /// The folder for chip.toml, the Verilog, its SDC and BSDL, and a copy of the design
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The kind of debug block
    #[arg(long, value_enum, default_value_t = Kind::Comparator)]
    block: Kind,
    /// Keep the previous cycle's values of so many flops [default: half of them; none with --block scan]
    #[arg(long, value_name = "N")]
    signature_bits: Option<usize>,
    /// Keep the previous cycle's values of these flops
    #[arg(long, value_name = "FLOP,...", value_delimiter = ',', conflicts_with = "signature_bits")]
    signature: Option<Vec<String>>,
    /// Count cycles, and allow a breakpoint on the count; the scan block always does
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
    /// The chip's JTAG IDCODE, with your JEDEC manufacturer code [default: one of manufacturer 0]
    #[arg(long, value_name = "0xHEX")]
    idcode: Option<Idcode>,
    /// Scan block: nets that can start the count of cycles, and their values if one is to, as in lock=1
    #[arg(long, value_name = "NET[=0|1],...", value_delimiter = ',', value_parser = trigger_net)]
    trigger: Vec<(String, Option<bool>)>,
    /// Scan block: load the flops' start values as each run starts [default: if no input is a reset]
    #[arg(long)]
    load_start: bool,
    /// Scan block: the level of a net while the design's own chains shift; repeatable [default: by trial]
    #[arg(long, value_name = "NET=0|1", value_parser = design::net_level)]
    set: Vec<(String, bool)>,
    /// Scan block: the library's integrated clock gate [default: a flop and an AND gate]
    #[arg(long, value_name = "CELL")]
    clock_gate: Option<String>,
    /// How to choose the signature and trace flops
    #[arg(long, value_enum, default_value_t = Choice::Measured)]
    select: Choice,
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

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Choice {
    /// By simulation: for small pre-images, and for errors that are seen soon
    Measured,
    /// At random; the baseline
    Random,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Kind {
    /// Stops at any state, and copies it out; several times the size of the design
    Comparator,
    /// Makes the design's own flops a scan chain, and stops at a cycle; a fixed size
    Scan,
}

fn trigger_net(text: &str) -> Result<(String, Option<bool>), &'static str> {
    match text.contains('=') {
        true => design::net_level(text).map(|(net, level)| (net, Some(level))),
        false => Ok((text.into(), None)),
    }
}

pub(crate) fn run(args: &Args) -> Result<()> {
    args.check_options()?;
    let (whole, netlist) = args.design_options.read_whole(&args.design)?;
    let circuit = &netlist.circuit;
    let (mut comparator, mut scan) = (args.comparator_options(), args.scan_options());
    let (kind, instrumented, costs) = if args.block == Kind::Scan {
        scan.signature = args.signature(circuit, 0).flops(circuit, args.seed)?;
        let added = instrument::add_scan_block(&whole, &netlist, &scan)?;
        let comparator = instrument::estimate_comparator_block(&netlist, &comparator)?;
        let costs = Costs { comparator, scan: added.overhead };
        (BlockKind::Scan, added, costs)
    } else {
        comparator.signature = Some(args.signature(circuit, circuit.flops().len().div_ceil(2)));
        let traced = args.trace_bits.map(|bits| args.selection(circuit, instrument::trace, bits));
        comparator.trace = traced.zip(args.trace_depth);
        let added = instrument::add_comparator_block(&netlist, &comparator)?;
        let scan = instrument::estimate_scan_block(circuit, &scan);
        let costs = Costs { comparator: added.overhead, scan };
        (BlockKind::Comparator, added, costs)
    };

    let chip_file =
        Source::new(args.out.join("chip.toml").display().to_string(), &instrumented.chip_file);
    let chip = Description::from_sources(chip_file, netlist.design)?;
    let files = args.write(&chip, &instrumented)?;
    for warning in &instrumented.warnings {
        output::warning(Vec::from_iter(warning.lines().map(printable)).join("\n"));
    }
    if chip.running().load_start && !args.load_start {
        output::note(LOADS_START);
    }
    comparator.cycle_counter |= kind == BlockKind::Scan;
    let needs = instrument::needs(chip.circuit(), &comparator);
    args.format.print(&Summary::new(&chip, (files, instrumented.top), (kind, costs), &needs))
}

impl Args {
    fn check_options(&self) -> Result<()> {
        let for_scan =
            !self.trigger.is_empty() || !self.set.is_empty() || self.clock_gate.is_some();
        ensure!(
            self.block == Kind::Scan || !for_scan,
            "--trigger, --set and --clock-gate are options of the scan block\n  help: add --block scan"
        );
        ensure!(
            self.block == Kind::Scan || !self.load_start,
            "--load-start is an option of the scan block\n  help: add --block scan"
        );
        ensure!(
            !self.load_start || self.trigger.iter().all(|(_, value)| value.is_none()),
            "--load-start and a start event each say where cycle 0 is\n  \
             help: leave out --load-start, or the values in --trigger"
        );
        ensure!(
            self.block == Kind::Comparator || self.trace_bits.is_none(),
            "the scan block has no trace buffer\n  help: leave out --trace-bits, or use --block comparator"
        );
        Ok(())
    }

    fn comparator_options(&self) -> Block {
        let mut block = Block::default();
        block.cycle_counter = self.cycle_counter;
        block.record_inputs = self.record_inputs;
        block.jtag_reset = self.jtag_reset;
        block.idcode = self.idcode;
        block.seed = self.seed;
        block
    }

    fn scan_options(&self) -> ScanOptions {
        let mut options = ScanOptions::default();
        options.record_inputs = self.record_inputs;
        options.jtag_reset = self.jtag_reset;
        options.idcode = self.idcode;
        options.load_start = self.load_start;
        options.trigger.clone_from(&self.trigger);
        options.scan_mode.clone_from(&self.set);
        options.clock_gate.clone_from(&self.clock_gate);
        options
    }

    fn signature(&self, circuit: &Circuit, default_bits: usize) -> Selection {
        let chosen = || {
            self.selection(
                circuit,
                instrument::signature,
                self.signature_bits.unwrap_or(default_bits),
            )
        };
        self.signature.clone().map_or_else(chosen, Selection::Named)
    }

    fn selection(
        &self,
        circuit: &Circuit,
        choose: fn(&Circuit, usize, u64) -> Vec<Flop>,
        count: usize,
    ) -> Selection {
        if self.select == Choice::Random || count == 0 || count > circuit.flops().len() {
            return Selection::Count(count);
        }
        let flops = choose(circuit, count, self.seed).into_iter();
        Selection::Named(flops.map(|flop| circuit.flop_name(flop).into()).collect())
    }

    fn write(&self, chip: &Description, added: &Instrumented) -> Result<Files> {
        let (chip_path, bsdl) = (self.out.join("chip.toml"), instrument::bsdl(chip, &added.top));
        let texts = [("v", &added.verilog), ("sdc", &added.constraints), ("bsd", &bsdl)];
        let texts = texts
            .map(|(extension, text)| (self.out.join(format!("{}.{extension}", added.top)), text));
        if !self.force {
            folder::check_replaceable(&chip_path, backscan_chip::is_generated)?;
            texts.iter().try_for_each(|(path, _)| {
                folder::check_replaceable(path, instrument::is_generated)
            })?;
            folder::check_copies(&self.out, chip.design())?;
        }
        texts
            .iter()
            .try_for_each(|(path, _)| self.design_options.check_not_input(path, &self.design))?;
        folder::set_aside_earlier(&self.out, chip.chip_file().text(), output::note)?;
        texts.iter().try_for_each(|(path, text)| output::write_text(path, text))?;
        folder::write(&self.out, chip.chip_file().text(), chip.design())?;
        let [verilog, sdc, bsdl] = texts.map(|(path, _)| path.display().to_string());
        Ok(Files { chip: chip_path.display().to_string(), verilog, sdc, bsdl })
    }
}
