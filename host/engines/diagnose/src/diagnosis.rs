//! The result of a diagnosis.

mod observations;
mod rank;
mod refutation;
mod vector;

use backscan_core::{Findings, Limit, ModelResult, Suspect};
use backscan_sim::{Fault, FaultClass, FaultModel};
pub use observations::Observation;
pub use refutation::{Extent, Miss, Refutation};
use serde::Serialize;
pub use vector::TestVector;

use crate::evidence::Repeats;
use crate::inference::Cause;
use crate::options::Options;
use crate::problem::{Hypothesis, Problem};
use crate::search::SearchResult;

/// The last cycles of the run among which a failing step is sought. Scan tests leave few that are read.
const STEPS_CHECKED: usize = 64;

/// What could tell the remaining suspects apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Aid {
    /// A debug block that records the inputs.
    RecordedInputs,
    /// One that can stop at a given cycle.
    CycleCounter,
    /// One that keeps some flops' previous values, by which the readings of varying runs are joined.
    Signature,
    /// A start event, from which the cycles of runs that start late are counted alike.
    StartEvent,
    /// One that scans every flop.
    FullScan,
    /// A failing test that takes another path.
    AnotherTest,
    /// A probe on the nets themselves: the suspects are functionally equivalent.
    Probing,
}

/// The suspects of one fault model.
pub(crate) struct ModelDiagnosis<'a> {
    model: FaultModel,
    pub(crate) problem: Problem<'a>,
    pub(crate) result: SearchResult,
    /// A set of classes gives a suspect for each choice of their members.
    ranked: Vec<Hypothesis>,
    suspects: Vec<Suspect>,
}

impl<'a> ModelDiagnosis<'a> {
    pub(crate) fn new(model: FaultModel, problem: Problem<'a>, result: SearchResult) -> Self {
        let (mut ranked, mut suspects) = (Vec::new(), Vec::new());
        for hypothesis in rank::rank(&problem, &result) {
            let classes = Vec::from_iter(problem.parts(hypothesis).map(|c| &problem.classes[c]));
            suspects.extend(Suspect::of_classes(&classes, None, None));
            ranked.resize(suspects.len(), hypothesis);
        }
        if let Some(&first) = result.unexamined.first() {
            let classes = result.unexamined.iter().map(|&class| &problem.classes[class]);
            suspects.push(Suspect::among(classes.flat_map(FaultClass::members).copied()));
            ranked.push(first);
        }
        Self { model, problem, result, ranked, suspects }
    }

    fn limit(&self) -> Option<Limit> {
        self.result.limit.filter(|_| !self.result.live.is_empty() || !self.ranked.is_empty())
    }
}

/// The suspects, and the evidence for and against every fault.
#[non_exhaustive]
pub struct Diagnosis<'a> {
    /// The suspects: model by model, and the likeliest first.
    pub findings: Findings<'a>,
    /// At least one.
    by_model: Vec<ModelDiagnosis<'a>>,
    /// The chip runs that the analysis drew on.
    pub runs: u64,
    /// The most faults that a suspect may have.
    pub max_faults: u8,
    /// The scan tests that it drew on.
    pub scan_tests: usize,
    /// The distinct states at which breakpoints stopped the chip.
    pub states_seen: usize,
    /// How well the failure repeated.
    pub repeats: Repeats,
    /// Whether the failure is a hang, and not a crash.
    pub is_hang: bool,
}

impl<'a> Diagnosis<'a> {
    /// `None` if no model was examined.
    pub(crate) fn new(mut by_model: Vec<ModelDiagnosis<'a>>, options: &Options) -> Option<Self> {
        let suspects =
            by_model.iter_mut().flat_map(|of_model| std::mem::take(&mut of_model.suspects));
        let suspects = suspects.collect();
        let results = by_model.iter().map(|of_model| &of_model.result);
        let SearchResult { evidence, repeats, .. } =
            results.clone().max_by_key(|result| result.evidence.log.runs)?;
        let states_seen = results
            .map(|result| result.readings.unbroken)
            .fold(evidence.visits().len(), usize::max);
        let (runs, repeats) = (evidence.log.runs, repeats.clone());
        let tests = by_model.iter().map(|of_model| of_model.result.evidence.log.scan_tests.len());
        let scan_tests = tests.max().unwrap_or(0);

        let model_result = |of_model: &ModelDiagnosis| ModelResult {
            model: of_model.model,
            suspects: of_model.ranked.len(),
            is_complete: of_model.limit().is_none(),
        };
        let limits = by_model.iter().filter_map(ModelDiagnosis::limit);
        let findings = Findings {
            circuit: by_model[0].problem.circuit,
            suspects,
            fault_free_fits: by_model
                .iter()
                .all(|of_model| of_model.result.live.contains(of_model.problem.fault_free())),
            models: by_model.iter().map(model_result).collect(),
            // One that more runs would lift comes first.
            limit: limits.min_by_key(|&limit| !more_runs_would_lift(limit)),
        };
        let (is_hang, max_faults) = (options.hang, options.max_faults);
        Some(Self {
            findings,
            by_model,
            runs,
            max_faults,
            scan_tests,
            states_seen,
            repeats,
            is_hang,
        })
    }

    /// What would shorten a list that more runs cannot, the likeliest first.
    pub fn would_help(&self) -> Vec<Aid> {
        let (problem, circuit) = (&self.by_model[0].problem, self.findings.circuit);
        let Repeats { one_path, cycles_vary, .. } = self.repeats;
        let has_only_cycles = !problem.compares_states && (cycles_vary || !one_path);
        let shown = problem.scanned.len() + problem.keepers.all.len();
        let aids = [
            (Aid::StartEvent, has_only_cycles && !problem.has_start_event()),
            (Aid::Signature, has_only_cycles && problem.signature.is_empty()),
            (Aid::RecordedInputs, problem.recorded.is_empty() && !circuit.inputs().is_empty()),
            (Aid::CycleCounter, problem.stop_cycle_bits == 0),
            (Aid::FullScan, shown < circuit.flops().len()),
            (Aid::AnotherTest, true),
        ];
        let count = self.findings.suspects.len() + usize::from(self.findings.fault_free_fits);
        let are_equivalent = |of_model: &ModelDiagnosis| {
            of_model.result.are_equivalent && of_model.ranked.len() == count
        };
        match (count, self.findings.limit) {
            (0 | 1, _) => Vec::new(),
            _ if self.by_model.iter().any(are_equivalent) => vec![Aid::Probing],
            // With cycles alone, runs that vary repeat too seldom however many are made.
            (_, Some(limit))
                if more_runs_would_lift(limit)
                    && !(has_only_cycles && limit == Limit::Unrepeatable) =>
            {
                Vec::new()
            }
            _ => aids.into_iter().filter_map(|(aid, lacks)| lacks.then_some(aid)).collect(),
        }
    }

    /// Whether scan tests alone show a defect: no step that was read of the failing run needs one.
    pub fn rests_on_scan_tests(&self) -> bool {
        let ModelDiagnosis { problem, result, .. } = &self.by_model[0];
        let cause = result.dropped.get(&problem.fault_free()).map(|reason| &reason.cause);
        matches!(cause, Some(Cause::Impossible(observed)) if observed.scan_test.is_some())
            && !self.observations(STEPS_CHECKED).iter().any(|cycle| cycle.needs_fault)
    }

    /// Every class that was examined. Of a large design's bridges, most never are.
    pub fn classes(&self) -> impl Iterator<Item = &FaultClass> {
        self.by_model.iter().flat_map(|of_model| &of_model.problem.classes)
    }

    /// How many of the suspects the runs speak against, but in too few repeats to drop them. They
    /// come last in their models.
    pub fn unconfirmed(&self) -> usize {
        self.ranked()
            .filter(|(of_model, suspect)| of_model.result.unconfirmed.contains(*suspect))
            .count()
    }

    /// A bound on the chance that runs which vary have dropped the real fault. Zero if every drop
    /// rests on one run alone.
    pub fn chance_of_error(&self) -> f64 {
        self.by_model.iter().map(|of_model| of_model.result.chance_of_error).fold(0.0, f64::max)
    }

    /// The path to the crash under the suspect with this index in the findings. `None` if no
    /// crash has been seen.
    pub fn test_vector(&self, index: usize) -> Option<TestVector> {
        let (of_model, suspect) = self.ranked().nth(index)?;
        vector::test_vector(&of_model.problem, &of_model.result, suspect)
    }

    /// At most this many of the last cycles that the chip showed on its way to the crash. Without a
    /// cycle counter they are the stops on the likeliest suspect's path, which skips loops.
    pub fn observations(&self, most: usize) -> Vec<Observation> {
        let first = &self.by_model[0];
        let (of_model, suspect) =
            self.ranked().next().unwrap_or((first, first.problem.fault_free()));
        observations::observations(&of_model.problem, &of_model.result, suspect, most)
    }

    /// The index in [`Self::classes`] of the class that holds a fault.
    pub fn class_of(&self, fault: Fault) -> Option<usize> {
        let index = |fault| self.classes().position(|class| class.members().contains(&fault));
        // A net's only branch is not listed, because it is the net.
        index(fault).or_else(|| index(fault.on_whole_net(self.findings.circuit)))
    }

    /// Why the class with this index in [`Self::classes`] was dropped; `None` for a suspect.
    pub fn refutation(&self, mut class: usize, extent: Extent) -> Option<Refutation> {
        let ModelDiagnosis { problem, result, .. } = self.by_model.iter().find(|of_model| {
            class.checked_sub(of_model.problem.classes.len()).map(|rest| class = rest).is_none()
        })?;
        let reason = result.dropped.get(&Hypothesis::new(class))?;
        Some(refutation::refutation(problem, &result.evidence, (class.into(), reason), extent))
    }

    /// Whether Ctrl-C or a time limit has come, during the search or since.
    pub fn is_cancelled(&self) -> bool {
        self.by_model[0].problem.budget.is_cancelled()
    }

    fn ranked(&self) -> impl Iterator<Item = (&ModelDiagnosis<'a>, Hypothesis)> {
        self.by_model
            .iter()
            .flat_map(|of_model| of_model.ranked.iter().map(move |&h| (of_model, h)))
    }
}

fn more_runs_would_lift(limit: Limit) -> bool {
    !matches!(limit, Limit::Patience | Limit::Solver | Limit::Pairs | Limit::Sets)
}
