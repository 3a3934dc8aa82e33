//! Simulation and the fault list against the oracle, on random circuits.

use std::collections::BTreeSet;

use backscan_netlist::{Circuit, Logic};
use backscan_oracle::{Design, random_bench, random_inputs, seeded};
use backscan_sim::{
    EventSim, Fanouts, Fault, FaultFree, FaultModel, Frame, LaneSet, Lanes, Machine, Model,
    ObservedCycle, Parallel, Probe, Scalar, Simulator, TwoValued, Visibility, fault_free_frame,
};
use backscan_source::Source;
use index_vec::IndexVec;
use proptest::prelude::*;

const INPUTS: usize = 2;
const FLOPS: usize = 4;

fn circuits() -> impl Strategy<Value = String> {
    (any::<u64>(), 1..20_usize).prop_map(|(seed, gates)| random_bench(seed, INPUTS, FLOPS, gates))
}

fn read(text: &str) -> Circuit {
    backscan_netlist::read(Source::new("t.bench", text)).unwrap().circuit
}

fn bits(number: usize, width: usize) -> Vec<bool> {
    (0..width).map(|weight| number >> weight & 1 == 1).collect()
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn every_fault_is_in_exactly_one_class(text in circuits()) {
        let circuit = read(&text);
        let members = FaultModel::STUCK_AT.classes(&circuit, &Visibility::RERUNS).into_iter().flat_map(|class| class.members().to_vec());
        let mut names: Vec<String> = members.map(|fault| fault.name(&circuit).to_string()).collect();
        let mut expected = Design::parse(&text).fault_names();
        names.sort();
        expected.sort();
        prop_assert_eq!(names, expected);
    }

    #[test]
    fn the_members_of_a_class_make_the_same_machine(text in circuits()) {
        let (circuit, design) = (read(&text), Design::parse(&text));
        for class in FaultModel::STUCK_AT.classes(&circuit, &Visibility::RERUNS) {
            let machines = class.members().iter().map(|fault| {
                let fault = Some(design.fault(&fault.name(&circuit).to_string()));
                let mut states = vec![design.reset(fault)];
                let mut table = Vec::new();
                while let Some(state) = states.get(table.len()).cloned() {
                    let row: Vec<_> = (0..1 << INPUTS).map(|i| design.step(fault, &state, &bits(i, INPUTS))).collect();
                    for (next, _) in &row {
                        if !states.contains(next) {
                            states.push(next.clone());
                        }
                    }
                    table.push((state, row));
                }
                table
            });
            prop_assert_eq!(machines.collect::<BTreeSet<_>>().len(), 1, "{:?}", class);
        }
    }

    #[test]
    fn scalar_and_parallel_simulation_match_the_oracle(text in circuits(), seed: u64) {
        let (circuit, design) = (read(&text), Design::parse(&text));
        let inputs = random_inputs(seed, INPUTS, 12);
        let names: Vec<String> = design.fault_names().into_iter().take(LaneSet::WIDTH).collect();
        let faults: Vec<Fault> = names.iter().map(|name| Fault::parse(name, &circuit).unwrap()).collect();

        let selected = faults.iter().enumerate().map(|(lane, &f)| (f, Lanes::ones_in(LaneSet::single(lane))));
        let model = Model::new(&circuit, selected);
        let mut lanes = vec![model.reset(&mut Parallel)];
        for (cycle, row) in inputs.iter().enumerate() {
            let row: IndexVec<_, _> = row.iter().map(|&bit| Logic::from(bit).into()).collect();
            let mut frame = Frame::default();
            model.evaluate(&mut Parallel, &lanes[cycle], &row, &mut frame);
            lanes.push(frame.next);
        }

        // The two fast ways must give what the plain one does.
        let selected = || faults.iter().enumerate().map(|(lane, &fault)| (fault, LaneSet::single(lane)));
        let mut machine = Machine::new(&circuit, TwoValued(|| LaneSet::NONE), selected(), &[]);
        let (fanouts, mut fault_free) = (Fanouts::new(&circuit), Frame::default());
        let mut sim = EventSim::new(&fanouts);
        for (row, states) in inputs.iter().zip(lanes.windows(2)) {
            machine.step(row.iter().map(|&bit| bit.into()));
            prop_assert!(machine.state().iter().map(|&ones| Lanes::ones_in(ones)).eq(states[1].iter().copied()));

            let state: IndexVec<_, _> = states[0].iter().map(|flop| flop.get(0)).collect();
            let row: IndexVec<_, Logic> = row.iter().map(|&bit| bit.into()).collect();
            Model::new(&circuit, []).evaluate(&mut Scalar, &state, &row, &mut fault_free);
            sim.propagate(&model, &mut Parallel, &fault_free, states[0].iter_enumerated().map(|(flop, &value)| (flop, value)));
            let mut next: IndexVec<_, Lanes> = fault_free.next.iter().map(|&bit| bit.into()).collect();
            sim.next.iter().for_each(|&(flop, value)| next[flop] = value);
            prop_assert_eq!(&next, &states[1]);
        }

        let ports = Vec::from_iter(circuit.outputs().iter().map(|&port| Probe::Port(port)));
        for (lane, (name, &fault)) in names.iter().zip(&faults).enumerate() {
            let stuck = Some(design.fault(name));
            let mut simulator = Simulator::new(&circuit, &[fault], &ports, 0);
            for ((state, row), lanes) in design.run(stuck, &inputs).iter().zip(&inputs).zip(&lanes) {
                prop_assert_eq!(simulator.state(), state.iter().copied().collect(), "{}", name);
                prop_assert_eq!(simulator.state(), lanes.iter().map(|flop| flop.get(lane)).collect(), "{}", name);
                simulator.step(&row.iter().copied().collect());
                let outputs: Vec<_> = (0..ports.len()).map(|port| simulator.probe(port).known().unwrap()).collect();
                prop_assert_eq!(outputs, design.step(stuck, state, row).1, "{}", name);
            }
        }
    }

    #[test]
    fn compiled_frames_are_the_plain_ones(text in circuits(), state in "[01x]{4}", inputs in "[01x]{2}") {
        let (circuit, state, inputs) = (read(&text), state.parse().unwrap(), inputs.parse().unwrap());
        let [plain, compiled] = [fault_free_frame(&circuit, &state, &inputs), FaultFree::new(&circuit).frame(&state, &inputs)];
        prop_assert_eq!((plain.state, plain.nets, plain.next), (compiled.state, compiled.nets, compiled.next));
    }

    #[test]
    fn path_tracing_clears_only_faults_that_cannot_make_a_step(text in circuits(), [state, row, next] in [0..16_usize, 0..4, 0..16]) {
        let (circuit, design) = (read(&text), Design::parse(&text));
        let (state, row, next) = (bits(state, FLOPS), bits(row, INPUTS), bits(next, FLOPS));
        let ends = [&state, &next].map(|bits| bits.iter().copied().collect());
        let cycle = ObservedCycle::new(&circuit, ends.each_ref(), &row.iter().copied().collect());
        let Some(paths) = cycle.path_traces(&circuit) else {
            prop_assert_eq!(design.step(None, &state, &row).0, next);
            return Ok(());
        };
        let names = design.fault_names();
        let are_left = paths.are_cut_by(&names, |name| Fault::parse(name, &circuit));
        prop_assert!(are_left.contains(&false));
        for (name, is_left) in names.iter().zip(are_left) {
            prop_assert!(is_left || design.step(Some(design.fault(name)), &state, &row).0 != next, "{}", name);
        }
    }

    #[test]
    fn a_known_result_holds_for_all_values_of_the_unknowns(text in circuits(), state in 0..16_usize, known in 0..16_usize) {
        let (circuit, design) = (read(&text), Design::parse(&text));
        let partial = bits(state, FLOPS).into_iter().zip(bits(known, FLOPS));
        let mut simulator = Simulator::new(&circuit, &[], &[], 0);
        simulator.load(&partial.map(|(bit, is_known)| if is_known { bit.into() } else { Logic::Unknown }).collect());
        simulator.step(&"1x".parse().unwrap());
        for full in (0..16).filter(|full| (full ^ state) & known == 0) {
            for second in [false, true] {
                let (next, _) = design.step(None, &bits(full, FLOPS), &[true, second]);
                prop_assert!(simulator.state().contains(&next.into_iter().collect()));
            }
        }
    }
}

#[test]
fn a_chain_of_gates_collapses() {
    let circuit = read("INPUT(a)\nINPUT(b)\nn = NAND(a, b)\nd = NOT(n)\nq = DFF(d)");
    let names = |fault: &Fault| fault.name(&circuit).to_string();
    let classes = FaultModel::STUCK_AT.classes(&circuit, &Visibility::RERUNS);
    let classes: Vec<Vec<String>> =
        classes.iter().map(|class| class.members().iter().map(names).collect()).collect();
    assert_eq!(classes[0], ["q/0", "d/0", "n/1", "b/0", "a/0"]);
    assert_eq!(classes[1..], [vec!["q/1"], vec!["d/1", "n/0"], vec!["b/1"], vec!["a/1"]]);
}

#[test]
fn a_bad_fault_name_says_what_would_be_right() {
    let circuit = read("INPUT(enable)\nx = NOT(enable)\ny = AND(x, enable)");
    let message = |text| Fault::parse(text, &circuit).unwrap_err().to_string();
    assert!(message("enable").contains("write NET/0, NET/1, NET/slow-rise"));
    assert!(message("x/and/x").contains("two different nets"));
    assert!(message("x/or/enabel").contains("did you mean `enable`?"));
    assert!(message("enable@y/2/open").contains("takes a whole net"));
    assert!(message("Enable/1").contains("did you mean `enable`?"));
    assert!(message("enable@y/1/0").contains("its branches include: x/1, y/2"));
}
