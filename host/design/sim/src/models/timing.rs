//! Hold and setup violations: a flop captures while a change is on its way to it.
//!
//! The netlist has no delays, so a race may be lost or won in any cycle in which it is run. One
//! defect often makes several paths fail. So beside each pair of a launch and a capture there are
//! wider faults: all paths into one flop, and all paths from one flop or through one net.

mod paths;

use backscan_netlist::{Circuit, Flop, Net};
pub(crate) use paths::is_plain_capture;

use super::{Description, Freedom};
use crate::kind::{Action, Check, Condition, Effect, Kind, SiteType, Target};
use crate::site::Site;
use crate::{Fault, FaultClass};

pub(super) static HOLD: Description = Description {
    name: "hold",
    summary: "A flop's new value races into another flop at the same clock edge",
    noun: "hold violation",
    freedom: Freedom::Much,
    is_transient: false,
    may_be_several: true,
    kinds: &[&HOLD_PAIR, &HOLD_RISE, &HOLD_FALL, &HOLD_CAPTURE, &HOLD_LAUNCH],
    classes: |circuit, _| classes(circuit, Check::Hold, [&HOLD_PAIR, &HOLD_CAPTURE, &HOLD_LAUNCH]),
};

pub(super) static SETUP: Description = Description {
    name: "setup",
    summary: "A change along a path comes too late for the flop at its end",
    noun: "setup violation",
    freedom: Freedom::Much,
    is_transient: false,
    may_be_several: true,
    kinds: &[&SETUP_PAIR, &SETUP_CAPTURE, &SETUP_NET],
    classes: |circuit, _| classes(circuit, Check::Setup, [&SETUP_PAIR, &SETUP_CAPTURE, &SETUP_NET]),
};

static HOLD_PAIR: Kind = Kind {
    name: "hold",
    suffix: "hold",
    in_words: "has a hold violation from",
    site_type: SiteType::Path,
    actions: &[Action::flip(Target::Site, Condition::Racing(Check::Hold))],
};

static HOLD_RISE: Kind = Kind {
    name: "hold-rise",
    suffix: "hold-rise",
    in_words: "has a hold violation on rising data from",
    site_type: SiteType::Path,
    actions: &[Action::stuck(Target::Site, true, Condition::Racing(Check::Hold))],
};

static HOLD_FALL: Kind = Kind {
    name: "hold-fall",
    suffix: "hold-fall",
    in_words: "has a hold violation on falling data from",
    site_type: SiteType::Path,
    actions: &[Action::stuck(Target::Site, false, Condition::Racing(Check::Hold))],
};

static HOLD_CAPTURE: Kind = Kind {
    name: "hold-capture",
    suffix: "late-clock",
    in_words: "has hold violations, as from a late clock",
    site_type: SiteType::Capture,
    ..HOLD_PAIR
};

static HOLD_LAUNCH: Kind = Kind {
    name: "hold-launch",
    suffix: "early",
    in_words: "changes too early for the flops that it feeds",
    site_type: SiteType::Net,
    actions: &[Action::flip(Target::Captures, Condition::Racing(Check::Hold))],
};

static SETUP_PAIR: Kind = Kind {
    name: "setup",
    suffix: "setup",
    in_words: "has a setup violation from",
    site_type: SiteType::Path,
    actions: &[Action::flip(Target::Site, Condition::Racing(Check::Setup))],
};

static SETUP_CAPTURE: Kind = Kind {
    name: "setup-capture",
    suffix: "late-data",
    in_words: "has setup violations on paths into it",
    site_type: SiteType::Capture,
    ..SETUP_PAIR
};

static SETUP_NET: Kind = Kind {
    name: "setup-net",
    suffix: "late",
    in_words: "changes too late for the flops that it feeds",
    site_type: SiteType::Net,
    actions: &[Action::flip(Target::Captures, Condition::Racing(Check::Setup))],
};

/// The most pairs that are examined: about as many as a design of 5,000 gates has stuck-at classes.
/// Past this, a flop with several launches has only the fault that covers them all.
const MAX_PAIRS: usize = 1 << 14;

/// The narrowest faults come first. A race on one data edge is covered by that on both.
fn classes(
    circuit: &Circuit,
    check: Check,
    [pair, into, through]: [&'static Kind; 3],
) -> Vec<FaultClass> {
    let flops = circuit.flops().iter_enumerated().filter(|(_, info)| !info.remembers_input);
    let captures = Vec::from_iter(flops.map(|(flop, _)| flop));
    let mut room = MAX_PAIRS;
    let all = captures.iter().map(|&capture| {
        let launches = paths::launches(circuit, check, capture, room)?;
        room -= launches.len();
        Some(Some(launches))
    });
    let launches: Vec<Option<Vec<Net>>> = all.collect::<Option<_>>().unwrap_or_else(|| {
        captures.iter().map(|&capture| paths::launches(circuit, check, capture, 1)).collect()
    });

    let (mut pairs, mut wider) = (Vec::new(), Vec::new());
    for (&capture, launches) in captures.iter().zip(launches) {
        let is_named = |&net: &Net| paths::is_launch(circuit, check, net);
        let launches = launches.filter(|_| is_plain_capture(circuit, capture));
        let are_covered =
            launches.as_ref().is_some_and(|nets| nets.len() < 2 && nets.iter().all(is_named));
        let named = launches.into_iter().flatten().filter(is_named);
        pairs.extend(named.map(|launch| between(pair, capture, launch)));
        wider.extend((!are_covered).then(|| Fault::new(Site::Data(capture), into)));
    }
    let stems = paths::stems(circuit, check).map(|net| Fault::new(Site::Net(net), through));
    pairs.into_iter().chain(wider).chain(stems).map(Into::into).collect()
}

fn between(kind: &'static Kind, capture: Flop, launch: Net) -> Fault {
    Fault { site: Site::Data(capture), kind, other: Some(launch) }
}

/// The fault of a kind between two flops, or why there is none.
pub(crate) fn pair(
    circuit: &Circuit,
    kind: &'static Kind,
    capture: Flop,
    launch: Net,
) -> Result<Fault, String> {
    let fault = between(kind, capture, launch);
    let launches = |check| paths::launches(circuit, check, capture, usize::MAX);
    match fault.race().and_then(|(check, _)| launches(check)) {
        Some(launches) if launches.contains(&launch) => Ok(fault),
        _ => Err(format!(
            "`{}` launches no such path into `{}`; name the capturing flop first",
            circuit.name_or_empty(launch),
            circuit.flop_name(capture)
        )),
    }
}

impl Fault {
    /// For a timing fault, the check that it violates, and what it does to a capture.
    pub(crate) fn race(self) -> Option<(Check, Effect)> {
        match self.kind.actions {
            &[Action { when: Condition::Racing(check), effect, .. }] => Some((check, effect)),
            _ => None,
        }
    }

    /// Whether it is a race that explains little: one into all flops that a net feeds, or a hold race
    /// from all launches. Hold fails on the shortest path first, so one pair mostly explains it, while
    /// many paths into one flop are about as long as its longest.
    pub(crate) fn is_wide_race(self) -> bool {
        [&HOLD_CAPTURE, &HOLD_LAUNCH, &SETUP_NET].contains(&self.kind)
    }

    /// For a setup violation at one flop, the named nets of its longest path, from the launch to the
    /// flop's input. Without delays, that is the likeliest to be late.
    pub fn late_path(self, circuit: &Circuit) -> Vec<Net> {
        match (self.race(), self.site) {
            (Some((Check::Setup, _)), Site::Data(capture)) => {
                paths::longest(circuit, self.other, capture)
            }
            _ => Vec::new(),
        }
    }
}
