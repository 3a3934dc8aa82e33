//! What the reports of all engines have in common: the verdict, and the list of suspects.

use std::fmt;

use backscan_core::{CellRecord, FaultRecord, Findings, Limit, Locator, Member, Suspect, Verdict};
use backscan_netlist::{CellInfo, Circuit, Driver};
use backscan_sim::Fault;
use backscan_source::printable;
use backscan_triage::SHORT_LIST;
use serde::{Serialize, Serializer};

use crate::wording::{shortlist, shown, write_rest};

#[derive(Serialize)]
pub(crate) struct Status {
    pub(crate) verdict: Verdict,
    pub(crate) complete: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) limit: Option<Limit>,
}

impl Status {
    pub(crate) fn of(findings: &Findings) -> Self {
        let limit = findings.limit;
        Self { verdict: findings.verdict(), complete: limit.is_none(), limit }
    }
}

/// Suspects under the names of the user's netlist.
pub(crate) struct SuspectList<'a> {
    pub(crate) circuit: &'a Circuit,
    pub(crate) ranked: Vec<Suspect>,

    /// Whether the time of a flip must say in which trace.
    pub(crate) names_traces: bool,
    /// Whether a line alone would not say where a cell is.
    names_files: bool,
    locator: Locator<'a>,
}

impl<'a> SuspectList<'a> {
    pub(crate) fn new(circuit: &'a Circuit, ranked: Vec<Suspect>) -> Self {
        let first = circuit.cells().next().map(CellInfo::file);
        let names_files = circuit.cells().any(|cell| Some(cell.file()) != first);
        let locator = Locator::new(circuit);
        Self { circuit, ranked, names_traces: false, names_files, locator }
    }

    /// The suspects of some findings, by their indices.
    pub(crate) fn in_order(findings: &Findings<'a>, order: &[usize]) -> Self {
        let ranked = order.iter().map(|&index| findings.suspects[index].clone());
        Self::new(findings.circuit, ranked.collect())
    }

    pub(crate) fn record(&self, &Member { fault, when }: &Member) -> FaultRecord {
        let record = self.locator.record(fault);
        let Some(when) = when else { return record };
        let clock = when.clock_cycle.and_then(|(clock, _)| self.circuit.net_name(clock));
        FaultRecord {
            cycle: Some(when.clock_cycle.map_or(when.cycle, |(_, cycle)| cycle)),
            clock: clock.map(Into::into),
            steps: (!self.circuit.domains().is_empty()).then(|| when.steps()),
            trace: self.names_traces.then_some(when.trace),
            ..record
        }
    }

    /// The names of some faults, cut short if there are many.
    pub(crate) fn names(&self, members: &[Member], separator: &str) -> String {
        let name = |member: &Member| printable(&member.fault.name(self.circuit).to_string());
        shortlist(members.iter().map(name), separator)
    }

    /// A suspect's line in the list.
    pub(crate) fn lead(&self, suspect: &Suspect) -> String {
        match (suspect.together, suspect.is_confirmed()) {
            (false, _) => self.in_words(suspect.faults[0].fault),
            (true, true) => format!("all of {}", self.names(&suspect.faults, ", ")),
            (true, false) => format!("some or all of {}", self.names(&suspect.faults, ", ")),
        }
    }

    /// A fault's name, and where it is.
    pub(crate) fn in_words(&self, fault: Fault) -> String {
        let FaultRecord { name, net, pin, behind_scan, cell, .. } = self.locator.record(fault);
        let Some(CellRecord { cell, cell_kind: kind, cell_pin, file, line }) = cell.as_deref()
        else {
            let net = fault.net(self.circuit);
            let site = match self.circuit.drivers()[net] {
                _ if pin.is_some() => "branch to the output port",
                Driver::Input(_) => "input",
                _ if self.circuit.clocks().contains(&net) => "clock",
                Driver::Gate(_) => "tied off",
                Driver::Flop(_) | Driver::Unknown => "undriven",
            };
            return printable(&format!("{name} ({site})"));
        };
        let site = match pin {
            Some(pin) => format!("branch to {kind} pin {pin}"),
            None if behind_scan => "flop output past the scan tap".into(),
            None if *cell == net => format!("{kind} output"),
            None => format!("{kind} output {cell}/{cell_pin}"),
        };
        let line = if self.names_files { format!("{file}:{line}") } else { format!("line {line}") };
        printable(&format!("{name} ({site}, {line})"))
    }

    /// Where to look for a fault on the chip.
    pub(crate) fn advice(&self, fault: Fault) -> String {
        let FaultRecord { net, other, path, cell, .. } = self.locator.record(fault);
        let nets = match path.is_empty() {
            true => Vec::from_iter([net].into_iter().chain(other)).join(" and "),
            false => format!("the path {} into {net}", path.join(", ")),
        };
        match cell.as_deref() {
            Some(CellRecord { cell, cell_kind, file, line, .. }) => format!(
                "Probe {nets}, or inspect the {cell_kind} cell {cell} ({file}, line {line})."
            ),
            None => format!("Probe {nets}."),
        }
    }

    /// Writes the numbered list. `lead` gives a suspect's first line, and `more` any further one.
    pub(crate) fn write(
        &self,
        f: &mut fmt::Formatter<'_>,
        lead: impl Fn(&Suspect) -> String,
        more: impl Fn(usize) -> Option<String>,
    ) -> fmt::Result {
        if !self.ranked.is_empty() {
            writeln!(f)?;
        }
        for (index, suspect) in self.ranked.iter().enumerate().take(shown(f, SHORT_LIST)) {
            let caveat = if suspect.is_confirmed() { "" } else { ", unconfirmed" };
            writeln!(f, "{:>4}. {}{caveat}", index + 1, lead(suspect))?;
            let others = &suspect.faults[suspect.acting().len()..];
            let same =
                (!others.is_empty()).then(|| format!("same as {}", self.names(others, ", ")));
            same.into_iter().chain(more(index)).try_for_each(|line| writeln!(f, "      {line}"))?;
        }
        write_rest(f, self.ranked.len(), shown(f, SHORT_LIST))
    }

    /// Made one at a time, since a list may have hundreds of thousands.
    pub(crate) fn records(&self) -> impl Iterator<Item = Suspect<FaultRecord>> {
        self.ranked.iter().map(|suspect| suspect.map(|member| self.record(member)))
    }
}

impl Serialize for SuspectList<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq(self.records())
    }
}
