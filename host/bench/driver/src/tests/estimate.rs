//! The traffic that is worked out from a case, against the traffic that is counted.

use backscan_chip::{ChainBit, Recorded, ScanBlock, ScanTest, describe_scan};

use super::*;
use crate::Traffic;

/// Its flops soon hold random bits, so that little of a reading can be foreseen.
fn stirred_design(flops: usize) -> String {
    let flop = |n: usize| {
        let (other, input) = ((n * 7 + 3) % flops, n % 5);
        format!(
            "q{n} = DFF(d{n})\nd{n} = XOR(q{}, e{n})\ne{n} = NAND(q{other}, i{input})\n",
            (n + 1) % flops
        )
    };
    let inputs = (0..5).map(|n| format!("INPUT(i{n})\n"));
    inputs.chain((0..flops).map(flop)).collect::<String>() + "OUTPUT(q0)\n"
}

fn with_scan_block(design: &str, load_start: bool) -> &'static Description {
    let netlist = backscan_netlist::read(Source::new("t.bench", design)).unwrap();
    let flops = netlist.circuit.flops().indices();
    let chain = flops.map(|flop| ChainBit { flop: Some(flop), inverted: false }).collect();
    let block = ScanBlock { chain, load_start, ..ScanBlock::default() };
    described(design, &describe_scan(&netlist, &block).unwrap().text)
}

#[test]
fn the_estimate_is_close_to_the_count() {
    let design = stirred_design(3000);
    let chips = [
        with_scan_block(&design, false),
        with_scan_block(&design, true),
        with_scan_block(RECEIVER, false),
        with_trace(&design, 16, 32),
        receiver(),
    ];
    for (number, chip) in chips.into_iter().enumerate() {
        let rig = Rig::new(chip);
        let agent = rig.agent(LinkFaults { is_patient: true, ..LinkFaults::default() });
        let mut bench = rig.bench_over(agent).unwrap();
        bench.request_self_test();
        assert_eq!(bench.held_crash().unwrap(), None);
        let mut requests = Vec::new();
        for cycle in [CRASH_AT + 1, 59, 41, 40, 25] {
            let breakpoint = match chip.is_scan_block() {
                _ if cycle > CRASH_AT => Breakpoint::none(chip.circuit()),
                true => at_cycle(chip, cycle as u64),
                false => rig.breakpoint(cycle),
            };
            requests.push(Recorded::Run(breakpoint.clone(), bench.run(&breakpoint, 1).unwrap()));
            for state in rig.states[cycle - 9..].iter().take(3).filter(|_| chip.can_load()) {
                let test = ScanTest { state: state.clone(), expected: state.clone() };
                requests.push(Recorded::ScanTest(state.clone(), bench.scan_test(&test).unwrap()));
            }
        }
        let (estimate, count) = (Traffic::of(chip, &requests), bench.traffic().unwrap());
        let is_within = |share: f64, part: fn(Traffic) -> u64| {
            (part(estimate) as f64 / part(count) as f64 - 1.0).abs() <= share
        };
        assert!(
            is_within(0.03, |t| t.tck)
                && is_within(0.1, |t| t.bytes)
                && is_within(0.05, |t| t.round_trips)
                && estimate.starts == count.starts,
            "chip {number}: {estimate:?} for {count:?}"
        );
    }
}

/// The planner's longest diagnoses have about so many requests. No response here is foreseen.
#[test]
fn ten_runs_and_thirty_scan_tests_take_under_240_periods_and_40_bytes_a_flop() {
    let flops = 1415;
    let rig = Rig::new(with_scan_block(&stirred_design(flops), false));
    let agent = rig.agent(LinkFaults { is_patient: true, ..LinkFaults::default() });
    let mut bench = rig.bench_over(agent).unwrap();
    bench.request_self_test();
    rig.crash(&mut bench);
    (50..59).for_each(|cycle| drop(hit(&mut bench, &at_cycle(rig.description, cycle))));
    for state in &rig.states[30..60] {
        bench.scan_test(&ScanTest { state: state.clone(), expected: state.clone() }).unwrap();
    }
    let count @ Traffic { tck, bytes, .. } = bench.traffic().unwrap();
    assert!(tck < 240 * flops as u64 && bytes < 40 * flops as u64, "{count:?}");
}
