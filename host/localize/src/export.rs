//! The first trace for other tools: its restored values, and a window as a MaxSAT problem.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::ops::Range;

use backscan_diagnose::Verdict;
use backscan_netlist::{Driver, Logic, Net};
use backscan_sim::{Fault, Frame, Model, Scalar};
use backscan_solve::Wcnf;
use backscan_trace::{State, TraceWriter, VcdWriter};
use index_vec::IndexVec;

use crate::defect::Defect;
use crate::{Limit, Localization, Member};

const MARKER: &str = "backscan_suspect";

impl Localization<'_> {
    /// Writes every named net with the values that hold whichever suspect is the real one, and a
    /// signal that is high in the suspect cycles. If nothing explains the trace, only its own values.
    pub fn write_vcd(&mut self, out: impl Write) -> io::Result<()> {
        let members = self.suspects().iter().flat_map(|suspect| &suspect.members);
        let members: Vec<_> = members
            .filter(|member| member.when.is_none_or(|when| when.trace == 0))
            .copied()
            .collect();
        let is_explained = self.verdict() != Verdict::Unexplained
            && !matches!(self.limit(), Some(Limit::Baseline | Limit::Pairs));
        let (circuit, Some(study)) = (self.circuit, self.studies.first_mut()) else {
            return Ok(());
        };
        let (scene, span) = (&mut study.scene, study.span.clone().unwrap_or_default());

        let first_cycle = scene.record.first_cycle;
        let defect = |own: &Member| own.when.map_or(Defect::Permanent(own.fault), |at| at.defect);
        let defects = members.iter().map(defect);
        let defects: Vec<Defect> = defects.collect();
        let reach = if is_explained { Defect::reach(&defects) } else { Some((0, usize::MAX)) };
        scene.sweep_backward(
            reach.map_or(0, |(_, last)| last.saturating_add(1)).min(scene.len())..scene.len(),
        );
        let marked: BTreeSet<u64> =
            members.iter().filter_map(|member| Some(member.when?.cycle - first_cycle)).collect();

        let nets: Vec<Net> =
            circuit.drivers().indices().filter(|&net| circuit.net_name(net).is_some()).collect();
        let names = nets.iter().filter_map(|&net| circuit.net_name(net)).chain([MARKER]);
        let mut writer = VcdWriter::new(out, circuit.name(), &names.collect::<Vec<_>>())?;
        let (mut frame, mut carried) = (Frame::default(), State::unknown(circuit.flops().len()));
        for (cycle, sample) in scene.record.cycles.iter().enumerate() {
            // A selector that is unknown leaves unknown whatever the fault could change.
            let maybe: Vec<_> = defects.iter().map(|&defect| (defect, Logic::Unknown)).collect();
            let model: Model<Logic> = crate::defect::model(circuit, &mut Scalar, &maybe, cycle);
            if cycle == 0 && scene.record.from_reset && is_explained {
                carried = model.reset(&mut Scalar).into_iter().collect();
            }
            let known = scene
                .known(cycle, reach)
                .and_then(|known| known.meet(&carried))
                .unwrap_or_else(|| sample.state.clone());
            let (state, inputs): (IndexVec<_, _>, IndexVec<_, _>) =
                (known.iter().collect(), sample.inputs.iter().collect());
            model.advance(&mut Scalar, &state, &inputs, &mut frame);
            if is_explained {
                carried = frame.next.iter().copied().collect();
            }

            for (net, driver) in circuit.drivers().iter_enumerated() {
                frame.nets[net] = match (circuit.state_on(net), driver) {
                    (Some(flop), _) => state[flop],
                    (_, &Driver::Input(input)) => inputs[input],
                    _ if is_explained => frame.nets[net],
                    _ => Logic::Unknown,
                };
            }
            sample
                .nets
                .literals()
                .for_each(|(column, bit)| frame.nets[scene.record.nets[column]] = bit.into());
            let is_marked = if marked.is_empty() {
                span.contains(&cycle)
            } else {
                marked.contains(&(cycle as u64))
            };
            writer.write_row(
                &nets.iter().map(|&net| frame.nets[net]).chain([is_marked.into()]).collect(),
            )?;
        }
        writer.finish()
    }

    /// Writes these cycles, or else the contradictory ones, with the trace's own values as hard
    /// clauses and a soft clause for each gate in each cycle.
    pub fn write_wcnf(&self, cycles: Option<Range<u64>>, out: impl Write) -> io::Result<()> {
        let Some(study) = self.studies.first() else { return Ok(()) };
        let (scene, first) = (&study.scene, study.scene.record.first_cycle);
        let own = |cycle: u64| {
            usize::try_from(cycle.saturating_sub(first)).unwrap_or(usize::MAX).min(scene.len())
        };
        let cycles = cycles
            .map(|c| own(c.start)..own(c.end))
            .or(study.span.clone())
            .unwrap_or(0..scene.len());
        let gates = self
            .circuit
            .drivers()
            .iter_enumerated()
            .filter(|(_, driver)| matches!(driver, Driver::Gate(_)));
        let gates: Vec<(Net, &str)> =
            gates.filter_map(|(net, _)| Some((net, self.circuit.net_name(net)?))).collect();
        let too_large = || {
            io::Error::other(
                "the window is too large or empty; choose other cycles with --wcnf-cycles",
            )
        };
        if cycles.is_empty() || gates.len() * cycles.len() > 1_000_000 {
            return Err(too_large());
        }

        let wcnf = Wcnf::default();
        let (mut formula, mut defects, mut soft) = (wcnf.formula(), Vec::new(), Vec::new());
        for (cycle, &(net, name)) in
            cycles.clone().flat_map(|cycle| gates.iter().map(move |gate| (cycle, gate)))
        {
            let selector = formula.free();
            defects.push((Defect::Once(Fault::flip(net), cycle), selector));
            soft.push((selector, format!("flip {name} {}", first + cycle as u64)));
        }
        scene
            .unroll_with(&mut formula, cycles, &defects, |cycle| Some(scene.observed(cycle)))
            .ok_or_else(too_large)?;
        wcnf.write(formula, &soft, out)
    }
}
