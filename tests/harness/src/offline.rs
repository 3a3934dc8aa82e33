//! One offline soundness trial: the oracle makes the evidence, and `localize` must keep
//! the real fault. All is drawn from one seed, so that a loss can be repeated.

mod evidence;
mod part;

use backscan_core::{Cancel, Member, Verdict};
use backscan_localize::{Localization, Options, localize, localize_scan};
use backscan_netlist::{Circuit, Net};
use backscan_oracle::Flaw;
use backscan_sim::FaultModel;
use evidence::{Evidence, Form};
use part::{Injected, Part};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// So many faults are drawn at most, until one changes the evidence.
const MAX_DRAWS: usize = 8;

/// The result of a trial.
#[derive(Clone, Debug)]
pub struct OfflineTrial {
    /// The fault model.
    pub model: &'static str,
    /// `trace`, `dump` or `scan test`.
    pub evidence: &'static str,
    /// Whether the evidence needs a fault. If it does not, there is no list to drop one from.
    pub is_failing: bool,
    /// The length of the list.
    pub suspects: usize,
    /// If the real fault was dropped, or a sound chip was blamed: what happened, with the files.
    pub loss: Option<String>,
}

/// Draws a design, a fault and its evidence, and localises the fault in this process.
pub fn offline_trial(seed: u64) -> OfflineTrial {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let (mut part, model) = (Part::draw(rng), *FaultModel::ALL.choose(rng).unwrap());
    while !part.can_have(model) {
        part = Part::draw(rng);
    }
    let (circuit, form) = (&part.circuit(), Form::draw(rng, model));

    // One chip in twenty is sound. The same seed gives every fault the same test.
    let (test, is_sound) = (rng.random(), rng.random_bool(0.05));
    let sound = Evidence::gather(&part, None, form, test).expect("a sound chip has no loop");
    let draws = (0..MAX_DRAWS).filter(|_| !is_sound).filter_map(|_| {
        let fault = part.draw_fault(rng, model, sound.cycles.clone());
        Some((Evidence::gather(&part, Some(&fault), form, test)?, fault))
    });
    let shown = draws.into_iter().find(|(evidence, _)| *evidence != sound);
    let (evidence, fault) = shown.map_or((sound, None), |(faulty, fault)| (faulty, Some(fault)));

    let (options, cancel) = (draw_options(rng, circuit, model, fault.as_ref()), Cancel::default());
    let records;
    let result = match form {
        Form::ScanTest => localize_scan(circuit, &evidence.scan_test(circuit), &options, &cancel),
        Form::Trace | Form::Dump => {
            records = [evidence.record(circuit, form)];
            localize(circuit, &records, &options, &cancel)
        }
    };
    let (verdict, first_cycle) = (result.findings.verdict(), evidence.cycles.start as u64);
    let is_kept = |fault| is_listed(&result, fault, first_cycle);
    let is_lost = verdict != Verdict::Consistent && !fault.as_ref().is_some_and(is_kept);
    let loss = is_lost.then(|| {
        let count = result.findings.suspects.len();
        format!(
            "offline seed {seed}: {fault:?} of the model {model:?} is not among {count} suspects \
             in a {}\n{options:?}\n{}{evidence}",
            form.name(),
            part.netlist()
        )
    });
    OfflineTrial {
        model: model.name(),
        evidence: form.name(),
        is_failing: verdict != Verdict::Consistent,
        suspects: result.findings.suspects.len(),
        loss,
    }
}

fn draw_options(
    rng: &mut ChaCha8Rng,
    circuit: &Circuit,
    model: FaultModel,
    fault: Option<&Injected>,
) -> Options {
    let mut options = Options::default();
    options.models = vec![model];
    options.window = rng.random_bool(0.3).then(|| rng.random_range(1..=4));
    options.no_backbones = rng.random_bool(0.1);
    // Examining all pairs takes a hundred times as long as the other trials. Most get a layout, in
    // which the shorted nets lie side by side like some others.
    if model == FaultModel::BRIDGE && rng.random_bool(0.9) {
        let mut nets = Vec::from_iter(circuit.names().map(|(_, net)| net));
        nets.dedup();
        let shorted = fault.and_then(|fault| Flaw::bridge(&fault.name));
        let shorted = shorted.map(|(a, _, b)| [a, b].map(|name| circuit.net(name).unwrap()));
        let others = (0..10).map(|_| nets.sample_array::<_, 2>(rng).unwrap());
        let mut pairs: Vec<[Net; 2]> = others.chain(shorted).collect();
        pairs.iter_mut().for_each(|pair| pair.sort());
        pairs.sort();
        options.neighbours = Some(pairs);
    }
    options
}

/// `first_cycle` is the cycle of the run at which the evidence starts.
fn is_listed(result: &Localization, fault: &Injected, first_cycle: u64) -> bool {
    let is_it = |member: &Member| {
        let name = member.fault.name(result.findings.circuit);
        match (fault.cycle, Flaw::bridge(&fault.name)) {
            (Some(cycle), _) => {
                let shows = cycle + member.fault.delay();
                name.net == fault.name
                    && member.when.is_none_or(|when| first_cycle + when.cycle == shows)
            }
            (_, Some((a, _, b))) if member.fault.is_unpaired() => [a, b].contains(&name.net),
            _ => Flaw::sorted(&name.to_string()) == Flaw::sorted(&fault.name),
        }
    };
    result.findings.suspects.iter().flat_map(|suspect| &suspect.faults).any(is_it)
}
