//! The scan block: its ring, its late stop, loading and stepping, and its self-test.

use backscan_chip::{Bit, ChainBit, ScanBlock, describe_scan, scan_block::opcode};
use backscan_wire::{RunPlan, Tally, Word};
use bitvec::prelude::BitSlice;

use super::*;
use crate::transport::Levels;

pub(super) const NEIGHBOURS: &str = "[tap]\ntoward_tdo = [5, 2]\ntoward_tdi = [3]";

/// The receiver, with its flops in reverse, every third inverted, and so many unused bits behind.
pub(super) fn scan_block(tap: &str, unused: usize) -> &'static Description {
    let netlist = backscan_netlist::read(Source::new("t.bench", RECEIVER)).unwrap();
    let flops = netlist.circuit.flops().indices().rev();
    let chain = flops.map(|flop| ChainBit { flop: Some(flop), inverted: flop.index() % 3 == 0 });
    let block = ScanBlock {
        chain: chain.chain(vec![ChainBit::default(); unused]).collect(),
        inputs: netlist.circuit.inputs().indices().collect(),
        ..ScanBlock::default()
    };
    described(RECEIVER, &describe_scan(&netlist, &block).unwrap().text.replace("[tap]", tap))
}

/// Changes the bits of each scan on their way to the chip, given its opcode.
pub(super) struct Tampering<T, F>(pub(super) T, pub(super) F);

impl<T: Transport, F: FnMut(u64, &mut Levels)> Transport for Tampering<T, F> {
    fn watch(&mut self, cancel: &Cancel) {
        self.0.watch(cancel);
    }

    fn connect(&mut self) -> Result<()> {
        self.0.connect()
    }

    fn identify(&mut self) -> Result<String> {
        self.0.identify()
    }

    fn set_tck(&mut self, kilohertz: u32) -> Result<()> {
        self.0.set_tck(kilohertz)
    }

    fn reset_tap(&mut self) -> Result<()> {
        self.0.reset_tap()
    }

    /// Bits that were changed in `breakpoint` are changed back as they come out, as if the fault
    /// were behind the register.
    fn scan(&mut self, instruction: Word, data: &BitSlice<u8>) -> Result<Levels> {
        let mut changed = data.to_bitvec();
        self.1(instruction.bits, &mut changed);
        let mut out = self.0.scan(instruction, &changed)?;
        if instruction.bits == opcode::BREAKPOINT {
            let register = data.len() - 48..;
            out[..48] ^= &(changed ^ data)[register];
        }
        Ok(out)
    }

    fn run(&mut self, plan: &RunPlan) -> Result<Tally> {
        self.0.run(plan)
    }
}

#[test]
fn every_stop_shows_the_cycle_that_was_asked_for() {
    for tap in ["[tap]", NEIGHBOURS] {
        let rig = Rig::new(scan_block(tap, 0));
        let mut bench = rig.bench();
        for cycle in [0, 1, 17, CRASH_AT - 1, CRASH_AT] {
            let seen = hit(&mut bench, &at_cycle(rig.description, cycle as u64));
            assert_eq!((&seen.state, seen.cycle), (&rig.states[cycle], Some(cycle as u64)));
            assert_eq!(seen.before_crash, cycle < CRASH_AT);
            assert!(cycle == 0 || seen.inputs == rig.inputs[cycle - 1].iter().copied().collect());
        }
        assert_fails(bench.run(&rig.breakpoint(5), 1), "cannot compare flop");
        let crash = rig.crash(&mut bench);
        assert_eq!(rig.bench().held_crash().unwrap(), Some(crash));
    }
}

#[test]
fn a_stopped_chip_goes_on_as_if_it_had_not_been_read() {
    let rig = Rig::new(scan_block(NEIGHBOURS, 2));
    let mut bench = rig.bench();
    hit(&mut bench, &at_cycle(rig.description, 10));
    assert_eq!(bench.step().unwrap().state, rig.states[11]);
    let End::Hit(seen) = bench.resume(&at_cycle(rig.description, 40)).unwrap() else { panic!() };
    assert_eq!(seen.state, rig.states[40]);
    let none = Breakpoint::none(rig.description.circuit());
    let End::Crash(seen) = bench.resume(&none).unwrap() else { panic!() };
    assert_eq!((&seen.state, rig.runs()), (&rig.states[CRASH_AT], 1));
}

#[test]
fn a_loaded_state_steps_as_the_oracle_says() {
    let (rig, design) = (Rig::new(scan_block(NEIGHBOURS, 2)), Design::parse(RECEIVER));
    let mut bench = rig.bench();
    assert_fails(bench.load(&rig.states[0]), "the chip is running");
    hit(&mut bench, &at_cycle(rig.description, 10));
    for (cycle, state) in (10..).zip(random_inputs(3, design.flops.len(), 5)) {
        bench.load(&state.iter().copied().collect()).unwrap();
        let (seen, expected) =
            (bench.step().unwrap(), design.step(None, &state, &rig.inputs[cycle]).0);
        assert_eq!((seen.state, seen.cycle), (State::from_iter(expected), Some(cycle as u64 + 1)));
    }
}

/// The ring is longer than one frame of the link, so a turn can be cut in the middle.
#[test]
fn a_reading_that_is_cut_off_loses_nothing() {
    let rig = Rig::new(scan_block("[tap]", 2500));
    let crash = rig.crash(&mut rig.bench());
    assert_eq!(crash.state, rig.states[CRASH_AT]);
    for is_version_1 in [false, true] {
        let sound = || LinkFaults { is_version_1, ..LinkFaults::default() };
        let mut cuts = 0;
        for at in 1..24 {
            let restarting = rig.agent(LinkFaults { restart_at: Some(at), ..sound() });
            if let Ok(mut bench) = rig.bench_over(restarting) {
                assert_eq!(bench.read_out().unwrap(), crash);
            }
            let unplugged = rig.agent(LinkFaults { unplug_at: Some(at), ..sound() });
            if let Ok(cut @ Err(_)) = rig.bench_over(unplugged).map(|mut bench| bench.read_out()) {
                assert_fails(cut, "lost port");
                assert_eq!(rig.bench().read_out().unwrap(), crash);
                cuts += 1;
            }
        }
        assert!(cuts >= 4, "{cuts}");
    }
    assert_eq!(rig.runs(), 1);
}

#[test]
fn a_cancellation_leaves_the_ring_in_turn() {
    let (rig, cancel) = (Rig::new(scan_block("[tap]", 0)), Cancel::default());
    let crash = rig.crash(&mut rig.bench());
    let cancelling = Tampering(rig.agent(LinkFaults::default()), |code, _: &mut Levels| {
        (code == opcode::SCAN).then(|| cancel.set());
    });
    let bench = Bench::connect(rig.description, Box::new(cancelling), Settings::default(), &cancel);
    assert_fails(bench.unwrap().read_out(), "interrupted");

    let length = rig.description.ring().unwrap().slots.len();
    let whole_turns = Tampering(rig.agent(LinkFaults::default()), |code, bits: &mut Levels| {
        assert!(code != opcode::SCAN || bits.len() == length);
    });
    assert_eq!(rig.bench_over(whole_turns).unwrap().read_out().unwrap(), crash);
}

#[test]
fn a_ring_that_holds_the_marker_twice_is_not_turned_back() {
    let rig = Rig::new(scan_block("[tap]", 0));
    let (mut bench, ring) = (rig.bench(), rig.description.ring().unwrap());
    rig.crash(&mut bench);
    let mut decoy = State::unknown(rig.states[0].width());
    for (marker, slot) in ring.slots[..16].iter().zip(&ring.slots[ring.slots.len() - 16..]) {
        let Bit::State(flop) = slot.bit else { panic!() };
        decoy.set(flop, (marker.bit == Bit::Marker(true)) != slot.inverted);
    }
    bench.load(&decoy).unwrap();
    let mut agent = rig.agent(LinkFaults::default());
    agent.connect().unwrap();
    agent.scan(Word { length: 4, bits: opcode::SCAN }, &Levels::repeat(false, 5)).unwrap();

    assert_fails(rig.bench().read_out(), "out of turn");
    assert_eq!(rig.bench().held_crash().unwrap(), None);
}

#[test]
fn the_self_test_costs_no_run_and_puts_the_state_back() {
    let rig = Rig::new(scan_block(NEIGHBOURS, 2));
    let mut bench = rig.bench();
    bench.request_self_test();
    let crash = rig.crash(&mut bench);
    assert_eq!((&crash.state, rig.runs()), (&rig.states[CRASH_AT], 1));
    assert_eq!(bench.read_out().unwrap(), crash);
}

#[test]
fn the_self_test_finds_a_counter_that_skips() {
    let rig = Rig::new(scan_block("[tap]", 0));
    let length = rig.description.ring().unwrap().slots.len();
    for (weight, level) in [(0, true), (1, true), (20, false), (20, true), (47, false), (47, true)]
    {
        let stuck = Tampering(rig.agent(LinkFaults::default()), |code, bits: &mut Levels| {
            if code == opcode::LOAD {
                let index = bits.len() - length + 16 + weight;
                bits.set(index, level);
            }
        });
        let mut bench = rig.bench_over(stuck).unwrap();
        bench.request_self_test();
        assert_fails(bench.run(&at_cycle(rig.description, 5), 1), "the debug block has a fault");
    }
}

#[test]
fn a_stop_in_another_cycle_is_a_fault_of_the_block() {
    let rig = Rig::new(scan_block("[tap]", 0));
    for (weight, expected) in [(1, "stopped the chip in cycle 7"), (30, "ran past a breakpoint")] {
        let stuck = Tampering(rig.agent(LinkFaults::default()), |code, bits: &mut Levels| {
            if code == opcode::BREAKPOINT {
                let index = bits.len() - 48 + weight;
                bits.set(index, true);
            }
        });
        assert_fails(
            rig.bench_over(stuck).unwrap().run(&at_cycle(rig.description, 5), 1),
            expected,
        );
    }
}
