//! `backscan localize`.

mod scan;

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use backscan_core::{Backend, Verdict};
use backscan_localize::{Localization, MemoryModel, Method, Options, localize, read_at_pins};
use backscan_netlist::{Circuit, Net};
use backscan_report::{LocalizationReport, Page};
use backscan_sim::FaultModel;
use backscan_trace::{MemoryDump, Record};
use backscan_triage::{DesignId, History};
use clap::{ValueEnum, value_parser};

use crate::design::DesignOptions;
use crate::models::{self, Models, Neighbours};
use crate::output::{self, Format};
use crate::progress::Meter;
use crate::traces::{TraceOptions, warn_of_missing_edges, warn_of_pins_or_flops};
use crate::{evidence, signals};

/// Localise a fault offline, in crash dumps or in traces of a design
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  backscan localize crash.dump --fault-model stuck-at\n  backscan localize design.bench run.vcd --clock clk --vcd restored.vcd\n  backscan localize design.v fails.log --patterns patterns.csv --fault-model open"
)]
pub(crate) struct Args {
    /// DUMP... or DESIGN... TRACE...; a trace is CSV, VCD or FST. Several must come from one chip
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The traces start in the reset state; otherwise their start is unknown
    #[arg(long)]
    from_reset: bool,
    /// What a memory held in the trace's last cycle, in the format of $readmemh; repeatable
    #[arg(long, value_name = "[MEMORY=]FILE", conflicts_with = "patterns")]
    memory_dump: Vec<String>,
    /// What a memory held in its first cycle; repeatable
    #[arg(long, value_name = "[MEMORY=]FILE", conflicts_with = "patterns")]
    memory_start: Vec<String>,
    #[command(flatten)]
    scan: scan::ScanOptions,
    #[command(flatten)]
    trace_options: TraceOptions,
    #[command(flatten)]
    design_options: DesignOptions,
    #[command(flatten)]
    analysis: AnalysisOptions,
    #[command(flatten)]
    outputs: Outputs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Analysis")]
struct AnalysisOptions {
    /// The kind of defect to look for [default: flip; stuck-at with --patterns; any with --max-faults]
    #[arg(long, value_name = "MODEL", value_parser = models::some(|_| true))]
    fault_model: Option<Models>,
    #[command(flatten)]
    neighbours: Neighbours,
    /// How many faults there may be at once, in the models `open`, `any`, `hold` and `setup`
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..))]
    max_faults: Option<u8>,
    /// The algorithm
    #[arg(long, value_enum, default_value_t = MethodName::Confirmed)]
    method: MethodName,
    /// The cycles in a window [default: by the size of the design]
    #[arg(long, value_name = "K", value_parser = value_parser!(u32).range(1..))]
    window: Option<u32>,
    /// Carry no backbones from one window to the next
    #[arg(long)]
    no_backbones: bool,
    /// Let the succinct model of memories, with so many buses, propose what simulation leaves open
    /// [default: the exact model, unless there are too many candidates]
    #[arg(long, value_name = "N")]
    buses: Option<u8>,
    /// Confirm every candidate on the exact model of memories, however many there are
    #[arg(long, conflicts_with = "buses")]
    exact_memories: bool,
    /// Stop after this long, with the result so far
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    time_limit: Option<Duration>,
    /// The SAT solver: cadical, or minisat in a build with that feature
    #[arg(long, value_name = "NAME", default_value = Backend::default().name())]
    solver: Backend,
    /// Examine and list first the lasting faults that this history of `triage` makes likely
    #[arg(long, value_name = "FILE")]
    history: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
struct Outputs {
    /// Find the fewest cycles in which this gate or module must have misbehaved; repeatable
    #[arg(long, value_name = "NAME")]
    fewest_cycles: Vec<String>,
    /// Write the restored values of the first trace, with the suspect cycles marked
    #[arg(long, value_name = "FILE")]
    vcd: Option<PathBuf>,
    /// Write a page with the answer and its evidence, as `report` does
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write a window of the first trace as a partial MaxSAT problem
    #[arg(long, value_name = "FILE")]
    wcnf: Option<PathBuf>,
    /// That window, without its end [default: the contradictory cycles]
    #[arg(long, value_name = "START..END", requires = "wcnf", value_parser = cycles)]
    wcnf_cycles: Option<Range<u64>>,
    /// List every suspect, however many
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum MethodName {
    /// Sweeps both ways, and confirms each candidate against the whole trace
    Confirmed,
    /// The 2011 algorithm as printed; the baseline, which can miss the real fault
    Published,
}

fn cycles(text: &str) -> Result<Range<u64>, &'static str> {
    let range =
        text.split_once("..").and_then(|(start, end)| Some(start.parse().ok()?..end.parse().ok()?));
    range.filter(|range| !range.is_empty()).ok_or("expected two cycles, such as 100..110")
}

impl AnalysisOptions {
    fn options(&self, circuit: &Circuit, default: FaultModel) -> Result<Options> {
        let mut options = Options::default();
        let default = if self.max_faults.is_some() { FaultModel::ANY } else { default };
        options.models = self.fault_model.clone().map_or(vec![default], |models| models.0);
        options.max_faults = self.max_faults.unwrap_or(1).into();
        ensure!(
            options.models.iter().any(|&model| options.most_of(model) == options.max_faults),
            "this model has one fault\n  help: use --fault-model open, any, hold or setup with --max-faults"
        );
        options.neighbours = self.neighbours.read(&options.models, circuit)?;
        if let Some(path) = &self.history {
            let history = History::read(path)?;
            history.check_design(path, &DesignId::of(circuit))?;
            options.guide = Some(Arc::new(history.implications()));
        }
        options.method = match self.method {
            MethodName::Confirmed => Method::Confirmed,
            MethodName::Published => Method::Published,
        };
        options.memory_model = match self.buses {
            Some(buses) => MemoryModel::Succinct(buses.into()),
            None if self.exact_memories => MemoryModel::Exact,
            None => MemoryModel::Automatic,
        };
        options.window = self.window.map(|window| window as usize);
        (options.no_backbones, options.solver) = (self.no_backbones, self.solver);
        ensure!(
            options.method != Method::Published || !options.models.contains(&FaultModel::BRIDGE),
            "the published method has no bridges\n  help: leave out --method published"
        );
        Ok(options)
    }
}

pub(crate) fn run(args: &Args) -> Result<()> {
    if let Some(patterns) = &args.scan.patterns {
        return scan::run(args, patterns);
    }
    let (circuit, mut files) =
        evidence::load(&args.files, &args.design_options, &args.trace_options)?;
    let options = args.analysis.options(&circuit, FaultModel::FLIP)?;
    // Only a file's first window can start at reset.
    for (_, record) in files.iter_mut().filter_map(|windows| windows.first_mut()) {
        output::warn(&record.warnings);
        if args.from_reset {
            record.from_reset = true;
            record.fill_in_edges(&circuit);
        }
        warn_of_missing_edges(record, &circuit);
    }
    let (traces, mut records): (Vec<String>, Vec<Record>) = files.into_iter().flatten().unzip();
    add_memory_dumps(args, &circuit, &mut records)?;
    let is_published = options.method == Method::Published;
    ensure!(!is_published || records.len() == 1, "the published method takes one trace");
    let Outputs { fewest_cycles, vcd, html, wcnf, wcnf_cycles, all, format } = &args.outputs;
    let parts =
        fewest_cycles.iter().map(|name| gates_of(&circuit, name)).collect::<Result<Vec<_>>>()?;
    for out in vcd.iter().chain(wcnf).chain(html) {
        args.design_options.check_not_input(out, &args.files)?;
        args.trace_options.check_not_input(out)?;
    }

    let at_pins = read_at_pins(&circuit, &records, &options);
    let cancel = signals::cancel_on_signal(args.analysis.time_limit)?;
    let meter = Meter::start("localising");
    let mut result = localize(&circuit, &records, &options, &cancel);
    let is_failing = result.findings.verdict() != Verdict::Consistent;
    if let Some(at_pins) = at_pins.as_ref().filter(|_| is_failing) {
        let differs = |&index: &usize| records[index].pin_or_flop != at_pins[index].pin_or_flop;
        if let Some(index) = (0..records.len()).find(differs) {
            warn_of_pins_or_flops(&traces[index], &records[index].pin_or_flop, &circuit);
        }
        result = result.or_reading(localize(&circuit, at_pins, &options, &cancel));
    }
    let mut report = LocalizationReport::new(&result, &traces);
    for (name, gates) in fewest_cycles.iter().zip(parts) {
        report.add_fewest(name, result.fewest_cycles(&gates));
    }

    // The answer is printed even if an export fails.
    let wcnf = wcnf.iter().try_for_each(|path| {
        output::write_file(path, |file| result.write_wcnf(wcnf_cycles.clone(), file))
    });
    let vcd =
        vcd.iter().try_for_each(|path| output::write_file(path, |file| result.write_vcd(file)));
    let exports = wcnf.and(vcd).map_err(Into::into).and(write_page(args, &report, &mut result));
    drop(meter);
    format.print_list(&report, *all).and(exports)
}

fn write_page(args: &Args, report: &LocalizationReport, result: &mut Localization) -> Result<()> {
    let Some(path) = &args.outputs.html else { return Ok(()) };
    let page = Page::of_trace(output::listed(&args.files), report, result);
    Ok(output::write_file(path, |file| page.write(file))?)
}

fn add_memory_dumps(args: &Args, circuit: &Circuit, records: &mut [Record]) -> Result<()> {
    let (count, Some(record)) = (records.len(), records.first_mut()) else { return Ok(()) };
    let starts = args.memory_start.iter().map(|file| (0, file));
    let ends = args.memory_dump.iter().map(|file| (record.cycles.len() - 1, file));
    for (cycle, file) in Vec::from_iter(starts.chain(ends)) {
        let help = "help: give one trace, without gaps";
        ensure!(count == 1, "a memory's contents belong to one run\n  {help}");
        record.memories.push(MemoryDump::read(file, cycle, circuit)?);
    }
    Ok(())
}

fn gates_of(circuit: &Circuit, name: &str) -> Result<Vec<Net>> {
    let gates = circuit.gates_within(name);
    if gates.is_empty() {
        let similar = circuit.similar_name(name).filter(|&similar| similar != name);
        let hint = similar.map(|similar| format!("; did you mean `{similar}`?"));
        bail!("`{name}` is no gate or module of this design{}", hint.unwrap_or_default());
    }
    Ok(gates)
}
