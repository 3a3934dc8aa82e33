//! Critical path tracing: which of 256 patterns show which faults, for all faults in one pass.
//!
//! The fault-free cycle is simulated once. Going back from the observed flops, an operand is *critical* in
//! the lanes in which its gate is, and in which no other operand decides the gate. A net is taken to
//! be critical wherever one of its branches is, which errs where branches meet again. So this serves to
//! choose tests, and never to drop a suspect. (Abramovici, Menon and Miller, 1983.)

use backscan_netlist::{Circuit, Driver, Flop, Function, Gate, Input, Net, Operand};
use index_vec::{IndexSlice, IndexVec, index_vec};

use crate::kind::{Condition, Effect, Target};
use crate::site::Point;
use crate::vector::vectorised;
use crate::{Fault, Frame, LaneSet, Lanes, Model, Parallel};

/// A fault, with its site looked up for [`CriticalPaths::showing`].
#[derive(Clone, Copy)]
pub struct TracedFault {
    fault: Fault,
    point: Point,
    /// The net whose value arrives at the point.
    source: Net,
}

/// One cycle under 256 patterns, with the lanes in which each net and branch is critical.
pub struct CriticalPaths<'c> {
    model: Model<'c, Lanes>,
    is_observed: IndexVec<Flop, bool>,
    state_nets: IndexVec<Flop, Net>,
    frame: Frame<Lanes>,
    nets: IndexVec<Net, LaneSet>,
    operands: IndexVec<Operand, LaneSet>,
}

impl<'c> CriticalPaths<'c> {
    /// A fault shows if it changes what one of the `observed` flops takes in.
    pub fn new(circuit: &'c Circuit, observed: &[Flop]) -> Self {
        let mut is_observed = index_vec![false; circuit.flops().len()];
        observed.iter().for_each(|&flop| is_observed[flop] = true);
        let mut state_nets = index_vec![Net::new(0); circuit.flops().len()];
        for (net, driver) in circuit.drivers().iter_enumerated() {
            if let &Driver::Flop(flop) = driver {
                state_nets[flop] = net;
            }
        }
        Self {
            model: Model::new(circuit, []),
            is_observed,
            state_nets,
            frame: Frame::default(),
            nets: index_vec![LaneSet::NONE; circuit.drivers().len()],
            operands: index_vec![LaneSet::NONE; circuit.operands().len()],
        }
    }

    /// Looks up a fault's site. Its copies at other moments of the cycle are left out.
    pub fn locate(&self, fault: Fault) -> TracedFault {
        let (circuit, mut own_point) = (self.model.circuit, None);
        fault.site.for_each_point(circuit, |point| own_point = own_point.or(Some(point)));
        let point = own_point.unwrap_or(Point::Net(fault.net(circuit)));
        let source = match point {
            Point::Flop(flop) => self.state_nets[flop],
            Point::Net(net) => net,
            Point::Operand(operand) => circuit.operands()[operand],
        };
        TracedFault { fault, point, source }
    }

    /// Simulates and traces one cycle, and returns the next state. The outputs of black boxes that are
    /// not `given` are unknown.
    pub fn trace(
        &mut self,
        state: &IndexSlice<Flop, [Lanes]>,
        inputs: &IndexSlice<Input, [Lanes]>,
        given: &[(Net, Lanes)],
    ) -> &IndexSlice<Flop, [Lanes]> {
        let (circuit, given) = (self.model.circuit, given.iter().copied());
        self.model.advance_with(&mut Parallel, state, inputs, given, &mut self.frame);
        self.nets.raw.fill(LaneSet::NONE);
        vectorised(
            #[inline(always)]
            || {
                for (flop, info) in circuit.flops().iter_enumerated() {
                    self.mark(info.next, self.is_observed[flop].into());
                }
                for (net, driver) in circuit.drivers().iter_enumerated().rev() {
                    if let Driver::Gate(gate) = driver {
                        self.trace_gate(gate, self.nets[net]);
                    }
                }
            },
        );
        &self.frame.next
    }

    /// The lanes of the last cycle in which a fault shows, if it acts whenever it may.
    #[inline]
    pub fn showing(&self, &TracedFault { fault, point, source }: &TracedFault) -> LaneSet {
        let (values, mut lanes) = (&self.frame.nets, LaneSet::NONE);
        for action in fault.kind.actions {
            let (point, source, partner) = match (action.on, fault.other) {
                (Target::Other, Some(other)) => (Point::Net(other), other, source),
                (_, other) => (point, source, other.unwrap_or(source)),
            };
            let changes = |value: Lanes| match action.effect {
                Effect::StuckAt(bit) => value.equal_to(!bit),
                Effect::Flip => known(value),
            };
            let shows = match point {
                Point::Net(net) => changes(values[source]) & self.nets[net],
                Point::Operand(operand) => changes(values[source]) & self.operands[operand],
                Point::Flop(flop) => {
                    changes(values[source]) & self.nets[source]
                        | changes(self.frame.next[flop]) & self.is_observed[flop].into()
                }
            };
            lanes |= match action.when {
                Condition::PartnerIs(bit) => shows & values[partner].equal_to(bit),
                Condition::Always | Condition::Free | Condition::Was(_) | Condition::Racing(_) => {
                    shows
                }
            };
        }
        lanes
    }

    /// For each lane, the total weight of the faults that show in it. A weight is 2 to the given power.
    pub fn weigh(&self, faults: &[(TracedFault, u8)]) -> [u64; LaneSet::WIDTH] {
        // One binary counter a lane, a bit of each in every set.
        let mut counter = [LaneSet::NONE; u64::BITS as usize];
        vectorised(
            #[inline(always)]
            || {
                for (fault, power) in faults {
                    let mut carry = self.showing(fault);
                    for bit in counter.iter_mut().skip((*power).into()) {
                        if carry == LaneSet::NONE {
                            break;
                        }
                        (*bit, carry) = (*bit ^ carry, *bit & carry);
                    }
                }
            },
        );
        let mut totals = [0; LaneSet::WIDTH];
        for (power, lanes) in counter.into_iter().enumerate() {
            lanes.iter().for_each(|lane| totals[lane] |= 1 << power);
        }
        totals
    }

    #[inline(always)]
    fn trace_gate(&mut self, gate: &Gate, critical: LaneSet) {
        if gate.function == Function::Mux {
            let mut operands = gate.operands();
            if let [Some(select), Some(zero), Some(one)] = [(); 3].map(|()| operands.next()) {
                let [chooses, if_zero, if_one] = [select, zero, one].map(|at| self.value(at));
                let differ = |bit| if_zero.equal_to(bit) & if_one.equal_to(!bit);
                self.mark(select, critical & (differ(false) | differ(true)));
                self.mark(zero, critical & chooses.equal_to(false));
                self.mark(one, critical & chooses.equal_to(true));
            }
            return;
        }
        let blocks = |value: Lanes| match gate.function {
            Function::And => !value.equal_to(true),
            Function::Or => !value.equal_to(false),
            Function::Xor | Function::Mux => !known(value),
        };
        let (mut by_one, mut by_two) = (LaneSet::NONE, LaneSet::NONE);
        for operand in gate.operands() {
            let blocked = blocks(self.value(operand));
            (by_one, by_two) = (by_one | blocked, by_two | by_one & blocked);
        }
        for operand in gate.operands() {
            let by_others = by_two | by_one & !blocks(self.value(operand));
            self.mark(operand, critical & !by_others);
        }
    }

    #[inline(always)]
    fn value(&self, operand: Operand) -> Lanes {
        self.frame.nets[self.model.circuit.operands()[operand]]
    }

    #[inline(always)]
    fn mark(&mut self, operand: Operand, critical: LaneSet) {
        self.operands[operand] = critical;
        self.nets[self.model.circuit.operands()[operand]] |= critical;
    }
}

#[inline(always)]
fn known(value: Lanes) -> LaneSet {
    value.equal_to(false) | value.equal_to(true)
}
