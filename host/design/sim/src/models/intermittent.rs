//! A stuck-at fault that acts only in some cycles, as a cracked via or a marginal cell does.

use backscan_netlist::Net;

use super::{Description, Freedom};
use crate::Fault;
use crate::classes::{Equivalence, by_value};
use crate::kind::{Action, Condition, Kind, SiteType, Target};
use crate::site::Site;

pub(super) static MODEL: Description = Description {
    name: "intermittent",
    summary: "A net or a branch is stuck at one value, but only in some cycles",
    noun: "intermittent fault",
    freedom: Freedom::Much,
    is_transient: false,
    may_be_several: false,
    kinds: &[&ZERO, &ONE],
    classes: |circuit, seen| by_value(circuit, seen, [&ZERO, &ONE], Equivalence::ThroughGates),
};

static ZERO: Kind = Kind {
    name: "intermittent-0",
    suffix: "sometimes-0",
    in_words: "is sometimes stuck at 0",
    site_type: SiteType::Wire,
    actions: &[Action::stuck(Target::Site, false, Condition::Free)],
};

static ONE: Kind = Kind {
    name: "intermittent-1",
    suffix: "sometimes-1",
    in_words: "is sometimes stuck at 1",
    site_type: SiteType::Wire,
    actions: &[Action::stuck(Target::Site, true, Condition::Free)],
};

impl Fault {
    /// Pulls a net to a value, in any cycles.
    pub(crate) fn pulled(net: Net, bit: bool) -> Self {
        Self::new(Site::Net(net), if bit { &ONE } else { &ZERO })
    }
}
