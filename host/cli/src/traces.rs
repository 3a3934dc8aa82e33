//! Reading the traces that the command line names.

use std::num::NonZeroU64;
use std::path::{Path, PathBuf};

use anyhow::Result;
use backscan_netlist::Circuit;
use backscan_source::Source;
use backscan_trace::{Capture, Clock, Reading, Record};

use crate::output;

/// Options that apply wherever a trace is read.
#[derive(clap::Args)]
pub(crate) struct TraceOptions {
    /// A trace's clock, or `none` if each sample is a cycle [default: the design's, clk or clock]
    #[arg(long, value_name = "NAME")]
    clock: Option<String>,
    /// The length of a sample under --clock none, in the waveform's units of time
    #[arg(long, value_name = "N", requires = "clock")]
    sample_period: Option<NonZeroU64>,
    /// The design's instance in a trace [default: where most names match]
    #[arg(long, value_name = "PATH")]
    scope: Option<String>,
    /// Lines of `SIGNAL, NET` for names that do not match; `!NET` inverts, and `-` ignores
    #[arg(long, value_name = "FILE")]
    map: Option<PathBuf>,
    /// Print each signal of a trace with its net, on standard error
    #[arg(long)]
    list_signals: bool,
}

impl TraceOptions {
    /// Reads a trace's windows, each with the name to call it by. The first holds the warnings.
    pub(crate) fn windows(&self, path: &Path, circuit: &Circuit) -> Result<Vec<(String, Record)>> {
        let records = self.read(path, circuit)?.records;
        let count = records.len();
        let name = |window| match count {
            1 => path.display().to_string(),
            _ => format!("{} (window {window})", path.display()),
        };
        Ok((1..).map(name).zip(records).collect())
    }

    /// Reads a stimulus and prints its warnings.
    pub(crate) fn stimulus(&self, path: &Path, circuit: &Circuit) -> Result<Record> {
        let mut record = self.read(path, circuit)?.into_only_record()?;
        output::warn(&record.warnings);
        record.tick_from_reset(circuit);
        warn_of_missing_edges(&record, circuit);
        Ok(record)
    }

    /// Refuses to write over the mapping file.
    pub(crate) fn check_not_input(&self, out: &Path) -> Result<()> {
        output::check_not_input(out, self.map.as_slice())
    }

    fn read(&self, path: &Path, circuit: &Circuit) -> Result<Capture> {
        let mut reading = Reading::default();
        reading.clock = match self.clock.as_deref() {
            None => Clock::Automatic,
            Some("none") => Clock::None,
            Some(name) => Clock::Named(name.into()),
        };
        (reading.sample_period, reading.scope) = (self.sample_period, self.scope.clone());
        reading.map = self.map.as_deref().map(Source::read).transpose()?;
        let capture = Capture::read(path, circuit, &reading)?;
        if self.list_signals {
            output::note(format_args!("# {}", path.display()));
            capture.signals(circuit).for_each(output::note);
        }
        Ok(capture)
    }
}

pub(crate) fn warn_of_missing_edges(record: &Record, circuit: &Circuit) {
    if !record.has_edges(circuit) {
        output::warning(
            "the trace does not say which clocks rise in each step, so any may\n  \
             help: give a waveform with the clocks, or a column CLOCK:edge for each; \
             related clocks need neither in a trace from reset",
        );
    }
}
