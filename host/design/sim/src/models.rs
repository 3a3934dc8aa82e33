//! The fault models, as data. Injection, simulation and SAT all read these tables and nothing else.
//!
//! A model is a file with its kinds of fault, and a row in [`FaultModel::ALL`].

mod any;
pub(crate) mod bridge;
mod flip;
mod intermittent;
pub(crate) mod open;
mod stuck_at;
pub(crate) mod timing;
mod transition;

use std::fmt;
use std::str::FromStr;

use backscan_netlist::Circuit;
use serde::{Deserialize, Serialize};

use crate::kind::Kind;
use crate::{Fault, FaultClass, Visibility};

/// A family of faults, of which the chip is taken to have one.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(try_from = "String", into = "&str")]
pub struct FaultModel(&'static Description);

struct Description {
    name: &'static str,
    summary: &'static str,
    /// The word for one fault in messages: "If the defect is one ...".
    noun: &'static str,
    freedom: Freedom,
    is_transient: bool,
    may_be_several: bool,
    kinds: &'static [&'static Kind],
    classes: fn(&Circuit, &Visibility) -> Vec<FaultClass>,
}

/// What a model may choose, beside the site, to make a fault fit the evidence. More freedom fits
/// more failures, so a fit then says less.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Freedom {
    /// A polarity, or one cycle.
    Little,
    /// A second net, or all the cycles in which the fault acts.
    Much,
    /// Both: a short with a net's own fan-out, or a race along many paths.
    Most,
    /// Any value in any cycle.
    Total,
}

impl FaultModel {
    /// One net or branch is always 0, or always 1.
    pub const STUCK_AT: Self = Self(&stuck_at::MODEL);
    /// One gate's output is inverted in one cycle.
    pub const FLIP: Self = Self(&flip::GATES);
    /// One flop takes the wrong value in one cycle.
    pub const UPSET: Self = Self(&flip::FLOPS);
    /// Two nets are shorted. There are too many pairs to list, so [`Bridges`](crate::Bridges) finds them.
    pub const BRIDGE: Self = Self(&bridge::MODEL);
    /// Each branch of a net floats.
    pub const OPEN: Self = Self(&open::MODEL);
    /// A gate may do anything.
    pub const ANY: Self = Self(&any::MODEL);
    /// A flop's new value races into another flop.
    pub const HOLD: Self = Self(&timing::HOLD);
    /// A change comes too late for a flop.
    pub const SETUP: Self = Self(&timing::SETUP);

    /// Every model: those of logic from the simplest to the most general, and then those of timing.
    pub const ALL: [Self; 10] = [
        Self::STUCK_AT,
        Self::FLIP,
        Self::UPSET,
        Self(&transition::MODEL),
        Self::BRIDGE,
        Self(&intermittent::MODEL),
        Self::OPEN,
        Self::ANY,
        Self::HOLD,
        Self::SETUP,
    ];

    /// The name that [`FromStr`] reads.
    pub fn name(self) -> &'static str {
        self.0.name
    }

    /// What its faults do, in a line.
    pub fn summary(self) -> &'static str {
        self.0.summary
    }

    /// What one of its faults is called.
    pub fn noun(self) -> &'static str {
        self.0.noun
    }

    /// Whether its faults act in one cycle only, which is then part of the answer.
    pub fn is_transient(self) -> bool {
        self.0.is_transient
    }

    /// Whether a search may combine several of its faults to explain one failure.
    pub fn may_be_several(self) -> bool {
        self.0.may_be_several
    }

    /// Whether its faults are races between flops.
    pub fn is_timing(self) -> bool {
        [Self::HOLD, Self::SETUP].contains(&self)
    }

    /// How much it may choose to make a fault fit the evidence.
    pub fn freedom(self) -> Freedom {
        self.0.freedom
    }

    /// Its faults, in classes that no run can tell apart.
    pub fn classes(self, circuit: &Circuit, visibility: &Visibility) -> Vec<FaultClass> {
        (self.0.classes)(circuit, visibility)
    }

    pub(crate) fn kinds(self) -> impl Iterator<Item = &'static Kind> {
        self.0.kinds.iter().copied()
    }
}

impl Fault {
    /// The model that it belongs to.
    pub fn model(self) -> FaultModel {
        let has_it = |model: &FaultModel| model.kinds().any(|kind| kind == self.kind);
        FaultModel::ALL.into_iter().find(has_it).expect("every kind is in a model's table")
    }

    /// How much it may choose to fit the evidence: as much as its model may, or more.
    pub fn freedom(self, circuit: &Circuit) -> Freedom {
        match self.is_wide_race() || self.shorts_own_fanout(circuit) {
            true => Freedom::Most,
            false => self.model().freedom(),
        }
    }
}

/// A name that is no fault model.
#[derive(Debug, thiserror::Error)]
#[error("the fault models are {}", FaultModel::ALL.map(FaultModel::name).join(", "))]
pub struct UnknownModel;

impl FromStr for FaultModel {
    type Err = UnknownModel;

    fn from_str(name: &str) -> Result<Self, UnknownModel> {
        Self::ALL.into_iter().find(|model| model.name() == name).ok_or(UnknownModel)
    }
}

impl TryFrom<String> for FaultModel {
    type Error = UnknownModel;

    fn try_from(name: String) -> Result<Self, UnknownModel> {
        name.parse()
    }
}

impl From<FaultModel> for &str {
    fn from(model: FaultModel) -> Self {
        model.name()
    }
}

/// Each model is one `static`, so its address is its identity.
impl PartialEq for FaultModel {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for FaultModel {}

impl fmt::Debug for FaultModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
