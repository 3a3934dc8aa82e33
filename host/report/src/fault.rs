//! A fault under the names of the user's netlist.

use backscan_netlist::{Cell, Circuit, Net};
use backscan_sim::Fault;
use backscan_source::printable;
use index_vec::{IndexVec, index_vec};
use serde::Serialize;

#[derive(Serialize)]
pub(crate) struct FaultReport<'a> {
    pub(crate) kind: &'static str,
    net: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pin: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    behind_scan: bool,
    /// As `--inject` and `--explain` take it.
    pub(crate) name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    cell_kind: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<usize>,
}

impl FaultReport<'_> {
    pub(crate) fn in_words(&self) -> String {
        let place = match (self.pin.as_deref(), self.cell_kind.zip(self.line)) {
            (Some(pin), Some((kind, line))) => format!("branch to {kind} pin {pin}, line {line}"),
            (Some(_), None) => "branch to the output port".into(),
            (None, Some((_, line))) if self.behind_scan => {
                format!("flop output past the scan tap, line {line}")
            }
            (None, Some((kind, line))) => format!("{kind} output, line {line}"),
            (None, None) => "input".into(),
        };
        printable(&format!("{} ({place})", self.name))
    }
}

/// Finds the cell that each fault belongs to.
pub(crate) struct Namer<'a> {
    circuit: &'a Circuit,
    drivers: IndexVec<Net, Option<Cell>>,
}

impl<'a> Namer<'a> {
    pub(crate) fn new(circuit: &'a Circuit) -> Self {
        let mut drivers = index_vec![None; circuit.drivers().len()];
        for (cell, info) in circuit.cells().iter_enumerated() {
            info.outputs.iter().for_each(|&net| drivers[net] = Some(cell));
        }
        Self { circuit, drivers }
    }

    pub(crate) fn report(&self, fault: Fault) -> FaultReport<'a> {
        let name = fault.name(self.circuit);
        let cell =
            if name.pin.is_some() { fault.reader() } else { self.drivers[fault.net(self.circuit)] };
        let cell = cell.map(|cell| &self.circuit.cells()[cell]);
        FaultReport {
            kind: name.kind(),
            net: name.net,
            behind_scan: name.behind_scan,
            name: name.to_string(),
            pin: name.pin,
            cell_kind: cell.map(|cell| &*cell.kind),
            line: cell.map(|cell| cell.line),
        }
    }
}
