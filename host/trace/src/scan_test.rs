//! The log of a scan test: patterns, and how the chip responded to each.

use backscan_netlist::{Circuit, Net};
use backscan_source::{Diagnostic, Source};
use index_vec::IndexVec;

use crate::listing::{typed_net, words};
use crate::{Column, Cube, Inputs, Record, Sample, State};

const HELP: &str = "after the header `pattern,net`, write one failing pattern and net on each line";

/// Patterns with their responses.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScanTest {
    /// The nets that are measured before the capture. An output is measured at its port.
    pub nets: IndexVec<Column, Net>,
    /// In the order in which they were applied.
    pub patterns: Vec<Pattern>,
}

/// One cycle, from a state that is shifted in to one that is shifted out.
#[derive(Clone, Debug)]
pub struct Pattern {
    /// What the flops are loaded with.
    pub load: State,
    /// The inputs.
    pub inputs: Inputs,
    /// The test's measured nets.
    pub nets: Cube<Column>,
    /// What the flops capture.
    pub unload: State,
}

impl ScanTest {
    /// Pairs the rows of two tables. Patterns beyond the last response are left out.
    pub fn new(circuit: &Circuit, patterns: &Record, responses: &Record) -> Self {
        let is_measured = |&(_, &net): &(Column, &Net)| circuit.flop_on(net).is_none();
        let (columns, nets): (Vec<Column>, IndexVec<Column, Net>) =
            responses.nets.iter_enumerated().filter(is_measured).unzip();
        let pattern = |(given, seen): (&Sample, &Sample)| Pattern {
            load: patterns.flops(circuit, given),
            inputs: given.inputs.clone(),
            nets: columns.iter().map(|&column| seen.nets.get(column)).collect(),
            unload: responses.flops(circuit, seen),
        };
        Self {
            nets,
            patterns: patterns.cycles.iter().zip(&responses.cycles).map(pattern).collect(),
        }
    }

    /// A test whose responses are still unknown. It measures every output that is no flop.
    pub fn unanswered(circuit: &Circuit, patterns: &Record) -> Self {
        let outputs = circuit.outputs().iter().map(|&port| circuit.operands()[port]);
        let nets: IndexVec<Column, Net> =
            outputs.filter(|&net| circuit.flop_on(net).is_none()).collect();
        let pattern = |given: &Sample| Pattern {
            load: patterns.flops(circuit, given),
            inputs: given.inputs.clone(),
            nets: Cube::unknown(nets.len()),
            unload: State::unknown(circuit.flops().len()),
        };
        Self { patterns: patterns.cycles.iter().map(pattern).collect(), nets }
    }
}

/// A response that a tester found wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mismatch {
    /// The pattern, counted from 0.
    pub pattern: usize,
    /// An output or a flop.
    pub net: Net,
    /// The line that says so.
    pub line: usize,
}

impl Mismatch {
    /// Reads a log that lists only what failed. `None` if it has no header `pattern,net`.
    pub fn read_all(source: &Source, circuit: &Circuit) -> Result<Option<Vec<Self>>, Diagnostic> {
        let rows = (1..).zip(source.text().lines()).map(|(line, text)| (line, words(text)));
        let mut rows = rows.filter(|(_, words)| !words.is_empty() && !words[0].starts_with("sep="));
        let header = rows.next().map(|(_, words)| words).unwrap_or_default();
        let column = |title| header.iter().position(|own| own.eq_ignore_ascii_case(title));
        let (Some(patterns), Some(nets)) = (column("pattern"), column("net")) else {
            return Ok(None);
        };
        let mismatch = |(line, words): (usize, Vec<&str>)| {
            let fail = |message: String| source.at_line(line, message);
            // An empty cell is no word, and would move those after it.
            let is_aligned = patterns.max(nets) == 1 || words.len() == header.len();
            let pattern =
                words.get(patterns).and_then(|own| own.parse().ok()).filter(|_| is_aligned);
            let (Some(pattern), Some(name)) = (pattern, words.get(nets)) else {
                return Err(fail("expected a pattern's number and a net".into()).help(HELP));
            };
            Ok(Self { pattern, net: typed_net(circuit, name, fail)?, line })
        };
        rows.map(mismatch).collect::<Result<_, _>>().map(Some)
    }
}
