//! A trace read as the inputs of one circuit.

use std::collections::HashMap;

use backscan_netlist::{Circuit, Driver, Net};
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
    /// Reads a CSV trace. Letter case counts only where it tells two nets apart. An input that has
    /// no column is unknown throughout.
    pub fn read(source: &Source, circuit: &Circuit) -> Result<Self, Diagnostic> {
        let folded = folded_names(circuit);
        let net = |name: &str| circuit.net(name).or_else(|| *folded.get(&name.to_lowercase())?);
        let driver = |name: &str| net(name).map(|net| &circuit.drivers()[net]);
        let is_wanted =
            |name: &str| matches!(driver(name), Some(Driver::Input(_) | Driver::Flop(_)));
        let (trace, others) = Trace::read_csv(source, is_wanted)?;

        let mut columns = vec![None; circuit.inputs().len()];
        let mut first_state = State::unknown(circuit.flops().len());
        let mut spellings = HashMap::new();
        for (column, name) in trace.names().iter_enumerated() {
            if let Some(other) = spellings.insert(net(name), name) {
                let message = format!("columns `{other}` and `{name}` name the same net");
                return Err(source.about(message).help("remove one of the two"));
            }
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

/// The inputs and flops by their names in lower case; `None` where that makes two the same.
fn folded_names(circuit: &Circuit) -> HashMap<String, Option<Net>> {
    let mut folded = HashMap::new();
    for net in
        circuit.inputs().iter().copied().chain(circuit.flops().iter().map(|flop| flop.output))
    {
        let name = circuit.net_name(net).unwrap_or_default().to_lowercase();
        folded.entry(name).and_modify(|taken| *taken = None).or_insert(Some(net));
    }
    folded
}

fn list<'a>(mut names: impl Iterator<Item = &'a str>) -> Option<String> {
    let shown = names.by_ref().take(8).collect::<Vec<_>>().join(", ");
    match names.count() {
        _ if shown.is_empty() => None,
        0 => Some(shown),
        more => Some(format!("{shown} and {more} more")),
    }
}
