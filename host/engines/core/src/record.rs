//! A fault under the names of the user's netlist: its one form in JSON.

use std::ops::Range;

use backscan_netlist::{Cell, Circuit, Net};
use backscan_sim::Fault;
use index_vec::{IndexVec, index_vec};
use serde::{Deserialize, Serialize};

/// A fault as results print it and read it back. Only the name is needed to read one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(expecting = "an object with a `name`")]
pub struct FaultRecord {
    /// Such as `stuck-at-1`.
    #[serde(default)]
    pub kind: String,
    /// The net that it sits on, or on a branch of.
    #[serde(default)]
    pub net: String,
    /// The end of that branch.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pin: Option<String>,
    /// The second net of a bridge, or the launch of a timing fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub other: Option<String>,
    /// The longest path of a setup violation, from the launch to the flop's input.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub path: Vec<String>,
    /// Whether it sits on a flop's output past the point that the scan reads.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub behind_scan: bool,
    /// As `--inject` and `--explain` take it; for a flip, its net.
    pub name: String,
    /// Where it is in the netlist.
    #[serde(flatten, skip_deserializing)]
    pub cell: Option<Box<CellRecord>>,
    /// When a flip happened: a cycle of `clock`, if that is given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cycle: Option<u64>,
    /// Among clocks of several rates, that of the flipped net.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clock: Option<String>,
    /// Among such clocks, the rows of the trace that the cycle spans.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<Range<u64>>,
    /// Among several traces, the index of the one with the flip.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<usize>,
}

/// The instance that a fault sits on: the one that reads a branch, or else the net's driver.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct CellRecord {
    /// Its hierarchical name.
    pub cell: String,
    /// Its type.
    pub cell_kind: String,
    /// Its pin at the fault.
    pub cell_pin: String,
    /// The file that declares it.
    pub file: String,
    /// The line there.
    pub line: usize,
}

impl FaultRecord {
    /// The names of a fault, without its cell and its time.
    pub fn new(circuit: &Circuit, fault: Fault) -> Self {
        let name = fault.name(circuit);
        let path = fault.late_path(circuit).into_iter().map(|net| circuit.name_or_empty(net));
        let path = Vec::from_iter(path.map(String::from));
        Self {
            kind: name.kind.into(),
            net: name.net.into(),
            other: name.other.map(Into::into).or_else(|| path.first().cloned()),
            path,
            behind_scan: name.behind_scan,
            name: name.to_string(),
            pin: name.pin,
            ..Self::default()
        }
    }
}

/// Finds the cell that each fault belongs to.
pub struct Locator<'c> {
    circuit: &'c Circuit,
    drivers: IndexVec<Net, Option<Cell>>,
}

impl<'c> Locator<'c> {
    /// Indexes the cells of a design by their outputs.
    pub fn new(circuit: &'c Circuit) -> Self {
        let mut drivers = index_vec![None; circuit.drivers().len()];
        for cell in circuit.cells() {
            cell.outputs().for_each(|(_, net)| drivers[net] = Some(cell.id()));
        }
        Self { circuit, drivers }
    }

    /// The record of a fault, with its cell if it has one.
    pub fn record(&self, fault: Fault) -> FaultRecord {
        let (circuit, net) = (self.circuit, fault.net(self.circuit));
        let record = FaultRecord::new(circuit, fault);
        let cell_and_pin = match fault.input_pin() {
            Some((cell, pin)) => Some((circuit.cell(cell), circuit.cell(cell).pin(pin).name)),
            None => self.drivers[net].filter(|_| record.pin.is_none()).map(|cell| {
                let pin = circuit.cell(cell).outputs().find(|&(_, output)| output == net);
                (circuit.cell(cell), pin.map_or("", |(pin, _)| pin))
            }),
        };
        let cell = cell_and_pin.map(|(cell, pin)| CellRecord {
            cell: cell.name().into(),
            cell_kind: cell.kind().into(),
            cell_pin: pin.into(),
            file: cell.file().into(),
            line: cell.line(),
        });
        FaultRecord { cell: cell.map(Box::new), ..record }
    }
}
