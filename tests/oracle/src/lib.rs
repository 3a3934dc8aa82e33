//! A second opinion for the tests: a `.bench` reader, a simulator and a fault injector that share
//! no code with Backscan, and answer by brute force. [`RichDesign`] adds random designs with every
//! sort of storage, and a simulator for those.
//!
//! It trusts its input and panics on anything odd.

mod design;
mod flaw;
mod generate;
mod limit;
mod observed;
mod race;
mod rich;
mod unroll;

pub use design::{Bits, Design, Stuck};
pub use flaw::Flaw;
pub use generate::{random_bench, random_inputs, seeded};
pub use limit::{explains_run, preimage};
pub use observed::ObservedTrace;
pub use rich::{Features, RichCycle, RichDesign, RichFault, RichState};
pub use unroll::{FaultModel, full_unrolling};

/// The path of a file of public data.
///
/// # Panics
///
/// If `BACKSCAN_DATA` is not set. Mark a test that calls this `#[ignore = "needs BACKSCAN_DATA"]`.
pub fn data_file(relative: &str) -> std::path::PathBuf {
    let root = std::env::var_os("BACKSCAN_DATA");
    let root = root.expect("set BACKSCAN_DATA to the public data; see docs/performance.md");
    std::path::Path::new(&root).join(relative)
}
