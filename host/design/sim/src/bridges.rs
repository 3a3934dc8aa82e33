//! Finds the bridges that are worth examining, since a large design has too many pairs of nets.
//!
//! In any one cycle, a bridge makes at most one of its nets wrong. So each failing cycle has a set
//! of *victims*: the nets whose inversion explains it. The bridge must have one end in every such
//! set. The pairs that do are then simulated against the observed cycles.

mod first_error;
mod runs;
mod states;

use std::sync::atomic::{AtomicUsize, Ordering};

use backscan_netlist::{Circuit, Net};
use foldhash::HashSet;
use rayon::prelude::*;
pub use runs::BridgeEvidence;
pub use states::KnownRun;

use crate::classes::named_nets;
use crate::models::bridge::{AND, FOLLOWS, OR, between, unpaired};
use crate::{EventSim, Fanouts, Fault, Model, ObservedCycle};

/// Each victim set costs a fault simulation of every net, so only this many failing cycles get one.
/// Using fewer sets only leaves more pairs to simulate.
const MAX_FAILURES: usize = 16;
/// Bounds the time: with more candidate bridges than this, none is simulated.
const MAX_SIMULATED: usize = 1 << 25;

/// The evidence on which pairs of nets can be bridged.
pub struct Bridges<'a> {
    circuit: &'a Circuit,
    fanouts: Fanouts,
    /// The observed cycles, failing ones first.
    observed_cycles: Vec<&'a ObservedCycle>,
    /// The victim sets. The bridge has an end in each.
    victims: Vec<HashSet<Net>>,
}

impl<'a> Bridges<'a> {
    /// Finds the victim sets of the failing cycles among `observed_cycles`.
    pub fn new(circuit: &'a Circuit, observed_cycles: &'a [ObservedCycle]) -> Self {
        let (failing, passing): (Vec<_>, Vec<_>) =
            observed_cycles.iter().partition(|observed_cycle| observed_cycle.is_failing(circuit));
        let fanouts = Fanouts::new(circuit);
        let victims = failing.par_iter().take(MAX_FAILURES).map(|&observed_cycle| {
            let mut anywhere = Vec::from_iter(named_nets(circuit).map(Fault::any));
            if let Some(paths) = observed_cycle.path_traces(circuit) {
                let mut are_left = paths.are_cut_by(&anywhere, |&fault| [fault]).into_iter();
                anywhere.retain(|_| are_left.next() == Some(true));
            }
            let sim = &mut EventSim::new(&fanouts);
            let fitting =
                ObservedCycle::retain_consistent(circuit, sim, &[observed_cycle], anywhere);
            fitting.into_iter().map(|fault| fault.net(circuit)).collect()
        });
        let victims: Vec<Vec<Net>> = victims.collect();
        let observed_cycles = [failing, passing].concat();
        let mut bridges = Self { circuit, victims: Vec::new(), fanouts, observed_cycles };
        victims.into_iter().for_each(|nets| bridges.require_victim(nets));
        bridges
    }

    /// Adds a victim set: the bridge has an end among these nets. For a dominant bridge, that end
    /// is the dominated net.
    pub fn require_victim(&mut self, nets: impl IntoIterator<Item = Net>) {
        // A net with copies, such as a clock, is always a possible victim: it may be wrong at one
        // moment of the cycle, and the other net at another.
        let is_copied = |&net: &Net| self.circuit.net_copies(net).next().is_some();
        let copied = named_nets(self.circuit).filter(is_copied);
        self.victims.push(nets.into_iter().chain(copied).collect());
    }

    /// Every kind of bridge between each of these pairs of nets.
    pub fn between(pairs: &[[Net; 2]]) -> Vec<Fault> {
        let mut seen = HashSet::default();
        let bridges = pairs.iter().flat_map(|&[a, b]| {
            [(&AND, a, b), (&OR, a, b), (&FOLLOWS, a, b), (&FOLLOWS, b, a)]
                .map(|(kind, net, other)| between(kind, net, other))
        });
        bridges.filter(|&bridge| seen.insert(bridge)).collect()
    }

    /// All bridges that fit. `None` if there are more than `most`, or the work is cancelled.
    pub fn list(&self, most: usize, is_cancelled: impl Fn() -> bool + Sync) -> Option<Vec<Fault>> {
        let (nets, ends) = (Vec::from_iter(named_nets(self.circuit)), self.ends());
        let all = 2 * ends.len() * nets.len().saturating_sub(1);
        if all > if self.observed_cycles.is_empty() { most } else { MAX_SIMULATED } {
            return None;
        }
        let count = AtomicUsize::new(0);
        let of_end = |sim: &mut EventSim<_>, &end: &Net| {
            if is_cancelled() || count.load(Ordering::Relaxed) > most {
                return None;
            }
            let uncovered = Vec::from_iter(self.victims.iter().filter(|set| !set.contains(&end)));
            let others = || nets.iter().copied().filter(|&other| other != end);
            // If both nets are in `ends`, only the lower one lists the pair.
            let wired = others()
                .filter(|other| *other > end || ends.binary_search(other).is_err())
                .filter(|other| uncovered.iter().all(|set| set.contains(other)));
            let wired = wired.flat_map(|other| [&AND, &OR].map(|kind| between(kind, end, other)));
            let following = others().filter(|_| uncovered.is_empty());
            let bridges = wired.chain(following.map(|other| between(&FOLLOWS, end, other)));
            let (observed, bridges) = (&self.observed_cycles, bridges.collect());
            let fitting =
                ObservedCycle::retain_until(self.circuit, sim, observed, bridges, &is_cancelled);
            count.fetch_add(fitting.len(), Ordering::Relaxed);
            Some(fitting)
        };
        let lists: Option<Vec<_>> =
            ends.par_iter().map_init(|| EventSim::new(&self.fanouts), of_end).collect();
        lists.map(|lists| lists.concat()).filter(|bridges| bridges.len() <= most && !is_cancelled())
    }

    /// One stand-in fault for each possible end, which covers all bridges of that net.
    pub fn unpaired(&self) -> Vec<Fault> {
        self.ends().into_iter().map(unpaired).collect()
    }

    /// The smallest victim set, in net order; all nets if there is none.
    fn ends(&self) -> Vec<Net> {
        let fewest = self.victims.iter().min_by_key(|set| set.len());
        named_nets(self.circuit).filter(|net| fewest.is_none_or(|set| set.contains(net))).collect()
    }
}

/// Whether a bridge can do nothing to a net but invert it. To a clock, for one, it does more.
fn is_plain_net(circuit: &Circuit, net: Net) -> bool {
    circuit.net_name(net).is_some()
        && Model::new(circuit, [(Fault::any(net), true)]).has_one_patch()
}
