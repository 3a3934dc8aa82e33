//! How a localisation is to be made.

use std::sync::Arc;

use backscan_core::Backend;
use backscan_netlist::Net;
use backscan_sim::FaultModel;

use crate::guide::Guide;

/// The choices of one localisation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// What to look for. Each model is tried by itself. In several traces the fault is the same,
    /// but a flip or an upset may come in any cycle of each.
    pub models: Vec<FaultModel>,
    /// How many opens, races, or gates that may do anything, there may be at once.
    pub max_faults: usize,
    /// The only pairs of nets that can be bridged, if they are known.
    pub neighbours: Option<Vec<[Net; 2]>>,
    /// The algorithm.
    pub method: Method,
    /// The cycles in a window, if it is not to size itself.
    pub window: Option<usize>,
    /// Carry nothing from one window to the next.
    pub no_backbones: bool,
    /// What decides the candidates that simulation of the memories leaves open.
    pub memory_model: MemoryModel,
    /// The SAT solver.
    pub solver: Backend,
    /// Which lasting faults to examine and list first. Flips and upsets take no notice of it.
    pub guide: Option<Arc<dyn Guide>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            models: vec![FaultModel::FLIP],
            max_faults: 1,
            neighbours: None,
            method: Method::default(),
            window: None,
            no_backbones: false,
            memory_model: MemoryModel::default(),
            solver: Backend::default(),
            guide: None,
        }
    }
}

impl Options {
    /// How many faults of a model there may be at once.
    pub fn most_of(&self, model: FaultModel) -> usize {
        if model.may_be_several() { self.max_faults } else { 1 }
    }
}

/// How memories are encoded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MemoryModel {
    /// Exactly, unless there are too many candidates.
    #[default]
    Automatic,
    /// Exactly.
    Exact,
    /// The succinct model, with so many buses, proposes the candidates.
    Succinct(usize),
}

impl MemoryModel {
    pub(crate) fn buses(self) -> usize {
        if let Self::Succinct(buses) = self { buses } else { 2 }
    }
}

/// How to localise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Sweeps both ways, and confirms each candidate against the whole trace.
    #[default]
    Confirmed,
    /// The baseline, which can miss the real fault. It looks at the first trace only.
    Published,
}
