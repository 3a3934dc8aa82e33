//! Version 2 of the protocol: batches of steps, several of them in flight.
//!
//! The agent carries batches out in the order of their sequence numbers, each once, and keeps the
//! last [`WINDOW`] replies for retries. A step can compare what comes out of TDO with a checksum,
//! so that only surprises cross the link. The agent thus needs no room for a register of any length.

use serde::{Deserialize, Serialize};

use crate::frame::{self, Envelope, Frame, Message};
use crate::{Refusal, RunPlan, Tally, Word};

/// The version that the frames of these messages carry.
pub const VERSION: u8 = 2;

/// How many batches may be in flight. Three of them fit a board's receive queue of 1 KiB while the
/// fourth is carried out.
pub const WINDOW: usize = 4;

/// The most bytes of steps in a batch, and of output in its reply: two whole chunks, and some more.
pub const BATCH_BYTES: usize = 288;

/// How many bytes [`Tdi::Echo`] lags behind TDO, and so how many a board can shift in one piece.
pub const ECHO_BYTES: usize = 16;

/// An agent that hears no intact frame for so long returns to the baud rate that it starts with.
/// A host of version 1 tries for five times as long.
pub const FALL_BACK_MS: u32 = 1000;

/// What the host asks of the agent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Request<'a> {
    /// Opens a conversation, whose first batch has the next sequence number. Touches no pin.
    Hello,
    /// Changes the baud rate, once the reply has been sent. It takes no sequence number of its own.
    SetBaud(u32),
    /// Steps to carry out.
    #[serde(borrow)]
    Batch(Batch<'a>),
    /// Asks after a batch. One that the agent lacks is refused as [`Refusal::OutOfOrder`].
    Ask,
    /// Like [`Request::Ask`], but first ends the run that this batch has in progress.
    Abort,
}

/// What the agent answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Reply<'a> {
    /// The answer to [`Request::Hello`].
    #[serde(borrow)]
    Hello(Identity<'a>),
    /// Whether the baud rate is changed.
    Baud(bool),
    /// The answer to a retry of the batch that is being carried out.
    Busy,
    /// A batch is over.
    Done {
        /// Why.
        ending: Ending,
        /// The steps that came before that, in all passes.
        steps: u16,
        /// What they have put out, one after the other.
        output: &'a [u8],
    },
    /// The request was not accepted.
    Refused(Refusal),
}

/// What an agent says of itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity<'a> {
    /// The firmware's version: major, minor and patch.
    pub firmware: [u8; 3],
    /// The board's name, which may be empty.
    pub board: &'a str,
    /// `None` if its link has no baud rate, or a fixed one.
    pub baud: Option<BaudRates>,
}

/// The range of a serial line's rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BaudRates {
    /// The rate at which the board starts, and to which it falls back.
    pub start: u32,
    /// The rate that a host should try first, unless its user names one.
    pub preferred: u32,
}

/// Steps that the agent carries out without waiting for the host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Batch<'a> {
    /// Whether to skip this batch unless the one before was [`Ending::Complete`].
    pub follows: bool,
    /// How often to go through the steps.
    pub passes: u8,
    /// Each a [`Step`], as [`put`] writes it.
    pub steps: &'a [u8],
}

/// Why a batch is over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ending {
    /// Every step was made.
    Complete,
    /// No step was made, since the batch before was not complete.
    Skipped,
    /// A [`Tdo::Expect`] failed. Its scan stays open, so that the next batch can finish it.
    Differs,
    /// A run was aborted. Its [`Ran`] has been put out.
    Aborted,
    /// A step could not be made.
    Refused(Refusal),
}

/// One piece of a [`Batch`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "the agent has no heap to box a variant on")]
pub enum Step<'a> {
    /// Sets the fastest rate of TCK, in kHz. Puts out the real rate, as an `Option<u32>`.
    SetTck(u32),
    /// Takes the TAP through Test-Logic-Reset to Run-Test/Idle.
    ResetTap,
    /// Names the register of the following scans. Touches no pin.
    Select {
        /// Loaded at the start of each scan.
        instruction: Word,
        /// The length of each scan, in bits.
        length: u32,
    },
    /// Shifts the next chunk of the open scan, or the first of a new one.
    Shift(#[serde(borrow)] Tdi<'a>, Tdo),
    /// Runs the chip, and puts out a [`Ran`].
    Run(RunPlan),
    /// The same, with the plan of the last run.
    Rerun,
}

/// From 1 to [`CHUNK_BYTES`](crate::CHUNK_BYTES) bytes for TDI.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Tdi<'a> {
    /// These bytes.
    Bytes(&'a [u8]),
    /// So many zeros.
    Zeros(u8),
    /// So many bytes, each of them the one that came out of TDO [`ECHO_BYTES`] earlier.
    Echo(u8),
}

/// What becomes of a chunk that comes out of TDO. Its bits past the end of the scan are 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Tdo {
    /// Nothing.
    Drop,
    /// It is put out.
    Return,
    /// If it has this [checksum](frame::checksum), a 0 is put out; if not, a 1 and the chunk.
    Compare([u8; 4]),
    /// Unless it has this checksum, it is put out and the batch ends.
    Expect([u8; 4]),
}

/// The output of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ran {
    /// Its trials.
    pub tally: Tally,
    /// How often the status was read while the chip ran.
    pub polls: u32,
}

impl Ran {
    /// The most bytes that it takes: three numbers of five, and the end.
    pub const MAX_BYTES: usize = 16;
}

/// The steps of a batch, or its output.
pub type Bytes = heapless::Vec<u8, BATCH_BYTES>;

/// Appends a step or an output. `None`, and nothing appended, if there is no room.
pub fn put(bytes: &mut Bytes, item: &impl Serialize) -> Option<()> {
    let start = bytes.len();
    bytes.resize_default(BATCH_BYTES).ok()?;
    let written = postcard::to_slice(item, bytes.get_mut(start..)?).ok().map(|item| item.len());
    bytes.truncate(start + written.unwrap_or(0));
    written.map(drop)
}

/// Takes a step or an output from the front of `bytes`.
pub fn take<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Option<T> {
    let item;
    (item, *bytes) = postcard::take_from_bytes(bytes).ok()?;
    Some(item)
}

impl<'a> Request<'a> {
    /// Writes a frame into `buffer` and returns its bytes.
    pub fn encode<'b>(&self, sequence: u32, buffer: &'b mut [u8; frame::MAX_BYTES]) -> &'b [u8] {
        frame::encode_as(VERSION, crate::Request::DIRECTION, sequence, self, buffer)
    }

    /// Reads a frame, unless it goes the other way.
    pub fn open(envelope: Envelope<'a>) -> Option<Frame<Self>> {
        envelope.open_as(VERSION, crate::Request::DIRECTION)
    }
}

impl<'a> Reply<'a> {
    /// Writes a frame into `buffer` and returns its bytes.
    pub fn encode<'b>(&self, sequence: u32, buffer: &'b mut [u8; frame::MAX_BYTES]) -> &'b [u8] {
        frame::encode_as(VERSION, crate::Reply::DIRECTION, sequence, self, buffer)
    }

    /// Reads a frame, unless it goes the other way.
    pub fn open(envelope: Envelope<'a>) -> Option<Frame<Self>> {
        envelope.open_as(VERSION, crate::Reply::DIRECTION)
    }
}
