//! Partly known values: [`Cube`] for one cycle, [`Trace`] for many.

mod csv;
mod cube;
mod names;
mod record;
mod vcd;
mod waveform;

use backscan_netlist::{Flop, Input};
pub use cube::{BadCube, Cube};
use index_vec::{IndexSlice, IndexVec, define_index_type};
pub use record::{Record, Sample};
pub use waveform::Sampling;

pub use crate::csv::CsvWriter;
pub use crate::vcd::VcdWriter;

/// Values of a circuit's flops. With unknowns, the set of all states that agree with it.
pub type State = Cube<Flop>;

/// Values of a circuit's input ports in one cycle.
pub type Inputs = Cube<Input>;

define_index_type! {
    /// One signal of a trace.
    pub struct Column = u32;
}

/// Named signals, one row a cycle. A row holds the values just before the cycle's closing edge.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trace {
    names: IndexVec<Column, String>,
    rows: Vec<Cube<Column>>,
}

impl Trace {
    /// The signals' names.
    pub fn names(&self) -> &IndexSlice<Column, [String]> {
        &self.names
    }

    /// The values, from cycle 0.
    pub fn rows(&self) -> &[Cube<Column>] {
        &self.rows
    }
}

/// Writes a trace a row at a time, so that its length costs no memory.
pub trait TraceWriter {
    /// Adds the next cycle.
    fn write_row(&mut self, row: &Cube<Column>) -> std::io::Result<()>;

    /// Ends the trace and flushes it.
    fn finish(&mut self) -> std::io::Result<()>;
}
