//! A trace read as the inputs of one circuit.

use backscan_netlist::{Circuit, Driver};
use backscan_source::{Diagnostic, Source};

use crate::{Inputs, State, Trace};

/// The inputs of a circuit, cycle by cycle.
#[derive(Clone, Debug)]
pub struct Stimulus {
    /// The inputs, from cycle 0. There is at least one cycle.
    pub cycles: Vec<Inputs>,
    /// What the first row says of the flops.
    pub first_state: State,
    /// Oddities that did not stop the reading.
    pub warnings: Vec<Diagnostic>,
}

impl Stimulus {
    /// Reads a CSV trace. An input that has no column is unknown throughout.
    pub fn read(source: &Source, circuit: &Circuit) -> Result<Self, Diagnostic> {
        let driver = |name: &str| circuit.net(name).map(|net| &circuit.drivers()[net]);
        let is_wanted =
            |name: &str| matches!(driver(name), Some(Driver::Input(_) | Driver::Flop(_)));
        let (trace, others) = Trace::read_csv(source, is_wanted)?;

        let mut columns = vec![None; circuit.inputs().len()];
        let mut first_state = State::unknown(circuit.flops().len());
        for (column, name) in trace.names().iter_enumerated() {
            match driver(name) {
                Some(&Driver::Input(input)) => columns[input.index()] = Some(column),
                Some(&Driver::Flop(flop)) => first_state.set(flop, trace.rows()[0].get(column)),
                _ => {}
            }
        }
        let cycles = trace.rows().iter().map(|row| {
            let known = circuit.inputs().indices().zip(&columns);
            let known = known.filter_map(|(input, &at)| Some((input, row.get(at?).known()?)));
            Inputs::from_literals(columns.len(), known)
        });

        let mut warnings = Vec::from_iter(source.encoding_warning());
        let missing = circuit.inputs().indices().filter(|input| columns[input.index()].is_none());
        if let Some(names) = list(missing.map(|input| circuit.input_name(input))) {
            warnings.push(source.about(format!("inputs without a column are unknown: {names}")));
        }
        let foreign = others.iter().map(String::as_str).filter(|name| driver(name).is_none());
        if let Some(names) = list(foreign) {
            warnings.push(source.about(format!("columns that name no net are ignored: {names}")));
        }
        Ok(Self { cycles: cycles.collect(), first_state, warnings })
    }
}

fn list<'a>(mut names: impl Iterator<Item = &'a str>) -> Option<String> {
    let shown = names.by_ref().take(8).collect::<Vec<_>>().join(", ");
    match names.count() {
        _ if shown.is_empty() => None,
        0 => Some(shown),
        more => Some(format!("{shown} and {more} more")),
    }
}
