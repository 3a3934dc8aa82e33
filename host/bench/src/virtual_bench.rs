//! A bench without hardware: a gate-level simulation behind a simulated debug block and TAP.
//!
//! Its only interface is the chip's pins. [`PtyServer`] wires them to the real agent, and
//! [`BitbangServer`] serves them bare.

mod bitbang;
mod block;
mod board;
mod die;
mod pty;
mod tap;
mod tape;

pub use bitbang::BitbangServer;
#[cfg(test)]
pub(crate) use board::{VirtualAgent, agent};
pub use die::{BadSetup, Silicon, Workload};
pub use pty::PtyServer;
pub use tap::VirtualChip;
