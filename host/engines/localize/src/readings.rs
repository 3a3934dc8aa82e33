//! Evidence that can be read in two ways. The real fault fits the right reading, so the suspects
//! are those of both.
//!
//! A flop goes by the name of its output net, and so does a port that it drives. In a trace of
//! nothing but ports, such a column may show the pin, where a fault on the port's branch acts too.

use std::collections::HashSet;

use backscan_core::{Member, ModelResult, Suspect, Verdict};
use backscan_netlist::Circuit;
use backscan_sim::FaultModel;
use backscan_trace::Record;

use crate::options::{Method, Options};
use crate::result::Localization;

/// The records with such columns read as pins, if a fault of the models could tell the difference.
pub fn read_at_pins(
    circuit: &Circuit,
    records: &[Record],
    options: &Options,
) -> Option<Vec<Record>> {
    // No gate lies between a flop and its pin.
    let is_on_wires = |model: &FaultModel| {
        !model.is_transient() && !model.is_timing() && *model != FaultModel::ANY
    };
    let is_ambiguous =
        |record: &Record| !record.pin_or_flop.is_empty() && record.shows_only_ports(circuit);
    let matters = options.method != Method::Published
        && options.models.iter().any(is_on_wires)
        && records.iter().any(is_ambiguous);
    let at_pins = |record: &Record| match is_ambiguous(record) {
        true => record.read_at_pins(circuit),
        false => record.clone(),
    };
    matters.then(|| records.iter().map(at_pins).collect())
}

impl Localization<'_> {
    /// Adds, after its own, the suspects of a less likely reading of the same evidence. If nothing
    /// explains its own reading, the other replaces it.
    #[must_use]
    pub fn or_reading(mut self, other: Self) -> Self {
        let is_unexplained = |result: &Self| result.findings.verdict() == Verdict::Unexplained;
        if is_unexplained(&self) && !is_unexplained(&other) {
            return other;
        }
        let (findings, other) = (&mut self.findings, other.findings);
        let key =
            |member: &Member| (member.fault, member.when.map(|when| (when.trace, when.cycle)));
        let keys = |suspect: &Suspect| Vec::from_iter(suspect.faults.iter().map(key));
        let (sets, classes): (Vec<&Suspect>, Vec<&Suspect>) =
            findings.suspects.iter().partition(|suspect| suspect.together);
        let sets: HashSet<_> = sets.into_iter().map(keys).collect();
        let singles: HashSet<_> = classes.into_iter().flat_map(keys).collect();

        for mut suspect in other.suspects {
            if !suspect.together {
                suspect.faults.retain(|member| !singles.contains(&key(member)));
            }
            let Some(first) = suspect.faults.first() else { continue };
            if suspect.together && sets.contains(&keys(&suspect)) {
                continue;
            }
            let is_its_model = |result: &&mut ModelResult| result.model == first.fault.model();
            if let Some(result) = findings.models.iter_mut().find(is_its_model) {
                result.suspects += 1;
            }
            findings.suspects.push(suspect);
        }
        findings.suspects.sort_by_key(|suspect| !suspect.is_confirmed());
        findings.limit = findings.limit.or(other.limit);
        findings.fault_free_fits &= findings.suspects.is_empty();
        self
    }
}
