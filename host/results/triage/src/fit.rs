//! How well each fault model fits a failure, and whether the result names a cause at all.
//!
//! Models are compared by what they leave, and then by how much they let a fault do, since a model
//! that allows more fits whatever a stricter one does. The order in which they were tried decides
//! nothing: models that these two cannot separate fit alike. No suspect is removed.

use std::collections::HashSet;

use backscan_core::{Findings, ModelResult, Suspect};
use backscan_sim::{FaultModel, Freedom};
use serde::Serialize;

/// A list that fits on a screen, and that one can probe.
pub const SHORT_LIST: usize = 20;
/// A longer list is no diagnosis. In the benchmarks, diagnoses that found the fault's cycle leave
/// tens of suspects at most, and those that did not leave hundreds or thousands.
pub const LONGEST_LIST: usize = 100;

/// Why a list of suspects names no cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Inconclusive {
    /// The design without a fault fits the evidence too.
    FaultFreeFits,
    /// Even the model that fits best leaves more than [`LONGEST_LIST`] suspects.
    TooManySuspects,
}

impl Inconclusive {
    /// `best_list` is the length of the list of the model that fits best.
    pub fn of(best_list: usize, fault_free_fits: bool) -> Option<Self> {
        match best_list {
            0 => None,
            _ if fault_free_fits => Some(Self::FaultFreeFits),
            _ => (best_list > LONGEST_LIST).then_some(Self::TooManySuspects),
        }
    }
}

/// A model that fits.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ModelFit {
    /// The model.
    pub model: FaultModel,
    /// From 1, the best. Models that fit alike have one rank.
    pub rank: usize,
    /// Its suspects, with sets of faults counted by the faults in them.
    pub length: usize,
    is_complete: bool,
    has_confirmed: bool,
    /// That of its suspect with the least.
    freedom: Freedom,
}

/// Why one model fits better than another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Advantage {
    /// The other's list is too long.
    Shorter,
    /// The other's list was cut short.
    Complete,
    /// The other has no confirmed suspect.
    Confirmed,
    /// The other's faults may do more.
    Stricter,
}

/// The models and the suspects of one result, the best first.
#[derive(Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The models that fit.
    pub models: Vec<ModelFit>,
    /// The suspects, by their indices in the findings: model by model, and in the order of the findings.
    pub order: Vec<usize>,
    /// Whether the design without a fault fits too.
    pub fault_free_fits: bool,
}

impl Fit {
    /// Ranks the models and the suspects of a result.
    pub fn of(findings: &Findings) -> Self {
        let model_of = |suspect: &Suspect| {
            suspect.faults.first().map_or(FaultModel::ANY, |first| first.fault.model())
        };
        let fit = |result: &ModelResult| {
            let suspects =
                findings.suspects.iter().filter(|&suspect| model_of(suspect) == result.model);
            let (sets, singles): (Vec<_>, Vec<_>) =
                suspects.clone().partition(|suspect| suspect.together);
            let in_sets = sets.iter().flat_map(|set| &set.faults).map(|member| member.fault);
            let length = singles.len() + in_sets.collect::<HashSet<_>>().len();
            let fit = ModelFit::new(result, length, suspects.clone().any(Suspect::is_confirmed));
            // Of a list that is no diagnosis anyway, the rest is not worth the time.
            let firsts = suspects.take(LONGEST_LIST).filter_map(|suspect| suspect.faults.first());
            let freedom = firsts.map(|first| first.fault.freedom(findings.circuit)).min();
            ModelFit { freedom: freedom.unwrap_or(fit.freedom), ..fit }
        };
        let owners = Vec::from_iter(findings.suspects.iter().map(model_of));
        Self::new(findings.models.iter().map(fit).collect(), &owners, findings.fault_free_fits)
    }

    /// The models that none fits better than.
    pub fn leaders(&self) -> impl Iterator<Item = &ModelFit> {
        self.models.iter().take_while(|fit| fit.rank == 1)
    }

    /// The best model after the leaders, and why they fit better.
    pub fn runner_up(&self) -> Option<(FaultModel, Advantage)> {
        use Advantage::{Complete, Confirmed, Shorter, Stricter};
        let (best, next) = (self.models.first()?, self.models.iter().find(|fit| fit.rank > 1)?);
        let lists = best.drawbacks().0.into_iter().zip(next.drawbacks().0);
        let mut reasons = lists.zip([Shorter, Complete, Confirmed, Shorter]);
        let reason = reasons.find(|((ours, theirs), _)| ours != theirs);
        Some((next.model, reason.map_or(Stricter, |(_, reason)| reason)))
    }

    /// The length of the list of the model that fits best.
    pub fn best_list(&self) -> usize {
        self.models.first().map_or(0, |best| best.length)
    }

    /// Why the suspects name no cause, if there are some and they do not.
    pub fn inconclusive(&self) -> Option<Inconclusive> {
        Inconclusive::of(self.best_list(), self.fault_free_fits)
    }

    /// `owners` has the model of each suspect.
    fn new(mut models: Vec<ModelFit>, owners: &[FaultModel], fault_free_fits: bool) -> Self {
        models.retain(|fit| fit.length > 0);
        models.sort_by_key(|fit| (fit.drawbacks(), fit.length));
        for index in 1..models.len() {
            let is_worse = models[index].drawbacks() > models[index - 1].drawbacks();
            models[index].rank = models[index - 1].rank + usize::from(is_worse);
        }
        let mut order = Vec::from_iter(0..owners.len());
        order.sort_by_key(|&index| models.iter().position(|fit| fit.model == owners[index]));
        Self { models, order, fault_free_fits }
    }
}

impl ModelFit {
    fn new(result: &ModelResult, length: usize, has_confirmed: bool) -> Self {
        let ModelResult { model, is_complete, .. } = *result;
        Self { model, rank: 1, length, is_complete, has_confirmed, freedom: model.freedom() }
    }

    /// What counts against it, the gravest first.
    fn drawbacks(&self) -> ([bool; 4], Freedom) {
        let Self { length, is_complete, has_confirmed, .. } = *self;
        let list = [length > LONGEST_LIST, !is_complete, !has_confirmed, length > SHORT_LIST];
        (list, self.freedom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each model with the length of its list, and `?` if that is incomplete.
    fn ranked(tried: &str) -> String {
        let fit = |text: &str| {
            let (name, length) = text.trim_end_matches('?').split_once('=').unwrap();
            let (length, is_complete) = (length.parse().unwrap(), !text.ends_with('?'));
            let model = name.parse().unwrap();
            ModelFit::new(&ModelResult { model, suspects: length, is_complete }, length, true)
        };
        let models = Fit::new(tried.split(' ').map(fit).collect(), &[], false).models;
        Vec::from_iter(models.iter().map(|fit| format!("{}:{}", fit.rank, fit.model.name())))
            .join(" ")
    }

    #[test]
    fn the_order_of_trying_decides_nothing() {
        for (tried, expected) in [
            ("stuck-at=2 bridge=0 intermittent=1 any=1", "1:stuck-at 2:intermittent 3:any"),
            ("stuck-at=3000 transition=2? open=4", "1:open 2:transition 3:stuck-at"),
            ("stuck-at=9 flip=2 bridge=60 any=5", "1:flip 1:stuck-at 2:any 3:bridge"),
        ] {
            let backwards = Vec::from_iter(tried.split(' ').rev()).join(" ");
            assert_eq!([ranked(tried), ranked(&backwards)], [expected; 2]);
        }
    }
}
