//! The page of a diagnosis.

use backscan_core::Verdict;
use backscan_diagnose::{Diagnosis, Extent, Observation, Progress, Refutation};
use backscan_netlist::Logic;
use backscan_sim::{Fault, FaultModel, Frame, Model, Scalar};
use index_vec::IndexVec;
use rayon::prelude::*;

use super::evidence::{Cleared, Evidence, drawn, scope};
use super::netlist::Netlist;
use super::wave::{Column, Wave, observed};
use super::{Data, Page};
use crate::DiagnosisReport;
use crate::explanation::Fate;

/// Up to this many classes times nets, the page has the bits that refute each class. Finding them
/// takes a formula for each.
const MAX_EXPLAINED: usize = 1 << 23;

impl<'a> Page<'a> {
    /// `progress` is all that the diagnosis reported on its way.
    pub fn of_case(subject: String, report: &DiagnosisReport<'a>, progress: &[Progress]) -> Self {
        let (diagnosis, circuit) = (report.diagnosis, report.diagnosis.findings.circuit);
        let mut falling = Vec::from_iter(progress.iter().map(|now| (now.runs, now.suspects)));
        falling.dedup_by_key(|&mut (_, suspects)| suspects);
        falling.push((diagnosis.runs, diagnosis.findings.suspects.len()));

        let evidence = Evidence {
            netlist: Netlist::new(circuit),
            suspects: drawn(&report.suspects.list, |member| member.fault.name(circuit).in_words()),
            falling,
            wave: wave(diagnosis),
            cleared: cleared(diagnosis),
        };
        Self { subject, answer: report.answer(), data: Data::Findings(evidence.into()) }
    }
}

fn wave(diagnosis: &Diagnosis) -> Wave {
    let circuit = diagnosis.findings.circuit;
    let cycles = diagnosis.observations(Wave::most_cycles(circuit));
    let columns = match cycles.first().and_then(|first| first.cycle) {
        Some(_) => "The columns are the cycles that were read; a dotted line is a gap.",
        None => {
            "The columns are states that the chip was stopped in, counted back from the crash. They \
             form a path under one of the suspects; the real run may be much longer."
        }
    };
    let note = "A suspect cycle starts a step that the design cannot make without a fault. \
                Inferred values hold whichever suspect is the real one.";
    let mut wave = Wave::new(circuit, format!("{columns} {note}"));
    // A selector that is unknown leaves unknown whatever its fault could change.
    let faults = || diagnosis.findings.members().map(|member| member.fault);
    let model = Model::new(circuit, faults().map(|fault| (fault, Logic::Unknown)));
    let is_explained =
        diagnosis.findings.verdict() != Verdict::Unexplained && !faults().any(Fault::is_unpaired);
    let mut frame = Frame::default();
    for (back, observation) in (1 - cycles.len() as i64..).zip(&cycles) {
        let Observation { cycle, state, inputs, needs_fault, .. } = observation;
        let (flops, ports): (IndexVec<_, _>, IndexVec<_, _>) =
            (state.iter().collect(), inputs.iter().collect());
        model.evaluate(&mut Scalar, &flops, &ports, &mut frame);
        if !is_explained {
            frame.nets.raw.fill(Logic::Unknown);
        }
        let (number, is_marked) = (cycle.map_or(back, u64::cast_signed), *needs_fault);
        let observed = observed(circuit, state, inputs);
        wave.add(circuit, &Column { number, is_marked, values: &frame.nets, observed });
    }
    wave
}

fn cleared(diagnosis: &Diagnosis) -> Cleared {
    let circuit = diagnosis.findings.circuit;
    let mut classes = Vec::from_iter(diagnosis.classes().enumerate());
    classes.retain(|(_, class)| class.representative().model() != FaultModel::BRIDGE);
    let is_small = classes.len() * circuit.drivers().len() <= MAX_EXPLAINED;
    let extent = if is_small { Extent::Core } else { Extent::Whole };
    let hint = " backscan replay CASE --explain NET gives the bits that rule each out.";
    let otherwise = scope(&diagnosis.findings.models) + if is_small { "" } else { hint };
    let reasons = classes.into_par_iter().filter_map(|(index, class)| {
        let reason = match diagnosis.refutation(index, extent)? {
            whole if !is_small => in_brief(&whole),
            core => format!("It {}", Fate::new(circuit, Some(core)).to_string().trim_end()),
        };
        Some((class, reason))
    });
    Cleared::new(circuit, reasons.collect::<Vec<_>>(), otherwise)
}

fn in_brief(refutation: &Refutation) -> String {
    let reason = match refutation {
        Refutation::Impossible { scan_test: Some(test), .. } => {
            format!("the chip cannot give the response of scan test {test}")
        }
        Refutation::Impossible { run: 0, .. } => {
            "the chip cannot make the last step of the crash that it held".into()
        }
        Refutation::Impossible { run, .. } => {
            format!("the chip cannot make a step that run {run} showed")
        }
        Refutation::WrongStart { run, .. } => format!("the chip cannot start as in run {run}"),
        Refutation::NoPath { runs, .. } => {
            format!("no path leads from reset to where run {} stopped", runs.first().unwrap_or(&0))
        }
        Refutation::DeadEnd { run, .. } => {
            format!("the chip could not have gone on from where run {run} stopped")
        }
    };
    format!("It is ruled out: with it, {reason}.")
}
