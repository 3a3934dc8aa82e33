//! The scan block: the design's own flops as one chain, and a controller of fixed size.

mod chain;
mod controller;

use backscan_chip::{BadBlock, Idcode, ScanBlock, describe_scan};
use backscan_netlist::edit::{CellLogic, Direction, Scope};
use backscan_netlist::{Circuit, Design, Flop, Input, Logic, Netlist};
use chain::Stitcher;

use crate::constraints::sdc;
use crate::in_place::clock_gate::{self, Enable};
use crate::in_place::{Controls, Insertion, bus};
use crate::product::{HEADER, PINS, module_name};
use crate::{Instrumented, Overhead, Refusal, template};

/// The options of the scan block.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ScanOptions {
    /// Also keep the previous cycle's inputs.
    pub record_inputs: bool,
    /// The flops whose previous values are kept.
    pub signature: Vec<Flop>,
    /// The nets of the trigger, each with its value in the start event, if it has one.
    pub trigger: Vec<(String, Option<bool>)>,
    /// A bit that resets the design, so that the reset pin need not be wired.
    pub jtag_reset: bool,
    /// The IDCODE, in place of the block's own.
    pub idcode: Option<Idcode>,
    /// Have the host load the start values in each run, even if the design seems to have a reset.
    pub load_start: bool,
    /// The levels of the nets that make the design's own chains shift.
    pub scan_mode: Vec<(String, bool)>,
    /// The library's integrated clock gate, in place of one of plain logic.
    pub clock_gate: Option<String>,
}

/// Adds the scan block. `design` is what `netlist` was read from, with its whole libraries.
pub fn add_scan_block(
    design: &Design,
    netlist: &Netlist,
    options: &ScanOptions,
) -> Result<Instrumented, Refusal> {
    let circuit = &netlist.circuit;
    if circuit.flops().is_empty() {
        return Err(BadBlock::NoFlops.into());
    }
    let [top, controller, tap, gate] = ["", "_controller", "_tap", "_clock_gate"]
        .map(|part| module_name(circuit, &format!("backscan{part}")));
    let mut insertion = Insertion::new(design, circuit)?;
    let mut connections = connect_controls(&mut insertion, &gate);
    insertion
        .gate_clocks(|insertion| insertion.editor.port(Scope::TOP, Direction::Input, "clk"))?;

    let mut stitcher = Stitcher::new(insertion.named("scan_in"));
    let existing = chain::existing(netlist, &options.scan_mode, &mut insertion.warnings)?;
    stitcher.reuse(&mut insertion, &existing)?;
    stitcher.add_the_rest(&mut insertion)?;
    let (scan_out, chain) = stitcher.finish(&mut insertion);
    insertion.hold_boxes();
    insertion.hold_tristates()?;
    insertion.hold_clock_outputs();
    insertion.keep_clock_sources_running();

    let (verilog, prefix) = (format!("{top}.v"), insertion.editor.prefix().into());
    let unknown_start = has_start_values_without_reset(&insertion);
    let has_start_event = options.trigger.iter().any(|(_, value)| value.is_some());
    let load_start =
        options.load_start || unknown_start && !has_start_event && !has_reset_input(circuit);
    let block =
        ScanBlock { chain, unknown_start, load_start, verilog, prefix, ..layout(circuit, options) };
    let description = describe_scan(netlist, &block)?;
    let (clk, chain_clk) =
        (insertion.block_clock(), insertion.gated_clock(insertion.main_root, Scope::TOP));
    connections.extend([
        format!(".clk({clk})"),
        format!(".chain_clk({chain_clk})"),
        format!(".scan_out({scan_out})"),
    ]);
    connections.extend(taps(&mut insertion, &block)?);
    let (name, connections) = (insertion.named("controller"), connections.join(",\n        "));
    insertion
        .editor
        .add(Scope::TOP, format!("{controller} {name} (\n        {connections}\n    );"));

    let gate = match &options.clock_gate {
        Some(cell) => clock_gate::module_of_cell(&gate, cell, insertion.editor.sequential_cells())?,
        None => clock_gate::module(&gate, circuit, Enable::Early),
    };
    let modules = [
        format!("{HEADER} chip.toml describes the scan block.\n"),
        insertion.editor.write(&top),
        controller::module(&block, &description, &controller, &tap),
        template::tap(&tap),
        gate,
    ];
    let Overhead { flops, gates, memory_bits } = controller::overhead(&block);
    let overhead = Overhead {
        flops: flops + insertion.added_flops,
        gates: gates + insertion.added_gates,
        memory_bits,
    };
    let clocks = if circuit.clocks().is_empty() {
        vec![insertion.named("clk")]
    } else {
        insertion.clock_ports()
    };
    let constraints = sdc(circuit, &block.prefix, &clocks);
    let mut warnings = insertion.warnings;
    warnings.extend(
        stitcher.unscanned.first().map(|&flop| unscanned(circuit, flop, stitcher.unscanned.len())),
    );
    warnings.extend((unknown_start && !load_start).then(|| UNRESTORED_START.into()));
    Ok(Instrumented {
        chip_file: description.text,
        top,
        verilog: modules.join("\n"),
        constraints,
        overhead,
        warnings,
    })
}

/// What the scan block would add, if the design has no scan yet and one clock.
pub fn estimate_scan_block(circuit: &Circuit, options: &ScanOptions) -> Overhead {
    let Overhead { flops, gates, memory_bits } = controller::overhead(&layout(circuit, options));
    let plain = circuit
        .flops()
        .iter()
        .filter(|flop| circuit.cell(flop.cell).scan_enables().next().is_none());
    Overhead { flops: flops + 1, gates: gates + plain.count() + 2, memory_bits }
}

const UNRESTORED_START: &str = "the scan block does not restore the flops' start values, so each run \
    starts where the design's own reset puts it\n  help: drive that reset from `backscan_in_reset`; a \
    design without one needs --load-start";

fn unscanned(circuit: &Circuit, first: Flop, count: usize) -> String {
    format!(
        "latches, and registers within pads or cells, keep their state but are not scanned: {count}, \
         first `{}`\n  help: a diagnosis takes them as unknown",
        circuit.flop_name(first)
    )
}

/// An input that reaches no flop tells a diagnosis nothing, and the edges of clocks are no pins.
fn layout(circuit: &Circuit, options: &ScanOptions) -> ScanBlock {
    let is_read = circuit.cone_of(circuit.flops().iter().map(|flop| flop.next));
    let is_recorded = |&input: &Input| {
        let is_edge = circuit.domains().iter().any(|domain| domain.edge == input);
        options.record_inputs && is_read[circuit.inputs()[input]] && !is_edge
    };
    ScanBlock {
        inputs: circuit.inputs().indices().filter(is_recorded).collect(),
        signature: options.signature.clone(),
        trigger: options.trigger.clone(),
        jtag_reset: options.jtag_reset,
        idcode: options.idcode,
        ..ScanBlock::default()
    }
}

/// Adds the block's ports and wires to the top module, and returns the controller's connections.
fn connect_controls(insertion: &mut Insertion, gate_module: &str) -> Vec<String> {
    let mut connections = insertion.add_ports(PINS[1..].iter().map(|&(way, pin, _)| (way, pin)));
    for pin in ["stopped", "shifting", "clock_enable", "scan_in"] {
        connections.push(format!(".{pin}({})", insertion.editor.wire(Scope::TOP, pin)));
    }
    insertion.controls = Controls {
        test_mode: (insertion.named("shifting"), "shifting"),
        stopped: insertion.named("stopped"),
        clock_enable: insertion.named("clock_enable"),
        test_clock: Some(insertion.named("tck")),
        power_on_n: insertion.named("power_on_n"),
        in_reset: Some(insertion.named("in_reset")),
        gate_module: gate_module.into(),
    };
    connections
}

/// The controller's connections to the nets that it records or compares.
fn taps(insertion: &mut Insertion, block: &ScanBlock) -> Result<Vec<String>, Refusal> {
    let (circuit, mut recorded, mut trigger) = (insertion.circuit, Vec::new(), Vec::new());
    for &input in &block.inputs {
        recorded.push(insertion.tap_input(input)?);
    }
    for &flop in &block.signature {
        recorded.push(insertion.tap(circuit.flops()[flop].output, "signature")?);
    }
    for net in block.trigger.iter().filter_map(|(name, _)| circuit.net(name)) {
        trigger.push(insertion.tap(net, "trigger")?);
    }
    let buses = [("recorded", recorded), ("trigger", trigger)]
        .into_iter()
        .filter(|(_, bits)| !bits.is_empty());
    Ok(buses.map(|(pin, bits)| format!(".{pin}({})", bus(&bits))).collect())
}

fn has_reset_input(circuit: &Circuit) -> bool {
    let mut names =
        circuit.inputs().indices().map(|input| circuit.input_name(input).to_lowercase());
    names.any(|name| name.contains("rst") || name.contains("reset"))
}

/// The block resets only the flops of a format without clocks and resets.
fn has_start_values_without_reset(insertion: &Insertion) -> bool {
    insertion.circuit.flops().iter().any(|flop| {
        let has_clock = |logic: CellLogic| !logic.control_pins(0).is_empty();
        flop.reset != Logic::Unknown && insertion.editor.logic(flop.cell).is_some_and(has_clock)
    })
}
