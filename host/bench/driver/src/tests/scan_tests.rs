//! Scan tests: their responses, their cost, and what they leave in the chip.

use std::collections::HashSet;

use backscan_chip::{ScanTest, scan_block::opcode};
use backscan_netlist::{Flop, Logic};

use super::scan_block::{NEIGHBOURS, Tampering, scan_block};
use super::*;
use crate::transport::Levels;

fn states(count: usize) -> Vec<Bits> {
    random_inputs(3, Design::parse(RECEIVER).flops.len(), count)
}

/// Makes a test with a wrong guess, and returns its response and the oracle's.
fn apply(bench: &mut Bench, state: &Bits) -> (State, State) {
    let loaded = State::from_iter(state.iter().copied());
    let response = bench.scan_test(&ScanTest { expected: loaded.clone(), state: loaded }).unwrap();
    let inputs = Bits::from_iter(response.inputs.iter().map(|bit| bit == Logic::One));
    (response.state, State::from_iter(Design::parse(RECEIVER).step(None, state, &inputs).0))
}

#[test]
fn a_test_steps_as_the_oracle_says_on_any_link() {
    let sound = LinkFaults::default();
    let links = [
        ("[tap]", LinkFaults { noise: 0.01, ..sound.clone() }),
        (NEIGHBOURS, LinkFaults { is_version_1: true, ..sound.clone() }),
        (NEIGHBOURS, sound.clone()),
    ];
    let restarts =
        (30..38).map(|at| ("[tap]", LinkFaults { restart_at: Some(at), ..sound.clone() }));
    for (tap, faults) in links.into_iter().chain(restarts) {
        let rig = Rig::new(scan_block(tap, 2));
        let mut bench = rig.bench_over(rig.agent(faults)).unwrap();
        hit(&mut bench, &at_cycle(rig.description, 10));
        let runs = rig.runs();
        for state in states(12) {
            let (response, expected) = apply(&mut bench, &state);
            assert_eq!(response, expected);
        }
        assert_eq!(rig.runs(), runs);
        assert_eq!(rig.crash(&mut bench).state, rig.states[CRASH_AT]);
    }
}

#[test]
fn a_test_takes_four_turns_and_two_round_trips() {
    let rig = Rig::new(scan_block("[tap]", 5000));
    let mut bench = rig
        .bench_over(rig.agent(LinkFaults { is_patient: true, ..LinkFaults::default() }))
        .unwrap();
    rig.crash(&mut bench);
    let (tck, before) = (rig.chip.borrow().tck_periods(), bench.traffic().unwrap());
    states(10).iter().for_each(|state| drop(apply(&mut bench, state)));
    let length = rig.description.ring().unwrap().slots.len() as u64;
    assert_eq!((rig.chip.borrow().tck_periods() - tck) / length, 40);
    assert_eq!(bench.traffic().unwrap().round_trips - before.round_trips, 20);
}

#[test]
fn a_load_that_is_garbled_gives_no_wrong_response() {
    let rig = Rig::new(scan_block("[tap]", 0));
    let mut loads = 0;
    let garbling = Tampering(rig.agent(LinkFaults::default()), |code, bits: &mut Levels| {
        loads += usize::from(code == opcode::LOAD);
        if code == opcode::LOAD && loads % 4 == 1 {
            let index = bits.len() - 1 - loads % 43;
            let flipped = !bits[index];
            bits.set(index, flipped);
        }
    });
    let mut bench = rig.bench_over(garbling).unwrap();
    rig.crash(&mut bench);
    for state in states(20) {
        let (response, expected) = apply(&mut bench, &state);
        assert_eq!(response, expected);
    }
}

/// A cell may be wrong in both readings of one response. It must then be unknown in a later one.
#[test]
fn a_marginal_cell_is_found_by_scan_tests_alone() {
    let (flop, mut found_late) = (Flop::new(9), 0);
    for seed in 0..8 {
        let marginal = |workload: &mut Workload| {
            (workload.seed, workload.misread) = (seed, vec![(flop, 0.04)])
        };
        let rig = Rig::with(scan_block("[tap]", 0), marginal);
        let mut bench = rig.bench();
        found_late += usize::from(rig.crash(&mut bench).state.get(flop) != Logic::Unknown);
        let responses = Vec::from_iter(states(50).iter().map(|state| apply(&mut bench, state)));
        assert_eq!(responses.last().unwrap().0.get(flop), Logic::Unknown);
        for (mut response, expected) in responses {
            response.set(flop, expected.get(flop));
            assert_eq!(response, expected);
        }
    }
    assert!(found_late > 0);
}

#[test]
fn a_state_that_a_test_has_made_up_is_no_crash() {
    let rig = Rig::new(scan_block("[tap]", 2500));
    let state = &states(1)[0];
    let test = ScanTest { state: state.iter().copied().collect(), expected: rig.states[0].clone() };
    hit(&mut rig.bench(), &at_cycle(rig.description, CRASH_AT as u64 - 1));
    apply(&mut rig.bench(), state);
    assert_eq!(rig.bench().held_crash().unwrap(), None);

    // A test that is cut off leaves the real crash, or none.
    let mut outcomes = HashSet::new();
    for (at, is_version_1) in (8..36).flat_map(|at| [(at, false), (at, true)]) {
        let crash = rig.crash(&mut rig.bench());
        let faults = LinkFaults {
            unplug_at: Some(at),
            is_version_1,
            is_patient: true,
            ..LinkFaults::default()
        };
        drop(rig.bench_over(rig.agent(faults)).map(|mut bench| bench.scan_test(&test)));
        let held = rig.bench().held_crash().unwrap();
        assert!(held.as_ref().is_none_or(|held| *held == crash), "cut at {at}");
        outcomes.insert(held.is_some());
    }
    assert_eq!(outcomes.len(), 2);
}
