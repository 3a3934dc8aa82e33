//! A fault, and when it acts.

use backscan_netlist::{Circuit, Logic};
use backscan_sim::{Algebra, Fault, Model};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Defect {
    /// In every cycle.
    Permanent(Fault),
    /// In one cycle.
    Once(Fault, usize),
    /// In whichever cycles it likes. For a flip, that lets the gate do anything.
    Wild(Fault),
}

impl Defect {
    /// The first and the last cycle in which any of these can act; `None` if there are none.
    pub(crate) fn reach<'d>(defects: impl IntoIterator<Item = &'d Self>) -> Option<(usize, usize)> {
        let reaches = defects.into_iter().map(|defect| match *defect {
            Self::Once(_, cycle) => (cycle, cycle),
            Self::Permanent(_) | Self::Wild(_) => (0, usize::MAX),
        });
        reaches.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }
}

/// The circuit in one cycle, with each defect present where its selector is 1.
pub(crate) fn model<'c, A: Algebra>(
    circuit: &'c Circuit,
    algebra: &mut A,
    defects: &[(Defect, A::Value)],
    cycle: usize,
) -> Model<'c, A::Value> {
    let acting = defects.iter().filter_map(|&(defect, selector)| match defect {
        Defect::Permanent(fault) => Some((fault, selector)),
        Defect::Once(fault, when) => (when == cycle).then_some((fault, selector)),
        Defect::Wild(fault) => {
            let whim = algebra.constant(Logic::Unknown);
            Some((fault, algebra.and(selector, whim)))
        }
    });
    Model::new(circuit, acting)
}
