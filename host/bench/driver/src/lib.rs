//! Ways to reach a chip.
//!
//! [`Bench`] drives a described debug block through a [`Transport`]: an agent on a serial port, or
//! a debug probe. The [`virtual_bench`] is the other end of such a port: the real agent, wired to a
//! simulated chip.

mod bench_time;
mod devices;
mod driver;
mod error;
mod flash;
mod link;
mod probe;
mod serial;
mod traffic;
mod transport;
pub mod virtual_bench;

pub use bench_time::MODELLED_TCK_KILOHERTZ;
pub use devices::{Devices, Port, ProbeInfo};
pub use driver::check::{CheckReport, CheckStep, HeldCrash, Status, check};
pub use driver::{Bench, Settings};
pub use error::{BenchError, ChainBreak, Result};
pub use flash::Image;
pub use probe::JtagProbe;
pub use serial::SerialAgent;
pub use traffic::Traffic;
pub use transport::{Job, Outcome, Scan, Transport, Wanted};

#[cfg(test)]
mod tests;
