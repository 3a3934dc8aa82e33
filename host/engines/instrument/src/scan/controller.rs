//! Fills in `controller.v`.

use backscan_chip::scan_block::{CYCLE_BITS, MARKER, MARKER_BITS, TRIGGER_COUNT_BITS, opcode};
use backscan_chip::{ScanBlock, ScanDescription};

use crate::{Overhead, template};

/// The flops of `controller.v` and of the TAP that every block has, beside its counter and marker.
const FIXED_FLOPS: usize = 14 + 32 + 6 + 3 + 8 + 5;
/// Its gates, as Yosys's `synth` makes them, less those that [`overhead`] counts for each bit.
const FIXED_GATES: usize = 250;

pub(super) fn module(block: &ScanBlock, chip: &ScanDescription, name: &str, tap: &str) -> String {
    let (trigger, recorded) = (block.trigger.len(), block.inputs.len() + block.signature.len());
    let has = |feature: &str| match feature {
        "hold" => block.jtag_reset,
        "trigger" => trigger > 0,
        _ => recorded > 0,
    };
    let unreset = CYCLE_BITS + 2 * trigger;
    let instruction = |opcode: u64| format!("4'h{opcode:x}");
    template::fill(include_str!("controller.v"), has, |word| match word {
        "NAME" => name.into(),
        "TAP" => tap.into(),
        "TRIGGER_BITS" => trigger.to_string(),
        "COUNT_BITS" => TRIGGER_COUNT_BITS.to_string(),
        "RECORDED_BITS" => recorded.to_string(),
        "CYCLE_BITS" => CYCLE_BITS.to_string(),
        "MARKER_BITS" => MARKER_BITS.to_string(),
        "TAIL_BITS" => (MARKER_BITS + CYCLE_BITS + recorded).to_string(),
        "UNRESET_BITS" => unreset.to_string(),
        "BREAKPOINT_BITS" => {
            (unreset + if trigger > 0 { TRIGGER_COUNT_BITS } else { 0 }).to_string()
        }
        "MARKER" => format!("{MARKER_BITS}'h{MARKER:x}"),
        "IDCODE" => format!("32'h{:x}", chip.idcode),
        "HASH" => format!("32'h{:x}", chip.hash),
        "CONTROL" => {
            format!("{{{}resume, use_cycle, arm}}", if block.jtag_reset { "hold, " } else { "" })
        }
        "CONTROL_BITS" => (3 + usize::from(block.jtag_reset)).to_string(),
        "IDCODE_OPCODE" => instruction(opcode::IDCODE),
        "HASH_OPCODE" => instruction(opcode::HASH),
        "CONTROL_OPCODE" => instruction(opcode::CONTROL),
        "STATUS_OPCODE" => instruction(opcode::STATUS),
        "BREAKPOINT_OPCODE" => instruction(opcode::BREAKPOINT),
        "SCAN_OPCODE" => instruction(opcode::SCAN),
        "LOAD_OPCODE" => instruction(opcode::LOAD),
        _ => unreachable!("controller.v has no `${word}`"),
    })
}

/// What the controller adds, with the bits that it records.
pub(super) fn overhead(block: &ScanBlock) -> Overhead {
    let tail = MARKER_BITS + CYCLE_BITS + block.inputs.len() + block.signature.len();
    let (nets, counts) =
        (block.trigger.len(), TRIGGER_COUNT_BITS * usize::from(!block.trigger.is_empty()));
    let trigger_flops = 2 * nets + 2 * counts + usize::from(nets > 0);
    Overhead {
        flops: FIXED_FLOPS + usize::from(block.jtag_reset) + CYCLE_BITS + tail + trigger_flops,
        gates: FIXED_GATES + tail + 5 * CYCLE_BITS + 3 * nets + 4 * counts,
        memory_bits: 0,
    }
}
