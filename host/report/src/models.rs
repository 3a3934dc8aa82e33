//! Which fault models fit.

use std::fmt;

use backscan_diagnose::Outcome;
use backscan_sim::FaultModel;
use serde::Serialize;

use crate::wording::counted;

#[derive(Serialize)]
#[serde(transparent)]
pub(crate) struct Models(Vec<Tried>);

#[derive(Serialize)]
struct Tried {
    model: FaultModel,
    fits: bool,
    suspects: usize,
    complete: bool,
}

impl Models {
    pub(crate) fn new(outcomes: &[Outcome]) -> Self {
        let tried = |&Outcome { model, suspects, is_complete, .. }| Tried {
            model,
            fits: suspects > 0,
            suspects,
            complete: is_complete,
        };
        Self(outcomes.iter().map(tried).collect())
    }

    /// What one fault of any of them is called.
    pub(crate) fn noun(&self) -> &'static str {
        match &self.0[..] {
            [only] => only.model.noun(),
            _ => "fault of the models tried",
        }
    }

    /// Which fits first, if several were tried.
    pub(crate) fn simplest(&self) -> Option<String> {
        let first = self.0.iter().find(|tried| tried.fits).filter(|_| self.0.len() > 1)?;
        let (name, count) = (first.model.name(), counted(first.suspects, "suspect"));
        Some(format!("The simplest model that fits is {name}, with {count}."))
    }

    /// What to say if none fits.
    pub(crate) fn advice(&self) -> &'static str {
        match self.0.len() {
            0 | 1 => "Try `--fault-model auto`.",
            _ => "There may be several defects.",
        }
    }
}

/// A table, if there are several.
impl fmt::Display for Models {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.len() < 2 {
            return Ok(());
        }
        writeln!(f)?;
        self.0.iter().try_for_each(|&Tried { model, fits, suspects, complete }| {
            let verdict = if fits { counted(suspects, "suspect") } else { "ruled out".into() };
            let doubt = if complete || !fits { "" } else { ", incomplete" };
            writeln!(f, "  {:<14}{verdict}{doubt}", model.name())
        })
    }
}
