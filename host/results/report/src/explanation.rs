//! Why a fault was dropped.

use std::collections::BTreeMap;
use std::fmt;

use backscan_core::FaultRecord;
use backscan_diagnose::{self as diagnose, Refutation};
use backscan_netlist::Circuit;
use backscan_trace::{Inputs, State};
use serde::Serialize;

use crate::wording::{assignments, counted, shortlist};

const RULED_OUT: &str = "is ruled out: with it,";

type Bits<'a> = BTreeMap<&'a str, u8>;

#[derive(Serialize)]
pub(crate) struct Explanation<'a> {
    pub(crate) fault: FaultRecord,
    /// The fault in words.
    #[serde(skip)]
    pub(crate) subject: String,
    #[serde(flatten)]
    pub(crate) fate: Fate<'a>,
}

#[derive(Clone, Serialize)]
#[serde(tag = "fate", rename_all = "kebab-case")]
pub(crate) enum Fate<'a> {
    Suspect,
    /// The name is valid, but no logic reads that site.
    NotModelled,
    /// Its fault model was not tried.
    OtherModel,
    /// A bridge that was not examined by itself.
    NoCandidate,
    Impossible {
        run: u64,
        #[serde(skip_serializing_if = "Option::is_none")]
        scan_test: Option<u64>,
        before: Bits<'a>,
        inputs: Bits<'a>,
        after: Bits<'a>,
        not_before: Option<Bits<'a>>,
        #[serde(skip_serializing_if = "Bits::is_empty")]
        earlier: Bits<'a>,
    },
    WrongStart {
        run: u64,
        state: Bits<'a>,
    },
    NoPath {
        runs: Vec<u64>,
        misses: Vec<Miss<'a>>,
    },
    DeadEnd {
        run: u64,
        misses: Vec<Miss<'a>>,
    },
}

#[derive(Clone, Serialize)]
pub(crate) struct Miss<'a> {
    run: u64,
    trials: u32,
    breakpoint: Bits<'a>,
}

impl<'a> Fate<'a> {
    pub(crate) fn new(circuit: &'a Circuit, refutation: Option<Refutation>) -> Self {
        let input_bits = |inputs: &Inputs| -> Bits {
            inputs.literals().map(|(i, bit)| (circuit.input_name(i), bit.into())).collect()
        };
        let bits = |state: &State| -> Bits {
            state.literals().map(|(f, bit)| (circuit.flop_name(f), bit.into())).collect()
        };
        let miss =
            |m: &diagnose::Miss| Miss { run: m.run, trials: m.trials, breakpoint: bits(&m.cube) };
        let named = |misses: &[_]| misses.iter().map(miss).collect();
        match refutation {
            None => Self::Suspect,
            Some(Refutation::Impossible {
                run,
                scan_test,
                before,
                inputs,
                after,
                not_before,
                earlier,
            }) => {
                let of_cycle = |(state, inputs): &(State, Inputs)| {
                    bits(state).into_iter().chain(input_bits(inputs))
                };
                Self::Impossible {
                    earlier: earlier.as_deref().into_iter().flat_map(of_cycle).collect(),
                    run,
                    scan_test,
                    before: bits(&before),
                    inputs: input_bits(&inputs),
                    after: bits(&after),
                    not_before: not_before.as_ref().map(bits),
                }
            }
            Some(Refutation::WrongStart { run, state }) => {
                Self::WrongStart { run, state: bits(&state) }
            }
            Some(Refutation::NoPath { runs, misses }) => {
                Self::NoPath { runs, misses: named(&misses) }
            }
            Some(Refutation::DeadEnd { run, misses }) => {
                Self::DeadEnd { run, misses: named(&misses) }
            }
        }
    }
}

/// What follows the fault's name.
impl fmt::Display for Fate<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Fate::Suspect => writeln!(f, "is a suspect: nothing that the chip did contradicts it."),
            Fate::NotModelled => writeln!(f, "can change nothing: no logic reads that place."),
            Fate::OtherModel => writeln!(f, "was not looked for: it needs another --fault-model."),
            Fate::NoCandidate => writeln!(
                f,
                "was not examined by itself: it is not among the neighbours, or cannot make a step\n  \
                 that the chip made, or one of its nets stands for it. `replay --neighbours` examines it."
            ),
            Fate::Impossible { run, scan_test, before, inputs, after, not_before, earlier } => {
                writeln!(f, "{RULED_OUT} this step cannot happen.")?;
                match (scan_test, run) {
                    (Some(test), _) => writeln!(f, "  seen in      scan test {test}")?,
                    (None, 0) => writeln!(f, "  seen in      the crash that the chip held")?,
                    (None, _) => writeln!(f, "  seen in      run {run}")?,
                }
                let outside = not_before.as_ref().unwrap_or(const { &Bits::new() });
                for (label, bits) in [
                    ("after", earlier),
                    ("from", before),
                    ("not from", outside),
                    ("with inputs", inputs),
                    ("to", after),
                ] {
                    if !bits.is_empty() {
                        writeln!(f, "  {label:<12} {}", list(bits))?;
                    }
                }
                Ok(())
            }
            Fate::WrongStart { run, state } => {
                let state = list(state);
                writeln!(f, "{RULED_OUT} the chip cannot start as in run {run}, with {state}.")
            }
            Fate::NoPath { runs, misses } => {
                let (run, earlier) = runs.split_first().unwrap_or((&0, &[]));
                writeln!(f, "{RULED_OUT} no path leads from reset to where run {run} stopped.")?;
                if !earlier.is_empty() {
                    let earlier = shortlist(earlier, ", ");
                    writeln!(f, "  It can be traced back only to the stops of runs {earlier}.")?;
                }
                if misses.is_empty() {
                    return writeln!(f, "  No other predecessor can itself be reached.");
                }
                write_misses(f, "Any other way passes", misses)
            }
            Fate::DeadEnd { run, misses } => {
                let state = format!("where run {run} stopped");
                writeln!(f, "{RULED_OUT} the chip could not have gone on from {state}.")?;
                write_misses(f, "Every way on passes", misses)
            }
        }
    }
}

fn write_misses(f: &mut fmt::Formatter<'_>, lead: &str, misses: &[Miss]) -> fmt::Result {
    writeln!(f, "  {lead} through states that the chip never entered:")?;
    misses.iter().try_for_each(|Miss { run, trials, breakpoint }| {
        writeln!(f, "    run {run}, {}: {}", counted(*trials, "trial"), list(breakpoint))
    })
}

fn list(bits: &Bits) -> String {
    assignments(bits.iter().map(|(&name, &bit)| (name, bit)))
}
