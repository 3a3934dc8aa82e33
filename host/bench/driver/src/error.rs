//! What can go wrong between the host and the chip, and what to do about it.

use std::fmt;

use backscan_chip::ChipError;
use backscan_wire::{Refusal, VERSION};

/// What a bad bench and a defect in the TAP have in common, only another part can tell apart.
const OR_BLOCK: &str = "; if other parts pass here, this one's debug block has a fault";

/// What comes of asking a bench for something.
pub type Result<T, E = BenchError> = std::result::Result<T, E>;

/// A failure of the port, the agent, the wiring or the chip's debug block.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message says what it is")]
pub enum BenchError {
    #[error(
        "no agent answers on {port}: {}\n  help: check that this is the agent's port, that the \
         board is powered and flashed, and that --baud matches it",
        if *.bytes == 0 { "the port is silent".into() } else { format!("{bytes} bytes came, but no reply") }
    )]
    Silent { port: String, bytes: usize },

    #[error("lost port {port}: {cause}\n  help: check the cable and the board's power")]
    Disconnected { port: String, cause: std::io::Error },

    #[error(
        "the agent speaks protocol version {agent}, but this program speaks version {VERSION} or {}\n  \
         help: flash the firmware that came with this version of Backscan",
        backscan_wire::v2::VERSION
    )]
    Version { agent: u8 },

    #[error(
        "the agent refused a request: {0}\n  \
         help: check the board's power, and that no other program uses the port"
    )]
    Refused(Refusal),

    #[error("the agent's reply does not fit the request\n  help: flash its firmware again")]
    Unexpected,

    #[error(
        "TDO is stuck at {}\n  help: check the chip's power, and the TDO, TCK, TMS and ground wires{OR_BLOCK}",
        u8::from(*.level)
    )]
    TdoStuck { level: bool },

    #[error(
        "register `{register}` is {measured} bits long, but chip.toml says {described}\n  \
         help: check its fields and opcode, `ir_length` and the other TAPs in the chain, or lower --tck{OR_BLOCK}"
    )]
    Length { register: String, described: usize, measured: i64 },

    #[error(
        "register `{register}` does not shift reliably\n  \
         help: lower --tck, shorten the wires, and check the TDI and ground wires{OR_BLOCK}"
    )]
    Unreliable { register: String },

    #[error(
        "the chip's IDCODE is {found:#010x}, but chip.toml expects {expected:#010x}\n  \
         help: check that this is the right chip, and its place in the JTAG chain{OR_BLOCK}"
    )]
    WrongPart { expected: u64, found: u64 },

    #[error(
        "wrong netlist for this chip, or another debug block: its hash is {found:#018x}, but chip.toml expects \
         {expected:#018x}\n  help: use the chip.toml that was written when this chip was instrumented{OR_BLOCK}"
    )]
    WrongDesign { expected: u64, found: u64 },

    #[error(
        "the chip does not confirm that it is reset and its breakpoint armed\n  \
         help: check the reset wire and the chip's clock, or raise `reset_us` in chip.toml{OR_BLOCK}"
    )]
    NotArmed,

    #[error(
        "the chip's status changed after the run had ended\n  \
         help: check its power, and that a hit or a crash stops its clock for good"
    )]
    NotStopped,

    #[error(
        "the breakpoint keeps changing during the run\n  \
         help: lower --tck, and check that the design's reset does not clear the debug block"
    )]
    Garbled,

    #[error("{what}: {cause}\n  help: {help}")]
    Device { what: String, cause: String, help: &'static str },

    #[error(
        "found {count} {what}, where one is needed\n  help: `backscan board list` shows how to select each"
    )]
    NotOne { what: String, count: usize },

    #[error("this chip shows a crash on a pin, which a probe cannot read\n  help: use an agent")]
    NoCrashPin,

    #[error(
        "chip.toml describes no breakpoint, so the chip can be read but not run\n  \
         help: `backscan capture --stopped` reads it; to run it, add the `arm`, `hit`, `crash`, \
         `value` and `mask` fields of its debug logic, as docs/scan.md shows"
    )]
    NoBreakpoint,

    #[error(
        "the chip does not stop at a breakpoint that matches every state\n  \
         help: check that its clock runs, that it is out of reset and has not crashed, and that \
         its debug block can be armed during a run"
    )]
    NotHalted,

    #[error(
        "the chip does not stop in cycle 0, so its start values cannot be loaded\n  \
         help: check the reset wire and the chip's clock, or raise --timeout"
    )]
    NoCycle0,

    #[error("this chip's breakpoint cannot compare {0}")]
    CannotStopAt(String),

    #[error("the scan chain is broken{0}")]
    ChainBroken(ChainBreak),

    #[error(
        "the debug block has a fault: {0}\n  \
         help: lower --tck; if it stays, the defect is in the block, and this part cannot be diagnosed by reruns"
    )]
    BlockFault(String),

    #[error(
        "the scan chain is out of turn, and its marker does not show by how far, so its state is lost\n  \
         help: run the chip again, as `capture --rerun` does; if this recurs, lower --tck and check the \
         chain's length in chip.toml"
    )]
    OutOfTurn,

    #[error(
        "the chip is running, and its scan chain shifts only while it is stopped\n  \
         help: `backscan capture --stopped --hang` halts it"
    )]
    Running,

    #[error(
        "the chip stopped before its start event, so its cycles have no numbers\n  \
         help: check `start` and `start_count` under [run] in chip.toml"
    )]
    BeforeStart,

    #[error(
        "chip.toml lacks {0}\n  help: `backscan instrument --block scan` makes a block that has it"
    )]
    Lacks(&'static str),

    #[error("interrupted while waiting for the bench")]
    Interrupted,
}

/// How a scan chain fails.
#[derive(Debug)]
#[non_exhaustive]
pub enum ChainBreak {
    /// Only one level comes out of it.
    Stuck {
        /// That level, at TDO.
        level: bool,
        /// The last bit toward TDI that showed the other level, in the first reading after a stop.
        last_good: Option<String>,
        /// The bit after that.
        next: Option<String>,
    },
    /// It changes what passes through it.
    Unsteady,
}

impl fmt::Display for ChainBreak {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Stuck { level, last_good, next } = self else {
            return f.write_str(
                ": what goes in does not come out again\n  help: lower --tck, and check the chain's \
                 length in chip.toml; if it stays, the chain has a timing fault",
            );
        };
        write!(f, ": it is stuck at {}", u8::from(*level))?;
        let Some(last_good) = last_good else {
            return f.write_str(
                ", and no bit of this reading shows where\n  help: only the first reading after a \
                 stop can, so run the chip again; if none does, the break is at TDO, or in the shift clock",
            );
        };
        write!(f, "; {last_good} is the last toward TDI that still showed a {}", u8::from(!level))?;
        let from = next.as_deref().unwrap_or("the loop back from TDO");
        write!(
            f,
            ", so the break is at {from} or nearer TDI\n  help: this fault is in the scan path of the \
             debug block; stops in other states narrow it down"
        )
    }
}

impl From<BenchError> for ChipError {
    fn from(error: BenchError) -> Self {
        Self::Failed(error.into())
    }
}
