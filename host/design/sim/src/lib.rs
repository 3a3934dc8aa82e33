//! What a circuit computes, with and without faults.
//!
//! [`Model`] is the only code that gives gates and faults their meaning. It is generic over an
//! [`Algebra`], so the same lines drive the virtual chip (on [`Logic`](backscan_netlist::Logic)),
//! parallel fault simulation (on [`Lanes`]) and the SAT encoding (on a formula's signals).
//!
//! Two faster ways to evaluate it give the same values: a [`Machine`] for many cycles with the same
//! faults, and an [`EventSim`] for many faults in the same cycle.

mod algebra;
mod array;
mod bridges;
mod classes;
mod critical_paths;
mod event_sim;
mod fault;
mod fault_free;
mod fault_name;
mod kind;
mod lanes;
mod machine;
mod mismatches;
mod model;
mod models;
mod observed_cycle;
mod patches;
mod paths;
mod program;
mod races;
mod recording;
mod simulator;
mod site;
mod vector;
mod worklist;

pub use algebra::{Algebra, Concrete, Scalar};
pub use array::Array;
pub use bridges::{BridgeEvidence, Bridges, KnownRun};
pub use classes::{FaultClass, Visibility};
pub use critical_paths::{CriticalPaths, TracedFault};
pub use event_sim::{EventSim, Fanouts};
pub use fault::Fault;
pub use fault_free::{FaultFree, fault_free_frame};
pub use fault_name::{BadFault, FaultName};
pub use lanes::{LaneSet, Lanes, Parallel, Row, Rows, TwoValued};
pub use machine::Machine;
pub use mismatches::mismatches;
pub use model::{Frame, Model, Probe};
pub use models::open::floating_branches;
pub use models::{FaultModel, Freedom, UnknownModel};
pub use observed_cycle::ObservedCycle;
pub use paths::PathTraces;
pub use recording::Recording;
pub use simulator::Simulator;
