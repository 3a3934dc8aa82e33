//! What `localize` says.

mod answer;
mod power_up;

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;

use backscan_core::{FaultRecord, Member, Suspect};
use backscan_localize::{FewestCycles, Localization};
use backscan_source::printable;
use backscan_triage::{Fit, Inconclusive};
use power_up::PowerUpReport;
use serde::Serialize;

use crate::models::Models;
use crate::suspects::{Status, SuspectList};
use crate::wording::{counted, shortlist};

/// The verdict and the suspects of an offline localisation.
#[derive(Serialize)]
pub struct LocalizationReport<'a> {
    #[serde(flatten)]
    status: Status,
    inconclusive: Option<Inconclusive>,
    chip_runs: u64,
    window: usize,
    traces: Vec<TraceReport>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    failing_patterns: Vec<usize>,
    /// What the result rests on, beyond the evidence.
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    assumptions: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    memory_model: Option<MemoryModel>,
    #[serde(skip)]
    unit: &'static str,
    models: Models,
    pub(crate) suspects: SuspectList<'a>,
    /// If some suspects are several faults at once, the nets of all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    sites: Vec<&'a str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    fewest_cycles: Vec<Fewest>,
}

#[derive(Serialize)]
struct TraceReport {
    file: String,
    cycles: Range<u64>,
    contradiction: Option<Range<u64>>,
    #[serde(flatten)]
    power_up: PowerUpReport,
}

#[derive(Serialize)]
struct MemoryModel {
    buses: usize,
    clauses: usize,
}

#[derive(Serialize)]
struct Fewest {
    name: String,
    trace: usize,
    /// `None` if the solver gave up.
    can_explain: Option<bool>,
    cycles: Option<Vec<u64>>,
}

impl<'a> LocalizationReport<'a> {
    /// `files` names the traces.
    pub fn new(result: &Localization<'a>, files: &[String]) -> Self {
        let (findings, fit) = (&result.findings, Fit::of(&result.findings));
        let (circuit, mut suspects) =
            (findings.circuit, SuspectList::in_order(findings, &fit.order));
        suspects.names_traces = files.len() > 1;
        let has_sets =
            findings.suspects.iter().any(|suspect| suspect.together && suspect.is_confirmed());
        let members = findings.members().filter(|_| has_sets);
        let sites: BTreeSet<&str> = members.map(|member| member.fault.name(circuit).net).collect();
        let mut power_ups =
            result.power_ups().into_iter().map(|needs| PowerUpReport::new(circuit, &needs));
        let traces = files.iter().zip(result.spans()).map(|(file, (cycles, contradiction))| {
            let power_up = power_ups.next().unwrap_or_default();
            TraceReport { file: file.clone(), cycles, contradiction, power_up }
        });
        let memory_model = result.memory_model();
        Self {
            status: Status::of(findings),
            inconclusive: fit.inconclusive(),
            chip_runs: 0,
            window: result.window(),
            traces: traces.collect(),
            failing_patterns: result.failing_patterns.clone(),
            assumptions: Vec::new(),
            memory_model: memory_model.map(|(buses, clauses)| MemoryModel { buses, clauses }),
            unit: if circuit.domains().is_empty() { "cycle" } else { "step" },
            models: Models::new(&findings.models, fit),
            suspects,
            sites: sites.into_iter().collect(),
            fewest_cycles: Vec::new(),
        }
    }

    /// Adds something that the result takes for granted, in sentences.
    pub fn add_assumption(&mut self, assumption: String) {
        self.assumptions.push(assumption);
    }

    /// Adds what it takes for a gate or a module to explain each trace.
    pub fn add_fewest(&mut self, name: &str, answers: Vec<FewestCycles>) {
        self.fewest_cycles.extend(answers.into_iter().enumerate().map(|(trace, answer)| {
            let (can_explain, cycles) = match answer {
                FewestCycles::Fewest(cycles) => (Some(true), Some(cycles)),
                FewestCycles::Impossible => (Some(false), None),
                FewestCycles::Undecided => (None, None),
            };
            Fewest { name: name.into(), trace, can_explain, cycles }
        }));
    }

    /// Such as `in cycle 7 of clk`.
    fn time_of(&self, member: &Member) -> Option<String> {
        let FaultRecord { cycle, clock, trace, .. } =
            member.when.map(|_| self.suspects.record(member))?;
        let unit = if clock.is_some() { "cycle" } else { self.unit };
        let owners = clock.as_deref().into_iter().chain(trace.map(|trace| self.file(trace)));
        let owners: String = owners.map(|name| format!(" of {}", printable(name))).collect();
        Some(format!("in {unit} {}{owners}", cycle?))
    }

    /// A fault as a clause, with its time.
    pub(crate) fn clause(&self, member: &Member) -> String {
        let what = member.fault.name(self.suspects.circuit).in_words();
        Vec::from_iter([what].into_iter().chain(self.time_of(member))).join(" ")
    }

    /// The name of a trace.
    pub(crate) fn file(&self, trace: usize) -> &str {
        &self.traces[trace].file
    }

    fn in_words(&self, suspect: &Suspect) -> String {
        let time = self.time_of(&suspect.faults[0]).filter(|_| !suspect.together);
        self.suspects.lead(suspect)
            + &time.map(|time| format!(" flipped {time}")).unwrap_or_default()
    }
}

impl fmt::Display for LocalizationReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.answer().fmt(f)?;
        self.models.fmt(f)?;
        self.suspects.write(f, |suspect| self.in_words(suspect), |_| None)?;
        for Fewest { name, trace, can_explain, cycles } in &self.fewest_cycles {
            let (name, file) = (printable(name), printable(&self.traces[*trace].file));
            let sentence = match (cycles, can_explain) {
                (Some(cycles), _) => {
                    let (count, list) = (counted(cycles.len(), "cycle"), shortlist(cycles, ", "));
                    format!(
                        "To explain {file}, {name} must be wrong in at least {count}, such as: {list}"
                    )
                }
                (None, Some(_)) => format!("{name} cannot explain {file}, whatever it does."),
                (None, None) => format!(
                    "How often {name} must be wrong in {file} is too hard to decide; try a shorter trace."
                ),
            };
            writeln!(f, "\n{sentence}")?;
        }
        Ok(())
    }
}
