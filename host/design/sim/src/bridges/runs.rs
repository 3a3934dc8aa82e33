//! The bridges that may fit whole runs: those that cut all path traces, and whose first errors can hide.

use std::sync::atomic::{AtomicUsize, Ordering};

use backscan_netlist::{Circuit, Net};
use foldhash::HashSet;
use rayon::prelude::*;

use super::KnownRun;
use super::first_error::FirstErrors;
use crate::classes::named_nets;
use crate::models::bridge::Short;
use crate::{EventSim, Fanouts, Fault, LaneSet, Lanes, ObservedCycle, PathTraces};

/// Bounds the time: the bridges whose states are followed, times the nets: about a minute's work.
const MAX_FOLLOWED: usize = 1 << 39;
/// The bridges of so many nets are followed together. More would share more states, and take more memory.
const BLOCK: usize = 128;

/// What traces say of a bridge.
pub struct BridgeEvidence<'a> {
    /// The design.
    pub circuit: &'a Circuit,
    /// Runs in which each cycle starts in all that follows from the one before it without a fault.
    pub runs: &'a [Vec<ObservedCycle>],
    /// The paths of some wrong values.
    pub paths: &'a PathTraces<'a>,
    /// The nets that may explain the traces with no other net wrong.
    pub sole_victims: &'a [Net],
    /// A trace that the bridges can be followed through.
    pub known: Option<KnownRun<'a>>,
}

impl BridgeEvidence<'_> {
    /// The most cycles of a run that are used.
    pub const RUN_CYCLES: usize = LaneSet::WIDTH;
    /// Bounds the time: every pair of nets is looked at, for a nanosecond or more.
    pub const MAX_NETS: usize = 1 << 16;

    /// The bridges that may fit, each with whether it surely fits the known run.
    /// `None` if they are more than `most`, or the work is cancelled.
    pub fn list(
        &self,
        most: usize,
        is_cancelled: impl Fn() -> bool + Sync,
    ) -> Option<Vec<(Fault, bool)>> {
        let &Self { circuit, runs, paths, ref known, .. } = self;
        let (nets, known) = (Vec::from_iter(named_nets(circuit)), known.as_ref());
        let fanouts = Fanouts::new(circuit);
        let first_errors = |run: &Vec<_>| {
            let run = &run[..run.len().min(Self::RUN_CYCLES)];
            FirstErrors::new(circuit, &fanouts, run, &is_cancelled)
        };
        let runs: Vec<FirstErrors> = runs.iter().map(first_errors).collect::<Option<_>>()?;
        let cuts = self.cuts(&nets);
        let (kinds, followed, count) = (Short::all(), AtomicUsize::new(0), AtomicUsize::new(0));
        let most_followed = known.map_or(most, |_| MAX_FOLLOWED / circuit.drivers().len());

        let with_later_nets = |sims: &mut Vec<EventSim<Lanes>>, early: usize| {
            if is_cancelled()
                || followed.load(Ordering::Relaxed) > most_followed
                || count.load(Ordering::Relaxed) > most
            {
                return None;
            }
            let mut shorts: Vec<([Net; 2], Short)> = Vec::new();
            for (&short, cut) in kinds.iter().zip(&cuts) {
                let Some(by_early) = cut[0][early] else { continue };
                let later = nets.iter().zip(&cut[1]).skip(early + 1);
                let cutting = later
                    .filter(|(_, by_late)| by_late.is_some_and(|it| paths.are_all(by_early | it)));
                shorts.extend(cutting.map(|(&late, _)| ([nets[early], late], short)));
            }
            for (run, sim) in runs.iter().zip(sims) {
                if !shorts.is_empty() {
                    run.invert(sim, nets[early]);
                    shorts.retain(|&(pair, short)| run.allows(sim, pair, short));
                }
            }
            followed.fetch_add(shorts.len(), Ordering::Relaxed);
            Some(Vec::from_iter(shorts.into_iter().map(|(pair, short)| short.between(pair))))
        };
        let of_block = |first: usize| {
            let mut sims = runs.iter().map(|_| EventSim::new(&fanouts)).collect();
            let mut bridges = Vec::new();
            for early in first..nets.len().min(first + BLOCK) {
                bridges.extend(with_later_nets(&mut sims, early)?);
            }
            let fits = match known.filter(|_| !bridges.is_empty()) {
                Some(known) => known.fits(&bridges, &is_cancelled),
                None => vec![None; bridges.len()],
            };
            let left = bridges.iter().zip(fits).filter(|&(_, fits)| fits != Some(false));
            let bridges = Vec::from_iter(left.map(|(&bridge, fits)| (bridge, fits.is_some())));
            count.fetch_add(bridges.len(), Ordering::Relaxed);
            Some(bridges)
        };
        let blocks = (0..nets.len()).into_par_iter().step_by(BLOCK).with_max_len(1);
        let lists: Vec<_> = blocks.map(of_block).collect::<Option<_>>()?;
        let is_bounded = followed.into_inner() <= most_followed && count.into_inner() <= most;
        (is_bounded && !is_cancelled()).then(|| lists.concat())
    }

    /// For each kind of short, each of its sides and each net: the traces that it can cut there, or
    /// `None` if the net cannot be on that side.
    fn cuts(&self, nets: &[Net]) -> [[Vec<Option<u64>>; 2]; 4] {
        let pulled =
            [false, true].map(|bit| self.paths.cut_by(nets, |&net| [Fault::pulled(net, bit)]));
        let sole_victims = HashSet::from_iter(self.sole_victims);
        let cut = |short: Short, side: usize, index: usize| {
            let by = |bit: bool| {
                if short.pulls(side, bit) { pulled[usize::from(bit)][index] } else { 0 }
            };
            let is_allowed =
                short.sole_victim() != Some(side) || sole_victims.contains(&nets[index]);
            is_allowed.then(|| by(false) | by(true))
        };
        Short::all().map(|short| {
            [0, 1].map(|side| (0..nets.len()).map(|at| cut(short, side, at)).collect())
        })
    }
}
