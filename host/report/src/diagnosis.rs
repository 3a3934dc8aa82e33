//! What `diagnose` and `replay` say.

use std::collections::HashMap;
use std::fmt;
use std::path::Path;

use backscan_diagnose::{Aid, Diagnosis, Limit, Verdict};
use backscan_sim::{Fault, FaultClass, FaultModel};
use backscan_source::printable;
use serde::Serialize;

use crate::explanation::{Explanation, Fate};
use crate::fault::{FaultReport, Namer};
use crate::models::Models;
use crate::wording::{counted, grouped, shortlist};
use crate::{JSON_VERSION, SHOWN_SUSPECTS};

/// The verdict, the suspects, and how sure they are.
#[derive(Serialize)]
pub struct DiagnosisReport<'a> {
    version: u32,
    verdict: Verdict,
    complete: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    limit: Option<Limit>,
    chip_runs: u64,
    states_seen: usize,
    repeats: Repeats,
    chance_of_error: f64,
    fault_free_fits: bool,
    would_help: Vec<Aid>,
    model: ModelSize,
    models: Models,
    suspects: Vec<Suspect<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    explanations: Vec<Explanation<'a>>,
    #[serde(skip)]
    diagnosis: &'a Diagnosis<'a>,
    #[serde(skip)]
    namer: Namer<'a>,
    #[serde(skip)]
    shown: usize,
}

#[derive(Serialize)]
struct Repeats {
    exact: bool,
    runs: u32,
    same_crash: u32,
}

#[derive(Serialize)]
struct ModelSize {
    faults: usize,
    classes: usize,
}

#[derive(Serialize)]
struct Suspect<'a> {
    faults: Vec<FaultReport<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    vector: Option<Vector>,
}

#[derive(Serialize)]
struct Vector {
    file: String,
    cycles: usize,
    from_reset: bool,
}

impl<'a> DiagnosisReport<'a> {
    /// `chip_runs` is what the case has cost in all.
    pub fn new(diagnosis: &'a Diagnosis<'a>, chip_runs: u64) -> Self {
        let namer = Namer::new(diagnosis.circuit());
        let suspect = |class: &FaultClass| Suspect {
            faults: class.members().iter().map(|&fault| namer.report(fault)).collect(),
            vector: None,
        };
        let repeats = diagnosis.repeats();
        Self {
            version: JSON_VERSION,
            verdict: diagnosis.verdict(),
            complete: diagnosis.limit().is_none(),
            limit: diagnosis.limit(),
            chip_runs,
            states_seen: diagnosis.states_seen(),
            repeats: Repeats {
                exact: repeats.exact,
                runs: repeats.runs,
                same_crash: repeats.same_crash,
            },
            chance_of_error: diagnosis.chance_of_error(),
            fault_free_fits: diagnosis.fault_free_fits(),
            would_help: diagnosis.would_help(),
            model: ModelSize {
                faults: diagnosis.classes().map(|c| c.members().len()).sum(),
                classes: diagnosis.classes().count(),
            },
            models: Models::new(&diagnosis.outcomes()),
            suspects: diagnosis.suspects().map(suspect).collect(),
            explanations: Vec::new(),
            diagnosis,
            namer,
            shown: SHOWN_SUSPECTS,
        }
    }

    /// Makes the text list every suspect, as the JSON always does.
    pub fn show_all(&mut self) {
        self.shown = usize::MAX;
    }

    /// Notes that the suspect at this place has a test vector in a file.
    pub fn add_vector(
        &mut self,
        place: usize,
        file: &Path,
        vector: &backscan_diagnose::TestVector,
    ) {
        let (cycles, from_reset) = (vector.cycles.len(), vector.from_reset);
        self.suspects[place].vector =
            Some(Vector { file: file.display().to_string(), cycles, from_reset });
    }

    /// Adds the evidence on these faults.
    pub fn explain(&mut self, faults: impl IntoIterator<Item = Fault>) {
        let (diagnosis, mut fates) = (self.diagnosis, HashMap::new());
        for fault in faults {
            let is_tried = diagnosis.outcomes().iter().any(|own| own.model == fault.model());
            let unlisted = match (is_tried, fault.model() == FaultModel::BRIDGE) {
                (false, _) => Fate::OtherModel,
                (true, true) => Fate::NoCandidate,
                (true, false) => Fate::NotModelled,
            };
            let fate = diagnosis.class_of(fault).map_or(unlisted, |class| {
                let fate = || Fate::new(diagnosis.circuit(), diagnosis.refutation(class));
                fates.entry(class).or_insert_with(fate).clone()
            });
            self.explanations.push(Explanation { fault: self.namer.report(fault), fate });
        }
    }

    fn write_answer(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (runs, noun) = (counted(self.chip_runs, "chip run"), self.models.noun());
        match self.verdict {
            Verdict::Suspects => {
                let left: usize = self.suspects.iter().map(|suspect| suspect.faults.len()).sum();
                let (suspects, all) =
                    (counted(self.suspects.len(), "suspect"), grouped(self.model.faults as u64));
                writeln!(
                    f,
                    "{suspects} after {runs}. If the defect is one {noun}, it is among these {} of {all}.",
                    grouped(left as u64)
                )
            }
            Verdict::Consistent => writeln!(
                f,
                "Consistent after {runs}: the chip does what its netlist says, and no {noun} fits.\n\
                 Look for a bug in the design or in the test."
            ),
            Verdict::Unexplained => writeln!(
                f,
                "Unexplained after {runs}: the chip does not do what its netlist says, and no single {noun} fits.\n\
                 {} Check too that the netlist is the chip's.",
                self.models.advice()
            ),
        }
    }

    fn write_caveats(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(limit) = self.limit {
            writeln!(f, "Incomplete: {}", advice(limit))?;
        }
        if self.fault_free_fits && self.verdict == Verdict::Suspects {
            writeln!(
                f,
                "The design without a fault also fits all that was seen: the defect may be on an input, or\n\
 further back, or there is none."
            )?;
        }
        match (&self.would_help[..], self.limit) {
            ([], _) => {}
            ([Aid::Probing], _) => writeln!(
                f,
                "No run can tell them apart: they make the same machine. Only probing the nets can."
            )?,
            (aids, limit) => {
                let aids: Vec<&str> = aids.iter().map(|&aid| in_words(aid)).collect();
                let lead = if limit.is_none() {
                    "No further run with this debug block can help. "
                } else {
                    ""
                };
                writeln!(f, "{lead}What would shorten the list: {}.", aids.join("; "))?;
            }
        }
        let Repeats { exact, runs, same_crash } = self.repeats;
        match (exact, runs) {
            (_, 0 | 1) => {}
            (true, _) => writeln!(
                f,
                "The failure repeated exactly, in all {runs} runs that went to the end."
            )?,
            (false, _) => writeln!(
                f,
                "The failure does not repeat exactly: {same_crash} of {runs} runs crashed alike."
            )?,
        }
        if self.chance_of_error > 0.0 {
            let percent = (self.chance_of_error * 1e5).ceil() / 1e3;
            writeln!(
                f,
                "The chance that stray runs have dropped the real fault is about {percent}% or less."
            )?;
        }
        Ok(())
    }
}

fn in_words(aid: Aid) -> &'static str {
    match aid {
        Aid::RecordedInputs => "--record-inputs",
        Aid::CycleCounter => "--cycle-counter",
        Aid::FullScan => "a scan of every flop",
        _ => "another failing test",
    }
}

fn advice(limit: Limit) -> &'static str {
    match limit {
        Limit::Runs => {
            "the run limit was reached. Raise --max-runs and use the same case file to go on."
        }
        Limit::Interrupted => "interrupted. Run the same command again to go on.",
        Limit::Patience => {
            "the list stopped shrinking before reset was reached. Raise --patience to go further back."
        }
        Limit::Solver => {
            "some pre-images were too large or too hard, and their faults were kept. A wider signature helps."
        }
        Limit::Pairs => {
            "too many bridges fit, so each suspect stands for all those of one net. Give --neighbours."
        }
        Limit::Unrepeatable => {
            "the crash repeats too seldom, or no longer, for a missed breakpoint to count. Check the bench, or raise --attempts."
        }
        Limit::Recording => "the case file ends here. Resume it with `backscan diagnose` to go on.",
    }
}

impl fmt::Display for DiagnosisReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_answer(f)?;
        self.write_caveats(f)?;
        self.models.fmt(f)?;
        if !self.suspects.is_empty() {
            writeln!(f)?;
        }
        for (rank, Suspect { faults, vector }) in (1..).zip(self.suspects.iter().take(self.shown)) {
            let Some((first, others)) = faults.split_first() else { continue };
            writeln!(f, "{rank:>4}. {}", first.in_words())?;
            if !others.is_empty() {
                writeln!(
                    f,
                    "      same as {}",
                    shortlist(others.iter().map(|o| printable(&o.name)), ", ")
                )?;
            }
            if let Some(Vector { file, cycles, from_reset }) = vector {
                let start = if *from_reset { "from reset" } else { "needs --load-state" };
                writeln!(
                    f,
                    "      vector  {} ({}, {start})",
                    printable(file),
                    counted(*cycles, "cycle")
                )?;
            }
        }
        if let Some(hidden @ 1..) = self.suspects.len().checked_sub(self.shown) {
            writeln!(f, "      and {} more; --all or --json lists them", grouped(hidden as u64))?;
        }
        self.explanations.iter().try_for_each(|explanation| write!(f, "\n{explanation}"))
    }
}
