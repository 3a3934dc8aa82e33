//! On traces that hide most flops for good, the ways round the solver leave the suspects that the
//! oracle or the solver does.

use std::collections::BTreeSet;

use backscan_core::{Cancel, Verdict};
use backscan_localize::{Options, localize};
use backscan_netlist::Circuit;
use backscan_oracle::{Design, Flaw, ObservedTrace, random_bench, random_inputs, seeded};
use backscan_sim::FaultModel;
use backscan_source::Source;
use backscan_trace::Record;
use proptest::prelude::*;
use proptest::sample::Index;

const INPUTS: usize = 2;

fn read(text: &str) -> Circuit {
    backscan_netlist::read(Source::new("t.bench", text)).unwrap().circuit
}

/// The inputs, every fourth flop, and the final scan.
fn is_seen(design: &Design, cycles: usize) -> impl Fn(usize, usize) -> bool {
    let flops = design.flops.len();
    move |cycle, net| net < INPUTS || net < INPUTS + flops && (net % 4 == 0 || cycle + 1 == cycles)
}

/// The names of a complete result, unless no fault is needed.
fn suspects(
    circuit: &Circuit,
    csv: &str,
    from_reset: bool,
    options: &Options,
) -> Option<BTreeSet<String>> {
    let mut records = [Record::from_csv(&Source::new("t.csv", csv), circuit).unwrap()];
    records[0].from_reset = from_reset;
    let findings = localize(circuit, &records, options, &Cancel::default()).findings;
    assert_eq!(findings.limit, None);
    let names = findings.members().map(|member| member.fault.name(circuit).to_string());
    (findings.verdict() != Verdict::Consistent).then(|| names.collect())
}

fn options(model: FaultModel) -> Options {
    let mut options = Options::default();
    options.models = vec![model];
    options
}

/// A design, one of its stuck-at faults, and a run with that.
fn stuck(
    seed: u64,
    [flops, gates, cycles]: [usize; 3],
    which: Index,
) -> (String, String, ObservedTrace) {
    let text = random_bench(seed, INPUTS, flops, gates);
    let design = Design::parse(&text);
    let name = which.get(&design.fault_names()).clone();
    let (fault, inputs) = (design.fault(&name), random_inputs(seed, INPUTS, cycles));
    let (start, is_seen) = (design.reset(Some(fault)), is_seen(&design, cycles));
    let seen = ObservedTrace::of(&design, start, &inputs, |_| vec![fault], is_seen);
    (text, name, seen)
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn stuck_at_faults_from_an_unknown_start(seed: u64, which: Index, cycles in 3..40_usize) {
        let (text, _, seen) = stuck(seed, [7, 40, cycles], which);
        let design = Design::parse(&text);
        let fits = |fault: Option<_>| seen.cheapest(&design, None, |_| vec![(Vec::from_iter(fault), 0)]).is_some();
        let fitting = design.fault_names().into_iter().filter(|name| fits(Some(design.fault(name))));
        let found = suspects(&read(&text), &seen.csv(&design), false, &options(FaultModel::STUCK_AT));
        prop_assert_eq!(found, (!fits(None)).then(|| fitting.collect()));
    }

    #[test]
    fn a_stuck_at_fault_among_more_flops_than_a_word_holds(seed: u64, which: Index) {
        let (text, real, seen) = stuck(seed, [80, 160, 20], which);
        let found = suspects(&read(&text), &seen.csv(&Design::parse(&text)), false, &options(FaultModel::STUCK_AT));
        prop_assert!(found.is_none_or(|names| names.contains(&real)));
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn bridges_from_reset(seed: u64, which: Index, cycles in prop_oneof![3..24_usize, Just(300)], flops in prop_oneof![5 => Just(6), 1 => Just(66)]) {
        let (text, cycles) = (random_bench(seed, INPUTS, flops, 16), cycles.min(2000 / flops));
        let (design, inputs) = (Design::parse(&text), random_inputs(seed, INPUTS, cycles));
        let Some(run) = Flaw(which.get(&design.flaws("bridge")).clone()).run(&design, &inputs, seed) else { return Ok(()) };
        let seen = ObservedTrace::of(&design, design.reset(None), &inputs, |cycle| run[cycle].clone(), is_seen(&design, cycles));
        let (csv, mut options) = (seen.csv(&design), options(FaultModel::BRIDGE));
        let found = suspects(&read(&text), &csv, true, &options);

        // With every pair named, and an input that is never seen, simulation and the solver decide each.
        let plain = read(&format!("{text}\nINPUT(unseen)"));
        let nets = Vec::from_iter(design.nets().iter().map(|name| plain.net(name).unwrap()));
        let pairs = (0..nets.len()).flat_map(|late| (0..late).map(move |early| [early, late]));
        options.neighbours = Some(pairs.map(|pair| pair.map(|index| nets[index])).collect());
        let sorted = |names: BTreeSet<String>| BTreeSet::from_iter(names.iter().map(|name| Flaw::sorted(name)));
        prop_assert_eq!(found.map(sorted), suspects(&plain, &csv, true, &options).map(sorted));
    }
}
