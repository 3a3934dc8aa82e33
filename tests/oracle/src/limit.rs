//! What can be known about a fault, by trying every input.

use std::collections::BTreeSet;

use crate::design::spread;
use crate::{Bits, Design, Stuck};

/// Every state that some input takes to `to`.
pub fn preimage(design: &Design, fault: Option<Stuck>, to: &[bool]) -> BTreeSet<Bits> {
    let flops = design.flops.len();
    let states = (0..1_u32 << flops).map(|n| (0..flops).map(|flop| n >> flop & 1 == 1).collect());
    states.filter(|from: &Bits| can_step(design, fault, from, to)).collect()
}

/// Whether some inputs make the faulty design go through these states from reset. The faults for
/// which this holds are the information limit: no method that cannot see the inputs can drop one.
pub fn explains_run(design: &Design, fault: Option<Stuck>, states: &[Bits]) -> bool {
    let steps: BTreeSet<&[Bits]> = states.windows(2).collect();
    states[0] == design.reset(fault)
        && steps.iter().all(|step| can_step(design, fault, &step[0], &step[1]))
}

fn can_step(design: &Design, fault: Option<Stuck>, from: &[bool], to: &[bool]) -> bool {
    let count = design.inputs.len();
    assert!(count <= 24, "too many inputs to try them all");
    let counting: [u64; 6] =
        std::array::from_fn(|i| (0..64).map(|lane| (lane >> i & 1) << lane).sum());
    let (state, wanted) = (spread(from), spread(to));

    design.can_show(fault.as_slice(), from)
        && (0..1_u64 << count.saturating_sub(6)).any(|block| {
            let word =
                |i: usize| if i < 6 { counting[i] } else { (block >> (i - 6) & 1).wrapping_neg() };
            let inputs: Vec<u64> = (0..count).map(word).collect();
            let [next, ..] = design.step_words(fault.as_slice(), &state, &inputs);
            next.iter().zip(&wanted).fold(0, |wrong, (a, b)| wrong | (a ^ b)) != u64::MAX
        })
}
