//! The wire protocol between the Backscan host and its agent.
//!
//! This is version 1, which every agent speaks; [`v2`] does the same in fewer bytes and round trips.
//!
//! The host sends one [`Request`] at a time and the agent answers with a [`Reply`] under the same
//! sequence number. A request that repeats the previous number is a retry: the agent answers it
//! from memory and does nothing, so a lost reply never runs the chip twice.
//!
//! The messages speak of JTAG only. What the bits mean is the host's business.

#![no_std]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

pub mod frame;
pub mod v2;

use heapless::Vec;
use serde::{Deserialize, Serialize};

/// The protocol version, carried by every frame of a [`Request`] or a [`Reply`].
pub const VERSION: u8 = 1;

/// The most register bytes that one frame carries.
pub const CHUNK_BYTES: usize = 128;

/// Part of a register. The low bit of the first byte is shifted first.
pub type Chunk = Vec<u8, CHUNK_BYTES>;

/// What the host asks of the agent.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "the agent has no heap to box a variant on")]
pub enum Request {
    /// Opens a conversation and fixes its first sequence number. Touches no pin.
    Hello,
    /// Sets the fastest rate at which TCK may toggle.
    SetTck {
        /// The rate; zero counts as one.
        kilohertz: u32,
    },
    /// Takes the TAP through Test-Logic-Reset to Run-Test/Idle. The design is not reset.
    ResetTap,
    /// Shifts one chunk of a data register.
    Scan(Scan),
    /// Runs the chip from reset. The reply comes when the last trial has ended.
    Run(RunPlan),
    /// Ends the run in progress, if any, and asks how far it came.
    Abort,
    /// Asks for the firmware's version.
    Identify,
}

/// What the agent answers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Reply {
    /// The request was carried out.
    Done,
    /// The bits that came out of TDO during a [`Request::Scan`].
    Shifted(Chunk),
    /// The answer to a retried [`Request::Run`] that is still in progress.
    Busy,
    /// How a run ended.
    Ran(Tally),
    /// The request was not carried out.
    Refused(Refusal),
    /// The firmware's version: major, minor and patch.
    Firmware([u8; 3]),
}

/// One chunk of a data-register scan. The TAP waits in Shift-DR between chunks.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Scan {
    /// Selects the register. Loaded before the first chunk only.
    pub instruction: Word,
    /// The length of the whole scan, in bits.
    pub length: u32,
    /// The bits that earlier chunks have shifted. Zero starts a new scan.
    pub offset: u32,
    /// The bits for TDI. Those past `length` are ignored.
    pub data: Chunk,
}

/// How to run the chip once, and how often to try for a breakpoint hit.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RunPlan {
    /// Resets the chip, arms the breakpoint and lets the chip go.
    pub start: Vec<Action, 6>,
    /// Reads the status register; repeated until the trial ends.
    pub status: Access,
    /// The status of a chip that stopped at the breakpoint.
    pub hit: Pattern,
    /// How a crash shows.
    pub crash: CrashSign,
    /// How long one trial may last.
    pub timeout_ms: u32,
    /// The most trials to make; zero counts as one. A hit ends them early.
    pub trials: u32,
}

/// One step in starting a trial.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Action {
    /// Drives the reset pin low.
    AssertReset,
    /// Lets the reset pin go high.
    ReleaseReset,
    /// Does nothing for so many microseconds.
    Wait(u16),
    /// Scans a short register. If its old contents do not match, the run ends as [`End::NotArmed`].
    Check(Access, Pattern),
}

/// How the agent learns that the chip has crashed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum CrashSign {
    /// The status register matches.
    Status(Pattern),
    /// The crash pin is high.
    PinHigh,
    /// The crash pin is low.
    PinLow,
}

/// A whole scan of a register that fits a [`Word`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Access {
    /// Selects the register.
    pub instruction: Word,
    /// The bits for TDI.
    pub data: Word,
}

/// From 1 to 64 bits, the lowest shifted first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Word {
    /// How many bits count.
    pub length: u8,
    /// The bits.
    pub bits: u64,
}

impl Word {
    /// The longest word.
    pub const MAX_LENGTH: u8 = 64;
}

/// Matches the words that equal `value` wherever `mask` has a one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pattern {
    /// The bits to expect.
    pub value: u64,
    /// The bits to compare.
    pub mask: u64,
}

impl Pattern {
    /// Whether `bits` match.
    pub fn matches(self, bits: u64) -> bool {
        (bits ^ self.value) & self.mask == 0
    }
}

/// The trials of one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    /// The trials before the last one that crashed.
    pub crashes: u32,
    /// The trials before the last one that timed out.
    pub timeouts: u32,
    /// How the last trial ended. The chip is left as it was then.
    pub end: End,
}

/// How a trial ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum End {
    /// The breakpoint stopped the chip.
    Hit,
    /// The chip crashed without reaching the breakpoint.
    Crash,
    /// Neither happened in time.
    Timeout,
    /// The host asked for the run to end.
    Aborted,
    /// An [`Action::Check`] failed, so the rest of the start was not made.
    NotArmed,
}

/// Why the agent did not carry out a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Refusal {
    /// The frame has another protocol version. The reply's frame carries the agent's.
    #[error("it speaks another protocol version")]
    Version,
    /// The agent has had no [`Request::Hello`] since it started.
    #[error("it has restarted")]
    NoHello,
    /// The sequence number is neither the last one nor the next, or a chunk is out of place.
    #[error("the request is out of order")]
    OutOfOrder,
    /// The request cannot be decoded, or a length in it is out of range.
    #[error("the request is malformed")]
    Malformed,
    /// The board's driver could not set or read a pin.
    #[error("one of its pins failed")]
    Pin,
}
