//! The candidates of a diagnosis by their indices, and sets of them.

use std::ops::{BitAnd, BitOrAssign, Sub, SubAssign};

use backscan_sim::LaneSet;
use fixedbitset::FixedBitSet;
use index_vec::define_index_type;

define_index_type! {
    /// "The chip has a fault of this class", or one of each class in a set, or, last of all, "it has none".
    pub(crate) struct Hypothesis = u32;
}

/// Classes whose faults are present at once, in order.
pub(crate) type FaultSet = Vec<Hypothesis>;

/// The members of a batch that are simulated in these lanes.
pub(crate) fn in_lanes(batch: &[Hypothesis], lanes: LaneSet) -> impl Iterator<Item = Hypothesis> {
    lanes.iter().map_while(|lane| batch.get(lane).copied())
}

/// A set of hypotheses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Hypotheses(FixedBitSet);

impl Hypotheses {
    pub(super) fn none_of(count: usize) -> Self {
        Self(FixedBitSet::with_capacity(count))
    }

    pub(crate) fn contains(&self, hypothesis: Hypothesis) -> bool {
        self.0.contains(hypothesis.index())
    }

    pub(crate) fn insert(&mut self, hypothesis: Hypothesis) {
        self.0.insert(hypothesis.index());
    }

    pub(crate) fn remove(&mut self, hypothesis: Hypothesis) {
        self.0.remove(hypothesis.index());
    }

    pub(crate) fn len(&self) -> usize {
        self.0.count_ones(..)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_clear()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Hypothesis> + '_ {
        self.0.ones().map(Hypothesis::new)
    }

    pub(crate) fn to_vec(&self) -> Vec<Hypothesis> {
        self.iter().collect()
    }

    /// Adds `other`, and tells whether that added anything.
    pub(crate) fn grow(&mut self, other: &Self) -> bool {
        let grows = !other.0.is_subset(&self.0);
        *self |= other;
        grows
    }
}

impl Extend<Hypothesis> for Hypotheses {
    fn extend<T: IntoIterator<Item = Hypothesis>>(&mut self, members: T) {
        members.into_iter().for_each(|member| self.insert(member));
    }
}

impl BitOrAssign<&Self> for Hypotheses {
    fn bitor_assign(&mut self, other: &Self) {
        self.0.union_with(&other.0);
    }
}

impl SubAssign<&Self> for Hypotheses {
    fn sub_assign(&mut self, other: &Self) {
        self.0.difference_with(&other.0);
    }
}

impl BitAnd for &Hypotheses {
    type Output = Hypotheses;

    fn bitand(self, other: Self) -> Hypotheses {
        Hypotheses(&self.0 & &other.0)
    }
}

impl Sub for &Hypotheses {
    type Output = Hypotheses;

    fn sub(self, other: Self) -> Hypotheses {
        let mut rest = self.clone();
        rest -= other;
        rest
    }
}
