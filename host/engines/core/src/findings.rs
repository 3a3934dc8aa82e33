//! What an analysis concludes, whichever engine made it.

use std::ops::Range;

use backscan_netlist::{Circuit, Net};
use backscan_sim::{Fault, FaultClass, FaultModel};
use serde::{Deserialize, Serialize};

use crate::budget::Limit;
use crate::candidate::{ActiveSpan, Activity};

/// The suspects, and how far the search for them came.
pub struct Findings<'c> {
    /// The design.
    pub circuit: &'c Circuit,
    /// The likeliest first.
    pub suspects: Vec<Suspect>,
    /// Whether the design without any fault fits the evidence too. Under a limit, that means only
    /// that no contradiction was found.
    pub fault_free_fits: bool,
    /// What came of each fault model that was tried.
    pub models: Vec<ModelResult>,
    /// What cut the analysis short, if anything.
    pub limit: Option<Limit>,
}

/// The answer in one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    /// Some faults fit the evidence.
    Suspects,
    /// Only the design without a fault does.
    Consistent,
    /// Nothing in the fault models does.
    Unexplained,
}

/// What came of one fault model.
#[derive(Clone, Copy, Debug)]
pub struct ModelResult {
    /// The model.
    pub model: FaultModel,
    /// How many of the suspects belong to it.
    pub suspects: usize,
    /// Whether no limit cut its analysis short.
    pub is_complete: bool,
}

/// A class of equivalent faults or, if `together`, faults that are all present at once. In a file,
/// each fault is a [`FaultRecord`](crate::FaultRecord).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(expecting = "an object with `faults`")]
pub struct Suspect<F = Member> {
    /// The faults.
    pub faults: Vec<F>,
    /// Whether it takes all of them. If it is unconfirmed too, it may take only some.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub together: bool,
    /// Whether it was shown to give all the evidence. `None` from an engine that only refutes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub confirmed: Option<bool>,
}

/// One fault of a suspect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Member {
    /// The fault.
    pub fault: Fault,
    /// When it acted, if only once. A flip with no time may have come at any.
    pub when: Option<FlipTime>,
}

/// The cycle in which a net had the wrong value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FlipTime {
    /// The index of the trace.
    pub trace: usize,
    /// The cycle or, among clocks of several rates, the last of its [steps](Self::steps).
    pub cycle: u64,
    /// Among such clocks, the net's clock, and that one's cycle from the start of the trace.
    pub clock_cycle: Option<(Net, u64)>,
    /// When the fault acted, by the rows of the trace.
    pub activity: Activity,
}

impl Findings<'_> {
    /// The answer in one word.
    pub fn verdict(&self) -> Verdict {
        match (self.suspects.is_empty(), self.fault_free_fits) {
            (false, _) => Verdict::Suspects,
            (true, true) => Verdict::Consistent,
            (true, false) => Verdict::Unexplained,
        }
    }

    /// The faults of all suspects.
    pub fn members(&self) -> impl Iterator<Item = &Member> {
        self.suspects.iter().flat_map(|suspect| &suspect.faults)
    }
}

impl Suspect {
    /// A class is one suspect. A set of classes is one for each choice of their members.
    pub fn of_classes(
        classes: &[&FaultClass],
        when: Option<FlipTime>,
        confirmed: Option<bool>,
    ) -> impl Iterator<Item = Self> + use<> {
        let members = |class: &FaultClass| {
            Vec::from_iter(class.members().iter().map(|&fault| Member { fault, when }))
        };
        let choices = match classes {
            [class] => vec![members(class)],
            _ => classes.iter().fold(vec![Vec::new()], |chosen, class| {
                let longer = members(class)
                    .into_iter()
                    .flat_map(|member| chosen.iter().map(move |set| [set, &[member][..]].concat()));
                longer.collect()
            }),
        };
        let together = classes.len() > 1;
        choices.into_iter().map(move |faults| Self { faults, together, confirmed })
    }

    /// One suspect for all that a limit has left unexamined: some or all of these faults.
    pub fn among(faults: impl IntoIterator<Item = Fault>) -> Self {
        let faults = faults.into_iter().map(Member::from).collect();
        Self { faults, together: true, confirmed: Some(false) }
    }
}

impl<F> Suspect<F> {
    /// Whether it is listed for more than want of a proof against it.
    pub fn is_confirmed(&self) -> bool {
        self.confirmed != Some(false)
    }

    /// The faults to inject: all if they act together, and else one for its whole class.
    pub fn acting(&self) -> &[F] {
        &self.faults[..self.faults.len().min(if self.together { usize::MAX } else { 1 })]
    }

    /// The same suspect, with its faults in another form.
    pub fn map<G>(&self, convert: impl FnMut(&F) -> G) -> Suspect<G> {
        let faults = self.faults.iter().map(convert).collect();
        Suspect { faults, together: self.together, confirmed: self.confirmed }
    }
}

impl From<Fault> for Member {
    fn from(fault: Fault) -> Self {
        Self { fault, when: None }
    }
}

impl FlipTime {
    /// The rows of the trace in which the net may have been wrong. A slow clock's cycle has several.
    pub fn steps(self) -> Range<u64> {
        let ActiveSpan { first, last } = self.activity.span();
        self.cycle - (last - first) as u64..self.cycle + 1
    }
}
