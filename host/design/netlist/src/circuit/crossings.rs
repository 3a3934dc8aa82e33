//! Where data passes between unrelated clocks without a synchroniser.
//!
//! Such a flop may settle late, and the bits of a word may arrive in different cycles. A *synchroniser* is
//! a flop that reads one flop of the other clock, and is read only by one more flop of its own.

use index_vec::{IndexVec, index_vec};

use super::{Circuit, Driver, Flop, FlopPins, Net, Trigger};

/// A flop that takes in data from an unrelated clock, and is no synchroniser.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Crossing {
    /// The flop.
    pub capture: Flop,
    /// Its clock.
    pub clock: Net,
    /// The flops of other clocks that it reads, each with its clock.
    pub launches: Vec<(Flop, Net)>,
}

/// For each flop on an edge, its pins and the index of its clock.
type Clocked = IndexVec<Flop, Option<(FlopPins, usize)>>;

impl Circuit {
    /// The crossings without a synchroniser. Two clocks are related only if both have a rate.
    pub fn unsynchronised_crossings(&self) -> Vec<Crossing> {
        if self.clocks.len() < 2 {
            return Vec::new();
        }
        let clocked = self.clocked_flops();
        let has_rate = |clock: usize| {
            self.domains
                .iter()
                .any(|domain| domain.clock == self.clocks[clock] && domain.period.is_some())
        };
        let are_related = |a: usize, b: usize| a == b || has_rate(a) && has_rate(b);
        let launching = self.launching_clocks(&clocked);
        let readers = self.only_readers(&clocked);

        let crossing = |(capture, flop): (Flop, &Option<(FlopPins, usize)>)| {
            let (pins, clock) = flop.as_ref()?;
            let mut sources = pins.data.iter().flat_map(|&pin| &launching[pin]);
            sources.find(|&&source| !are_related(source, *clock))?;
            let foreign = |launch: Flop| {
                let &(_, from) = clocked[launch].as_ref()?;
                (!are_related(from, *clock)).then_some((launch, self.clocks[from]))
            };
            let mut launches = Vec::from_iter(self.flops_behind(&pins.data).filter_map(foreign));
            launches.sort_unstable();
            let second = readers[capture].and_then(|second| clocked[second].as_ref());
            let is_synchroniser =
                launches.len() == 1 && second.is_some_and(|(_, next)| next == clock);
            (!is_synchroniser).then_some(Crossing { capture, clock: self.clocks[*clock], launches })
        };
        clocked.iter_enumerated().filter_map(crossing).collect()
    }

    fn clocked_flops(&self) -> Clocked {
        let mut roots: IndexVec<Net, Option<usize>> = index_vec![None; self.drivers.len()];
        self.clocks.iter().enumerate().for_each(|(index, &clock)| roots[clock] = Some(index));
        for net in self.drivers.indices() {
            roots[net] =
                roots[net].or_else(|| self.reads(net).iter().find_map(|&read| roots[read]));
        }
        let on_edge = |flop: Flop| {
            let info = &self.flops[flop];
            let is_on_edge = info.trigger != Trigger::Level && !info.remembers_input;
            let mut pins = is_on_edge.then(|| self.flop_pins(flop))?;
            // The logic reads unknowns in place of a clock declared unrelated, so such a pin seems to give no data.
            if pins.clocks.iter().any(|&pin| roots[pin].is_some()) {
                pins.data.extend(pins.clocks.extract_if(.., |pin| roots[*pin].is_none()));
            }
            Some(pins)
        };
        let pins: IndexVec<Flop, _> = self.flops.indices().map(on_edge).collect();
        // A derived clock belongs to the clock of its divider. No chain of them is longer than the flops are many.
        let clock_of = |mut flop: Flop| {
            for _ in self.flops.indices() {
                let clock_pins = &pins[flop].as_ref()?.clocks;
                match clock_pins.iter().find_map(|&pin| roots[pin]) {
                    Some(clock) => return Some(clock),
                    None => {
                        flop = self.flops_behind(clock_pins).find(|&divider| divider != flop)?
                    }
                }
            }
            None
        };
        let clocks = Vec::from_iter(self.flops.indices().map(clock_of));
        pins.into_iter().zip(clocks).map(|(pins, clock)| pins.zip(clock)).collect()
    }

    /// For each net, the clocks of the flops that it is computed from.
    fn launching_clocks(&self, clocked: &Clocked) -> IndexVec<Net, Vec<usize>> {
        let mut clocks: IndexVec<Net, Vec<usize>> = IndexVec::with_capacity(self.drivers.len());
        for net in self.drivers.indices() {
            let mut from = match self.launch_at(net) {
                Some(flop) => Vec::from_iter(clocked[flop].as_ref().map(|&(_, clock)| clock)),
                None => self.reads(net).iter().flat_map(|&read| &clocks[read]).copied().collect(),
            };
            from.sort_unstable();
            from.dedup();
            clocks.push(from);
        }
        clocks
    }

    /// For each flop, the one other flop that reads it, if nothing else does.
    fn only_readers(&self, clocked: &Clocked) -> IndexVec<Flop, Option<Flop>> {
        #[derive(Clone, Copy, PartialEq)]
        enum Readers {
            None,
            One(Flop),
            Several,
        }
        let join = |a: Readers, b: Readers| match (a, b) {
            (Readers::None, other) | (other, Readers::None) => other,
            _ if a == b => a,
            _ => Readers::Several,
        };
        let mut of_net = index_vec![Readers::None; self.drivers.len()];
        self.output_nets().for_each(|net| of_net[net] = Readers::Several);
        for (flop, (pins, _)) in
            clocked.iter_enumerated().filter_map(|(flop, c)| Some((flop, c.as_ref()?)))
        {
            pins.data.iter().for_each(|&pin| of_net[pin] = join(of_net[pin], Readers::One(flop)));
        }
        let mut of_flop = index_vec![Readers::None; self.flops.len()];
        for net in self.drivers.indices().rev() {
            match self.launch_at(net) {
                Some(flop) => of_flop[flop] = join(of_flop[flop], of_net[net]),
                None => self
                    .reads(net)
                    .iter()
                    .for_each(|&read| of_net[read] = join(of_net[read], of_net[net])),
            }
        }
        let only = |(flop, readers): (Flop, &Readers)| match *readers {
            Readers::One(reader) if reader != flop => Some(reader),
            _ => None,
        };
        of_flop.iter_enumerated().map(only).collect()
    }

    fn flops_behind(&self, nets: &[Net]) -> impl Iterator<Item = Flop> {
        let sources = self.sources_of(nets.iter().copied(), |net| self.launch_at(net).is_some());
        let mut flops = Vec::from_iter(sources.into_iter().filter_map(|net| self.launch_at(net)));
        flops.sort_unstable();
        flops.dedup();
        flops.into_iter()
    }

    /// The flop whose output or state a net is.
    fn launch_at(&self, net: Net) -> Option<Flop> {
        match self.drivers[net] {
            Driver::Flop(flop) => Some(flop),
            _ => self.flop_on(net),
        }
    }
}
