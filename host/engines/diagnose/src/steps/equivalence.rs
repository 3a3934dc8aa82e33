//! Functional equivalence: whether no run at all could tell the suspects apart.

use backscan_core::{Effort, Outcome};

use super::miter::Miter;
use crate::problem::{Hypotheses, Problem};

/// A longer list is hardly ever one function, and each suspect costs a call of the solver.
const MAX_SUSPECTS: usize = 32;

/// Whether these are proved to take the same step from every state, under all inputs.
pub(crate) fn are_equivalent(problem: &Problem, suspects: &Hypotheses) -> bool {
    if !(2..=MAX_SUSPECTS).contains(&suspects.len()) {
        return suspects.len() < 2;
    }
    let (mut miter, suspects) = (Miter::new(problem), suspects.to_vec());
    suspects[1..].iter().all(|&other| {
        let differs = miter.differs([suspects[0], other], |_| true);
        miter.hold_same_flops([suspects[0], other])
            && miter.formula.solve(&[differs], Effort::Shortcut) == Outcome::Unsatisfiable
    })
}
