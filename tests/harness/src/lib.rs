//! Runs the `backscan` program as a user's script would: other processes, real files, a real
//! serial port. It panics on anything unexpected.

mod defect;
mod process;
mod sandbox;

pub use defect::Defect;
pub use process::{Finished, Running};
pub use sandbox::{Sandbox, VirtualBench, csv, suspect_names};
