//! `backscan info`.

use std::path::PathBuf;

use anyhow::Result;
use backscan_report::DesignReport;

use crate::design::DesignOptions;
use crate::output::Format;

/// Count a design's ports, flops, gates and faults
#[derive(clap::Args)]
#[command(after_help = "Example:\n  backscan info design.bench")]
pub(crate) struct Args {
    /// A .bench netlist
    design: PathBuf,
    #[command(flatten)]
    design_options: DesignOptions,
    #[command(flatten)]
    format: Format,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let (_, netlist) = args.design_options.read(&args.design)?;
    args.format.print(&DesignReport::new(&netlist))
}
