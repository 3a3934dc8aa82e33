//! The promise under the other fault models.

use backscan_oracle::{Flaw, ObservedTrace};
use backscan_sim::FaultModel;

use super::*;

const MODELS: &[&str] = &["transition", "bridge", "intermittent", "open", "any", "hold", "setup"];

/// A rig, and a defect of a model that runs on it.
fn flawed(case: &Case, model: &str, which: prop::sample::Index) -> Option<(Rig, Flaw)> {
    let rig = Rig::new(case);
    let flaws = Some(rig.design.flaws(model)).filter(|flaws| !flaws.is_empty())?;
    let flaw = Flaw(which.get(&flaws).clone());
    flaw.states(&rig.design, &case.inputs).map(|_| (rig, flaw))
}

fn names(diagnosis: &Diagnosis) -> BTreeSet<String> {
    suspects(diagnosis).iter().map(|name| Flaw::sorted(name)).collect()
}

/// An open on a net that nothing reads is no fault.
fn is_kept(rig: &Rig, diagnosis: &Diagnosis, flaw: &Flaw) -> bool {
    let is_idle = flaw.0.ends_with("/open")
        && flaw.ways_in(&rig.design, &[false; FLOPS], &[false; INPUTS]).len() == 1;
    is_idle || names(diagnosis).contains(&flaw.0)
}

proptest! {
    #![proptest_config(seeded(250))]

    #[test]
    fn the_real_defect_is_kept(case in cases(ANY_BLOCK), mut options in options(), model in prop::sample::select(MODELS), which: prop::sample::Index) {
        let Some((rig, flaw)) = flawed(&case, model, which) else { return Ok(()) };
        let mut chip = rig.chip();
        chip.flaw = Some(flaw.clone());
        options.fault_models = vec![model.parse().unwrap()];
        if model == "bridge" {
            options.method = Method::Guided;
        }
        prop_assert!(is_kept(&rig, &rig.diagnose(&mut chip, &options), &flaw), "{:?}", flaw);
    }

    #[test]
    fn with_every_cycle_read_just_what_fits_the_run_is_kept(case in cases(&[Kind::Timed(true)]), model in prop::sample::select(MODELS), which: prop::sample::Index) {
        let Some((rig, flaw)) = flawed(&case, model, which) else { return Ok(()) };
        let (design, mut chip, mut options) = (&rig.design, rig.chip(), Options::default());
        chip.flaw = Some(flaw.clone());
        options.fault_models = vec![model.parse().unwrap()];
        let diagnosis = rig.diagnose(&mut chip, &options);

        let states = flaw.states(design, &case.inputs).unwrap();
        let row = |(cycle, state): (usize, &Bits)| {
            let inputs = (0..INPUTS).map(|input| case.inputs.get(cycle).map(|row| row[input]));
            inputs.chain(state.iter().copied().map(Some)).collect()
        };
        let (seen, kept) = (ObservedTrace(states.iter().enumerate().map(row).collect()), names(&diagnosis));
        for other in design.flaws(model).into_iter().map(Flaw) {
            match other.fits(design, &seen, Some(design.reset(None))) {
                true => prop_assert!(is_kept(&rig, &diagnosis, &other), "{:?} was dropped", other),
                // The oracle has no glitches but those at the launch's own branches.
                false if options.fault_models[0].is_timing() => {}
                false => prop_assert!(other.is_loop(design) || !kept.contains(&other.0), "{:?} was kept", other),
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn all_models_share_their_runs_on_a_chip_that_fails_only_sometimes(case in cases(ANY_BLOCK), model in prop::sample::select(&["transition", "intermittent", "any"][..]), which: prop::sample::Index, reproduce in prop::sample::select(&[1.0, 0.9, 0.5][..])) {
        let Some((rig, flaw)) = flawed(&case, model, which) else { return Ok(()) };
        let (mut chip, mut options) = (rig.chip(), Options::default());
        (chip.flaw, chip.reproduce) = (Some(flaw.clone()), reproduce);
        options.fault_models = FaultModel::ALL.into_iter().filter(|model| !model.is_transient()).collect();
        options.patience = 8;
        prop_assert!(is_kept(&rig, &rig.diagnose(&mut chip, &options), &flaw), "{:?}", flaw);
    }

    #[test]
    fn among_too_many_pairs_the_bridge_is_found_from_the_evidence(seed: u64, kind in prop::sample::select(ANY_BLOCK), which: prop::sample::Index) {
        let (text, inputs) = (random_bench(seed, INPUTS, FLOPS, 90), random_inputs(seed, INPUTS, 12));
        let rig = Rig::new(&Case { text, fault: "q0/0".into(), inputs, signature: 3, kind });
        let (flaws, healthy) = (rig.design.flaws("bridge"), rig.design.run(None, &rig.inputs));
        let mut flaws = flaws.iter().cycle().skip(which.index(flaws.len())).step_by(101).cloned().map(Flaw);
        let shows = |flaw: &Flaw| flaw.states(&rig.design, &rig.inputs).is_some_and(|states| states != healthy);
        let flaw = flaws.find(shows).unwrap();

        let (mut chip, mut options) = (rig.chip(), Options::default());
        (chip.flaw, options.fault_models, options.patience) = (Some(flaw.clone()), vec![FaultModel::BRIDGE], 8);
        prop_assert!(is_kept(&rig, &rig.diagnose(&mut chip, &options), &flaw), "{:?}", flaw);
    }
}
