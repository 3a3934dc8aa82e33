//! Chips with several stuck gates at once, chosen and judged by the oracle alone.

use backscan_oracle::{Bits, Design, random_inputs};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::{Sandbox, VirtualBench, csv};

/// Some faults, and a test in which each of them changes the run.
pub struct SeveralDefects<'d> {
    design: &'d Design,
    /// The faults' names.
    pub faults: Vec<String>,
    inputs: Vec<Bits>,
}

impl<'d> SeveralDefects<'d> {
    /// Draws until leaving out any one of the faults would give other states.
    pub fn draw(design: &'d Design, seed: u64, count: usize, crash_at: usize) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let inputs = random_inputs(seed, design.inputs.len(), crash_at);
        let states = |faults: &[String]| {
            let faults = Vec::from_iter(faults.iter().map(|name| design.fault(name)));
            let mut states = vec![design.reset(None)];
            for (cycle, row) in inputs.iter().enumerate() {
                states.push(design.observe(&faults, &states[cycle], row).0);
            }
            states
        };
        loop {
            let gates = Vec::from_iter(design.gates.sample(&mut rng, count));
            let stuck = |gate| format!("{gate}/{}", rng.random_range(0..2));
            let faults = Vec::from_iter(gates.into_iter().map(stuck));
            let without = |left_out| [&faults[..left_out], &faults[left_out + 1..]].concat();
            let all = states(&faults);
            if (0..count).all(|left_out| states(&without(left_out)) != all) {
                return Self { design, faults, inputs };
            }
        }
    }

    /// Starts a virtual bench with these defects and this test.
    pub fn bench(&self, sandbox: &Sandbox) -> VirtualBench {
        sandbox.write("hidden.csv", csv(&self.design.inputs, &self.inputs));
        let (faults, crash_at) = (self.faults.join(" --inject "), self.inputs.len());
        sandbox.bench(&format!("--inject {faults} --stimulus hidden.csv --crash-at {crash_at}"))
    }

    /// The most of the real faults that a suspect names with no false one. One that is unconfirmed
    /// stands for its parts, and counts as 1.
    pub fn named_in(&self, result: &Value) -> usize {
        let named = |suspect: &Value| {
            let faults = suspect["faults"].as_array().unwrap();
            let is_real = |fault: &&Value| self.faults.iter().any(|name| fault["name"] == **name);
            let real = faults.iter().filter(is_real).count();
            match suspect["together"] == true && suspect["confirmed"] != false {
                true => real * usize::from(real == faults.len()),
                false => real.min(1),
            }
        };
        result["suspects"].as_array().unwrap().iter().map(named).max().unwrap_or(0)
    }
}
