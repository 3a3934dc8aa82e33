//! One diagnosis of a chip whose runs vary. A seed can decide all of it.

use backscan_chip::{Block, ChainBit, Description, ScanBlock, Selection, describe_scan};
use backscan_core::{Cancel, Limit};
use backscan_diagnose::{Error, Method, Options, Repeats, diagnose};
use backscan_oracle::{Bits, Design, Features, RichDesign, random_bench, random_inputs};
use backscan_sim::Fault;
use backscan_source::Source;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Additions, Crash, Prototype, UntidyChip, Variation};

/// Each with its weight. A bridge takes as long as thirty other trials.
const MODELS: [(&str, u32); 6] = [
    ("stuck-at", 26),
    ("transition", 6),
    ("intermittent", 6),
    ("open", 6),
    ("any", 5),
    ("bridge", 1),
];

/// A chip, its test, and how it is diagnosed.
pub struct LiveTrial {
    /// The defective design.
    pub prototype: Prototype,
    /// Its debug block.
    pub block: Block,
    /// Whether a scan destroys the state, and a crash hides a hit, as in a block of another make.
    pub is_foreign_block: bool,
    /// A row for each cycle, that of the crash too.
    pub stimulus: Vec<Bits>,
    /// How its runs differ.
    pub variation: Variation,
    /// How it is diagnosed.
    pub options: Options,
    /// Seeds the runs.
    pub seed: u64,
}

/// The result of a diagnosis.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// Whether the real fault is a suspect.
    pub is_kept: bool,
    /// The classes of suspects.
    pub suspects: usize,
    /// The chip runs.
    pub runs: u64,
    /// As the diagnosis states it.
    pub chance_of_error: f64,
    /// Whether the design without a fault fits too.
    pub fault_free_fits: bool,
    /// What cut it short.
    pub limit: Option<Limit>,
    /// What it says of the runs.
    pub repeats: Repeats,
}

impl LiveTrial {
    /// A random design, fault, debug block and kind of variation.
    pub fn random(seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (cycles, mut options) = (rng.random_range(4..=24), Options::default());
        let mut variation = Variation { power_up: rng.random_bool(0.7), ..Variation::default() };
        let (prototype, mut stimulus) = if rng.random_bool(0.6) {
            let model = MODELS.choose_weighted(&mut rng, |model| model.1).unwrap().0;
            options.fault_models = vec![model.parse().unwrap()];
            variation.erratic = rng.random_bool(0.3);
            rich_prototype(&mut rng, model, cycles)
        } else {
            plain_prototype(&mut rng, cycles)
        };

        let (inputs, flops) = (prototype.inputs.len(), prototype.netlist.circuit.flops().len());
        // The last input of a plain design is its lock, which rises once.
        let rises = prototype.inputs[inputs - 1] == "lock" || rng.random_bool(0.3);
        let edge = rng.random_range(1..cycles);
        if rises {
            stimulus
                .iter_mut()
                .enumerate()
                .for_each(|(cycle, row)| row[inputs - 1] = cycle >= edge);
        }
        let most = *[1, 1, 2, 3, 8].choose(&mut rng).unwrap();
        variation.jitter = match rng.random_range(0..8) {
            0..3 => vec![(vec![inputs - 1], most)],
            3 => vec![(vec![rng.random_range(0..inputs)], most)],
            4 => vec![((0..inputs).collect(), most)],
            _ => Vec::new(),
        };
        variation.crash = match rng.random_range(0..8) {
            0 => Crash::AsLateAsTheStart,
            1 => Crash::When(rng.random_range(0..flops)),
            2 => Crash::Hang(rng.random_range(0..40)),
            _ => Crash::AtTheEnd,
        };
        options.hang = matches!(variation.crash, Crash::Hang(_));
        if !options.hang && rng.random_bool(0.1) {
            variation.stray_share = *[0.03, 0.3, 0.7].choose(&mut rng).unwrap();
        }
        if rng.random_bool(0.08) {
            variation.misread =
                Some((rng.random_range(0..flops), *[0.01, 0.05, 0.3].choose(&mut rng).unwrap()));
        }

        let mut block = Block::default();
        (block.seed, block.signature) = (seed, Some(Selection::Count(rng.random_range(0..=flops))));
        (block.cycle_counter, block.record_inputs) = rng.random();
        if rng.random_bool(0.15) {
            block.trace = Some((Selection::Count(rng.random_range(1..=flops)), 4));
        }
        if options.fault_models[0].name() == "stuck-at" && rng.random_bool(0.05) {
            options.method = Method::Pruned;
        }
        options.patience = *[16, 32, 128].choose(&mut rng).unwrap();
        let is_foreign_block = rng.random_bool(0.1);
        Self { prototype, block, is_foreign_block, stimulus, variation, options, seed }
    }

    /// `None` if the oracle cannot say what the chip does.
    pub fn run(&self) -> Option<Outcome> {
        let netlist = &self.prototype.netlist;
        let mut text = backscan_chip::describe(netlist, &self.block).unwrap();
        if self.is_foreign_block {
            text = text.replace("name = \"scan\"\n", "name = \"scan\"\ndestructive = true\n");
            text = text.replace("crash_with_hit = true", "");
        }
        self.diagnose(text, &self.options)
    }

    /// The same with a scan block. The seed decides whether it has a signature, whether the
    /// start state is known, and whether scan tests are made.
    pub fn run_on_scan_block(&self) -> Option<Outcome> {
        let (netlist, mut rng) = (&self.prototype.netlist, ChaCha8Rng::seed_from_u64(!self.seed));
        let (flops, inputs) =
            (netlist.circuit.flops().indices(), netlist.circuit.inputs().indices());
        let signature_share = if rng.random() { 0.5 } else { 0.0 };
        let block = ScanBlock {
            chain: flops
                .clone()
                .map(|flop| ChainBit { flop: Some(flop), inverted: false })
                .collect(),
            inputs: inputs.filter(|_| self.block.record_inputs).collect(),
            signature: flops.filter(|_| rng.random_bool(signature_share)).collect(),
            unknown_start: rng.random(),
            ..ScanBlock::default()
        };
        let mut options = self.options.clone();
        (options.method, options.scan_tests) = (Method::Guided, rng.random_bool(0.7));
        self.diagnose(describe_scan(netlist, &block).unwrap().text, &options)
    }

    fn diagnose(&self, chip_file: String, options: &Options) -> Option<Outcome> {
        let Self { prototype, stimulus, variation, seed, .. } = self;
        let (chip_file, design) =
            (Source::new("chip.toml", chip_file), prototype.netlist.design.clone());
        let description = Description::from_sources(chip_file, design).unwrap();
        let mut chip = UntidyChip::new(prototype, &description, stimulus, variation, *seed);
        let cancel = Cancel::default();
        let diagnosis = match diagnose(&description, &mut chip, options, &cancel, &mut |_| {}) {
            _ if chip.has_raced => return None,
            // The bench refuses to go on if a bit reads wrong every time, and so loses nothing.
            Err(Error::StoppedElsewhere { .. }) if variation.misread.is_some() => return None,
            diagnosis => diagnosis.unwrap_or_else(|error| panic!("seed {seed}: {error}")),
        };

        let circuit = description.circuit();
        let real = Fault::parse(&prototype.fault, circuit).unwrap();
        let is_kept =
            match diagnosis.class_of(real).and_then(|class| diagnosis.classes().nth(class)) {
                Some(class) => diagnosis
                    .findings
                    .members()
                    .any(|member| member.fault == class.representative()),
                // An open on a net that nothing reads is no fault.
                None => prototype.fault.ends_with("/open") && diagnosis.findings.fault_free_fits,
            };
        Some(Outcome {
            is_kept,
            suspects: diagnosis.findings.suspects.len(),
            runs: diagnosis.runs,
            chance_of_error: diagnosis.chance_of_error(),
            fault_free_fits: diagnosis.findings.fault_free_fits,
            limit: diagnosis.findings.limit,
            repeats: diagnosis.repeats.clone(),
        })
    }

    /// All that a reader needs to see what kind of trial it is.
    pub fn describe(&self) -> String {
        let Self { prototype, block, variation, options, .. } = self;
        let (fault, cycles, method) = (&prototype.fault, self.stimulus.len(), options.method);
        let make = if self.is_foreign_block { "foreign" } else { "own" };
        format!("{fault}, {cycles} cycles, {method:?}, {variation:?}, {make} {block:?}")
    }
}

fn rich_prototype(rng: &mut ChaCha8Rng, model: &str, cycles: usize) -> (Prototype, Vec<Bits>) {
    let design = RichDesign::random(rng.random(), Features::random(rng.random()));
    let faults = if model == "stuck-at" { design.fault_names() } else { design.flaws(model) };
    let drawn = std::iter::repeat_with(|| faults.choose(rng).unwrap());
    let fault = { drawn }.find(|name| !design.fault(name).is_loop(&design)).unwrap();
    let stimulus = design.stimulus(rng.random(), cycles + 1);
    (Prototype::rich(design, fault), stimulus)
}

/// Its variation is often in flops that nothing reads, and gone by the crash.
fn plain_prototype(rng: &mut ChaCha8Rng, cycles: usize) -> (Prototype, Vec<Bits>) {
    let text = random_bench(rng.random(), 2, rng.random_range(3..=9), rng.random_range(6..=24));
    let design = Design::parse(&text);
    let additions = Additions {
        lock: true,
        go: false,
        timer_bits: if rng.random_bool(0.15) { 4 } else { 0 },
        scratch_bits: rng.random_range(0..=2),
        unstarted: design.flops.iter().filter(|_| rng.random_bool(0.1)).cloned().collect(),
    };
    let fault = format!("{}/{}", design.nets().choose(rng).unwrap(), rng.random_range(0..2));
    (Prototype::from_bench(&text, &additions, &fault), random_inputs(rng.random(), 3, cycles + 1))
}
