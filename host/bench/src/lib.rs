//! Ways to reach a chip.
//!
//! [`Bench`] drives a described debug block through an agent on a serial port. The
//! [`virtual_bench`] is the other end of such a port: the real agent, wired to a simulated chip.

mod driver;
mod error;
mod link;
mod serial;
mod transport;
pub mod virtual_bench;

pub use driver::{Bench, Settings};
pub use error::BenchError;
pub use serial::SerialAgent;
pub use transport::Transport;

#[cfg(test)]
mod tests;
