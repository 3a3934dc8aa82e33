//! Netlist readers, and the flat [`Circuit`] that they all produce.
//!
//! A reader in `formats` makes modules of instances. `flatten` expands those from the top, with the
//! model of each cell, and `lower` turns what that leaves into gates and plain flops.

mod circuit;
mod design;
pub mod edit;
mod flatten;
mod formats;
mod limits;
mod load;
mod logic;
mod lower;
mod model;
mod module;
mod released;

use backscan_source::{Diagnostic, Result, Source};
pub use circuit::{
    Cell, CellInfo, Circuit, ClockWire, Crossing, Domain, Domains, Driver, Flop, FlopInfo,
    FlopPins, Function, Gate, Input, Memory, Net, Operand, Pin, Ports, Read, ReadRegister, Role,
    Trigger, Write,
};
pub use design::{ClockRate, Design, FlopCell, HeldNet, RamMacro, Settings};
pub use formats::fpga::{Family, clock_enable, family};
pub use formats::is_netlist_name;
pub use logic::Logic;
use lower::Step;
pub use model::Term;
pub use released::read_described;

/// A circuit, and what its user should know about the files that it came from.
#[derive(Debug)]
#[non_exhaustive]
pub struct Netlist {
    /// The circuit.
    pub circuit: Circuit,
    /// All that it takes to read the circuit again. Its libraries are cut down to one, which has
    /// just the logic of the cells in use.
    pub design: Design,
    /// Oddities that did not stop the reading.
    pub warnings: Vec<Diagnostic>,
}

/// Reads a design.
pub fn read(design: impl Into<Design>) -> Result<Netlist> {
    read_with(design.into(), Step::Cycle)
}

/// Reads a design with no notion of a cycle, to simulate a whole chip from its pins.
///
/// Every clock is an ordinary input, and a step is one delta of an event simulator. A flop takes
/// its data in the step in which its clock pin has gone from 0 to 1, and shows it in the next. The
/// first step has no edge. Latches and asynchronous resets act within the step, or a step later if
/// they are on a loop. See [`Circuit::clock_level`] for the flops that this adds.
pub fn read_pin_level(design: impl Into<Design>) -> Result<Netlist> {
    read_with(design.into(), Step::Delta)
}

fn read_with(design: Design, step: Step) -> Result<Netlist> {
    Ok(Reading::of(&design, step)?.with(design))
}

/// A [`Netlist`] that does not own its design yet, so that the design can be read in another way.
struct Reading {
    circuit: Circuit,
    warnings: Vec<Diagnostic>,
    excerpt: Option<Source>,
    has_primitives: bool,
}

impl Reading {
    fn of(design: &Design, step: Step) -> Result<Self> {
        let mut library = formats::read(design)?;
        let mut liberty = formats::Liberty::read(&design.liberty)?;
        let draft = flatten::flatten(design, &mut library, &mut liberty)?;
        let excerpt = liberty.excerpt();
        drop((library.modules, liberty));

        let (circuit, more) = draft.lower(step, library.demands_drivers)?;
        let encodings = design.files.iter().filter_map(|source| source.encoding_warning());
        let warnings = encodings.chain(more).collect();
        Ok(Self { circuit, warnings, excerpt, has_primitives: library.has_primitives })
    }

    fn with(self, mut design: Design) -> Netlist {
        design.liberty = self.excerpt.into_iter().collect();
        Netlist { circuit: self.circuit, design, warnings: self.warnings }
    }
}
