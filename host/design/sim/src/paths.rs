//! Path tracing: which faults can explain a value that the fault-free design gets wrong.
//!
//! The simulated value is traced back to values that were seen. At a gate that one input controls,
//! that input is enough; at any other, all are followed. The nets on the way prove the wrong value,
//! so a fault that changes none of them is refuted without being simulated. Each *trace* makes its
//! own choices among controlling inputs, and the real fault must cut them all.

use backscan_netlist::{Circuit, Driver, Flop, Function, Gate, Logic, Net};
use index_vec::{IndexVec, index_vec};
use rayon::prelude::*;

use crate::kind::Effect;
use crate::worklist::Worklist;
use crate::{Fault, Frame, Model};

/// The faults that are injected at once. Injecting opens takes a pass over the circuit each time.
const INJECTED_TOGETHER: usize = 1 << 16;

/// Up to 64 traces. A set of them is a mask.
pub struct PathTraces<'c> {
    circuit: &'c Circuit,
    /// The traces that have been started, and not given up.
    all: u64,
    /// Those that rest on a net, or on a flop's state, being 0 and being 1 in some cycle.
    nets: IndexVec<Net, [u64; 2]>,
    flops: IndexVec<Flop, [u64; 2]>,
    /// Those that have come to a net in the current cycle, and are yet to go on.
    arrived: IndexVec<Net, u64>,
    pending: Worklist,
}

impl<'c> PathTraces<'c> {
    /// The most traces.
    pub const WIDTH: usize = u64::BITS as usize;

    /// None is started, so every fault cuts all.
    pub fn new(circuit: &'c Circuit) -> Self {
        let (nets, flops) = (circuit.drivers().len(), circuit.flops().len());
        Self {
            circuit,
            all: 0,
            nets: index_vec![[0; 2]; nets],
            flops: index_vec![[0; 2]; flops],
            arrived: index_vec![0; nets],
            pending: Worklist::new(nets),
        }
    }

    /// The traces for one of `count` wrong values, if they are shared out evenly.
    pub fn share(index: usize, count: usize) -> u64 {
        (index..Self::WIDTH).step_by(count).map(|trace| 1 << trace).sum()
    }

    /// Starts or continues traces at a net of the next frame to be traced. Its value must be known.
    pub fn add_net(&mut self, net: Net, traces: u64) {
        self.all |= traces;
        self.arrive(net, traces);
    }

    /// The same for the value that a flop takes at the end of that frame.
    pub fn add_next(&mut self, frame: &Frame<Logic>, flop: Flop, traces: u64) {
        self.flops[flop][usize::from(frame.next[flop] == Logic::One)] |= traces;
        self.add_net(self.circuit.operands()[self.circuit.flops()[flop].next], traces);
    }

    /// Follows the traces through a fault-free frame, and returns the flops at which they leave it.
    pub fn trace(&mut self, frame: &Frame<Logic>) -> Vec<(Flop, u64)> {
        let (circuit, mut flops) = (self.circuit, Vec::new());
        let mut below = circuit.drivers().len();
        while let Some(net) = self.pending.pop_last(below).map(Net::new) {
            let traces = std::mem::take(&mut self.arrived[net]);
            let value = usize::from(frame.nets[net] == Logic::One);
            self.nets[net][value] |= traces;
            match &circuit.drivers()[net] {
                Driver::Gate(gate) => self.justify(frame, net, gate, traces),
                &Driver::Flop(flop) => {
                    self.flops[flop][value] |= traces;
                    flops.push((flop, traces));
                }
                Driver::Input(_) | Driver::Unknown => {}
            }
            below = net.index();
        }
        flops
    }

    /// Forgets traces that were not followed to their ends.
    pub fn give_up(&mut self, traces: u64) {
        self.all &= !traces;
    }

    /// For each candidate, whether its faults together can cut all traces.
    pub fn are_cut_by<C: Sync, F: IntoIterator<Item = Fault>>(
        &self,
        candidates: &[C],
        faults: impl Fn(&C) -> F + Sync,
    ) -> Vec<bool> {
        self.cut_by(candidates, faults).into_iter().map(|cut| self.are_all(cut)).collect()
    }

    #[inline]
    pub(crate) fn are_all(&self, traces: u64) -> bool {
        self.all & !traces == 0
    }

    /// The traces that each candidate can cut.
    pub(crate) fn cut_by<C: Sync, F: IntoIterator<Item = Fault>>(
        &self,
        candidates: &[C],
        faults: impl Fn(&C) -> F + Sync,
    ) -> Vec<u64> {
        let mut cut = vec![0; candidates.len()];
        let chunks = candidates.par_chunks(INJECTED_TOGETHER);
        chunks.zip(cut.par_chunks_mut(INJECTED_TOGETHER)).for_each(|(candidates, cut)| {
            // Each selector is the candidate's index, and so tells whose a patch is.
            let selected = candidates.iter().zip(0_u32..).flat_map(|(candidate, index)| {
                faults(candidate).into_iter().map(move |fault| (fault, index))
            });
            let model = Model::new(self.circuit, selected);
            let operands = self.circuit.operands();
            let patches = (model.flops.iter().map(|(flop, patch)| (self.flops[flop], patch)))
                .chain(model.nets.iter().map(|(net, patch)| (self.nets[net], patch)))
                .chain(model.operands.iter().map(|(at, patch)| (self.nets[operands[at]], patch)));
            for (resting, patch) in patches {
                cut[patch.selector as usize] |= match patch.effect {
                    Effect::StuckAt(bit) => resting[usize::from(!bit)],
                    Effect::Flip => resting[0] | resting[1],
                };
            }
            for races in &model.races {
                for capture in &races.captures {
                    let [zero, one] = self.flops[capture.flop];
                    cut[capture.selector as usize] |= zero | one;
                }
                // A glitch can pass a multiplexer by a way that no trace takes.
                races.spreading.iter().for_each(|&selector| cut[selector as usize] = u64::MAX);
            }
        });
        cut
    }

    fn arrive(&mut self, net: Net, traces: u64) {
        if traces != 0 {
            self.arrived[net] |= traces;
            self.pending.insert(net.index());
        }
    }

    fn justify(&mut self, frame: &Frame<Logic>, net: Net, gate: &Gate, traces: u64) {
        let (reads, value) = (self.circuit.reads(net), |net: Net| frame.nets[net]);
        let controlling = match (gate.function, reads) {
            (Function::And, _) => Logic::Zero,
            (Function::Or, _) => Logic::One,
            (Function::Mux, &[select, if_zero, if_one]) => {
                let by_select = match value(select).known() {
                    None => 0,
                    Some(_) if value(if_zero) == value(if_one) => traces & choosing(select),
                    Some(_) => traces,
                };
                self.arrive(select, by_select);
                self.arrive(if value(select) == Logic::One { if_one } else { if_zero }, by_select);
                self.arrive(if_zero, traces & !by_select);
                return self.arrive(if_one, traces & !by_select);
            }
            (Function::Xor | Function::Mux, _) => Logic::Unknown,
        };
        let mut choices = reads.iter().copied().filter(|&read| value(read) == controlling);
        match choices.next().filter(|_| controlling != Logic::Unknown) {
            None => reads.iter().for_each(|&read| self.arrive(read, traces)),
            Some(first) => {
                let mut left = traces;
                for read in choices {
                    self.arrive(read, left & choosing(read));
                    left &= !choosing(read);
                }
                self.arrive(first, left);
            }
        }
    }
}

/// The traces that go to a net wherever they may: about half. They choose alike at every gate and in
/// every cycle, which keeps each of them narrow.
fn choosing(net: Net) -> u64 {
    // A multiplicative hash, with the constant 2^64 over the golden ratio.
    let mix = |bits: u64| (bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let bits = mix(mix(u64::from(net.raw()) + 1));
    bits ^ bits >> 32
}
