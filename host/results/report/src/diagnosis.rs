//! What `diagnose` and `replay` say.

mod answer;
mod bench_time;
mod repeats;

use std::collections::HashMap;
use std::fmt;
use std::path::Path;

use backscan_core::{FaultRecord, Suspect};
use backscan_diagnose::{Aid, Diagnosis, Extent, TestVector};
use backscan_sim::{Fault, FaultModel};
use backscan_source::printable;
use backscan_triage::{Fit, Inconclusive};
use serde::{Serialize, Serializer};

pub use self::bench_time::BenchTime;
use self::repeats::Repeats;
use crate::explanation::{Explanation, Fate};
use crate::models::Models;
use crate::suspects::{Status, SuspectList};
use crate::wording::counted;

/// The verdict, the suspects, and how sure they are.
#[derive(Serialize)]
pub struct DiagnosisReport<'a> {
    #[serde(flatten)]
    status: Status,
    chip_runs: u64,
    scan_tests: usize,
    rests_on_scan_tests: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    bench: Option<BenchTime>,
    states_seen: usize,
    hang: bool,
    repeats: Repeats<'a>,
    chance_of_error: f64,
    unconfirmed: usize,
    fault_free_fits: bool,
    inconclusive: Option<Inconclusive>,
    would_help: Vec<Aid>,
    model: ModelSize,
    models: Models,
    pub(crate) suspects: WithVectors<'a>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    explanations: Vec<Explanation<'a>>,
    #[serde(skip)]
    pub(crate) diagnosis: &'a Diagnosis<'a>,
}

#[derive(Serialize)]
struct ModelSize {
    faults: usize,
    classes: usize,
}

/// The suspects, and the test vectors that were written for some, by their ranks.
pub(crate) struct WithVectors<'a> {
    pub(crate) list: SuspectList<'a>,
    vectors: HashMap<usize, Vector>,
}

impl Serialize for WithVectors<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Entry<'v> {
            #[serde(flatten)]
            suspect: Suspect<FaultRecord>,
            #[serde(skip_serializing_if = "Option::is_none")]
            vector: Option<&'v Vector>,
        }
        let entry = |(index, suspect)| Entry { suspect, vector: self.vectors.get(&index) };
        out.collect_seq(self.list.records().enumerate().map(entry))
    }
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
        let (findings, fit) = (&diagnosis.findings, Fit::of(&diagnosis.findings));
        Self {
            status: Status::of(findings),
            chip_runs,
            scan_tests: diagnosis.scan_tests,
            rests_on_scan_tests: diagnosis.rests_on_scan_tests(),
            bench: None,
            states_seen: diagnosis.states_seen,
            hang: diagnosis.is_hang,
            repeats: Repeats::new(findings.circuit, &diagnosis.repeats),
            chance_of_error: diagnosis.chance_of_error(),
            unconfirmed: diagnosis.unconfirmed(),
            fault_free_fits: findings.fault_free_fits,
            inconclusive: fit.inconclusive(),
            would_help: diagnosis.would_help(),
            model: ModelSize {
                faults: diagnosis.classes().map(|class| class.members().len()).sum(),
                classes: diagnosis.classes().count(),
            },
            suspects: WithVectors {
                list: SuspectList::in_order(findings, &fit.order),
                vectors: HashMap::new(),
            },
            models: Models::new(&findings.models, fit),
            explanations: Vec::new(),
            diagnosis,
        }
    }

    /// For each suspect of the report, its index in the findings.
    pub fn order(&self) -> &[usize] {
        &self.models.fit.order
    }

    /// Notes that the suspect with this index in the report has a test vector in a file.
    pub fn add_vector(&mut self, index: usize, file: &Path, vector: &TestVector) {
        let (cycles, from_reset) = (vector.cycles.len(), vector.from_reset);
        let file = file.display().to_string();
        self.suspects.vectors.insert(index, Vector { file, cycles, from_reset });
    }

    /// Adds what the case has taken at the bench.
    pub fn add_bench_time(&mut self, time: BenchTime) {
        self.bench = Some(time);
    }

    /// Adds the evidence on these faults.
    pub fn explain(&mut self, faults: impl IntoIterator<Item = Fault>) {
        let (diagnosis, mut fates) = (self.diagnosis, HashMap::new());
        let circuit = diagnosis.findings.circuit;
        for fault in faults {
            let is_tried =
                diagnosis.findings.models.iter().any(|tried| tried.model == fault.model());
            let unlisted = match (is_tried, fault.model() == FaultModel::BRIDGE) {
                (false, _) => Fate::OtherModel,
                (true, true) => Fate::NoCandidate,
                (true, false) => Fate::NotModelled,
            };
            let fate = diagnosis.class_of(fault).map_or(unlisted, |class| {
                let fate = || Fate::new(circuit, diagnosis.refutation(class, Extent::Core));
                fates.entry(class).or_insert_with(fate).clone()
            });
            let list = &self.suspects.list;
            let (subject, fault) = (list.in_words(fault), list.record(&fault.into()));
            self.explanations.push(Explanation { fault, subject, fate });
        }
    }
}

impl fmt::Display for DiagnosisReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.answer().fmt(f)?;
        self.models.fmt(f)?;
        let WithVectors { list, vectors } = &self.suspects;
        let vector = |index| {
            let Vector { file, cycles, from_reset } = vectors.get(&index)?;
            let start = if *from_reset { "from reset" } else { "needs --load-state" };
            Some(format!("vector  {} ({}, {start})", printable(file), counted(*cycles, "cycle")))
        };
        list.write(f, |suspect| list.lead(suspect), vector)?;
        self.explanations.iter().try_for_each(|e| write!(f, "\n{} {}", e.subject, e.fate))
    }
}
