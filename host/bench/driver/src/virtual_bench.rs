//! A bench without hardware: a gate-level simulation behind a simulated debug block and TAP.
//!
//! Its only interface is the chip's pins. [`PtyServer`] wires them to the real agent, and
//! [`BitbangServer`] serves them bare.

mod bitbang;
mod block;
mod board;
mod die;
mod gates;
mod pins;
mod pty;
mod ring;
mod setup;
mod silicon_run;
mod simulation;
mod stimulus;
mod tap;
mod variation;

pub use bitbang::BitbangServer;

#[cfg(test)]
pub(crate) use board::{Drive, Sense, VirtualAgent, Wire, agent};
pub use gates::GateLevelChip;
pub use pins::ChipPins;
pub use pty::PtyServer;
pub use setup::{Jitter, PowerUp, SetupError, Silicon, Workload};
pub use tap::VirtualChip;
