//! What the pins of a flop's cell are for, as its logic shows.

use foldhash::HashSet;

use super::{Circuit, Flop, Net};

/// The nets at the pins of a flop's cell.
pub struct FlopPins {
    /// Those that decide what it takes in at an edge: data, enables and synchronous resets.
    pub data: Vec<Net>,
    /// Those that act on its output at once.
    pub asynchronous: Vec<Net>,
    /// All others.
    pub clocks: Vec<Net>,
}

impl Circuit {
    /// Sorts the pins of a flop's cell. The data pins of the cell's other flops are left out.
    pub fn flop_pins(&self, flop: Flop) -> FlopPins {
        let (info, cell) = (&self.flops[flop], self.cell(self.flops[flop].cell));
        let pins = Vec::from_iter(cell.pins().map(|pin| self.operands[pin.operand]));
        let asynchronous = self.pins_behind(&pins, self.reads(info.output).to_vec());
        let mut data = self.pins_behind(&pins, vec![info.data]);
        let others = cell.outputs().filter_map(|(_, net)| self.flop_on(net));
        let of_others =
            self.pins_behind(&pins, others.map(|other| self.flops[other].data).collect());

        let is_known =
            |pin| [&data, &asynchronous, &of_others].iter().any(|known| known.contains(pin));
        let clocks = pins.iter().filter(|pin| !is_known(pin)).copied().collect();
        data.retain(|pin| !asynchronous.contains(pin));
        FlopPins { data, asynchronous, clocks }
    }

    /// Those of a cell's `pins` from which some nets within it are computed, at any moment of the cycle.
    fn pins_behind(&self, pins: &[Net], mut nets: Vec<Net>) -> Vec<Net> {
        let (mut found, mut seen) = (Vec::new(), HashSet::default());
        while let Some(net) = nets.pop() {
            let is_at = |&&pin: &&Net| pin == net || self.net_copies(pin).any(|copy| copy == net);
            match pins.iter().find(is_at) {
                _ if !seen.insert(net) => {}
                Some(&pin) => found.push(pin),
                None => nets.extend(self.reads(net)),
            }
        }
        found
    }
}
