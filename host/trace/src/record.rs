//! A trace bound to a circuit: what was seen of its flops, inputs and other nets in each cycle.

use std::collections::HashMap;
use std::path::Path;

use backscan_netlist::{Circuit, Driver, Net};
use backscan_source::{Diagnostic, Source};
use index_vec::IndexVec;

use crate::names::{Matcher, list};
use crate::{Column, Cube, Inputs, Sampling, State, Trace, waveform};

/// What is known of a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Record {
    /// The watched nets that are neither flops nor inputs. An output is watched at its port.
    pub nets: IndexVec<Column, Net>,
    /// At least one cycle.
    pub cycles: Vec<Sample>,
    /// The number of the first cycle in the run, if that is known, and else 0.
    pub first_cycle: u64,
    /// Whether the first cycle is known to be the reset state.
    pub from_reset: bool,
    /// Oddities that did not stop the reading.
    pub warnings: Vec<Diagnostic>,
}

/// What is known of one cycle.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sample {
    /// The flops.
    pub state: State,
    /// The inputs.
    pub inputs: Inputs,
    /// The record's other nets.
    pub nets: Cube<Column>,
}

impl Record {
    /// A record of flops and inputs only.
    pub fn of_states(cycles: impl IntoIterator<Item = (State, Inputs)>) -> Self {
        let cycles = cycles.into_iter().map(|(state, inputs)| Sample {
            state,
            inputs,
            nets: Cube::unknown(0),
        });
        Self {
            nets: IndexVec::new(),
            cycles: cycles.collect(),
            first_cycle: 0,
            from_reset: false,
            warnings: Vec::new(),
        }
    }

    /// Reads a waveform (VCD or FST), or else a CSV trace.
    pub fn read(path: &Path, circuit: &Circuit, sampling: &Sampling) -> Result<Self, Diagnostic> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if extension != "vcd" && extension != "fst" {
            return Self::from_csv(&Source::read(path)?, circuit);
        }
        let (file, matcher) = (Source::new(path.display().to_string(), ""), Matcher::new(circuit));
        let (trace, others) = waveform::read(path, &file, sampling, |name| matcher.net(name))?;
        Self::bind(&file, circuit, &matcher, &trace, &others)
    }

    /// Reads a CSV trace.
    pub fn from_csv(source: &Source, circuit: &Circuit) -> Result<Self, Diagnostic> {
        let matcher = Matcher::new(circuit);
        let (trace, others) = Trace::read_csv(source, |name| matcher.net(name).is_some())?;
        Self::bind(source, circuit, &matcher, &trace, &others)
    }

    fn bind(
        source: &Source,
        circuit: &Circuit,
        matcher: &Matcher,
        trace: &Trace,
        others: &[String],
    ) -> Result<Self, Diagnostic> {
        let mut columns: HashMap<Net, Column> = HashMap::new();
        let mut nets = IndexVec::new();
        for (column, net) in
            trace.names.iter_enumerated().filter_map(|(c, name)| Some((c, matcher.net(name)?)))
        {
            if let Some(other) = columns.insert(net, column) {
                let message = format!(
                    "columns `{}` and `{}` name the same net",
                    trace.names[other], trace.names[column]
                );
                return Err(source.about(message).help("remove one of the two"));
            }
            if !matches!(circuit.drivers()[net], Driver::Input(_) | Driver::Flop(_)) {
                nets.push(net);
            }
        }

        let places = |nets: &mut dyn Iterator<Item = Net>| {
            nets.map(|net| columns.get(&net).copied()).collect::<Vec<_>>()
        };
        let flops = places(&mut circuit.flops().iter().map(|flop| flop.output));
        let (inputs, watched) =
            (places(&mut circuit.inputs().iter().copied()), places(&mut nets.iter().copied()));
        let sample = |row: &Cube<Column>| Sample {
            state: row.pick(&flops),
            inputs: row.pick(&inputs),
            nets: row.pick(&watched),
        };

        let mut warnings = Vec::from_iter(source.encoding_warning());
        let missing = circuit.inputs().indices().filter(|input| inputs[input.index()].is_none());
        if let Some(names) = list(missing.map(|input| circuit.input_name(input))) {
            warnings.push(source.about(format!("inputs without a column are unknown: {names}")));
        }
        if let Some(names) = list(others.iter().map(String::as_str)) {
            let (matched, all) = (columns.len(), columns.len() + others.len());
            warnings.push(source.about(format!(
                "{matched} of {all} signals name a net; these are ignored: {names}"
            )));
        }
        Ok(Self {
            nets,
            cycles: trace.rows.iter().map(sample).collect(),
            first_cycle: 0,
            from_reset: false,
            warnings,
        })
    }
}
