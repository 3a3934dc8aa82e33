//! How a diagnosis is to be made.

use backscan_chip::Description;
use backscan_core::Backend;
use backscan_sim::FaultModel;
use serde::{Deserialize, Serialize};

use crate::error::Error;

/// The choices of one diagnosis. A case file keeps them under these names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Options {
    /// What to look for. Each model is tried by itself, on the runs of all before it.
    pub fault_models: Vec<FaultModel>,
    /// How many faults there may be at once, in the models that [allow several](Self::most_of).
    #[serde(skip_serializing_if = "is_one")]
    pub max_faults: u8,
    /// The only pairs of nets that can be bridged, by name, if they are known.
    pub neighbours: Option<Vec<[String; 2]>>,
    /// The algorithm.
    pub method: Method,
    /// Its prunings. [`Method::Published`] has none.
    pub prunings: Prunings,
    /// The SAT solver.
    #[serde(with = "backend_name")]
    pub solver: Backend,
    /// The most runs to spend. It is the chip that keeps to this: only it knows what has been spent.
    pub max_runs: Option<u64>,
    /// How sure the result must be that runs which vary have not dropped the real fault; below 1.
    pub confidence: f64,
    /// The fewest trials after which a breakpoint counts as missed.
    pub min_trials: u32,
    /// How many runs to try for a first crash.
    pub attempts: u32,
    /// How long to go on while no suspect is dropped, in reproductions of the failure.
    pub patience: u32,
    /// Whether the failure is a hang, so that a crash is a chip that was halted after its time-out.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub hang: bool,
    /// Whether a chip that can be loaded may be clocked from states that no run reaches.
    #[serde(skip_serializing_if = "Clone::clone")]
    pub scan_tests: bool,
}

impl Options {
    /// The default patience.
    pub(crate) const PATIENCE: u32 = 128;

    /// The largest `max_faults`. The sets to examine grow by a factor of hundreds with each.
    pub const MOST_FAULTS: u8 = 8;

    /// How many faults of a model there may be at once.
    pub fn most_of(&self, model: FaultModel) -> u8 {
        let may_be_several = model.may_be_several() && !model.is_timing();
        if may_be_several || model == FaultModel::STUCK_AT { self.max_faults } else { 1 }
    }

    /// Refuses options with which this chip cannot be diagnosed.
    pub fn check(&self, chip: &Description) -> Result<(), Error> {
        let models = &self.fault_models;
        if models.is_empty() || models.iter().any(|model| model.is_transient()) {
            return Err(Error::NoLastingModel);
        }
        if self.max_faults > Self::MOST_FAULTS
            || models.iter().all(|&model| self.most_of(model) < self.max_faults)
        {
            return Err(Error::TooManyFaults);
        }
        Err(Error::NeedsComparator(match self.method {
            _ if chip.has_comparator() => return Ok(()),
            Method::Guided if self.prunings.invalid_faults => return Ok(()),
            Method::Guided => "--no-if",
            Method::Pruned => "--method pruned",
            Method::Published => "--method published",
        }))
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            fault_models: vec![FaultModel::STUCK_AT],
            max_faults: 1,
            neighbours: None,
            method: Method::default(),
            prunings: Prunings::default(),
            solver: Backend::default(),
            max_runs: None,
            confidence: 0.999,
            min_trials: 1,
            attempts: 100,
            patience: Self::PATIENCE,
            hang: false,
            scan_tests: true,
        }
    }
}

/// A variant of FD-BackSpace.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Shares every run among all faults, and asks for cubes in place of single states.
    #[default]
    Guided,
    /// Le et al., 2013: one fault at a time, with the prunings.
    Pruned,
    /// Sengupta et al., 2012: the baseline.
    Published,
}

/// Which prunings of Le et al. are switched on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Prunings {
    /// UR: spend no run on a state that has no predecessor under the fault.
    pub unreachable_states: bool,
    /// IF: drop a fault under which any state that the chip reached is unreachable.
    pub invalid_faults: bool,
    /// RS: stop at a state that simulation from reset under the fault has reached.
    pub reachable_states: bool,
}

impl Default for Prunings {
    fn default() -> Self {
        Self { unreachable_states: true, invalid_faults: true, reachable_states: true }
    }
}

fn is_one(count: &u8) -> bool {
    *count == 1
}

mod backend_name {
    use backscan_core::Backend;
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub(super) fn serialize<S: Serializer>(backend: &Backend, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(backend.name())
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Backend, D::Error> {
        String::deserialize(input)?.parse().map_err(D::Error::custom)
    }
}
