//! The search for several faults at once. There are far too many sets to examine, so the steps that runs
//! have shown choose the minimal sets that are worth it, and a search then tries those on the chip.
//!
//! If that drops a set with room for another fault, the real set may be one of its supersets. So the
//! sets are chosen again, until the search leaves all the smaller ones standing.

mod tree;

use std::collections::HashSet;

use backscan_core::Limit;
use backscan_sim::FaultClass;
use tree::{Frontier, Tree};

use super::Diagnoser;
use crate::error::Error;
use crate::problem::{FaultSet, Problem};
use crate::search::SearchResult;

impl<'a> Diagnoser<'_, 'a> {
    pub(super) fn sets(
        &mut self,
        classes: &[FaultClass],
    ) -> Result<(Problem<'a>, SearchResult), Error> {
        let most = usize::from(self.options.max_faults);
        'afresh: loop {
            let (mut problem, mut result) = self.search(classes.to_vec())?;
            // The empty set is a part of every other.
            if result.live.contains(problem.fault_free()) {
                return Ok((problem, result));
            }
            let mut dropped = HashSet::<FaultSet>::new();
            loop {
                dropped.extend(result.dropped.keys().map(|&h| problem.parts(h).collect()));
                let tree = Tree::new(&problem, &result, &dropped);
                let Frontier { fitting, unexamined } = tree.grow(most);
                let sets = Vec::from_iter(fitting.iter().filter(|set| set.len() > 1).cloned());
                if !sets.is_empty() {
                    let wider = self.problem(classes.to_vec()).with_sets(sets);
                    let later = self.with_search(&wider, |inference| inference.search())?;
                    if self.is_invalidated(&problem, &result) {
                        continue 'afresh;
                    }
                    (problem, result) = (wider, later.resting_on(result));
                }
                result.unexamined = unexamined;

                let live = result.live.iter().map(|h| Vec::from_iter(problem.parts(h)));
                let live = HashSet::<FaultSet>::from_iter(live);
                let has_room = |set: &&FaultSet| set.len() < most;
                if fitting.iter().filter(has_room).all(|set| live.contains(set)) {
                    if !result.unexamined.is_empty() {
                        result.limit = self.budget.check().err().or(Some(Limit::Sets));
                    }
                    return Ok((problem, result));
                }
            }
        }
    }
}
