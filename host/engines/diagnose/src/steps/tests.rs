//! Pre-images against brute force.

use std::collections::BTreeSet;

use backscan_chip::{Block, Description};
use backscan_core::{Backend, Budget, Cancel};
use backscan_netlist::Logic;
use backscan_oracle::{Bits, Design, Stuck, preimage, random_bench, seeded};
use backscan_sim::{FaultModel, Visibility};
use backscan_source::Source;
use backscan_trace::{Inputs, State};
use proptest::prelude::*;

use super::*;
use crate::problem::{Hypothesis, Problem};
use crate::runs::{Transition, Watched};

const INPUTS: usize = 2;
const FLOPS: usize = 5;

fn described(text: &str) -> Description {
    let design = Source::new("t.bench", text);
    let netlist = backscan_netlist::read(design.clone()).unwrap();
    let chip = backscan_chip::describe(&netlist, &Block::default()).unwrap();
    Description::from_sources(Source::new("chip.toml", chip), design).unwrap()
}

fn cube() -> impl Strategy<Value = State> {
    let bit = prop_oneof![1 => Just(Logic::Zero), 1 => Just(Logic::One), 4 => Just(Logic::Unknown)];
    prop::collection::vec(bit, FLOPS).prop_map(State::from_iter)
}

/// A step that the healthy design can make, so that most pre-images are not empty.
fn steps() -> impl Strategy<Value = (String, Bits, Transition)> {
    let circuit = (any::<u64>(), 2..16_usize)
        .prop_map(|(seed, gates)| random_bench(seed, INPUTS, FLOPS, gates));
    (circuit, any::<([bool; FLOPS], [bool; INPUTS])>(), cube(), cube()).prop_map(
        |(text, (state, inputs), mask, not_from)| {
            let (to, _) = Design::parse(&text).step(None, &state, &inputs);
            let from = State::from_literals(
                FLOPS,
                mask.literals().map(|(flop, _)| (flop, state[flop.index()])),
            );
            let not_from = Some(not_from).filter(|cube| !cube.is_unknown());
            let step = Transition {
                earlier: None,
                is_loaded: false,
                from,
                inputs: Inputs::unknown(INPUTS),
                to: to.iter().copied().collect(),
                not_from,
            };
            (text, to, step)
        },
    )
}

fn stuck(problem: &Problem, design: &Design, hypothesis: Hypothesis) -> Option<Stuck> {
    let fault = problem.candidate(hypothesis).faults().next()?;
    Some(design.fault(&fault.name(problem.circuit).to_string()))
}

fn expected(
    design: &Design,
    fault: Option<Stuck>,
    to: &[bool],
    step: &Transition,
) -> Vec<(Bits, State)> {
    let states =
        preimage(design, fault, to).into_iter().map(|bits| (bits.clone(), State::from_iter(bits)));
    let is_excluded =
        |state: &State| step.not_from.as_ref().is_some_and(|cube| cube.contains(state));
    states.filter(|(_, state)| step.from.contains(state) && !is_excluded(state)).collect()
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn enumeration_equals_brute_force((text, to, step) in steps()) {
        let (chip, design, stop) = (described(&text), Design::parse(&text), Cancel::default());
        for &backend in Backend::ALL {
            let problem = Problem::new(&chip, FaultModel::STUCK_AT.classes(chip.circuit(), &Visibility::RERUNS), Budget::new(backend, &stop));
            for hypothesis in problem.all().iter() {
                let fault = stuck(&problem, &design, hypothesis);
                let listed = |depth| {
                    let states = Preimage::new(&problem, &[hypothesis], &step, depth).enumerate(&Watched::new(&problem, &Default::default()), 32);
                    states.unwrap().iter().map(State::to_string).collect::<BTreeSet<_>>()
                };
                let all = expected(&design, fault, &to, &step);
                let is_reachable = |bits: &Bits| *bits == design.reset(fault) || !preimage(&design, fault, bits).is_empty();
                let reachable = all.iter().filter(|(bits, _)| is_reachable(bits));
                prop_assert_eq!(listed(Depth::OneCycle), all.iter().map(|(_, s)| s.to_string()).collect());
                prop_assert_eq!(listed(Depth::TwoCycles), reachable.map(|(_, s)| s.to_string()).collect());
            }
        }
    }

    #[test]
    fn simulation_with_shared_witnesses_sorts_like_brute_force((text, to, step) in steps(), avoid in [cube(), cube()]) {
        let (chip, design, stop) = (described(&text), Design::parse(&text), Cancel::default());
        for &backend in Backend::ALL {
            let problem = Problem::new(&chip, FaultModel::STUCK_AT.classes(chip.circuit(), &Visibility::RERUNS), Budget::new(backend, &stop));
            let Ok(found) = explain(&problem, &step, &[&avoid[0], &avoid[1]], &problem.all().to_vec()) else { panic!() };
            let states = |h| expected(&design, stuck(&problem, &design, h), &to, &step).into_iter().map(|(_, s)| s);

            let mut sorted = found.impossible.clone();
            prop_assert!(found.impossible.iter().all(|&h| states(h).count() == 0));
            for (hypothesis, blocking_cubes) in found.blocked {
                prop_assert!(states(hypothesis).all(|state| blocking_cubes.iter().any(|&cube| avoid[cube].contains(&state))));
                sorted.push(hypothesis);
            }
            for (witness, under) in found.possible {
                prop_assert!(!avoid.iter().any(|cube| cube.contains(&witness)));
                prop_assert!(under.iter().all(|&h| states(h).any(|state| state == witness)));
                sorted.extend(under);
            }
            sorted.sort();
            prop_assert_eq!(sorted, problem.all().to_vec());
        }
    }
}
