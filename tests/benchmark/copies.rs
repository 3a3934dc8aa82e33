//! A large design made of copies of a small one, and its runs, which the oracle makes copy by copy.
//!
//! Each input of a copy is an input of the whole, exclusive-or an output of the copy before it. So no
//! two copies run alike, and errors spread from one to the next. All outputs are ports.

use std::fmt::Write;

use backscan_oracle::{Bits, Design, Stuck, random_inputs};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Circuit;
use crate::runs::CRASH_AT;
use crate::trace::{Kind, USUAL_WIDTH};

pub(crate) struct Copies<'c> {
    pub(crate) part: &'c Circuit,
    pub(crate) count: usize,
}

/// A fault that corrupts the state of the last cycle, and what is seen of that run.
pub(crate) struct Failure {
    /// As results name it.
    pub(crate) fault: String,
    pub(crate) inputs: Vec<Bits>,
    /// The ports, a few flops, and the final scan, in CSV.
    pub(crate) trace: String,
}

/// The state and the outputs of one copy in each cycle.
type Run = Vec<(Bits, Bits)>;

impl Copies<'_> {
    /// In `.bench`.
    pub(crate) fn text(&self) -> String {
        let Design { inputs, outputs, .. } = &self.part.design;
        let mut text = String::from_iter(inputs.iter().map(|input| format!("INPUT({input})\n")));
        let cells = self.part.text.lines().filter(|line| !line.starts_with('#'));
        let cells = Vec::from_iter(cells.filter_map(|line| {
            let (net, call) = line.split_once('=')?;
            let (kind, reads) = call.trim().strip_suffix(')')?.split_once('(')?;
            Some((net.trim(), kind, reads))
        }));
        for copy in 0..self.count {
            outputs.iter().for_each(|output| writeln!(text, "OUTPUT(c{copy}_{output})").unwrap());
            for (index, input) in inputs.iter().enumerate() {
                let [shared, output] = self.sources(copy, index);
                let (shared, output) = (&inputs[shared], &outputs[output]);
                let gate = match copy.checked_sub(1) {
                    None => format!("BUF({shared})"),
                    Some(before) => format!("XOR({shared}, c{before}_{output})"),
                };
                writeln!(text, "c{copy}_{input} = {gate}").unwrap();
            }
            for (net, kind, reads) in &cells {
                let reads = reads.split(',').map(|read| format!("c{copy}_{}", read.trim()));
                writeln!(text, "c{copy}_{net} = {kind}({})", Vec::from_iter(reads).join(", "))
                    .unwrap();
            }
        }
        text
    }

    /// A flip comes in the second half of the run.
    pub(crate) fn draw(&self, kind: Kind, seed: u64) -> Failure {
        let (design, mut rng) = (&self.part.design, ChaCha8Rng::seed_from_u64(seed));
        let shared = random_inputs(seed, design.inputs.len(), CRASH_AT + 1);
        let (faulty, mut runs) = (rng.random_range(0..self.count), Vec::<Run>::new());
        let mut fault = String::new();
        for copy in 0..self.count {
            let inputs = self.inputs_of(copy, &shared, runs.last());
            let healthy = run(design, &inputs, |_| None);
            let mut actual = healthy.clone();
            while copy == faulty && actual[CRASH_AT].0 == healthy[CRASH_AT].0 {
                let gate = design.gates.choose(&mut rng).unwrap();
                let (when, bit) =
                    (rng.random_range(CRASH_AT / 2..CRASH_AT), rng.random_range(0..2));
                let net = format!("c{copy}_{gate}");
                let (name, cycles);
                (fault, name, cycles) = match kind {
                    Kind::Flip => (format!("{net}@{when}"), format!("{gate}/~"), when..=when),
                    _ => (format!("{net}/{bit}"), format!("{gate}/{bit}"), 0..=CRASH_AT),
                };
                let (stuck, (state, _)) = (design.fault(&name), &healthy[when]);
                if design.step(Some(stuck), state, &inputs[when]).0 != healthy[when + 1].0 {
                    actual = run(design, &inputs, |cycle| cycles.contains(&cycle).then_some(stuck));
                }
            }
            runs.push(actual);
        }
        Failure { fault, trace: self.trace(&shared, &runs, &mut rng), inputs: shared }
    }

    /// The shared input, and the output of the copy before, that make an input of a copy.
    fn sources(&self, copy: usize, input: usize) -> [usize; 2] {
        let Design { inputs, outputs, .. } = &self.part.design;
        [(input + copy) % inputs.len(), input % outputs.len()]
    }

    fn inputs_of(&self, copy: usize, shared: &[Bits], before: Option<&Run>) -> Vec<Bits> {
        let row = |(cycle, row): (usize, &Bits)| {
            let sources = (0..row.len()).map(|input| self.sources(copy, input));
            sources
                .map(|[at, output]| row[at] ^ before.is_some_and(|run| run[cycle].1[output]))
                .collect()
        };
        shared.iter().enumerate().map(row).collect()
    }

    fn trace(&self, shared: &[Bits], runs: &[Run], rng: &mut ChaCha8Rng) -> String {
        let Design { inputs, outputs, flops, .. } = &self.part.design;
        let mut lines = vec![String::new(); 1 + shared.len()];
        let mut add = |name: &str, value: &dyn Fn(usize) -> Option<bool>| {
            write!(lines[0], ",{name}").unwrap();
            for (cycle, line) in lines[1..].iter_mut().enumerate() {
                *line += value(cycle).map_or(",x", |bit| if bit { ",1" } else { ",0" });
            }
        };
        inputs
            .iter()
            .enumerate()
            .for_each(|(at, name)| add(name, &|cycle| Some(shared[cycle][at])));
        for (copy, run) in runs.iter().enumerate() {
            for (at, name) in outputs.iter().enumerate().filter(|(_, name)| !flops.contains(name)) {
                add(&format!("c{copy}_{name}"), &|cycle| Some(run[cycle].1[at]));
            }
            for (at, name) in flops.iter().enumerate() {
                let is_traced = outputs.contains(name) || rng.random_range(0..100) < USUAL_WIDTH;
                let value =
                    |cycle: usize| (is_traced || cycle == CRASH_AT).then(|| run[cycle].0[at]);
                add(&format!("c{copy}_{name}"), &value);
            }
        }
        lines.iter().map(|line| format!("{}\n", &line[1..])).collect()
    }
}

fn run(design: &Design, inputs: &[Bits], fault: impl Fn(usize) -> Option<Stuck>) -> Run {
    let mut state = design.reset(None);
    let cycle = |(cycle, inputs): (usize, &Bits)| {
        let (next, outputs) = design.step(fault(cycle), &state, inputs);
        (std::mem::replace(&mut state, next), outputs)
    };
    inputs.iter().enumerate().map(cycle).collect()
}
