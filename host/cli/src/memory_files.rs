//! Reading the contents of memories that the command line names.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, bail};
use backscan_netlist::{Circuit, Logic};
use backscan_source::{Source, printable};

/// Reads `FILE` or `MEMORY=FILE`: the memory's place, and its words.
pub(crate) fn read(
    argument: &str,
    circuit: &Circuit,
) -> Result<(usize, BTreeMap<u64, Vec<Logic>>)> {
    let names = Vec::from_iter(circuit.memories().iter().map(|own| circuit.cell(own.cell).name()));
    let named = names
        .iter()
        .enumerate()
        .find_map(|(place, name)| Some((place, argument.strip_prefix(name)?.strip_prefix('=')?)));
    let (place, file) = match (named, names.len()) {
        (Some(named), _) => named,
        (None, 1) if !argument.contains('=') || Path::new(argument).exists() => (0, argument),
        (None, 0) => bail!(
            "the design has no memory\n  help: describe RAM macros with --memories, \
             or keep Yosys's memories with `memory -nomap`; \
             a warning says why if one stays a black box"
        ),
        (None, _) => bail!(
            "`{}` names no memory\n  help: write MEMORY=FILE, with one of: {}",
            printable(argument),
            printable(&names.join(", "))
        ),
    };
    let source = Source::read(Path::new(file))?;
    Ok((place, backscan_trace::read_words(&source, &circuit.memories()[place])?))
}
