//! Finds a failing step when every reading so far is as the fault-free design has it.

use crate::breakpoints::{ExpectedRun, FadedErrors};
use crate::error::Halt;
use crate::inference::Cycles;
use backscan_trace::Inputs;

/// Reads the cycles in which errors are likeliest, at most `most` of them. From one that is wrong, it
/// goes back to a step from a right state to a wrong one.
pub(super) fn seek_faded_error(
    cycles: &mut Cycles,
    mut run: ExpectedRun,
    most: u32,
) -> Result<(), Halt> {
    let (problem, history) = (cycles.inference.problem, &cycles.history);
    for &cycle in history.scanned_cycles.iter().filter(|cycle| cycle.is_multiple_of(run.stretch)) {
        let known = history.get(cycle).map(|known| known.state.clone());
        run.checkpoints.extend(known.map(|state| (cycle / run.stretch, state)));
    }
    let unknown = Inputs::unknown(problem.circuit.inputs().len());
    let seen = (history.scanned.clone(), history.steady.as_ref().unwrap_or(&unknown));
    let mut suspects = problem.all().to_vec();
    suspects.retain(|&suspect| cycles.inference.suspects.reason(suspect).is_none());
    let mut errors = FadedErrors::new(problem, (&run, history.crash), seen, &suspects);
    history.scanned_cycles.iter().for_each(|&cycle| errors.note_right(cycle));

    for _ in 0..most {
        problem.budget.check()?;
        let Some(cycle) = errors.likeliest_cycle() else { break };
        if is_wrong(cycles, &errors, cycle)? {
            return read_onset(cycles, &errors, cycle);
        }
        errors.note_right(cycle);
    }
    Ok(())
}

fn is_wrong(cycles: &mut Cycles, errors: &FadedErrors, cycle: u64) -> Result<bool, Halt> {
    cycles.read(cycle)?;
    Ok(cycles.history.get(cycle).is_some_and(|known| !known.state.meets(&errors.expected(cycle))))
}

/// An error that fades is young, so the strides back start short.
fn read_onset(cycles: &mut Cycles, errors: &FadedErrors, mut wrong: u64) -> Result<(), Halt> {
    let (mut stride, mut right) = (1, None);
    while wrong > 0 && right.is_none_or(|right| right + 1 < wrong) {
        let probe = right.map_or(wrong.saturating_sub(stride), |right: u64| right.midpoint(wrong));
        match is_wrong(cycles, errors, probe)? {
            true => (wrong, stride) = (probe, 2 * stride),
            false => right = Some(probe),
        }
    }
    Ok(())
}
