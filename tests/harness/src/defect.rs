//! Seeded defective chips, chosen and judged by the oracle alone.

use std::collections::BTreeSet;

use backscan_chip::Description;
use backscan_oracle::{Bits, Design, explains_run, random_inputs};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::{OracleChip, Sandbox, VirtualBench, csv};

/// A fault, and a test whose last state it corrupts.
pub struct Defect<'d> {
    design: &'d Design,
    /// The fault's name.
    pub fault: String,
    inputs: Vec<Bits>,
    /// The faulty chip's states, the crash last.
    pub states: Vec<Bits>,
}

impl<'d> Defect<'d> {
    /// Random inputs, and a fault drawn uniformly from those that corrupt the state of `crash_at`.
    pub fn draw(design: &'d Design, seed: u64, crash_at: usize) -> Self {
        let inputs = random_inputs(seed, design.inputs.len(), crash_at);
        let healthy = design.run(None, &inputs);
        let mut faults = design.fault_names();
        faults.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
        let runs = faults
            .into_iter()
            .map(|fault| (design.run(Some(design.fault(&fault)), &inputs), fault));
        let (states, fault) =
            runs.into_iter().find(|(states, _)| states.last() != healthy.last()).unwrap();
        Self { design, fault, inputs, states }
    }

    /// The inputs of the test, as CSV.
    pub fn stimulus(&self) -> String {
        csv(&self.design.inputs, &self.inputs)
    }

    /// Starts a virtual bench with this defect and this test.
    pub fn bench(&self, sandbox: &Sandbox, options: &str) -> VirtualBench {
        sandbox.write("hidden.csv", self.stimulus());
        let (fault, crash_at) = (&self.fault, self.inputs.len());
        sandbox.bench(&format!(
            "--inject {fault} --stimulus hidden.csv --crash-at {crash_at} {options}"
        ))
    }

    /// The same chip, directly behind the trait.
    pub fn chip<'c>(&'c self, description: &'c Description) -> OracleChip<'c> {
        OracleChip::new(
            description,
            self.design,
            Some(self.design.fault(&self.fault)),
            self.inputs.clone(),
        )
    }

    /// Whether another fault gives the very same states in this test.
    pub fn runs_like(&self, fault: &str) -> bool {
        self.design.run(Some(self.design.fault(fault)), &self.inputs) == self.states
    }

    /// The faults that would remain if every state of the run were known.
    pub fn information_limit(&self) -> BTreeSet<String> {
        let fits =
            |name: &String| explains_run(self.design, Some(self.design.fault(name)), &self.states);
        self.design.fault_names().into_iter().filter(fits).collect()
    }
}
