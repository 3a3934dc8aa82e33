//! Which fault models fit, and the headline that follows from that.

use std::fmt;

use backscan_core::ModelResult;
use backscan_sim::FaultModel;
use backscan_triage::{Advantage, Fit, Inconclusive};
use serde::Serialize;

use crate::wording::counted;

#[derive(Serialize)]
#[serde(transparent)]
pub(crate) struct Models {
    tried: Vec<Tried>,
    #[serde(skip)]
    pub(crate) fit: Fit,
}

#[derive(Serialize)]
struct Tried {
    model: FaultModel,
    fits: bool,
    suspects: usize,
    complete: bool,
    rank: Option<usize>,
}

impl Models {
    pub(crate) fn new(results: &[ModelResult], fit: Fit) -> Self {
        let tried = |&ModelResult { model, suspects, is_complete }| Tried {
            model,
            fits: suspects > 0,
            suspects,
            complete: is_complete,
            rank: fit.models.iter().find(|fit| fit.model == model).map(|fit| fit.rank),
        };
        Self { tried: results.iter().map(tried).collect(), fit }
    }

    /// What one fault of any of them is called.
    pub(crate) fn noun(&self) -> &'static str {
        match &self.tried[..] {
            [only] => only.model.noun(),
            _ => "fault of the models tried",
        }
    }

    /// What the suspects come to. `clause` words the suspect with an index in their ranked list.
    pub(crate) fn headline(&self, clause: impl Fn(usize) -> String) -> String {
        let leaders = Vec::from_iter(self.fit.leaders().map(|fit| fit.model));
        let count: usize = leaders.iter().map(|&model| self.suspects(model)).sum();
        let suspects = counted(count, "suspect");
        match (self.fit.inconclusive(), &leaders[..]) {
            (Some(Inconclusive::FaultFreeFits), _) => {
                "No diagnosis: the design without a fault also fits all that was seen.".into()
            }
            (Some(Inconclusive::TooManySuspects), _) => {
                let all = self.fit.models.iter().map(|fit| fit.length).sum::<usize>();
                format!("No diagnosis: {} fit, too many to name a cause.", counted(all, "suspect"))
            }
            (None, [only]) => {
                let scope = match self.fit.models.len() {
                    1 => String::new(),
                    _ => format!(" under {}, the model that fits best", only.name()),
                };
                let link = if count == 1 { ":" } else { ". The likeliest:" };
                format!("{suspects}{scope}{link} {}.", clause(0))
            }
            (None, _) => {
                let names = Vec::from_iter(leaders.iter().map(|model| model.name())).join(", ");
                let firsts = leaders.iter().scan(0, |index, &model| {
                    Some(clause(std::mem::replace(index, *index + self.suspects(model))))
                });
                let firsts = Vec::from_iter(firsts).join("; ");
                format!(
                    "{suspects} under models that fit alike ({names}). The first of each: {firsts}."
                )
            }
        }
    }

    /// How the models compare, if several were tried and the result names a cause.
    pub(crate) fn comparison(&self) -> Option<String> {
        let best = self.fit.models.first().filter(|_| self.tried.len() > 1)?.model;
        let (name, count) = (best.name(), counted(self.suspects(best), "suspect"));
        let others = self.fit.models.len() - 1;
        self.fit.inconclusive().is_none().then(|| match self.fit.leaders().count() {
            1 if others == 0 => format!("The only model that fits is {name}, with {count}."),
            1 => format!(
                "The model that fits best is {name}, with {count}; the evidence allows {} too.{}",
                counted(others, "other"),
                self.reason().unwrap_or_default()
            ),
            _ => "The evidence does not say which kind of defect it is.".into(),
        })
    }

    /// Why the first model leads, as a further sentence.
    fn reason(&self) -> Option<String> {
        let (next, advantage) = self.fit.runner_up()?;
        let reason = match advantage {
            Advantage::Shorter => format!("leaves {}", counted(self.suspects(next), "suspect")),
            Advantage::Complete => "was not examined to the end".into(),
            Advantage::Confirmed => "has no confirmed suspect".into(),
            Advantage::Stricter => "fits only with faults that are free to do more".into(),
        };
        Some(format!(" It leads because the next best, {}, {reason}.", next.name()))
    }

    fn suspects(&self, model: FaultModel) -> usize {
        self.tried.iter().find(|tried| tried.model == model).map_or(0, |tried| tried.suspects)
    }

    /// What to say if none fits.
    pub(crate) fn advice(&self) -> &'static str {
        match self.tried.len() {
            0 | 1 => "Try `--fault-model auto`.",
            _ => "There may be several defects.",
        }
    }
}

/// A table, if there are several, the best first.
impl fmt::Display for Models {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.tried.len() < 2 {
            return Ok(());
        }
        writeln!(f)?;
        let mut rows = Vec::from_iter(&self.tried);
        rows.sort_by_key(|tried| (!tried.fits, tried.rank, tried.suspects));
        rows.into_iter().try_for_each(|&Tried { model, fits, suspects, complete, .. }| {
            let verdict = if fits { counted(suspects, "suspect") } else { "ruled out".into() };
            let caveat = if complete || !fits { "" } else { ", incomplete" };
            writeln!(f, "  {:<14}{verdict}{caveat}", model.name())
        })
    }
}
