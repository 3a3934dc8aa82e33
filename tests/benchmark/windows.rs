//! The experiment of Zhu et al. on the ITC'99 circuits: long traces, few traced flops, and the
//! published method with and without backbones beside Backscan's own. The oracle makes the traces.

use std::process::ExitCode;
use std::time::Instant;

use backscan_harness::{Sandbox, suspect_names};
use backscan_oracle::{Bits, Design, Sightings, data_file, random_inputs};
use clap::Parser;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

const CYCLES: usize = 2000;
/// The share of flops traced, in percent, and the window, while the other one varies.
const USUAL: (usize, usize) = (5, 3);
const WINDOWS: [usize; 4] = [1, 3, 8, 24];
const WIDTHS: [usize; 4] = [5, 20, 50, 100];

#[derive(Parser)]
#[command(name = "cargo xtask bench-windows")]
struct Args {
    /// Circuits under $BACKSCAN_DATA/itc99
    #[arg(long, value_delimiter = ',', default_value = "b12,b14,b15")]
    circuits: Vec<String>,
    /// Traces for each circuit and kind of fault
    #[arg(long, default_value_t = 2)]
    traces: u64,
    /// Seeds the faults, the inputs and the traced flops
    #[arg(long, default_value_t = 2011)]
    seed: u64,
    /// The most that one run of the published method may take
    #[arg(long, default_value = "20s")]
    time_limit: String,
    /// Leave the published method out
    #[arg(long)]
    no_baseline: bool,
    /// Leave out the search for the smallest window and width
    #[arg(long)]
    no_smallest: bool,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Flip,
    StuckAt,
    Five,
}

struct Case<'d> {
    design: &'d Design,
    sandbox: Sandbox,
    inputs: Vec<Bits>,
    /// The flops, in the order in which a wider trace takes them.
    order: Vec<usize>,
    faults: Vec<String>,
    /// The cycle of a flip.
    when: Option<usize>,
}

impl<'d> Case<'d> {
    /// Draws faults until the second half of the usual trace shows each of them.
    fn draw(design: &'d Design, text: &str, kind: Kind, seed: u64) -> Self {
        let (mut rng, sandbox) =
            (ChaCha8Rng::seed_from_u64(seed), Sandbox::new(env!("CARGO_BIN_EXE_backscan")));
        sandbox.write("design.bench", text);
        let mut order: Vec<usize> = (0..design.flops.len()).collect();
        order.shuffle(&mut rng);
        let mut case = Self {
            design,
            sandbox,
            inputs: random_inputs(seed, design.inputs.len(), CYCLES),
            order,
            faults: Vec::new(),
            when: None,
        };

        let states = design.run(None, &case.inputs);
        let (healthy, mut chosen) = (case.sightings(USUAL.0), Vec::new());
        while chosen.len() < if kind == Kind::Five { 5 } else { 1 } {
            let (gate, cycle) =
                (design.gates.choose(&mut rng).unwrap(), rng.random_range(CYCLES / 2..CYCLES));
            let name = format!(
                "{gate}/{}",
                if kind == Kind::Flip { "~" } else { ["0", "1"].choose(&mut rng).unwrap() }
            );
            let step = |fault| design.step(fault, &states[cycle], &case.inputs[cycle]);
            if step(Some(design.fault(&name))) != step(None) {
                (case.faults, case.when) =
                    (vec![name.clone()], (kind == Kind::Flip).then_some(cycle));
                chosen.extend(
                    (case.sightings(USUAL.0).0[CYCLES / 2..] != healthy.0[CYCLES / 2..])
                        .then_some(name),
                );
            }
        }
        Self { faults: chosen, ..case }
    }

    /// The ports, so many percent of the flops, and the final scan.
    fn sightings(&self, percent: usize) -> Sightings {
        let (design, first_flop) = (self.design, self.design.inputs.len());
        let mut traced: Vec<bool> = design
            .nets()
            .iter()
            .enumerate()
            .map(|(net, name)| net < first_flop || design.outputs.contains(name))
            .collect();
        self.order
            .iter()
            .take((percent * self.order.len()).div_ceil(100))
            .for_each(|flop| traced[first_flop + flop] = true);
        let is_seen = |cycle, net| {
            traced[net] || cycle == CYCLES - 1 && net < first_flop + design.flops.len()
        };
        let faults = |cycle| {
            self.faults
                .iter()
                .filter(|_| self.when.is_none_or(|when| when == cycle))
                .map(|name| design.fault(name))
                .collect()
        };
        Sightings::of(design, design.reset(None), &self.inputs, faults, is_seen)
    }

    fn localize(&self, percent: usize, options: &str) -> Value {
        let file = format!("{percent}.csv");
        if !self.sandbox.path(&file).exists() {
            self.sandbox.write(&file, self.sightings(percent).csv(self.design));
        }
        self.sandbox
            .run(&format!("localize design.bench {file} --from-reset --json {options}"))
            .json()
    }

    fn is_named(&self, result: &Value) -> bool {
        let name = self.when.map_or(self.faults[0].clone(), |cycle| {
            self.faults[0].replace("/~", &format!("@{cycle}"))
        });
        suspect_names(result).contains(&name)
    }

    /// The first setting with which the published method meets a contradiction. `?` marks one that
    /// comes after a setting which ran out of time.
    fn smallest(&self, settings: [(usize, usize); 4], labels: [usize; 4], options: &str) -> String {
        let mut doubt = "";
        for ((percent, window), label) in settings.into_iter().zip(labels) {
            // Upsets are few, so hardly any time goes into correction sets.
            let result =
                self.localize(percent, &format!("--fault-model upset --window {window} {options}"));
            match (result["traces"][0]["contradiction"].is_null(), result["limit"] == "interrupted")
            {
                (false, _) => return format!("{label}{doubt}"),
                (true, true) => doubt = "?",
                (true, false) => {}
            }
        }
        format!("none{doubt}")
    }
}

fn main() -> ExitCode {
    let args = Args::parse();
    println!(
        "| Circuit | Faults | Backscan | Suspects | Seconds | Published | Window with / without | Width with / without |"
    );
    println!("|---|---|---|--:|--:|---|---|---|");
    let mut is_sound = true;
    for name in &args.circuits {
        let Some(path) = data_file(&format!("itc99/{name}.bench")) else {
            return ExitCode::FAILURE;
        };
        let text =
            std::fs::read_to_string(&path).unwrap_or_else(|e| panic!("{}: {e}", path.display()));
        let design = Design::parse(&text);
        for (kind, model) in
            [(Kind::Flip, "flip"), (Kind::StuckAt, "stuck-at"), (Kind::Five, "stuck-at")]
        {
            for trace in 0..args.traces {
                let case =
                    Case::draw(&design, &text, kind, args.seed * 1000 + 100 * kind as u64 + trace);
                let outcome =
                    |result: &Value| match (result["traces"][0]["contradiction"].is_null(), kind) {
                        (true, _) if result["limit"] == "interrupted" => "out of time",
                        (true, _) => "not detected",
                        (false, Kind::Five) => "detected",
                        _ if case.is_named(result) => "named",
                        _ if result["limit"] == "interrupted" => "out of time",
                        _ => "missed",
                    };
                // The first call also writes the trace, which is not to be timed.
                case.localize(USUAL.0, "--time-limit 0s");
                let start = Instant::now();
                let own = case.localize(USUAL.0, &format!("--fault-model {model}"));
                let (seconds, suspects) =
                    (start.elapsed().as_secs_f64(), own["suspects"].as_array().unwrap().len());
                is_sound &= ["named", "detected"].contains(&outcome(&own));
                print!("| {name} | {kind:?} | {} | {suspects} | {seconds:.1} |", outcome(&own));

                let with = format!("--method published --time-limit {}", args.time_limit);
                let both = |settings, labels| {
                    [&with, &format!("{with} --no-backbones")]
                        .map(|o| case.smallest(settings, labels, o))
                        .join(" / ")
                };
                if args.no_baseline {
                    println!(" | | |");
                    continue;
                }
                let published = outcome(&case.localize(
                    USUAL.0,
                    &format!("--fault-model {model} --window {} {with}", USUAL.1),
                ));
                if args.no_smallest {
                    println!(" {published} | | |");
                    continue;
                }
                let (windows, widths) = (
                    both(WINDOWS.map(|w| (USUAL.0, w)), WINDOWS),
                    both(WIDTHS.map(|w| (w, USUAL.1)), WIDTHS),
                );
                println!(" {published} | {windows} | {widths} |");
            }
        }
    }
    if is_sound { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
