//! Runs the `backscan` program as a user's script would: other processes, real files, a real
//! serial port. It also has a chip that needs none of these. It panics on anything unexpected.

mod chip;
mod debug_block;
mod defect;
mod layout;
mod offline;
mod process;
mod rich;
mod sandbox;
mod several;
pub mod untidy;

pub use chip::OracleChip;
pub use defect::Defect;
pub use layout::reorder_chain;
pub use offline::{OfflineTrial, offline_trial};
pub use process::{Cost, Finished, Running};
pub use rich::read_rich;
pub use sandbox::{Sandbox, VirtualBench, csv, fitting_models, names_flaw, suspect_names};
pub use several::SeveralDefects;
