//! When a timing fault can make a flop capture the wrong value.
//!
//! A launch *moves* if it changes at the closing edge (hold), or changed at the opening one (setup).
//! A gate moves if an input does, unless a steady input controls it. That is ternary hazard analysis
//! (Eichelberger, 1965), so it holds for all delays, glitches included. A flop whose input moves
//! along a faulty path gets free activation.
//!
//! All faults of a check share one pass over the logic. Where several are selected together, the
//! launch of each therefore races into the captures of all.

use std::ops::Not;

use backscan_netlist::{Circuit, Driver, Flop, Function, Gate, Logic, Net};
use foldhash::HashMap;
use index_vec::{IndexVec, index_vec};

use crate::kind::{Check, Effect};
use crate::site::Site;
use crate::{Algebra, Fault};

/// The faults that violate one check, with their selectors.
pub(crate) struct Races<V> {
    check: Check,
    /// The faults at one flop each.
    pub(crate) captures: Vec<Capture<V>>,
    /// The faults that act on all flops that their nets feed.
    pub(crate) spreading: Vec<V>,
    /// The flops that those feed.
    reached: Vec<Flop>,
    /// The faults whose paths start at a net. A flop's are at the net of its state.
    sources: HashMap<Net, Vec<V>>,
    /// The logic in front of all these flops, in order.
    cone: Vec<Net>,
    /// Whether any fault needs to know what moves past a launch, on paths that are not its own.
    follows_all: bool,
    /// For each launch of a setup race, the first of its two entries among the armed conditions.
    memory: HashMap<Net, usize>,
}

pub(crate) struct Capture<V> {
    pub(crate) flop: Flop,
    pub(crate) selector: V,
    effect: Effect,
    has_launch: bool,
}

/// Whether each net moves; `None` if it surely does not.
type Wave<V> = IndexVec<Net, Option<V>>;

impl<V: Copy + Not<Output = V>> Races<V> {
    /// Takes those of `faults` that violate `check`, if there are any, and adds what must be
    /// remembered for them to `arming`.
    pub(crate) fn new(
        circuit: &Circuit,
        check: Check,
        faults: &[(Fault, V)],
        arming: &mut Vec<(Net, bool)>,
    ) -> Option<Self> {
        let (mut captures, mut spreading) = (Vec::new(), Vec::new());
        let mut named: HashMap<Net, Vec<(V, bool)>> = HashMap::default();
        for &(Fault { site, other, .. }, effect, selector) in &of_check(faults, check) {
            let (source, spreads) = match site {
                Site::Data(flop) => {
                    captures.push(Capture { flop, selector, effect, has_launch: other.is_some() });
                    (other, false)
                }
                _ => (Some(site.net(circuit)), true),
            };
            spreading.extend(spreads.then_some(selector));
            source
                .into_iter()
                .for_each(|net| named.entry(net).or_default().push((selector, spreads)));
        }
        if captures.is_empty() && spreading.is_empty() {
            return None;
        }

        let mut sources: HashMap<Net, Vec<V>> = HashMap::default();
        let mut is_reached: IndexVec<Net, bool> = index_vec![false; circuit.drivers().len()];
        for (net, driver) in circuit.drivers().iter_enumerated() {
            let here = match driver {
                &Driver::Flop(flop) => named.remove(&circuit.flops()[flop].output),
                _ => named.remove(&net),
            };
            is_reached[net] = here.iter().flatten().any(|&(_, spreads)| spreads)
                || circuit.reads(net).iter().any(|&read| is_reached[read]);
            sources.extend(here.map(|here| (net, here.into_iter().map(|(v, _)| v).collect())));
        }
        let flops = circuit.flops().indices();
        let reached = Vec::from_iter(flops.filter(|&f| is_reached[Site::Data(f).source(circuit)]));
        let ends = captures.iter().map(|capture| capture.flop).chain(reached.iter().copied());
        let is_inside = circuit.cone_of(ends.map(|flop| circuit.flops()[flop].next));
        let cone = Vec::from_iter(is_inside.indices().filter(|&net| is_inside[net]));

        let follows_all = !spreading.is_empty() || captures.iter().any(|c| !c.has_launch);
        let mut memory = HashMap::default();
        for &net in cone.iter().filter(|_| check == Check::Setup) {
            let is_launch = matches!(circuit.drivers()[net], Driver::Flop(_) | Driver::Input(_));
            if is_launch && (follows_all || sources.contains_key(&net)) {
                memory.insert(net, arming.len());
                arming.extend([(net, false), (net, true)]);
            }
        }
        Some(Self { check, captures, spreading, reached, sources, cone, follows_all, memory })
    }

    /// What the flops that may lose a race take in, given the cycle's nets and what each would take
    /// without one. A flop comes once.
    pub(crate) fn captured(
        &self,
        circuit: &Circuit,
        algebra: &mut impl Algebra<Value = V>,
        armed: &[V],
        value: impl Fn(Net) -> V,
        next: impl Fn(Flop) -> V,
    ) -> Vec<(Flop, V)> {
        // What moves on any path, and what moves on the paths from the faults' sources.
        let mut moving: Wave<V> = index_vec![None; circuit.drivers().len()];
        let mut racing = moving.clone();
        for &net in &self.cone {
            let (driver, sources) = (&circuit.drivers()[net], self.sources.get(&net));
            if let Driver::Gate(gate) = driver {
                racing[net] = through(algebra, gate, circuit.reads(net), &racing, &value);
                if self.follows_all {
                    moving[net] = through(algebra, gate, circuit.reads(net), &moving, &value);
                }
            } else if self.follows_all || sources.is_some() {
                let was = self.memory.get(&net).and_then(|&at| armed.get(at..at + 2));
                moving[net] = match (self.check, driver, was) {
                    (Check::Hold, &Driver::Flop(f), _) => Some(algebra.xor(value(net), next(f))),
                    (Check::Hold, Driver::Input(_), _) => None,
                    (_, _, Some(&[zero, one])) => Some(algebra.mux(value(net), one, zero)),
                    _ => Some(algebra.constant(Logic::One)),
                };
            }
            if let (Some(selectors), Some(moves)) = (sources, moving[net]) {
                let starts = any(algebra, selectors.iter().copied()).map(|v| algebra.and(v, moves));
                racing[net] = any(algebra, starts.into_iter().chain(racing[net]));
            }
        }

        let spreads = any(algebra, self.spreading.iter().copied());
        let reached = self.reached.iter().filter_map(|&flop| {
            Some(Capture { flop, selector: spreads?, effect: Effect::Flip, has_launch: true })
        });
        let reached = Vec::from_iter(reached);
        let mut captures = Vec::from_iter(self.captures.iter().chain(&reached));
        captures.sort_by_key(|capture| capture.flop);
        let mut taken: Vec<(Flop, V)> = Vec::new();
        for &Capture { flop, selector, effect, has_launch } in captures {
            let wave = if has_launch { &racing } else { &moving };
            let Some(moves) = wave[Site::Data(flop).source(circuit)] else { continue };
            let (may_lose, loses) = (algebra.and(selector, moves), algebra.free_activation());
            let acts = algebra.and(may_lose, loses);
            let before = taken.pop_if(|last| last.0 == flop).map_or_else(|| next(flop), |l| l.1);
            taken.push((flop, effect.apply(algebra, before, acts)));
        }
        taken
    }
}

fn of_check<V: Copy>(faults: &[(Fault, V)], check: Check) -> Vec<(Fault, Effect, V)> {
    let with_effect = |&(fault, selector): &(Fault, V)| {
        let (_, effect) = fault.race().filter(|&(violated, _)| violated == check)?;
        Some((fault, effect, selector))
    };
    faults.iter().filter_map(with_effect).collect()
}

fn any<A: Algebra>(algebra: &mut A, all: impl Iterator<Item = A::Value>) -> Option<A::Value> {
    all.reduce(|a, b| algebra.or(a, b))
}

/// Whether a gate's output moves.
fn through<A: Algebra>(
    algebra: &mut A,
    gate: &Gate,
    reads: &[Net],
    wave: &Wave<A::Value>,
    value: impl Fn(Net) -> A::Value,
) -> Option<A::Value> {
    if reads.iter().all(|&read| wave[read].is_none()) {
        return None;
    }
    // A multiplexer may glitch when it switches between equal values.
    if let (Function::Mux, &[select, if_zero, if_one]) = (gate.function, reads) {
        let steady = algebra.constant(Logic::Zero);
        let [zero, one] = [if_zero, if_one].map(|read| wave[read].unwrap_or(steady));
        let chosen = algebra.mux(value(select), zero, one);
        return any(algebra, wave[select].into_iter().chain([chosen]));
    }
    let mut moves = any(algebra, reads.iter().filter_map(|&read| wave[read]))?;
    for &read in reads.iter().filter(|_| reads.len() > 1) {
        let passes = match gate.function {
            Function::And => value(read),
            Function::Or => !value(read),
            Function::Xor | Function::Mux => break,
        };
        let may_pass = wave[read].map_or(passes, |moves| algebra.or(passes, moves));
        moves = algebra.and(moves, may_pass);
    }
    Some(moves)
}
