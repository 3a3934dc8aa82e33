//! `backscan localize --patterns`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use backscan_localize::{localize_scan, test_with_failures};
use backscan_netlist::Circuit;
use backscan_report::{LocalizationReport, counted};
use backscan_sim::FaultModel;
use backscan_source::Source;
use backscan_trace::{Mismatch, ScanTest};

use super::Args;
use crate::progress::Meter;
use crate::{output, signals};

#[derive(clap::Args)]
pub(super) struct ScanOptions {
    /// The patterns of a scan test, a row each; the last FILE is then its log
    #[arg(long, value_name = "CSV")]
    #[arg(conflicts_with_all = ["from_reset", "method", "window", "vcd", "wcnf", "fewest_cycles"])]
    pub(super) patterns: Option<PathBuf>,
    /// The tester stopped logging, so nothing is known from the last pattern in the log on
    #[arg(long, requires = "patterns")]
    truncated: bool,
}

pub(super) fn run(args: &Args, patterns: &Path) -> Result<()> {
    let [design @ .., log] = &args.files[..] else { bail!("no file is named") };
    ensure!(
        !design.is_empty(),
        "--patterns needs a design and a log\n  help: write localize DESIGN LOG --patterns CSV"
    );
    let circuit = args.design_options.read(design)?.circuit;
    let options = args.analysis.options(&circuit, FaultModel::STUCK_AT)?;
    ensure!(
        options.models.iter().any(|model| !model.is_transient()),
        "a scan test has no cycles in which to place a flip\n  help: use --fault-model any"
    );
    let test = read(args, &circuit, patterns, log)?;

    if let Some(out) = &args.outputs.html {
        args.design_options.check_not_input(out, &args.files)?;
        output::check_not_input(out, &[patterns])?;
    }

    let (stop, meter) =
        (signals::stop_flag_within(args.analysis.time_limit)?, Meter::start("localising"));
    let mut result = localize_scan(&circuit, &test, &options, &stop);
    let mut report = LocalizationReport::new(&result, &[]);
    if args.outputs.all {
        report.show_all();
    }
    let html = super::write_page(args, &report, &mut result);
    drop(meter);
    args.outputs.format.print(&report).and(html)
}

fn read(args: &Args, circuit: &Circuit, patterns: &Path, log: &Path) -> Result<ScanTest> {
    let (given, source) = (args.trace_options.stimulus(patterns, circuit)?, Source::read(log)?);
    if let Some(mismatches) = Mismatch::read_all(&source, circuit)? {
        let mut test = test_with_failures(circuit, &given, &source, &mismatches)?;
        if args.scan.truncated {
            test.patterns.truncate(mismatches.iter().map(|own| own.pattern).max().unwrap_or(0));
        }
        return Ok(test);
    }
    let responses = args.trace_options.stimulus(log, circuit)?;
    let (rows, count) = (responses.cycles.len(), given.cycles.len());
    ensure!(
        rows == count || rows < count && args.scan.truncated,
        "{} has {}, but {} has {}\n  help: give a row for each pattern, or --truncated if the test was cut short",
        log.display(),
        counted(rows, "response"),
        patterns.display(),
        counted(count, "pattern"),
    );
    Ok(ScanTest::new(circuit, &given, &responses))
}
