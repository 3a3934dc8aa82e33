//! A design's identity.
//!
//! It is stored in chip descriptions and built into chips, so what is hashed must never change.

use sha2::{Digest, Sha256};
use smallvec::SmallVec;

use crate::{Circuit, Logic};

impl Circuit {
    /// Whether this is the same design, with its flops and inputs in the same order.
    pub fn is_same_design(&self, other: &Self) -> bool {
        self.fingerprint() == other.fingerprint()
            && self.flops.indices().all(|flop| self.flop_name(flop) == other.flop_name(flop))
            && self.inputs.indices().all(|input| self.input_name(input) == other.input_name(input))
    }

    /// A hash of the user's ports, cells and connections, and of what the cells do. Comments,
    /// layout, the order of statements and the files' names do not enter it.
    pub fn fingerprint(&self) -> u64 {
        let name = |net| self.name_or_empty(net);
        let inputs = self.inputs.iter().map(|&net| hash(["input", name(net)]));
        // The clocks that are ports, or that an option names.
        let clocks = self.clocks[..self.clocks.len() - self.box_clocks].iter();
        let clocks = clocks.map(|&net| hash(["clock", name(net)]));
        let divided = self.domains.iter().filter(|domain| domain.is_divided);
        let divided = divided.map(|domain| hash(["divided clock", name(domain.clock)]));
        let outputs = self.output_nets().map(|net| hash(["output", name(net)]));
        let starts = (self.flops.iter().filter(|flop| flop.reset != Logic::Zero))
            .map(|flop| hash(["start", name(flop.output), flop.reset.as_str()]));
        let cells = self.cells().map(|cell| {
            let outputs = cell.outputs().map(|(_, net)| name(net));
            let pins = cell.pins().flat_map(|pin| [pin.name, name(self.operands[pin.operand])]);
            let words = ["cell", cell.name(), cell.kind()].into_iter().chain(outputs).chain(pins);
            hash(words).wrapping_mul(cell.shared().digest.unwrap_or(0) | 1)
        });
        let held = self.held.iter().map(|&(net, value)| hash(["held", name(net), value.as_str()]));
        let ports = inputs.chain(clocks).chain(divided).chain(outputs);
        ports.chain(starts).chain(cells).chain(held).fold(0, u64::wrapping_add)
    }
}

fn hash<'a>(words: impl IntoIterator<Item = &'a str>) -> u64 {
    // One update is quicker than many short ones.
    let mut bytes = SmallVec::<[u8; 256]>::new();
    for word in words {
        bytes.extend_from_slice(word.as_bytes());
        bytes.push(0);
    }
    Sha256::digest(&bytes).iter().take(8).fold(0, |hash, &byte| hash << 8 | u64::from(byte))
}
