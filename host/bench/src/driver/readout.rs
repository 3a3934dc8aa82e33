//! Reads all that a stopped chip shows.

use backscan_chip::{Bit, Register, Snapshot};
use backscan_trace::Cube;

use super::Chain;
use crate::BenchError;

pub(super) fn snapshot(chain: &mut Chain) -> Result<Snapshot, BenchError> {
    let chip = chain.chip;
    let mut registers: Vec<&Register> =
        chip.registers().iter().filter(|register| register.bits().any(Bit::is_observed)).collect();
    registers.sort_by_key(|register| register.destructive);

    let mut seen = Snapshot::blank(chip.circuit());
    seen.trace = vec![Cube::unknown(chip.traced().len()); chip.trace_depth()];
    let (mut next_row, mut is_full) = (0, false);
    for register in registers {
        for (bit, value) in chain.read(register)? {
            match bit {
                Bit::State(flop) => seen.state.set(flop, value),
                Bit::Stepped => seen.stepped = value,
                Bit::Signature(flop) => seen.signature.set(flop, value),
                Bit::Input(input) => seen.inputs.set(input, value),
                Bit::Cycle(weight) => *seen.cycle.get_or_insert(0) |= u64::from(value) << weight,
                Bit::TraceNext(weight) => next_row |= u64::from(value) << weight,
                Bit::TraceFull => is_full = value,
                Bit::Trace(row, column) => seen.trace[row as usize].set(column, value),
                _ => {}
            }
        }
    }

    let next_row = next_row.min(seen.trace.len() as u64) as usize;
    if is_full {
        seen.trace.rotate_left(next_row);
    } else {
        seen.trace.truncate(next_row);
    }
    Ok(seen)
}
