//! Netlist readers, and the flat [`Circuit`] that they all produce.

mod bench;
mod builder;
mod circuit;
mod fingerprint;
mod logic;

use std::path::Path;

use backscan_source::{Diagnostic, Source};
pub use circuit::{
    Cell, CellInfo, Circuit, Driver, Flop, FlopInfo, Function, Gate, Input, Net, Operand, Pin,
};
pub use logic::Logic;

/// A circuit, and what its user should know about the file that it came from.
#[derive(Debug)]
pub struct Netlist {
    /// The circuit.
    pub circuit: Circuit,
    /// Oddities that did not stop the reading.
    pub warnings: Vec<Diagnostic>,
}

/// Reads a netlist.
pub fn read(source: &Source) -> Result<Netlist, Diagnostic> {
    let extension = Path::new(source.name()).extension().unwrap_or_default().to_ascii_lowercase();
    let format = match extension.to_str() {
        Some("v" | "sv" | "vg") => "Verilog",
        Some("blif") => "BLIF",
        Some("aag" | "aig") => "AIGER",
        _ => return bench::read(source),
    };
    Err(source
        .about(format!("{format} is not supported; this version reads .bench netlists"))
        .help("convert it with ABC: abc -c 'read FILE; strash; write_bench -l design.bench'"))
}
