//! One cycle of a circuit with faults in it.
//!
//! Each fault comes with a selector, and acts where that is 1: in its own lane, under its own SAT
//! assumption, or always. A state here is the state as the debug block sees it, so a stuck flop
//! shows in it.
//!
//! A bridge needs the value of a net that may be evaluated later. So a cycle with bridges is
//! evaluated twice. In the first pass they have free activation, which can reach the other net only
//! if the bridge closes a loop.

mod inject;

use std::ops::Not;

use backscan_netlist::{
    Circuit, Driver, Flop, FlopInfo, Function, Gate, Input, Logic, Net, Operand,
};
use index_vec::{IndexSlice, IndexVec};

use crate::Algebra;
use crate::patches::{Conditions, Patches};
use crate::races::Races;
use crate::vector::vectorised;

/// A circuit with faults injected, ready to evaluate on values of type `V`.
pub struct Model<'c, V> {
    pub(crate) circuit: &'c Circuit,
    pub(crate) flops: Patches<Flop, V>,
    pub(crate) nets: Patches<Net, V>,
    pub(crate) operands: Patches<Operand, V>,
    /// For each transition fault, a net and the value of its driver that arms the fault for the
    /// next cycle.
    pub(crate) arming: Vec<(Net, bool)>,
    /// Likewise for each action of a bridge: the other net, and the value that activates it in the
    /// same cycle.
    pub(crate) partners: Vec<(Net, bool)>,
    /// The timing faults of each check that has any. A setup fault has entries in `arming` too.
    pub(crate) races: Vec<Races<V>>,
}

/// A signal whose value can be read after each cycle, in addition to the flops.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Probe {
    /// A net.
    Net(Net),
    /// What an output port reads, or any other branch.
    Port(Operand),
}

impl Probe {
    /// The net that it looks at.
    pub fn net(self, circuit: &Circuit) -> Net {
        match self {
            Self::Net(net) => net,
            Self::Port(port) => circuit.operands()[port],
        }
    }
}

/// The values of one cycle.
pub struct Frame<V> {
    /// The flops in this cycle. Differs from the given state where a flop is stuck.
    pub state: IndexVec<Flop, V>,
    /// Every net.
    pub nets: IndexVec<Net, V>,
    /// The flops in the next cycle.
    pub next: IndexVec<Flop, V>,
    /// For each transition fault, whether it is *armed*: its net would miss an edge in the next
    /// cycle. Empty if unknown.
    pub armed: Vec<V>,
    /// The values taken by the nets with [`Driver::Unknown`], sorted by net.
    pub(crate) unknowns: Vec<(Net, V)>,
    conditions: Conditions<V>,
}

impl<V> Default for Frame<V> {
    fn default() -> Self {
        let (state, nets, next, armed, unknowns, conditions) = Default::default();
        Self { state, nets, next, armed, unknowns, conditions }
    }
}

impl<V: Copy> Frame<V> {
    /// The value taken by a net with [`Driver::Unknown`], before any fault on it.
    pub fn unknown(&self, net: Net) -> Option<V> {
        let index = self.unknowns.binary_search_by_key(&net, |&(key, _)| key).ok()?;
        Some(self.unknowns[index].1)
    }
}

impl<V: Copy + Not<Output = V>> Model<'_, V> {
    /// Whether a cycle depends on the previous one other than through the flops, as with a
    /// transition fault.
    pub fn remembers(&self) -> bool {
        !self.arming.is_empty()
    }

    /// Whether its faults act at one point in all.
    pub(crate) fn has_one_patch(&self) -> bool {
        self.flops.iter().count() + self.nets.iter().count() + self.operands.iter().count() == 1
    }

    /// The state of cycle 0.
    pub fn reset(&self, algebra: &mut impl Algebra<Value = V>) -> IndexVec<Flop, V> {
        let start = |(flop, info): (Flop, &FlopInfo)| {
            let value = algebra.constant(info.reset);
            self.hold(algebra, flop, value)
        };
        self.circuit.flops().iter_enumerated().map(start).collect()
    }

    /// Fills `frame` with the cycle that has this state and these inputs. The previous cycle is
    /// taken as unknown.
    pub fn evaluate(
        &self,
        algebra: &mut impl Algebra<Value = V>,
        state: &IndexSlice<Flop, [V]>,
        inputs: &IndexSlice<Input, [V]>,
        frame: &mut Frame<V>,
    ) {
        frame.armed.clear();
        self.advance(algebra, state, inputs, frame);
    }

    /// Like [`Self::evaluate`], but the cycle follows the one in `frame`. Only transition and
    /// setup faults make that differ.
    pub fn advance(
        &self,
        algebra: &mut impl Algebra<Value = V>,
        state: &IndexSlice<Flop, [V]>,
        inputs: &IndexSlice<Input, [V]>,
        frame: &mut Frame<V>,
    ) {
        self.advance_with(algebra, state, inputs, [], frame);
    }

    /// Like [`Self::advance`], with given values for some nets that have [`Driver::Unknown`].
    pub fn advance_with(
        &self,
        algebra: &mut impl Algebra<Value = V>,
        state: &IndexSlice<Flop, [V]>,
        inputs: &IndexSlice<Input, [V]>,
        given: impl IntoIterator<Item = (Net, V)>,
        frame: &mut Frame<V>,
    ) {
        frame.state.clear();
        frame.state.extend(state.iter_enumerated().map(|(f, &v)| self.hold(algebra, f, v)));
        frame.unknowns.clear();
        frame.unknowns.extend(given);
        frame.unknowns.sort_unstable_by_key(|&(net, _)| net);
        frame.conditions =
            Conditions { armed: std::mem::take(&mut frame.armed), partners: Vec::new() };

        self.pass(algebra, inputs, frame);
        if !self.partners.is_empty() {
            frame.conditions.partners = self.conditions(algebra, &self.partners, inputs, frame);
            self.pass(algebra, inputs, frame);
        }
        for races in &self.races {
            let (value, next) = (|net| frame.nets[net], |flop| frame.next[flop]);
            let taken = races.captured(self.circuit, algebra, &frame.conditions.armed, value, next);
            for (flop, value) in taken {
                frame.next[flop] = self.hold(algebra, flop, value);
            }
        }
        frame.armed = self.conditions(algebra, &self.arming, inputs, frame);
    }

    /// What a probe shows in a frame.
    pub fn probe(
        &self,
        algebra: &mut impl Algebra<Value = V>,
        probe: Probe,
        frame: &Frame<V>,
    ) -> V {
        match probe {
            Probe::Net(net) => frame.nets[net],
            Probe::Port(port) => {
                self.branch(algebra, &frame.conditions, port, |net| frame.nets[net])
            }
        }
    }

    fn pass(
        &self,
        algebra: &mut impl Algebra<Value = V>,
        inputs: &IndexSlice<Input, [V]>,
        Frame { state, nets, next, unknowns, conditions, .. }: &mut Frame<V>,
    ) {
        nets.clear();
        nets.reserve(self.circuit.drivers().len());
        next.clear();
        let mut unknowns_seen = 0;
        vectorised(
            #[inline(always)]
            || {
                for (net, driver) in self.circuit.drivers().iter_enumerated() {
                    let value = match driver {
                        Driver::Gate(gate) => self.gate(algebra, conditions, gate, |net| nets[net]),
                        &Driver::Input(input) => inputs[input],
                        &Driver::Flop(flop) => state[flop],
                        Driver::Unknown => {
                            if unknowns.get(unknowns_seen).is_none_or(|&(key, _)| key != net) {
                                unknowns
                                    .insert(unknowns_seen, (net, algebra.constant(Logic::Unknown)));
                            }
                            unknowns_seen += 1;
                            unknowns[unknowns_seen - 1].1
                        }
                    };
                    nets.push(self.nets.apply(algebra, conditions, net, value));
                }
                for flop in self.circuit.flops().indices() {
                    next.push(self.next(algebra, conditions, flop, |net| nets[net]));
                }
            },
        );
    }

    /// For each net and bit, whether the driver outputs that bit, before any fault on the net.
    fn conditions(
        &self,
        algebra: &mut impl Algebra<Value = V>,
        drivers: &[(Net, bool)],
        inputs: &IndexSlice<Input, [V]>,
        frame: &Frame<V>,
    ) -> Vec<V> {
        let holds = |&(net, bit): &(Net, bool)| {
            let value = match &self.circuit.drivers()[net] {
                Driver::Gate(gate) => {
                    self.gate(algebra, &frame.conditions, gate, |net| frame.nets[net])
                }
                &Driver::Input(input) => inputs[input],
                &Driver::Flop(flop) => frame.state[flop],
                Driver::Unknown => frame.unknown(net).unwrap_or(frame.nets[net]),
            };
            if bit { value } else { !value }
        };
        drivers.iter().map(holds).collect()
    }

    /// A flop's state after any stuck-at fault on it.
    #[inline(always)]
    pub(crate) fn hold(&self, algebra: &mut impl Algebra<Value = V>, flop: Flop, value: V) -> V {
        self.flops.apply(algebra, &Conditions::default(), flop, value)
    }

    #[inline(always)]
    pub(crate) fn branch(
        &self,
        algebra: &mut impl Algebra<Value = V>,
        conditions: &Conditions<V>,
        operand: Operand,
        net: impl Fn(Net) -> V,
    ) -> V {
        self.operands.apply(algebra, conditions, operand, net(self.circuit.operands()[operand]))
    }

    #[inline(always)]
    pub(crate) fn next(
        &self,
        algebra: &mut impl Algebra<Value = V>,
        conditions: &Conditions<V>,
        flop: Flop,
        net: impl Fn(Net) -> V,
    ) -> V {
        let value = self.branch(algebra, conditions, self.circuit.flops()[flop].next, net);
        self.flops.apply(algebra, conditions, flop, value)
    }

    #[inline(always)]
    pub(crate) fn gate<A: Algebra<Value = V>>(
        &self,
        algebra: &mut A,
        conditions: &Conditions<V>,
        gate: &Gate,
        net: impl Fn(Net) -> V + Copy,
    ) -> V {
        let mut operands = gate.operands();
        let Some(first) = operands.next() else {
            return algebra.constant(((gate.function == Function::And) != gate.inverted).into());
        };
        let mut value = self.branch(algebra, conditions, first, net);
        while let Some(operand) = operands.next() {
            let other = self.branch(algebra, conditions, operand, net);
            value = match gate.function {
                Function::And => algebra.and(value, other),
                Function::Or => algebra.or(value, other),
                Function::Xor => algebra.xor(value, other),
                Function::Mux => {
                    let last = operands.next().unwrap_or(operand);
                    let if_one = self.branch(algebra, conditions, last, net);
                    algebra.mux(value, other, if_one)
                }
            };
        }
        if gate.inverted { !value } else { value }
    }
}
