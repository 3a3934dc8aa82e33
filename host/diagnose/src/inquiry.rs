//! A diagnosis from start to finish: one search for each fault model, all on the same runs.

mod bridges;

use std::cell::{Cell, RefCell};
use std::sync::atomic::AtomicBool;

use backscan_chip::Description;
use backscan_sim::{FaultClass, FaultModel, Visibility};

use crate::diagnosis::Examination;
use crate::findings::Findings;
use crate::lab::{Lab, Notebook};
use crate::problem::Problem;
use crate::search::Search;
use crate::suspects::Suspects;
use crate::{Chip, Diagnosis, Error, Options, Progress};

/// Diagnoses a chip. Setting `stop` ends the work early, with the result so far.
pub fn diagnose<'a>(
    description: &'a Description,
    chip: &mut dyn Chip,
    options: &Options,
    stop: &'a AtomicBool,
    watch: &mut dyn FnMut(Progress),
) -> Result<Diagnosis<'a>, Error> {
    let models = &options.fault_models;
    if models.is_empty() || models.iter().any(|model| model.is_transient()) {
        return Err(Error::NoLastingModel);
    }
    let (notebook, watch) = (Notebook::default(), RefCell::new(watch));
    let report = |now| watch.borrow_mut()(now);
    let mut inquiry = Inquiry { description, chip, options, stop, report: &report, notebook };
    let mut examinations: Vec<Examination> =
        models.iter().map(|&model| inquiry.examine(model)).collect::<Result<_, _>>()?;
    // The runs for one model may show that the chip does not repeat as another took it to.
    while let Some(upset) =
        examinations.iter().position(|own| own.findings.is_upset_by(&inquiry.notebook))
    {
        examinations[upset] = inquiry.examine(models[upset])?;
    }

    let Notebook { evidence, repeatability, runs, .. } = inquiry.notebook;
    let paths = examinations.iter().map(|own| own.findings.unbroken);
    let states_seen = paths.fold(evidence.visits().len(), usize::max);
    Ok(Diagnosis { examinations, runs, states_seen, repeats: repeatability.repeats() })
}

struct Inquiry<'i, 'a> {
    description: &'a Description,
    chip: &'i mut dyn Chip,
    options: &'i Options,
    stop: &'a AtomicBool,
    report: &'i dyn Fn(Progress),
    notebook: Notebook,
}

impl<'a> Inquiry<'_, 'a> {
    fn examine(&mut self, model: FaultModel) -> Result<Examination<'a>, Error> {
        let (problem, findings) = match model == FaultModel::BRIDGE {
            true => self.bridges()?,
            false => self.search(model.classes(self.description.circuit(), &Visibility::RERUNS))?,
        };
        Ok(Examination::new(model, problem, findings))
    }

    fn problem(&self, classes: Vec<FaultClass>) -> Problem<'a> {
        Problem::new(self.description, classes, self.options.solver, self.stop)
    }

    fn search(&mut self, classes: Vec<FaultClass>) -> Result<(Problem<'a>, Findings), Error> {
        let (problem, notebook) = (self.problem(classes), std::mem::take(&mut self.notebook));
        let progress =
            Cell::new(Progress { runs: notebook.runs, ..Progress::start(problem.classes.len()) });
        let report = |now: Progress| {
            progress.set(now);
            (self.report)(now);
        };
        report(progress.get());
        let on_runs = |runs| report(Progress { runs, ..progress.get() });
        let on_change = |suspects| report(Progress { suspects, ..progress.get() });

        let lab = Lab::new(self.chip, &problem, self.options, &on_runs, notebook);
        let findings;
        (findings, self.notebook) =
            Search::new(&problem, self.options, lab, Suspects::new(&problem, &on_change)).run()?;
        Ok((problem, findings))
    }
}
