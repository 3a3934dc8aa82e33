//! The chip description: a design, and its debug block as data.
//!
//! A [`Description`] says what each bit of each JTAG register means. The host's driver, the
//! virtual chip and the Verilog are all made from it, so a chip with debug logic of its own needs
//! a `chip.toml` and no code.

mod description;
mod format;
mod idcode;
mod instrument;
mod keepers;
mod register;
mod runs;
pub mod scan_block;
mod snapshot;
pub mod write;

pub use description::{Description, TriggerNet};
pub use format::{
    BlockTable, CrashSource, Running, Tap, design_table, parse_toml, read_ram_macros,
};
pub use idcode::Idcode;
pub use instrument::{BadBlock, Block, Selection, describe, is_generated};
pub use keepers::Keeper;
pub use register::{Bit, Register, Select, Slot};
pub use runs::{Answer, Chip, ChipError, End, Recorded, Response, ScanTest};
pub use scan_block::{
    BoundBit, ChainBit, ScanBlock, ScanDescription, describe_bound, describe_scan, is_bound,
};
pub use snapshot::{Breakpoint, Snapshot};
