//! The suspects of one fault model, as they are found.

use backscan_core::{FlipTime, Limit, Suspect};
use backscan_netlist::Circuit;
use backscan_sim::{Fault, FaultClass, FaultModel};
use indexmap::IndexSet;

use crate::fit::Support;

/// The most sets, and unconfirmed bridges, that are listed one by one. Nobody probes that many, and
/// the nets of the others are still listed.
pub(crate) const MAX_SETS: usize = 5000;
const MAX_UNCONFIRMED_BRIDGES: usize = 1000;

pub(crate) struct ModelSuspects {
    pub(crate) model: FaultModel,
    pub(crate) classes: Vec<FaultClass>,
    pub(crate) suspects: Vec<Suspect>,
    pub(crate) limit: Option<Limit>,
}

impl ModelSuspects {
    pub(crate) fn new(model: FaultModel, classes: Vec<FaultClass>) -> Self {
        Self { model, classes, suspects: Vec::new(), limit: None }
    }

    /// With each fault as a class of its own.
    pub(crate) fn of_faults(model: FaultModel, faults: Vec<Fault>) -> Self {
        Self::new(model, faults.into_iter().map(Into::into).collect())
    }

    pub(crate) fn representatives(&self) -> Vec<Fault> {
        self.classes.iter().map(FaultClass::representative).collect()
    }

    /// A class is one suspect. A set of classes is one for each choice of their members.
    pub(crate) fn add(&mut self, classes: &[usize], when: Option<FlipTime>, support: Support) {
        self.limit = self.limit.or(match support {
            Support::Confirmed => None,
            Support::Undecided => Some(Limit::Solver),
            Support::Unproposed => Some(Limit::Buses),
        });
        let classes = Vec::from_iter(classes.iter().map(|&class| &self.classes[class]));
        let confirmed = Some(support == Support::Confirmed);
        self.suspects.extend(Suspect::of_classes(&classes, when, confirmed));
    }

    /// Adds classes that fit alone. Of too many unconfirmed bridges, it lists only the nets.
    pub(crate) fn add_singles(&mut self, circuit: &Circuit, singles: &[(usize, Support)]) {
        let unconfirmed =
            singles.iter().filter(|&&(_, support)| support != Support::Confirmed).count();
        let mut rest = IndexSet::new();
        for &(class, support) in singles {
            let is_folded = support != Support::Confirmed && unconfirmed > MAX_UNCONFIRMED_BRIDGES;
            match self.classes[class].representative().unpaired(circuit).filter(|_| is_folded) {
                Some(unpaired) => _ = rest.insert(unpaired),
                None => self.add(&[class], None, support),
            }
        }
        if !rest.is_empty() {
            self.add_rest(rest, Limit::Pairs);
        }
    }

    /// Adds one suspect for all that a limit has left unexamined: some of these faults.
    pub(crate) fn add_rest(&mut self, faults: impl IntoIterator<Item = Fault>, limit: Limit) {
        self.suspects.push(Suspect::among(faults));
        self.limit = Some(limit);
    }

    /// Adds sets of several classes. If the enumeration was cut short, one more suspect holds all of
    /// `open`. If there are too many sets to list, it holds the classes of those left out.
    pub(crate) fn add_sets(&mut self, mut sets: Sets, open: &[usize], limit: Limit) {
        let unlisted = sets.found.split_off(sets.found.len().min(MAX_SETS));
        sets.found.into_iter().for_each(|(set, support)| self.add(&set, None, support));
        let rest: IndexSet<usize> = match sets.is_exhaustive {
            true => unlisted.into_iter().flat_map(|(set, _)| set).collect(),
            false => open.iter().copied().collect(),
        };
        if !rest.is_empty() {
            let members = rest.iter().flat_map(|&class| self.classes[class].members());
            self.add_rest(members.copied().collect::<Vec<_>>(), limit);
        }
    }
}

/// The minimal sets of several classes that fit.
pub(crate) struct Sets {
    pub(crate) found: Vec<(Vec<usize>, Support)>,
    /// Whether the enumeration came to its end.
    pub(crate) is_exhaustive: bool,
}
