//! `backscan virtual`.

mod variation;

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use backscan_chip::Description;
use backscan_driver::virtual_bench::{
    BitbangServer, ChipPins, GateLevelChip, PtyServer, Silicon, VirtualChip, Workload,
};
use backscan_netlist::{Circuit, Netlist};
use backscan_sim::{Fault, FaultModel};

use crate::design::{self, DesignOptions};
use crate::traces::TraceOptions;
use crate::{output, signals};

/// Serve a virtual bench: the real agent, wired to a simulated chip
///
/// Prints `port: ` and the serial port's path. On SIGTERM or Ctrl-C it prints `tck: `, the TCK
/// periods, `bytes: `, the bytes on the link both ways, and `runs: `, the times that the chip was
/// run from reset, and exits.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  backscan virtual chip/chip.toml --inject U34/1 --seed 1 --crash-at 100"
)]
pub(crate) struct Args {
    /// The chip description
    #[arg(value_name = "CHIP.toml")]
    chip: PathBuf,
    /// Simulate this netlist, a defective copy with the same inputs and flops; repeatable
    /// for one of several files. It is read with the libraries of the chip's design
    #[arg(long, value_name = "DESIGN")]
    silicon: Vec<PathBuf>,
    /// Inject a fault, such as U34/0; repeatable
    #[arg(long, value_name = "FAULT")]
    inject: Vec<String>,
    /// Simulate every gate of a chip from `bind`, the debug block's too
    /// [default: only if a fault is in the block or on the shift path]
    #[arg(long)]
    gates: bool,
    /// A trace of the failing test's inputs; unknown ones are random
    #[arg(long, value_name = "TRACE")]
    stimulus: Option<PathBuf>,
    /// Seeds the random inputs, the choice of the runs that fail, and how runs vary
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Freeze the chip with the state of this cycle
    #[arg(long, value_name = "N")]
    crash_at: Option<u64>,
    /// Freeze the chip in the first cycle in which this net is 1, or at --crash-at if that is sooner
    #[arg(long, value_name = "NET")]
    crash_when: Option<String>,
    /// Keep the clock running after a test that does not crash, with the inputs held
    #[arg(long)]
    hang: bool,
    /// The chance that a run follows the failing test; others get other inputs and time out
    #[arg(long, value_name = "P", default_value_t = 1.0, value_parser = probability)]
    reproduce: f64,
    /// Serve the bare JTAG pins in OpenOCD's remote_bitbang protocol, in place of the agent
    #[arg(long, value_name = "127.0.0.1:PORT", value_parser = loopback)]
    jtag_listen: Option<SocketAddr>,
    #[command(flatten)]
    variation: variation::Variation,
    #[command(flatten)]
    trace_options: TraceOptions,
    #[command(flatten)]
    design_options: DesignOptions,
}

fn probability(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|p| (0.0..=1.0).contains(p)).ok_or("expected a number from 0 to 1")
}

fn loopback(text: &str) -> Result<SocketAddr, &'static str> {
    let expected =
        "expected a loopback address such as 127.0.0.1:3335; the protocol has no access control";
    text.parse().ok().filter(|address: &SocketAddr| address.ip().is_loopback()).ok_or(expected)
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let chip = Description::load(&args.chip)?;
    output::warn(chip.warnings());
    let read_silicon = || args.design_options.read_copy(&args.silicon, chip.design());
    let other = (!args.silicon.is_empty()).then(read_silicon).transpose()?;
    let circuit = other.as_ref().map_or(chip.circuit_as_read(), |netlist| &netlist.circuit);
    let silicon = Silicon::new(&chip, circuit, design::faults(&args.inject, circuit)?)?;

    let mut workload = Workload::default();
    (workload.seed, workload.crash_at, workload.reproduce) =
        (args.seed, args.crash_at, args.reproduce);
    let crash_net = |name: &String| design::net(name, circuit).context("cannot use --crash-when");
    workload.crash_when = args.crash_when.as_ref().map(crash_net).transpose()?;
    workload.hangs = args.hang;
    args.variation.apply(&mut workload, chip.circuit())?;
    if let Some(path) = &args.stimulus {
        let stimulus = args.trace_options.stimulus(path, chip.circuit())?;
        workload.stimulus = stimulus.cycles.into_iter().map(|sample| sample.inputs).collect();
    }
    match gate_level(args, &chip, other.as_ref().unwrap_or(chip.netlist()))? {
        Some((gates, faults)) => {
            serve(args, GateLevelChip::new(&chip, (&gates, &faults), &silicon, &workload)?)
        }
        None => serve(args, VirtualChip::new(&chip, &silicon, &workload)?),
    }
}

/// The silicon at pin level and the faults in it, if the chip must be simulated so.
fn gate_level(
    args: &Args,
    chip: &Description,
    silicon: &Netlist,
) -> Result<Option<(Circuit, Vec<Fault>)>> {
    let is_bound = chip.block().is_some_and(|block| block.as_built);
    ensure!(
        is_bound || !args.gates,
        "--gates needs the block's gates\n  help: serve the chip.toml that `backscan bind` writes"
    );
    if !is_bound || !args.gates && args.inject.is_empty() {
        return Ok(None);
    }
    let gates = backscan_bind::read_pins(chip, silicon)?.circuit;
    let mut faults = design::faults(&args.inject, &gates)?;
    // A shift is slow, and one step of this simulation is no cycle.
    let is_static =
        |fault: &Fault| [FaultModel::STUCK_AT, FaultModel::BRIDGE].contains(&fault.model());
    ensure!(
        !args.gates || faults.iter().all(is_static),
        "--gates simulates only stuck-at faults and bridges\n  help: leave out --gates"
    );
    faults.retain(is_static);
    let is_needed =
        args.gates || !faults.is_empty() && backscan_bind::disturbs_block(chip, &gates, &faults)?;
    Ok(is_needed.then_some((gates, faults)))
}

fn serve(args: &Args, virtual_chip: impl ChipPins) -> Result<()> {
    let cancel = signals::cancel_on_signal(None)?;
    let (served, bytes) = if let Some(address) = args.jtag_listen {
        let server = BitbangServer::bind(address)
            .with_context(|| format!("cannot listen on {address} (port 0 picks a free one)"))?;
        output::say(format_args!("port: {}\n", server.address()?))?;
        (server.serve(virtual_chip, &cancel), server.bytes())
    } else {
        let server = PtyServer::open().context("cannot make a pseudo-terminal")?;
        output::say(format_args!("port: {}\n", server.path()))?;
        (server.serve(virtual_chip, &cancel), server.bytes())
    };
    let chip = served.context("the virtual bench's port failed")?;
    // Scripts take the runs from the last line.
    output::say(format_args!(
        "tck: {}\nbytes: {bytes}\nruns: {}\n",
        chip.tck_periods(),
        chip.runs()
    ))
}
