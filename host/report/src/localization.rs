//! What `localize` says.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;

use backscan_diagnose::Verdict;
use backscan_localize::{Limit, Localization, Member, Misbehaviour};
use backscan_source::printable;
use serde::Serialize;

use crate::fault::{FaultReport, Namer};
use crate::models::Models;
use crate::wording::{counted, grouped, shortlist};
use crate::{JSON_VERSION, SHOWN_SUSPECTS};

/// The verdict and the suspects of an offline localisation.
#[derive(Serialize)]
pub struct LocalizationReport<'a> {
    version: u32,
    verdict: Verdict,
    complete: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    limit: Option<Limit>,
    chip_runs: u64,
    window: usize,
    traces: Vec<TraceReport>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    failing_patterns: Vec<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    memory_model: Option<MemoryModel>,
    #[serde(skip)]
    unit: &'static str,
    models: Models,
    suspects: Vec<Suspect<'a>>,
    /// If some suspects are several faults at once, the nets of all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    sites: Vec<&'a str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    fewest_cycles: Vec<Fewest>,
    #[serde(skip)]
    shown: usize,
}

#[derive(Serialize)]
struct TraceReport {
    file: String,
    cycles: Range<u64>,
    contradiction: Option<Range<u64>>,
}

#[derive(Serialize)]
struct Suspect<'a> {
    faults: Vec<TimedFault<'a>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    together: bool,
    confirmed: bool,
}

#[derive(Serialize)]
struct TimedFault<'a> {
    #[serde(flatten)]
    fault: FaultReport<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cycle: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    clock: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    step: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    trace: Option<usize>,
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
        let (namer, has_steps) =
            (Namer::new(result.circuit()), !result.circuit().domains().is_empty());
        let timed = |&Member { fault, when, .. }| {
            let fault = namer.report(fault);
            let trace = when.map(|when| when.trace).filter(|_| files.len() > 1);
            let (step, own) = (when.map(|when| when.cycle), when.and_then(|when| when.own));
            let clock = own.and_then(|(clock, _)| result.circuit().net_name(clock));
            let cycle = own.map(|(_, cycle)| cycle).or(step);
            TimedFault { fault, cycle, clock, step: step.filter(|_| has_steps), trace }
        };
        let suspects = result.suspects().iter().map(|suspect| Suspect {
            faults: suspect.members.iter().map(timed).collect(),
            together: suspect.together,
            confirmed: suspect.confirmed,
        });
        let suspects: Vec<Suspect> = suspects.collect();
        let has_sets = suspects.iter().any(|suspect| suspect.together && suspect.confirmed);
        let faults = suspects.iter().filter(|_| has_sets).flat_map(|suspect| &suspect.faults);
        let sites: BTreeSet<&str> = faults.map(|timed| timed.fault.net).collect();
        let traces = files.iter().cloned().zip(result.spans());
        Self {
            version: JSON_VERSION,
            verdict: result.verdict(),
            complete: result.limit().is_none(),
            limit: result.limit(),
            chip_runs: 0,
            window: result.window(),
            traces: traces
                .map(|(file, (cycles, contradiction))| TraceReport { file, cycles, contradiction })
                .collect(),
            failing_patterns: result.failing_patterns().to_vec(),
            memory_model: result
                .memory_model()
                .map(|(buses, clauses)| MemoryModel { buses, clauses }),
            unit: if has_steps { "step" } else { "cycle" },
            models: Models::new(result.outcomes()),
            suspects,
            sites: sites.into_iter().collect(),
            fewest_cycles: Vec::new(),
            shown: SHOWN_SUSPECTS,
        }
    }

    /// Makes the text list every suspect, as the JSON always does.
    pub fn show_all(&mut self) {
        self.shown = usize::MAX;
    }

    /// Adds what it takes for a gate or a module to explain each trace.
    pub fn add_fewest(&mut self, name: &str, answers: Vec<Misbehaviour>) {
        self.fewest_cycles.extend(answers.into_iter().enumerate().map(|(trace, answer)| {
            let (can_explain, cycles) = match answer {
                Misbehaviour::Fewest(cycles) => (Some(true), Some(cycles)),
                Misbehaviour::Impossible => (Some(false), None),
                Misbehaviour::Undecided => (None, None),
            };
            Fewest { name: name.into(), trace, can_explain, cycles }
        }));
    }

    fn write_answer(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.verdict, self.limit) {
            (Verdict::Suspects, _) => writeln!(f, "{}.", counted(self.suspects.len(), "suspect"))?,
            (Verdict::Consistent, None) => {
                writeln!(f, "Consistent: the design can do all that was seen, with no fault.")?
            }
            (Verdict::Consistent, Some(_)) => {
                writeln!(f, "No contradiction was found, but there may be one.")?
            }
            (Verdict::Unexplained, _) => writeln!(
                f,
                "Unexplained: the design cannot do what was seen, and no {} fits.\n\
                 {} Check too the netlist, and how the trace was sampled.",
                self.models.noun(),
                self.models.advice()
            )?,
        }
        match self.limit {
            Some(Limit::Interrupted) => {
                writeln!(f, "Incomplete: stopped early, so the list may be too long.")?
            }
            Some(Limit::Solver) => writeln!(
                f,
                "Incomplete: too much is unknown to decide all cases. More traced signals, or --from-reset, help."
            )?,
            Some(Limit::Pairs) => writeln!(
                f,
                "Incomplete: too many bridges to examine, so some are listed by one net only. Give --neighbours."
            )?,
            Some(Limit::Buses) => writeln!(
                f,
                "Incomplete: the model of the memories may have too few buses, so what it did not propose is\n\
                 listed as unconfirmed. More --buses, or more traced signals, help."
            )?,
            Some(Limit::Baseline) => {
                writeln!(f, "The published method confirms nothing, and can miss the real fault.")?
            }
            None => {}
        }
        for TraceReport { file, contradiction, .. } in &self.traces {
            if let Some(Range { start, end }) = contradiction {
                writeln!(
                    f,
                    "{}: something went wrong within {}s {start} to {}.",
                    printable(file),
                    self.unit,
                    end.saturating_sub(1).max(*start)
                )?;
            }
        }
        if !self.failing_patterns.is_empty() {
            let list = shortlist(self.failing_patterns.iter().map(usize::to_string), ", ");
            writeln!(f, "{} failed: {list}", counted(self.failing_patterns.len(), "pattern"))?;
        }
        if !self.sites.is_empty() {
            let list = shortlist(self.sites.iter().map(|net| printable(net)), ", ");
            writeln!(f, "{} to probe: {list}", counted(self.sites.len(), "net"))?;
        }
        write!(f, "{}", self.models)
    }

    fn write_suspect(
        &self,
        f: &mut fmt::Formatter<'_>,
        rank: usize,
        suspect: &Suspect,
    ) -> fmt::Result {
        let Some((first, others)) = suspect.faults.split_first() else { return Ok(()) };
        let names = |faults: &[TimedFault]| {
            shortlist(faults.iter().map(|timed| printable(&timed.fault.name)), ", ")
        };
        let doubt = if suspect.confirmed { "" } else { ", unconfirmed" };
        if suspect.together {
            let lead = if suspect.confirmed { "all of" } else { "some or all of" };
            return writeln!(f, "{rank:>4}. {lead} {}{doubt}", names(&suspect.faults));
        }
        let cycle = match (first.cycle, first.clock) {
            (Some(cycle), Some(clock)) => {
                format!(" flipped in cycle {cycle} of {}", printable(clock))
            }
            (Some(cycle), None) => format!(" flipped in {} {cycle}", self.unit),
            (None, _) => String::new(),
        };
        let file = first
            .trace
            .map(|trace| format!(" of {}", printable(&self.traces[trace].file)))
            .unwrap_or_default();
        writeln!(f, "{rank:>4}. {}{cycle}{file}{doubt}", first.fault.in_words())?;
        if others.is_empty() { Ok(()) } else { writeln!(f, "      same as {}", names(others)) }
    }
}

impl fmt::Display for LocalizationReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_answer(f)?;
        if !self.suspects.is_empty() {
            writeln!(f)?;
        }
        (1..)
            .zip(self.suspects.iter().take(self.shown))
            .try_for_each(|(rank, suspect)| self.write_suspect(f, rank, suspect))?;
        if let Some(hidden @ 1..) = self.suspects.len().checked_sub(self.shown) {
            writeln!(f, "      and {} more; --all or --json lists them", grouped(hidden as u64))?;
        }
        for Fewest { name, trace, can_explain, cycles } in &self.fewest_cycles {
            let (name, file) = (printable(name), printable(&self.traces[*trace].file));
            match (cycles, can_explain) {
                (Some(cycles), _) => {
                    let (count, list) = (
                        counted(cycles.len(), "cycle"),
                        shortlist(cycles.iter().map(u64::to_string), ", "),
                    );
                    writeln!(
                        f,
                        "\nTo explain {file}, {name} must be wrong in at least {count}, such as: {list}"
                    )?;
                }
                (None, Some(_)) => {
                    writeln!(f, "\n{name} cannot explain {file}, whatever it does.")?
                }
                (None, None) => writeln!(
                    f,
                    "\nHow often {name} must be wrong in {file} is too hard to decide; try a shorter trace."
                )?,
            }
        }
        Ok(())
    }
}
