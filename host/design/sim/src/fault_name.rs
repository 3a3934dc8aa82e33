//! The names of faults: a site, a slash, and the suffix of a kind.
//!
//! The debug block's scan tap on a flop's output is one more branch of that net. So a flop's output
//! can be stuck in two ways: `Q/1`, which the scan shows, and `Q@logic/1`, which lies past the tap
//! and affects only the design's logic.

use std::fmt;

use backscan_netlist::{Circuit, Net};
use backscan_source::printable;

use crate::Fault;
use crate::kind::{Kind, SiteType};
use crate::models::{FaultModel, bridge, timing};
use crate::site::{Site, branches};

const PAST_THE_TAP: &str = "logic";
const PORT: &str = "port";

/// A fault in the terms of the user's netlist. It displays as [`Fault::parse`] reads it, and a
/// flip as its net alone.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FaultName<'c> {
    /// What the fault does, such as `stuck-at-0`.
    pub kind: &'static str,
    /// The faulty net.
    pub net: &'c str,
    /// For a fault on one branch, where that ends: `CELL/PIN`, or `port`.
    pub pin: Option<String>,
    /// The second net of a bridge, or the launch of a timing fault.
    pub other: Option<&'c str>,
    /// Whether this is a flop's output past the debug block's tap, so that the scan looks healthy.
    pub behind_scan: bool,
    spec: &'static Kind,
}

/// A text that names no fault of the circuit.
#[derive(Debug, thiserror::Error)]
#[error("`{}` is no fault of this design: {}", printable(.text), printable(.cause))]
pub struct BadFault {
    text: String,
    cause: String,
}

impl Fault {
    /// Reads a name such as `NET/0`, `NET@CELL/PIN/slow-rise`, `FLOP@logic/1` or `NET/and/NET`.
    pub fn parse(text: &str, circuit: &Circuit) -> Result<Self, BadFault> {
        let mut cause = None;
        for kind in kinds_with_suffix() {
            let mark = format!("/{}", kind.suffix);
            for (at, _) in text.match_indices(&mark) {
                let (site, rest) = (&text[..at], &text[at + mark.len()..]);
                let found = match (kind.site_type, rest.strip_prefix('/')) {
                    (SiteType::Pair, Some(other)) => bridge_between(kind, [site, other], circuit),
                    (SiteType::Path, Some(launch)) => race_between(kind, [site, launch], circuit),
                    (SiteType::Pair | SiteType::Path, None) => continue,
                    _ if rest.is_empty() => fault_at(kind, site, circuit),
                    _ => continue,
                };
                match found {
                    Ok(fault) => return Ok(fault),
                    Err(error) => cause = cause.or(Some(error)),
                }
            }
        }
        Err(BadFault { text: text.into(), cause: cause.unwrap_or_else(syntax_help) })
    }

    /// Every fault of these models, except those with a second net, at a site such as `NET` or `NET@CELL/PIN`.
    pub fn all_at(
        site: &str,
        models: &[FaultModel],
        circuit: &Circuit,
    ) -> Result<Vec<Self>, BadFault> {
        find_site(site, circuit).map_err(|cause| BadFault { text: site.into(), cause })?;
        let kinds = models.iter().flat_map(|model| model.kinds());
        let kinds = kinds.filter(|kind| !matches!(kind.site_type, SiteType::Pair | SiteType::Path));
        Ok(kinds.filter_map(|kind| fault_at(kind, site, circuit).ok()).collect())
    }

    /// The fault's name.
    pub fn name(self, circuit: &Circuit) -> FaultName<'_> {
        let (net, name) = (self.net(circuit), |net| circuit.name_or_empty(net));
        FaultName {
            kind: self.kind.name,
            net: name(net),
            pin: branch_name(self.site, circuit),
            other: self.other.map(name),
            behind_scan: self.site == Site::Net(net) && circuit.flop_on(net).is_some(),
            spec: self.kind,
        }
    }
}

impl FaultName<'_> {
    /// The fault as a clause, such as `n5 is stuck at 0`.
    pub fn in_words(&self) -> String {
        let Self { net, spec, .. } = self;
        let site = match self.pin.as_deref() {
            Some(PORT) => format!("the output port {net}"),
            Some(pin) => format!("the branch of {net} to {pin}"),
            None if self.needs_logic_suffix() => format!("{net}, past its scan tap,"),
            None => (*net).into(),
        };
        Vec::from_iter([&site, spec.in_words].into_iter().chain(self.other)).join(" ")
    }

    /// Whether the name needs `@logic` to differ from the same fault on the flop itself.
    fn needs_logic_suffix(&self) -> bool {
        self.behind_scan && matches!(self.spec.site_type, SiteType::State | SiteType::Wire)
    }
}

impl fmt::Display for FaultName<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.net)?;
        let past_the_tap = self.needs_logic_suffix().then_some(PAST_THE_TAP);
        if let Some(branch) = self.pin.as_deref().or(past_the_tap) {
            write!(f, "@{branch}")?;
        }
        let parts = [self.spec.suffix].into_iter().filter(|part| !part.is_empty());
        parts.chain(self.other).try_for_each(|part| write!(f, "/{part}"))
    }
}

fn kinds_with_suffix() -> impl Iterator<Item = &'static Kind> {
    let kinds = FaultModel::ALL.into_iter().flat_map(FaultModel::kinds);
    kinds.filter(|kind| !kind.suffix.is_empty())
}

fn syntax_help() -> String {
    let example = |kind: &Kind| match kind.site_type {
        SiteType::Pair => format!("NET/{}/NET", kind.suffix),
        SiteType::Path => format!("FLOP/{}/FLOP", kind.suffix),
        SiteType::Capture => format!("FLOP/{}", kind.suffix),
        _ => format!("NET/{}", kind.suffix),
    };
    let examples: Vec<String> = kinds_with_suffix().map(example).collect();
    format!("write {}; or NET@CELL/PIN/0 for a branch", examples.join(", "))
}

fn fault_at(kind: &'static Kind, name: &str, circuit: &Circuit) -> Result<Fault, String> {
    let site = match (find_site(name, circuit)?, kind.site_type) {
        (Site::Flop(flop), SiteType::Wire | SiteType::Capture) => Site::Data(flop),
        (_, SiteType::Capture) => return Err(format!("`{name}` is no flop")),
        (site, SiteType::State | SiteType::Wire) => site,
        (site @ (Site::Flop(_) | Site::Net(_)), _) => Site::Net(site.net(circuit)),
        _ => return Err(format!("`{}` takes a whole net, not a branch", kind.suffix)),
    };
    Ok(Fault::new(site, kind))
}

fn bridge_between(
    kind: &'static Kind,
    names: [&str; 2],
    circuit: &Circuit,
) -> Result<Fault, String> {
    let [a, b] = names.map(|name| Ok::<_, String>(fault_at(kind, name, circuit)?.net(circuit)));
    match (a?, b?) {
        (a, b) if a == b => Err("a bridge joins two different nets".into()),
        (a, b) => Ok(bridge::between(kind, a, b)),
    }
}

fn race_between(
    kind: &'static Kind,
    [capture, launch]: [&str; 2],
    circuit: &Circuit,
) -> Result<Fault, String> {
    match (find_site(capture, circuit)?, find_site(launch, circuit)?) {
        (Site::Flop(flop), launch) => timing::pair(circuit, kind, flop, launch.net(circuit)),
        _ => Err(format!("`{capture}` is no flop")),
    }
}

fn branch_name(site: Site, circuit: &Circuit) -> Option<String> {
    match site {
        Site::Flop(_) | Site::Net(_) | Site::Data(_) => None,
        Site::Pin(cell, pin) => {
            let cell = circuit.cell(cell);
            Some(format!("{}/{}", cell.name(), cell.pin(pin as usize).name))
        }
        Site::Port(_) => Some(PORT.into()),
    }
}

fn whole_net(net: Net, circuit: &Circuit) -> Site {
    circuit.flop_on(net).map_or(Site::Net(net), Site::Flop)
}

/// The site at `CELL/PIN`.
fn at_pin(path: &str, circuit: &Circuit) -> Option<Site> {
    let (cell, pin) = path.rsplit_once('/')?;
    let cell = circuit.cells().find(|info| info.name() == cell)?;
    let output = cell.outputs().find(|&(name, net)| name == pin && circuit.net_name(net).is_some());
    let input =
        || Some(Site::Pin(cell.id(), cell.pins().position(|input| input.name == pin)? as u32));
    output.map(|(_, net)| whole_net(net, circuit)).or_else(input)
}

fn find_site(path: &str, circuit: &Circuit) -> Result<Site, String> {
    let on_net = circuit.net(path).map(|net| whole_net(net, circuit));
    if let Some(site) = on_net.or_else(|| at_pin(path, circuit)) {
        return Ok(site);
    }
    // A name may hold `@` itself.
    let mut splits = path.match_indices('@').map(|(at, _)| (&path[..at], &path[at + 1..]));
    let Some((net, branch)) = splits.find_map(|(net, branch)| Some((circuit.net(net)?, branch)))
    else {
        let name = path.split('@').next().unwrap_or(path);
        return Err(match circuit.similar_name(name) {
            Some(similar) => format!("there is no net `{name}`; did you mean `{similar}`?"),
            None => format!("there is no net `{name}`"),
        });
    };
    if branch == PAST_THE_TAP {
        return Ok(Site::Net(net));
    }

    let of_net = branches(circuit).filter(|&(_, operand)| circuit.operands()[operand] == net);
    let named: Vec<_> = of_net.filter_map(|(s, _)| Some((s, branch_name(s, circuit)?))).collect();
    named.iter().find(|(_, name)| name == branch).map(|&(site, _)| site).ok_or_else(|| {
        let names: Vec<&str> = named.iter().take(12).map(|(_, name)| name.as_str()).collect();
        format!("the net has no branch `{branch}`; its branches include: {}", names.join(", "))
    })
}
