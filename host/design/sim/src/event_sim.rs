//! Event-driven fault simulation of one cycle, as the difference from the fault-free cycle.
//!
//! Only what a fault changes is evaluated, so a fault that is not excited costs next to nothing, and
//! the others no more than their cones of influence.

use backscan_netlist::{Circuit, Driver, Flop, Net, Operand};
use index_vec::{IndexVec, index_vec};

use crate::patches::Conditions;
use crate::vector::vectorised;
use crate::worklist::Worklist;
use crate::{Algebra, Frame, Model, Probe};

const NONE: u32 = u32::MAX;

/// Who reads each net. A reader is a gate, by its net, or a flop, numbered after all nets.
pub struct Fanouts {
    reader_of: IndexVec<Operand, u32>,
    starts: Vec<u32>,
    readers: Vec<u32>,
    state_nets: IndexVec<Flop, Net>,
}

impl Fanouts {
    /// Indexes a circuit.
    pub fn new(circuit: &Circuit) -> Self {
        let nets = circuit.drivers().len();
        let mut reader_of = index_vec![NONE; circuit.operands().len()];
        let mut state_nets = index_vec![Net::new(0); circuit.flops().len()];
        for (net, driver) in circuit.drivers().iter_enumerated() {
            match driver {
                Driver::Gate(gate) => gate.operands().for_each(|pin| reader_of[pin] = net.raw()),
                &Driver::Flop(flop) => state_nets[flop] = net,
                Driver::Input(_) | Driver::Unknown => {}
            }
        }
        for (flop, info) in circuit.flops().iter_enumerated() {
            reader_of[info.next] = (nets + flop.index()) as u32;
        }

        let reads = circuit.operands().iter().copied().zip(reader_of.iter().copied());
        let reads = reads.filter(|&(_, reader)| reader != NONE);
        // A counting sort: each entry starts as the end of its net's readers, and counts down.
        let mut starts = vec![0; nets + 1];
        reads.clone().for_each(|(net, _)| starts[net.index()] += 1);
        (0..nets).for_each(|net| starts[net + 1] += starts[net]);
        let mut readers = vec![0; starts[nets] as usize];
        for (net, reader) in reads {
            starts[net.index()] -= 1;
            readers[starts[net.index()] as usize] = reader;
        }
        Self { reader_of, starts, readers, state_nets }
    }

    /// The net that carries a flop's state into the logic.
    pub fn state_net(&self, flop: Flop) -> Net {
        self.state_nets[flop]
    }

    /// The flops in the fan-out of these nets, over any number of cycles.
    pub fn flops_in_fanout(
        &self,
        nets: impl IntoIterator<Item = Net>,
    ) -> impl Iterator<Item = Flop> {
        let first_flop = self.starts.len() - 1;
        let mut is_reached = vec![false; first_flop + self.state_nets.len()];
        let mut pending = Vec::from_iter(nets);
        while let Some(net) = pending.pop() {
            for reader in self.of(net).iter().map(|&reader| reader as usize) {
                if !std::mem::replace(&mut is_reached[reader], true) {
                    let flop = reader.checked_sub(first_flop);
                    pending.push(flop.map_or(Net::new(reader), |flop| self.state_nets[flop]));
                }
            }
        }
        self.state_nets.indices().filter(move |flop| is_reached[first_flop + flop.index()])
    }

    #[inline]
    fn of(&self, net: Net) -> &[u32] {
        &self.readers[self.starts[net.index()] as usize..self.starts[net.index() + 1] as usize]
    }
}

/// The values that faults have changed in one cycle. Reuse it, to keep its buffers.
pub struct EventSim<'f, V> {
    fanouts: &'f Fanouts,
    /// The readers that are yet to be evaluated.
    pending: Worklist,
    /// For each net, its index in `nets` if it has changed.
    change_index: IndexVec<Net, u32>,
    nets: Vec<(Net, V)>,
    pub(crate) conditions: Conditions<V>,
    /// The flops that differ in this cycle, in order.
    pub state: Vec<(Flop, V)>,
    /// Those that differ in the next, in order.
    pub next: Vec<(Flop, V)>,
}

impl<'f, V: Copy + PartialEq + std::ops::Not<Output = V>> EventSim<'f, V> {
    /// Starts with no changes.
    pub fn new(fanouts: &'f Fanouts) -> Self {
        let nets = fanouts.starts.len() - 1;
        let pending = Worklist::new(nets + fanouts.state_nets.len());
        let (change_index, (nets, conditions, state, next)) =
            (index_vec![NONE; nets], Default::default());
        Self { fanouts, pending, change_index, nets, conditions, state, next }
    }

    /// Propagates the faults of `model` through the fault-free frame `base`. `start` overrides the
    /// state of some flops.
    pub fn propagate<B: Copy + Into<V>>(
        &mut self,
        model: &Model<V>,
        algebra: &mut impl Algebra<Value = V>,
        base: &Frame<B>,
        start: impl IntoIterator<Item = (Flop, V)>,
    ) {
        self.state.clear();
        self.state.extend(start);
        self.state.extend(model.flops.points().map(|flop| (flop, base.state[flop].into())));
        self.state.sort_by_key(|&(flop, _)| flop);
        self.state.dedup_by_key(|&mut (flop, _)| flop);
        self.state.iter_mut().for_each(|(flop, value)| *value = model.hold(algebra, *flop, *value));

        self.conditions.partners.clear();
        self.pass(model, algebra, base);
        if !model.partners.is_empty() {
            let holds = |&(net, bit): &(Net, bool)| {
                let value = self.driven(model, algebra, base, net);
                if bit { value } else { !value }
            };
            self.conditions.partners = model.partners.iter().map(holds).collect();
            self.pass(model, algebra, base);
        }
        for races in &model.races {
            let next = |flop| match self.next.binary_search_by_key(&flop, |&(key, _)| key) {
                Ok(at) => self.next[at].1,
                Err(_) => base.next[flop].into(),
            };
            let (armed, value) = (&self.conditions.armed, |net| self.net(base, net));
            let mut taken = races.captured(model.circuit, algebra, armed, value, next);
            taken.iter_mut().for_each(|(flop, value)| *value = model.hold(algebra, *flop, *value));
            self.next.splice(..0, taken);
            self.next.sort_by_key(|&(flop, _)| flop);
            self.next.dedup_by_key(|&mut (flop, _)| flop);
            self.next.retain(|&(flop, value)| value != base.next[flop].into());
        }
    }

    /// What a probe shows, changed or not.
    pub fn probe<B: Copy + Into<V>>(
        &self,
        model: &Model<V>,
        algebra: &mut impl Algebra<Value = V>,
        base: &Frame<B>,
        probe: Probe,
    ) -> V {
        match probe {
            Probe::Net(net) => self.net(base, net),
            Probe::Port(port) => {
                model.branch(algebra, &self.conditions, port, |net| self.net(base, net))
            }
        }
    }

    fn pass<B: Copy + Into<V>>(
        &mut self,
        model: &Model<V>,
        algebra: &mut impl Algebra<Value = V>,
        base: &Frame<B>,
    ) {
        self.nets.drain(..).for_each(|(net, _)| self.change_index[net] = NONE);
        self.next.clear();
        let (fanouts, nets) = (self.fanouts, self.change_index.len());
        let readers = (self.state.iter().map(|&(flop, _)| fanouts.state_nets[flop].raw()))
            .chain(model.flops.points().map(|flop| (nets + flop.index()) as u32))
            .chain(model.nets.points().map(Net::raw))
            .chain(model.operands.points().map(|operand| fanouts.reader_of[operand]));
        readers
            .filter(|&reader| reader != NONE)
            .for_each(|reader| self.pending.insert(reader as usize));
        vectorised(
            #[inline(always)]
            || {
                let mut last = 0;
                while let Some(reader) = self.pending.pop_first(last) {
                    self.evaluate(model, algebra, base, reader);
                    last = reader;
                }
            },
        );
    }

    /// A net's value, changed or not.
    #[inline(always)]
    pub fn net<B: Copy + Into<V>>(&self, base: &Frame<B>, net: Net) -> V {
        self.nets
            .get(self.change_index[net] as usize)
            .map_or_else(|| base.nets[net].into(), |change| change.1)
    }

    #[inline(always)]
    fn evaluate<B: Copy + Into<V>>(
        &mut self,
        model: &Model<V>,
        algebra: &mut impl Algebra<Value = V>,
        base: &Frame<B>,
        reader: usize,
    ) {
        if let Some(flop) = reader.checked_sub(self.change_index.len()).map(Flop::new) {
            let value = model.next(algebra, &self.conditions, flop, |net| self.net(base, net));
            self.next.extend((value != base.next[flop].into()).then_some((flop, value)));
            return;
        }
        let net = Net::new(reader);
        let value = self.driven(model, algebra, base, net);
        let value = model.nets.apply(algebra, &self.conditions, net, value);
        if value != base.nets[net].into() {
            self.change_index[net] = self.nets.len() as u32;
            self.nets.push((net, value));
            self.fanouts.of(net).iter().for_each(|&reader| self.pending.insert(reader as usize));
        }
    }

    /// What a net's driver gives.
    #[inline(always)]
    fn driven<B: Copy + Into<V>>(
        &self,
        model: &Model<V>,
        algebra: &mut impl Algebra<Value = V>,
        base: &Frame<B>,
        net: Net,
    ) -> V {
        match &model.circuit.drivers()[net] {
            Driver::Gate(gate) => model.gate(
                algebra,
                &self.conditions,
                gate,
                #[inline(always)]
                |net| self.net(base, net),
            ),
            &Driver::Flop(flop) => (self.state.binary_search_by_key(&flop, |&(key, _)| key))
                .map_or_else(|_| base.state[flop].into(), |at| self.state[at].1),
            Driver::Input(_) | Driver::Unknown => base.nets[net].into(),
        }
    }
}
