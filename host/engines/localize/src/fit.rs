//! What comes of trying a candidate on a trace.

use std::ops::Range;

use backscan_trace::{Inputs, State};

pub(crate) enum Fit {
    Kept(Support),
    /// The candidate is ruled out, by these cycles and perhaps by what came before them. If
    /// simulation ruled it out, there are none.
    Impossible(Range<usize>),
}

/// Why a candidate is kept, the surest reason first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Support {
    Confirmed,
    Undecided,
    /// The succinct model of memories did not propose it, which proves nothing.
    Unproposed,
}

/// A fully known run that agrees with the start of a trace. It has one state more than inputs, or
/// nothing at all.
#[derive(Clone, Default)]
pub(crate) struct Witness {
    pub(crate) states: Vec<State>,
    pub(crate) inputs: Vec<Inputs>,
}

/// Values that some flops likely have in a cycle of a witness.
pub(crate) struct Guess {
    pub(crate) cycle: usize,
    pub(crate) state: State,
}

impl Witness {
    /// Its first so many cycles.
    pub(crate) fn prefix(&self, cycles: usize) -> Self {
        let cycles = cycles.min(self.inputs.len());
        Self {
            states: self.states.iter().take(cycles + 1).cloned().collect(),
            inputs: self.inputs[..cycles].to_vec(),
        }
    }
}

/// Makes a window cover the cycles that ruled a candidate out, and tells whether it has grown.
pub(crate) fn widen(window: &mut Option<Range<usize>>, more: Range<usize>) -> bool {
    if more.is_empty() {
        return false;
    }
    let cover = |old: &Range<usize>| old.start.min(more.start)..old.end.max(more.end);
    let wider = window.as_ref().map_or(more.clone(), cover);
    window.replace(wider.clone()) != Some(wider)
}
