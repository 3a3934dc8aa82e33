//! Batches give what plain scans give, in fewer bytes.

use backscan_wire::Word;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::transport::{Job, Levels, Outcome, Scan, Wanted};

const BREAKPOINT: Word = Word { length: 4, bits: 5 };

/// A shift register of so many flops, with the comparator block.
fn long_chip(flops: usize) -> &'static Description {
    let design: String = (1..=flops).map(|n| format!("q{n} = DFF(q{})\n", n - 1)).collect();
    instrumented(&(design + "INPUT(q0)"), &Block::default())
}

fn connected(rig: &Rig, faults: LinkFaults) -> impl Transport + use<> {
    let mut agent = rig.agent(faults);
    agent.connect().unwrap();
    agent.reset_tap().unwrap();
    agent
}

/// Random bits, with stretches of zeros and of the bits that `like` has at the same place.
fn patchwork(rng: &mut ChaCha8Rng, like: &Levels) -> Levels {
    let mut kind = 0;
    let mut bit = |like| {
        kind = if rng.random_bool(0.004) { rng.random_range(0..3) } else { kind };
        [like, false, rng.random()][kind]
    };
    like.iter().by_vals().map(&mut bit).collect()
}

/// The breakpoint register is a plain shift register, so each result is known in advance.
#[test]
fn any_jobs_give_what_a_shift_register_would() {
    let rig = Rig::new(long_chip(1501));
    let length = rig.description.registers().iter().find(|r| r.opcode == 5).unwrap().slots.len();
    let rng = &mut ChaCha8Rng::seed_from_u64(3);
    for (noise, is_version_1) in [(0.0, false), (0.002, false), (0.0, true)] {
        let mut agent =
            connected(&rig, LinkFaults { noise, is_version_1, ..LinkFaults::default() });
        let mut early_ends = 0;
        for _ in 0..12 {
            let mut held = patchwork(rng, &Levels::repeat(true, length));
            agent.scan(BREAKPOINT, &held).unwrap();
            let (mut jobs, mut expected, mut is_over) = (Vec::new(), Vec::new(), false);
            for _ in 0..4 {
                let mut lead = Levels::from_iter((0..128).map(|_| rng.random::<bool>()));
                let (next, times) = match rng.random() {
                    true => (patchwork(rng, &held), 1),
                    false => (held.clone(), 3),
                };
                let out: Levels = held.iter().chain(&lead).map(|bit| *bit).collect();
                let mut wrong = out.clone();
                let index = rng.random_range(0..out.len());
                wrong.set(index, !out[index]);
                let mask = patchwork(rng, &Levels::repeat(true, out.len()));
                let (tdo, mask) = match rng.random_range(0..6) {
                    0 => (Wanted::Only(mask.clone()), Some(mask)),
                    1 => (Wanted::Probably(patchwork(rng, &out)), None),
                    2 => (Wanted::Surely(wrong.clone()), None),
                    _ => (Wanted::Surely(out.clone()), None),
                };
                let is_last = tdo == Wanted::Surely(wrong);
                lead.extend(&next);
                jobs.extend(vec![
                    Job::Scan(Scan { instruction: BREAKPOINT, tdi: lead, tdo });
                    times
                ]);
                expected.extend(vec![
                    (out, mask);
                    if is_over {
                        0
                    } else if is_last {
                        1
                    } else {
                        times
                    }
                ]);
                (held, is_over) = (next, is_over || is_last);
            }
            early_ends += usize::from(expected.len() < jobs.len());
            let outcomes = agent.work(&jobs).unwrap();
            assert_eq!(outcomes.len(), expected.len());
            for (outcome, (out, mask)) in outcomes.into_iter().zip(expected) {
                let differences = Outcome::levels(outcome).unwrap() ^ &out;
                assert!(mask.map_or(differences.clone(), |mask| differences & mask).not_any());
            }
        }
        assert!(early_ends > 0);
    }
}

/// With more chunks than one batch can repeat, and with fewer.
#[test]
fn one_misreading_among_twenty_is_found_in_a_chain_of_any_length() {
    for flops in [3000, 40_000] {
        let chip = long_chip(flops);
        let flop = (flops * 2 / 3).into();
        let rig = Rig::with(chip, |workload| workload.misread = vec![(flop, 0.15)]);
        let mut bench = rig.bench();
        let seen = rig.crash(&mut bench).state;
        assert!(seen.contains(&rig.states[CRASH_AT]) && seen.literals().count() == flops - 1);
        assert_eq!(bench.misread(), [chip.circuit().flop_name(flop)]);
    }
}

#[test]
fn the_host_counts_the_tck_periods_that_the_chip_sees() {
    let rig = Rig::with(with_trace(RECEIVER, 9, 12), |workload| workload.reproduce = 0.3);
    let mut bench = rig.bench();
    for cycle in [5, 30, 30] {
        bench.run(&at_cycle(rig.description, cycle), 9).unwrap();
    }
    let traffic = bench.traffic().unwrap();
    assert_eq!((traffic.tck, traffic.starts), (rig.chip.borrow().tck_periods(), rig.runs()));
}

#[test]
fn a_stop_crosses_the_link_about_once_and_a_breakpoint_only_where_it_has_changed() {
    let (flops, rig) = (8000, Rig::new(long_chip(8000)));
    let cost = |is_version_1| {
        let agent =
            rig.agent(LinkFaults { is_version_1, is_patient: true, ..LinkFaults::default() });
        let mut bench = rig.bench_over(agent).unwrap();
        [40, 41].map(|cycle| {
            let before = bench.traffic().unwrap();
            rig.stop_at(&mut bench, cycle);
            let after = bench.traffic().unwrap();
            (after.bytes - before.bytes, after.round_trips - before.round_trips)
        })
    };
    // The first stop needs 2 bits a flop in, and 1.5 out. In the next, few of them change.
    let [(first, _), (next, round_trips)] = cost(false);
    assert!(first < flops && next < flops / 5 && round_trips <= 10, "{first} {next} {round_trips}");
    assert!(cost(true)[1].0 > 10 * next);
}
