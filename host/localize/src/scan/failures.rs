//! A tester's list of what failed, turned into whole responses.

use std::collections::{HashMap, HashSet};

use backscan_netlist::{Circuit, Flop, Net};
use backscan_sim::healthy_frame;
use backscan_source::{Diagnostic, Source};
use backscan_trace::{Column, Mismatch, Record, ScanTest, State};

/// The test in which the mismatches, which are from `log`, were wrong and all else was right.
///
/// A flop that no pattern loads is taken not to be scanned. A response that the fault-free design
/// leaves unknown is taken to be masked.
pub fn test_with_failures(
    circuit: &Circuit,
    patterns: &Record,
    log: &Source,
    mismatches: &[Mismatch],
) -> Result<ScanTest, Diagnostic> {
    let mut test = ScanTest::unanswered(circuit, patterns);
    let loaded = test.patterns.iter().flat_map(|pattern| pattern.load.literals());
    let scanned: HashSet<Flop> = loaded.map(|(flop, _)| flop).collect();
    for pattern in &mut test.patterns {
        let frame = healthy_frame(circuit, &pattern.load, &pattern.inputs);
        pattern.nets = test.nets.iter().map(|&net| frame.nets[net]).collect();
        let captured = scanned.iter().filter_map(|&flop| Some((flop, frame.next[flop].known()?)));
        pattern.unload = State::from_literals(frame.next.len(), captured);
    }

    let (count, mut done) = (test.patterns.len(), HashSet::new());
    let columns: HashMap<Net, Column> = test.nets.iter_enumerated().map(|(a, &b)| (b, a)).collect();
    for &Mismatch { pattern, net, line } in mismatches {
        let fail = |message: String| log.at_line(line, message);
        let name = circuit.net_name(net).unwrap_or_default();
        let row = test.patterns.get_mut(pattern).ok_or_else(|| {
            fail(format!("there is no pattern {pattern}"))
                .help(format!("the {count} patterns are numbered from 0"))
        })?;
        if !done.insert((pattern, net)) {
            continue;
        }
        let expected = match (circuit.flop_on(net), columns.get(&net)) {
            (Some(flop), _) => row.unload.get(flop).known().map(|bit| row.unload.set(flop, !bit)),
            (_, Some(&at)) => row.nets.get(at).known().map(|bit| row.nets.set(at, !bit)),
            _ => {
                return Err(fail(format!("`{name}` is no output and no flop"))
                    .help("name a scan cell by the net at its output"));
            }
        };
        expected.ok_or_else(|| {
            fail(format!("the design gives no certain value for `{name}` in pattern {pattern}"))
                .help("check that the patterns give every input and scan cell that it depends on")
        })?;
    }
    Ok(test)
}
