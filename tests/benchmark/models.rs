//! Seeded defects of each model: on a live chip, and in a trace of which little is seen.

use backscan_harness::{Cost, Running, Sandbox, fitting_models, names_flaw};
use backscan_oracle::{Flaw, data_file, random_inputs};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::runs::{CRASH_AT, RICH_BLOCK};
use crate::table::{head, mean, median, most, share};
use crate::trace::suspects;
use crate::{Args, read_data, sandbox};

const MODELS: [(&str, &[&str]); 6] = [
    ("stuck-at", &["0", "1"]),
    ("transition", &["slow-rise", "slow-fall"]),
    ("bridge", &["and", "or", "follows"]),
    ("intermittent", &["sometimes-0", "sometimes-1"]),
    ("open", &["open"]),
    ("any", &["any"]),
];

/// An instrumented design.
struct Subject {
    name: String,
    sandbox: Sandbox,
    /// Its files, as arguments.
    files: &'static str,
    circuit: backscan_netlist::Circuit,
}

struct Answer {
    is_kept: bool,
    classes: f64,
    is_complete: bool,
    cost: Cost,
}

impl Answer {
    fn of(command: Running, flaw: &Flaw) -> (Self, Value) {
        let (result, cost) = command.measure();
        let result = result.json();
        let (is_kept, is_complete) = (names_flaw(&result, flaw), result["complete"] == true);
        (Self { is_kept, classes: suspects(&result) as f64, is_complete, cost }, result)
    }

    /// One suspect of an incomplete list may stand for any number.
    fn length(&self) -> f64 {
        if self.is_complete { self.classes } else { f64::INFINITY }
    }

    fn print(&self, subject: &Subject, flaw: &Flaw) {
        let (Self { is_kept, classes, is_complete, cost }, name) = (self, &subject.name);
        let seconds = cost.processor_seconds;
        println!(
            "  {name} {}: kept {is_kept}, complete {is_complete}, {classes} suspects, {seconds:.2} s",
            flaw.0
        );
    }
}

struct LiveCase {
    answer: Answer,
    runs: f64,
    /// The models that `auto` finds to fit.
    fitting: Vec<String>,
}

pub(crate) fn run(args: &Args) -> bool {
    head(
        "Model | Kept | Complete | Median suspects | Median runs | Most seconds | `auto` has it | as the simplest",
    );
    for_each_model(args, Subject::diagnose, |model, cases| {
        println!(
            "| {model} | {} | {} | {} | {} | {:.1} | {} | {} |",
            share(cases, |case| case.answer.is_kept),
            share(cases, |case| case.answer.is_complete),
            median(cases, |case| case.answer.length()),
            median(cases, |case| case.runs),
            most(cases, |case| case.answer.cost.seconds),
            share(cases, |case| case.fitting.iter().any(|fitting| fitting == model)),
            share(cases, |case| case.fitting.first().is_some_and(|fitting| fitting == model)),
        );
        cases.iter().all(|case| case.answer.is_kept)
    })
}

pub(crate) fn traces(args: &Args) -> bool {
    head(
        "Model | Program | Kept | Complete | Median suspects | Mean processor seconds | Most seconds",
    );
    for_each_model(args, Subject::localize, |model, cases| {
        for (index, (program, _)) in args.programs().iter().enumerate() {
            println!(
                "| {model} | {program} | {} | {} | {} | {:.2} | {:.1} |",
                share(cases, |answers| answers[index].is_kept),
                share(cases, |answers| answers[index].is_complete),
                median(cases, |answers| answers[index].length()),
                mean(cases, |answers| answers[index].cost.processor_seconds),
                most(cases, |answers| answers[index].cost.seconds),
            );
        }
        cases.iter().all(|answers| answers[0].is_kept)
    })
}

/// Measures each defect, and gives `report` those of one model. Tells whether it accepts all.
fn for_each_model<C>(
    args: &Args,
    measure: fn(&Subject, &Args, &Defect) -> C,
    report: impl Fn(&str, &[C]) -> bool,
) -> bool {
    let defaults = ["b04", "b10", "b12", "b14", "gcd"].map(String::from).to_vec();
    let names = if args.circuits.is_empty() { &defaults } else { &args.circuits };
    let subjects = Vec::from_iter(names.iter().map(|name| Subject::new(args, name)));
    let is_chosen =
        |model| args.fault_models.is_empty() || args.fault_models.iter().any(|name| name == model);
    let of_model = |(model, kinds): (&str, &[&str])| {
        let cases = subjects.iter().flat_map(|subject| {
            args.cases(args.seed, 10).map(move |seed| {
                subject.write_stimulus(seed);
                measure(subject, args, &Defect { model, flaw: subject.draw(kinds, seed), seed })
            })
        });
        report(model, &Vec::from_iter(cases))
    };
    MODELS.into_iter().filter(|&(model, _)| is_chosen(model)).map(of_model).fold(true, |a, b| a & b)
}

struct Defect<'m> {
    model: &'m str,
    flaw: Flaw,
    seed: u64,
}

impl Subject {
    fn new(args: &Args, name: &str) -> Self {
        let sandbox = sandbox();
        let files = if name == "gcd" {
            sandbox.write("design.v", read_data("netlists/gcd/gcd_sky130hd.v"));
            let library = data_file("liberty/sky130hd_tt.lib.gz");
            std::fs::copy(library, sandbox.path("cells.lib.gz")).unwrap();
            sandbox.run("instrument design.v --liberty cells.lib.gz --out cut").success();
            "design.v --liberty cut/cells.lib"
        } else {
            sandbox.write("design.bench", args.circuit(name).text);
            "design.bench"
        };
        let block = args.instrument.as_deref().unwrap_or(RICH_BLOCK);
        sandbox.run(&format!("instrument {files} --out chip {block}")).success();
        let chip = backscan_chip::Description::load(&sandbox.path("chip/chip.toml")).unwrap();
        Self { name: name.into(), circuit: chip.circuit().clone(), sandbox, files }
    }

    fn diagnose(&self, args: &Args, Defect { model, flaw, seed }: &Defect) -> LiveCase {
        let diagnose = |model: &str| {
            let _ = std::fs::remove_file(self.sandbox.path("crash.case"));
            let test = format!("--stimulus hidden.csv --crash-at {CRASH_AT} --seed {seed}");
            let bench = self.sandbox.bench(&format!("--inject {} {test}", flaw.0));
            let options = format!("--fault-model {model} --json {}", args.diagnose);
            Answer::of(self.sandbox.diagnose(&bench.port, &options), flaw)
        };
        let ((mut answer, result), (any, auto)) = (diagnose(model), diagnose("auto"));
        answer.is_kept &= any.is_kept;
        [&answer, &any].iter().filter(|_| args.each).for_each(|answer| answer.print(self, flaw));
        let fitting = fitting_models(&auto).into_iter().map(String::from).collect();
        LiveCase { answer, runs: result["chip_runs"].as_f64().unwrap(), fitting }
    }

    /// The answer of this program, and then that of the released one, if it is given.
    fn localize(&self, args: &Args, Defect { model, flaw, .. }: &Defect) -> Vec<Answer> {
        let options =
            format!("--from-reset --fault-model {model} --time-limit {}s --json", args.cap);
        let command = format!("localize {} trace.csv {options}", self.files);
        let mut answers = vec![Answer::of(self.sandbox.start(&command), flaw).0];
        answers
            .extend(args.start_released(&self.sandbox, &command).map(|it| Answer::of(it, flaw).0));
        answers.iter().filter(|_| args.each).for_each(|answer| answer.print(self, flaw));
        answers
    }

    /// Random, but for a reset at the start.
    fn write_stimulus(&self, seed: u64) {
        let inputs = self.circuit.inputs().indices();
        let names = Vec::from_iter(inputs.map(|input| self.circuit.input_name(input).to_owned()));
        let mut rows = random_inputs(seed, names.len(), CRASH_AT + 1);
        if let Some(reset) = names.iter().position(|name| name == "reset") {
            rows.iter_mut().enumerate().for_each(|(cycle, row)| row[reset] = cycle < 2);
        }
        self.sandbox.write("hidden.csv", backscan_harness::csv(&names, &rows));
    }

    /// Draws defects on gate outputs until one corrupts the last state, and leaves its trace.
    fn draw(&self, kinds: &[&str], seed: u64) -> Flaw {
        let (circuit, mut rng) = (&self.circuit, ChaCha8Rng::seed_from_u64(seed));
        let feeds_state = circuit.cone_of(circuit.flops().iter().map(|flop| flop.next));
        let gates = circuit.cells().filter(|cell| cell.role() == backscan_netlist::Role::Gate);
        let nets = gates
            .flat_map(|cell| cell.outputs().map(|(_, net)| net))
            .filter(|&net| feeds_state[net]);
        let names = Vec::from_iter(nets.filter_map(|net| circuit.net_name(net)));
        let healthy = self.simulate("", seed);
        loop {
            let [net, other] = names.sample_array(&mut rng).unwrap();
            let flaw = match kinds[rng.random_range(0..kinds.len())] {
                kind @ ("and" | "or" | "follows") => format!("{net}/{kind}/{other}"),
                kind => format!("{net}/{kind}"),
            };
            let rows = self.simulate(&format!("--inject {flaw}"), seed);
            let (ours, theirs) = (&rows[CRASH_AT + 1], &healthy[CRASH_AT + 1]);
            let mut flops = ours.iter().zip(theirs).rev().take(circuit.flops().len());
            if flops.any(|(a, b)| a != b && a != "x" && b != "x") {
                self.write_trace(rows);
                return Flaw(flaw);
            }
        }
    }

    /// The header, and a row for each cycle. The flops come last.
    fn simulate(&self, options: &str, seed: u64) -> Vec<Vec<String>> {
        let command =
            format!("simulate {} --stimulus hidden.csv --out run.csv --seed {seed}", self.files);
        self.sandbox.run(&format!("{command} {options}")).success();
        self.sandbox
            .read("run.csv")
            .lines()
            .map(|line| line.split(',').map(String::from).collect())
            .collect()
    }

    /// The ports, every fifth flop, and the final scan.
    fn write_trace(&self, mut rows: Vec<Vec<String>>) {
        let circuit = &self.circuit;
        let ports = Vec::from_iter(circuit.outputs().iter().map(|&port| circuit.operands()[port]));
        let first = rows[0].len() - circuit.flops().len();
        for (column, _) in circuit
            .flops()
            .iter()
            .enumerate()
            .filter(|(index, flop)| index % 5 > 0 && !ports.contains(&flop.output))
        {
            rows[1..=CRASH_AT].iter_mut().for_each(|row| row[first + column] = "x".into());
        }
        self.sandbox
            .write("trace.csv", String::from_iter(rows.iter().map(|row| row.join(",") + "\n")));
    }
}
