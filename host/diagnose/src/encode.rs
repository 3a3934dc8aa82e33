//! Cubes in and out of formulas.

use backscan_sim::Algebra;
use backscan_solve::{Formula, Signal};
use backscan_trace::Cube;
use index_vec::{Idx, IndexSlice, IndexVec};

/// A SAT call that needs more is left undecided, and its fault stays a suspect.
pub(crate) const MAX_CONFLICTS: u32 = 50_000;

type Signals<I> = IndexSlice<I, [Signal]>;

/// Constants for the known bits, free signals for the others.
pub(crate) fn signals<I: Idx>(formula: &mut Formula, cube: &Cube<I>) -> IndexVec<I, Signal> {
    cube.iter().map(|bit| formula.constant(bit)).collect()
}

/// Requires that the signals lie inside a cube.
pub(crate) fn require<I: Idx>(formula: &mut Formula, signals: &Signals<I>, cube: &Cube<I>) {
    cube.literals().for_each(|(index, bit)| formula.require_any([signals[index].equals(bit)]));
}

/// The condition that the signals lie outside a cube.
pub(crate) fn outside<I: Idx>(
    formula: &mut Formula,
    signals: &Signals<I>,
    cube: &Cube<I>,
) -> Signal {
    !formula.all(cube.literals().map(|(index, bit)| signals[index].equals(bit)))
}

/// The signals' values in the solution just found.
pub(crate) fn values<I: Idx>(formula: &Formula, signals: &Signals<I>) -> Cube<I> {
    signals.iter().map(|&signal| formula.value(signal)).collect()
}
