//! The paths between flops, by the structure of the netlist alone.

use std::collections::BTreeSet;

use backscan_netlist::{Circuit, Driver, Flop, Net, Trigger};
use foldhash::{HashMap, HashSet};
use index_vec::{IndexVec, index_vec};
use smallvec::{SmallVec, smallvec};

use crate::kind::Check;
use crate::site::Site;

/// Whether a flop captures at the one edge at which all launch, and is read only after that. Only
/// then do two cycles' values say when a change is on its way to it.
pub(crate) fn is_plain_capture(circuit: &Circuit, flop: Flop) -> bool {
    let info = &circuit.flops()[flop];
    info.trigger == Trigger::Rising
        && circuit.domains().len() < 2
        && Site::Data(flop).only_point(circuit).is_some()
        && circuit.cell(info.cell).outputs().all(|(_, n)| circuit.net_copies(n).next().is_none())
}

/// The net that names a launch: for a flop's state, the flop's output.
fn launch_name(circuit: &Circuit, net: Net) -> Net {
    match circuit.drivers()[net] {
        Driver::Flop(flop) => circuit.flops()[flop].output,
        _ => net,
    }
}

/// Whether a pair can name this net as its launch.
pub(super) fn is_launch(circuit: &Circuit, check: Check, net: Net) -> bool {
    let is_input = check == Check::Setup && matches!(circuit.drivers()[net], Driver::Input(_));
    circuit.net_name(net).is_some() && (is_input || circuit.flop_on(net).is_some())
}

fn data_net(circuit: &Circuit, capture: Flop) -> Net {
    Site::Data(capture).source(circuit)
}

/// Where the changes that can race to a flop start, in order; `None` if there are more than `most`.
/// A flop shares its clock with itself, and an input's next value is no part of a cycle, so neither
/// launches a hold race.
pub(super) fn launches(
    circuit: &Circuit,
    check: Check,
    capture: Flop,
    most: usize,
) -> Option<Vec<Net>> {
    let (mut pending, mut seen) = (vec![data_net(circuit, capture)], HashSet::default());
    let mut launches = Vec::new();
    while let Some(net) = pending.pop() {
        match (&circuit.drivers()[net], check) {
            _ if !seen.insert(net) => {}
            (Driver::Gate(_), _) => pending.extend(circuit.reads(net)),
            (Driver::Input(_), Check::Hold) => {}
            (&Driver::Flop(flop), Check::Hold) if flop == capture => {}
            _ if launches.len() == most => return None,
            _ => launches.push(launch_name(circuit, net)),
        }
    }
    launches.sort_unstable();
    Some(launches)
}

/// Some of the different things that a net leads to. Three tell whether there are several beside any one.
type Reach<T> = SmallVec<[T; 3]>;

fn extend<T: Copy + PartialEq>(reach: &mut Reach<T>, more: &[T]) {
    for &item in more {
        if reach.len() < reach.inline_size() && !reach.contains(&item) {
            reach.push(item);
        }
    }
}

/// The nets whose paths no other fault covers: they end at several flops, all of them plain, and do
/// not all pass through one named net first. Under [`Check::Hold`], only flops.
pub(super) fn stems(circuit: &Circuit, check: Check) -> impl Iterator<Item = Net> {
    let nets = circuit.drivers().len();
    let mut captures: IndexVec<Net, Reach<Flop>> = index_vec![Reach::new(); nets];
    // The first such nets on its paths; `None` for a path that has none.
    let mut next_named: IndexVec<Net, Reach<Option<Net>>> = index_vec![Reach::new(); nets];
    let mut are_plain: IndexVec<Net, bool> = index_vec![true; nets];
    for flop in circuit.flops().indices() {
        let net = data_net(circuit, flop);
        extend(&mut captures[net], &[flop]);
        extend(&mut next_named[net], &[None]);
        are_plain[net] &= is_plain_capture(circuit, flop);
    }
    let is_site = move |net: Net| match circuit.drivers()[net] {
        Driver::Flop(_) => circuit.net_name(launch_name(circuit, net)).is_some(),
        _ => {
            let is_flop = circuit.flop_on(net).is_some();
            check == Check::Setup && !is_flop && circuit.net_name(net).is_some()
        }
    };
    for net in circuit.drivers().indices().rev() {
        let (ends, is_plain) = (captures[net].clone(), are_plain[net]);
        let next = if is_site(net) { smallvec![Some(net)] } else { next_named[net].clone() };
        for &read in circuit.reads(net).iter().filter(|_| !ends.is_empty()) {
            extend(&mut captures[read], &ends);
            extend(&mut next_named[read], &next);
            are_plain[read] &= is_plain;
        }
    }
    let is_stem = move |&net: &Net| {
        let can_race =
            |&&flop: &&Flop| check == Check::Setup || circuit.drivers()[net] != Driver::Flop(flop);
        let are_several = captures[net].iter().filter(can_race).count() > 1;
        are_several && !matches!(next_named[net][..], [Some(_)]) && are_plain[net] && is_site(net)
    };
    circuit.drivers().indices().rev().filter(is_stem).map(|net| launch_name(circuit, net))
}

/// The named nets on the path with the most of them, from `launch` or else from any, to a flop.
pub(super) fn longest(circuit: &Circuit, launch: Option<Net>, capture: Flop) -> Vec<Net> {
    let end = data_net(circuit, capture);
    // For each net, the named nets after it on its longest path, and the next net there.
    let mut onward: HashMap<Net, (usize, Option<Net>)> = HashMap::from_iter([(end, (0, None))]);
    let (mut pending, mut start) = (BTreeSet::from([end]), None);
    while let Some(net) = pending.pop_last() {
        let (after, name) = (onward[&net].0, launch_name(circuit, net));
        let is_source = !matches!(circuit.drivers()[net], Driver::Gate(_));
        if is_source && launch.map_or(circuit.net_name(name).is_some(), |launch| launch == name) {
            start = start.max(Some((after, net)));
        }
        let is_counted = circuit.net_name(net).is_some() && circuit.flop_on(net).is_none();
        for &read in circuit.reads(net) {
            let through = (after + usize::from(is_counted), Some(net));
            let best = onward.entry(read).or_insert(through);
            *best = through.max(*best);
            pending.insert(read);
        }
    }
    let nets = std::iter::successors(start.map(|(_, net)| net), |net| onward[net].1);
    let names = nets.map(|net| launch_name(circuit, net));
    let mut path = Vec::from_iter(names.filter(|&net| circuit.net_name(net).is_some()));
    path.dedup();
    path
}
