//! A kind of fault is a few *actions*, each of which sticks or inverts a site on a condition.

use std::fmt;
use std::hash::{Hash, Hasher};

use crate::Algebra;

/// A kind of fault, such as stuck-at-0, as a list of actions.
pub(crate) struct Kind {
    /// The name in results.
    pub(crate) name: &'static str,
    /// After the slash in a fault's name; empty if it has none.
    pub(crate) suffix: &'static str,
    /// The verb phrase in messages, between the site and any second net.
    pub(crate) in_words: &'static str,
    pub(crate) site_type: SiteType,
    pub(crate) actions: &'static [Action],
}

/// What a kind of fault can sit on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SiteType {
    /// A net, a branch, or a flop's state.
    State,
    /// A net, a branch, or a flop's data input.
    Wire,
    Net,
    /// Two nets.
    Pair,
    /// What a flop takes in.
    Capture,
    /// That, and the flop or input that launches paths to it.
    Path,
}

#[derive(Clone, Copy)]
pub(crate) struct Action {
    pub(crate) on: Target,
    pub(crate) effect: Effect,
    pub(crate) when: Condition,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Target {
    Site,
    /// Each branch of the site's net, by itself.
    Branches,
    /// The second net.
    Other,
    /// Each flop that the site feeds within a cycle.
    Captures,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effect {
    StuckAt(bool),
    Flip,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Condition {
    Always,
    /// Free activation: in any cycle, it may act or not.
    Free,
    /// The target was driven to this value in the cycle before.
    Was(bool),
    /// The other of the two nets is driven to this value.
    PartnerIs(bool),
    /// Free activation, in the cycles in which a change is on its way to the flop.
    Racing(Check),
}

/// A timing check.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Check {
    Hold,
    Setup,
}

impl Effect {
    /// The value with this effect on it, where `acts` is 1.
    #[inline(always)]
    pub(crate) fn apply<A: Algebra>(
        self,
        algebra: &mut A,
        value: A::Value,
        acts: A::Value,
    ) -> A::Value {
        match self {
            Self::StuckAt(true) => algebra.or(value, acts),
            Self::StuckAt(false) => algebra.and(value, !acts),
            Self::Flip => algebra.xor(value, acts),
        }
    }
}

/// Each kind is one `static`, so its address is its identity.
impl PartialEq for Kind {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for Kind {}

impl Hash for Kind {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl fmt::Debug for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl Action {
    pub(crate) const fn stuck(on: Target, value: bool, when: Condition) -> Self {
        Self { on, effect: Effect::StuckAt(value), when }
    }

    pub(crate) const fn flip(on: Target, when: Condition) -> Self {
        Self { on, effect: Effect::Flip, when }
    }
}
