//! A diagnosis from start to finish: one search for each fault model, all on the same runs.

mod bridges;
mod sets;

use std::cell::{Cell, RefCell};

use backscan_chip::{Chip, Description};
use backscan_core::{Budget, Cancel};
use backscan_sim::{FaultClass, FaultModel, Visibility};

use crate::controller::RunController;
use crate::diagnosis::{Diagnosis, ModelDiagnosis};
use crate::error::Error;
use crate::evidence::{Evidence, Variation};
use crate::inference::{Inference, Suspects};
use crate::options::Options;
use crate::problem::Problem;
use crate::search::SearchResult;

/// How far a diagnosis has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The chip runs so far.
    pub runs: u64,
    /// The fault classes still suspected.
    pub suspects: usize,
    /// The fault classes at the start.
    pub classes: usize,
}

/// Diagnoses a chip. Setting `cancel` ends the work early, with the result so far.
pub fn diagnose<'a>(
    description: &'a Description,
    chip: &mut dyn Chip,
    options: &Options,
    cancel: &Cancel,
    watch: &mut dyn FnMut(Progress),
) -> Result<Diagnosis<'a>, Error> {
    options.check(description)?;
    let models = &options.fault_models;
    let (results, watch) = (None, RefCell::new(watch));
    let report = |now| watch.borrow_mut()(now);
    let budget = Budget::new(options.solver, cancel);
    let mut diagnoser = Diagnoser { description, chip, options, budget, report: &report, results };
    let mut by_model: Vec<ModelDiagnosis> =
        models.iter().map(|&model| diagnoser.examine(model)).collect::<Result<_, _>>()?;
    // The runs for one model may show that the chip does not repeat as another took it to.
    while let Some(invalid) = by_model
        .iter()
        .position(|earlier| diagnoser.is_invalidated(&earlier.problem, &earlier.result))
    {
        by_model[invalid] = diagnoser.examine(models[invalid])?;
    }

    if let Some((evidence, _)) = &diagnoser.results {
        for ModelDiagnosis { result, .. } in &mut by_model {
            result.chance_of_error = result.chance_of_error_after(evidence);
        }
    }
    Diagnosis::new(by_model, options).ok_or(Error::NoLastingModel)
}

struct Diagnoser<'i, 'a> {
    description: &'a Description,
    chip: &'i mut dyn Chip,
    options: &'i Options,
    budget: Budget,
    report: &'i dyn Fn(Progress),
    /// All that runs have shown; `None` before the first search.
    results: Option<(Evidence, Variation)>,
}

impl<'a> Diagnoser<'_, 'a> {
    fn examine(&mut self, model: FaultModel) -> Result<ModelDiagnosis<'a>, Error> {
        tracing::info!("looking for a fault of the model {}", model.name());
        // From reset, a flop whose input is stuck at its start value is like a stuck flop. Once loaded, it is not.
        let seen = Visibility { from_reset: !self.description.can_load(), ..Visibility::RERUNS };
        let classes = || model.classes(self.description.circuit(), &seen);
        let (problem, result) = match (model == FaultModel::BRIDGE, self.options.most_of(model)) {
            (true, _) => self.bridges()?,
            (false, 0 | 1) => self.search(classes())?,
            (false, _) => self.sets(&classes())?,
        };
        Ok(ModelDiagnosis::new(model, problem, result))
    }

    fn problem(&self, classes: Vec<FaultClass>) -> Problem<'a> {
        Problem::new(self.description, classes, self.budget.clone())
    }

    fn is_invalidated(&self, problem: &Problem, result: &SearchResult) -> bool {
        let allowed = 1.0 - self.options.confidence;
        matches!(&self.results, Some((later, _)) if result.is_invalidated_by(problem, later, allowed))
    }

    fn search(&mut self, classes: Vec<FaultClass>) -> Result<(Problem<'a>, SearchResult), Error> {
        let problem = self.problem(classes);
        let result = self.with_search(&problem, |inference| inference.search())?;
        Ok((problem, result))
    }

    /// Lends the chip and the runs so far to a new search.
    fn with_search<T>(
        &mut self,
        problem: &Problem,
        work: impl FnOnce(Inference) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (evidence, variation) =
            self.results.get_or_insert_with(|| (Evidence::new(problem), Variation::default()));
        let (runs, classes) = (evidence.log.runs, problem.classes.len());
        let progress = Cell::new(Progress { runs, suspects: classes, classes });
        let report = |now: Progress| {
            progress.set(now);
            (self.report)(now);
        };
        report(progress.get());
        let on_runs = |runs| report(Progress { runs, ..progress.get() });
        let on_change = |suspects| report(Progress { suspects, ..progress.get() });

        let controller =
            RunController::new(self.chip, problem, self.options, &on_runs, evidence, variation);
        let suspects = Suspects::new(problem, &on_change);
        work(Inference::new(problem, self.options, controller, suspects))
    }
}
