//! A short between two nets: a wired AND, a wired OR, or a dominant bridge.
//!
//! If one net feeds the other, the short closes a loop, which may latch or oscillate. In the cycles
//! in which it can, it may read as either value.

use backscan_netlist::{Circuit, Driver, Net};
use foldhash::HashSet;

use super::{Description, FaultModel, Freedom};
use crate::Fault;
use crate::classes::named_nets;
use crate::kind::Condition::PartnerIs;
use crate::kind::{Action, Condition, Kind, SiteType, Target};
use crate::site::Site;

pub(super) static MODEL: Description = Description {
    name: "bridge",
    summary: "Two nets are shorted: a wired AND, a wired OR, or one follows the other",
    noun: "bridge",
    freedom: Freedom::Much,
    is_transient: false,
    may_be_several: false,
    kinds: &[&AND, &OR, &FOLLOWS, &UNPAIRED],
    classes: |circuit, _| named_nets(circuit).map(|net| unpaired(net).into()).collect(),
};

pub(crate) static AND: Kind = Kind {
    name: "bridge-and",
    suffix: "and",
    in_words: "has a wired-AND short to",
    site_type: SiteType::Pair,
    actions: &[
        Action::stuck(Target::Site, false, PartnerIs(false)),
        Action::stuck(Target::Other, false, PartnerIs(false)),
    ],
};

pub(crate) static OR: Kind = Kind {
    name: "bridge-or",
    suffix: "or",
    in_words: "has a wired-OR short to",
    site_type: SiteType::Pair,
    actions: &[
        Action::stuck(Target::Site, true, PartnerIs(true)),
        Action::stuck(Target::Other, true, PartnerIs(true)),
    ],
};

pub(crate) static FOLLOWS: Kind = Kind {
    name: "bridge-dominant",
    suffix: "follows",
    in_words: "is shorted to the stronger net",
    site_type: SiteType::Pair,
    actions: &[
        Action::stuck(Target::Site, false, PartnerIs(false)),
        Action::stuck(Target::Site, true, PartnerIs(true)),
    ],
};

/// A stand-in for all bridges of one net, used when there are too many pairs to list.
static UNPAIRED: Kind = Kind {
    name: "bridge",
    suffix: "bridged",
    in_words: "is shorted to another net",
    site_type: SiteType::Net,
    actions: &[Action::flip(Target::Site, Condition::Free)],
};

/// A wired bridge is the same either way round, and has its earlier net first.
pub(crate) fn between(kind: &'static Kind, net: Net, other: Net) -> Fault {
    let (net, other) = if *kind == FOLLOWS || net < other { (net, other) } else { (other, net) };
    Fault { site: Site::Net(net), kind, other: Some(other) }
}

/// A kind of bridge between an earlier net, its side 0, and a later one.
#[derive(Clone, Copy)]
pub(crate) struct Short {
    kind: &'static Kind,
    /// The side that the kind's actions call their site.
    site: usize,
    /// What [`Self::pulls`] says, for each side and bit.
    pub(crate) pulled: [[bool; 2]; 2],
}

impl Short {
    /// The four between two nets.
    pub(crate) fn all() -> [Self; 4] {
        [(&AND, 0), (&OR, 0), (&FOLLOWS, 0), (&FOLLOWS, 1)]
            .map(|(kind, site)| Self::new(kind, site))
    }

    /// A bridge's nets, the earlier first, and its kind.
    pub(crate) fn of(bridge: Fault) -> Option<([Net; 2], Self)> {
        let (Site::Net(net), Some(other)) = (bridge.site, bridge.other) else { return None };
        let nets = Some([net.min(other), net.max(other)]).filter(|_| net != other)?;
        Some((nets, Self::new(bridge.kind, usize::from(net > other))))
    }

    fn new(kind: &'static Kind, site: usize) -> Self {
        let pulls = |side, bit| {
            let target = if side == site { Target::Site } else { Target::Other };
            kind.actions.iter().any(|action| action.on == target && action.when == PartnerIs(bit))
        };
        Self { kind, site, pulled: [0, 1].map(|side| [false, true].map(|bit| pulls(side, bit))) }
    }

    /// Whether one side goes to `bit` when the other is driven to it.
    #[inline]
    pub(crate) fn pulls(self, side: usize, bit: bool) -> bool {
        self.pulled[side][usize::from(bit)]
    }

    /// The side that it alone can make wrong, if there is only one.
    pub(crate) fn sole_victim(self) -> Option<usize> {
        (self.pulled[1 - self.site] == [false; 2]).then_some(self.site)
    }

    pub(crate) fn between(self, nets: [Net; 2]) -> Fault {
        between(self.kind, nets[self.site], nets[1 - self.site])
    }
}

pub(crate) fn unpaired(net: Net) -> Fault {
    Fault::new(Site::Net(net), &UNPAIRED)
}

/// Whether `to` is computed from `from`, or from what that buffers, across at most one flop.
fn feeds(circuit: &Circuit, mut from: Net, to: Net) -> bool {
    while let &[buffered] = circuit.reads(from) {
        from = buffered;
    }
    let (mut pending, mut seen) = (vec![(to, false)], HashSet::default());
    while let Some((net, has_crossed)) = pending.pop() {
        match circuit.drivers()[net] {
            _ if net == from => return true,
            _ if !seen.insert((net, has_crossed)) => {}
            Driver::Flop(flop) if !has_crossed => {
                pending.push((Site::Data(flop).source(circuit), true));
            }
            _ => pending.extend(circuit.reads(net).iter().map(|&read| (read, has_crossed))),
        }
    }
    false
}

impl Fault {
    /// For a bridge, the stand-in fault that covers all bridges of its first net.
    pub fn unpaired(self, circuit: &Circuit) -> Option<Self> {
        self.nets(circuit).nth(1).map(|_| unpaired(self.net(circuit)))
    }

    /// Whether it shorts a net to its own fan-out, within a cycle or across one flop. Such a short
    /// makes a loop or skips a stage, and so fits what races and intermittent defects do.
    pub(crate) fn shorts_own_fanout(self, circuit: &Circuit) -> bool {
        let [a, b] = Vec::from_iter(self.nets(circuit))[..] else { return false };
        feeds(circuit, a, b) || feeds(circuit, b, a)
    }

    /// Whether it is such a stand-in, and so names no second net.
    pub fn is_unpaired(self) -> bool {
        self.model() == FaultModel::BRIDGE && self.other.is_none()
    }
}
