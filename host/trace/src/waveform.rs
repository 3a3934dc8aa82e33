//! VCD and FST waveforms, sampled just before each rising edge of a clock.
//!
//! A value that changes at the very time stamp of an edge belongs to the next cycle.

use std::collections::HashSet;
use std::io::{Cursor, ErrorKind};
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;

use backscan_netlist::{Logic, Net};
use backscan_source::{Diagnostic, Source};
use wellen::simple::Waveform;
use wellen::{Hierarchy, SignalRef, SignalValueRef, TimeTableIdx, Var, WellenError};

use crate::names::list;
use crate::{Cube, Trace};

/// The widest signal that is split into bits.
const MAX_WIDTH: u32 = 1 << 16;

/// Where a waveform holds the design.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Sampling {
    /// The clock's name, or its full path. By default, the one signal called `clk` or `clock`.
    pub clock: Option<String>,
    /// The path of the design's instance. By default, the scope in which most names match.
    pub scope: Option<String>,
}

/// One bit of a variable.
struct Wire {
    scope: String,
    name: String,
    signal: SignalRef,
    /// From the left.
    position: usize,
}

/// Returns the signals that `net` knows, and the names of the scope's others.
pub(crate) fn read(
    path: &Path,
    file: &Source,
    sampling: &Sampling,
    net: impl Fn(&str) -> Option<Net>,
) -> Result<(Trace, Vec<String>), Diagnostic> {
    let damaged = |cause: String| {
        file.about(format!("is no sound VCD or FST file: {cause}")).help("export it again")
    };
    match std::fs::metadata(path) {
        Err(error) => {
            return Err(file
                .about(format!("cannot be read: {error}"))
                .help("check the path and its permissions"));
        }
        Ok(metadata) if metadata.len() == 0 => {
            return Err(file.about("the trace is empty").help("export it again"));
        }
        Ok(_) => {}
    }

    let is_vcd = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("vcd"));
    let text = is_vcd.then(|| Source::read(path)).transpose()?.map(Source::into_text);

    // wellen panics on some damaged files. That is caught, and must not be printed either.
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let outcome = panic::catch_unwind(AssertUnwindSafe(|| {
        let waveform = match text {
            Some(text) => wellen::simple::read_from_reader(Cursor::new(text)),
            None => wellen::simple::read(path),
        };
        let waveform = waveform.map_err(|error| match error {
            WellenError::Io(cause) if cause.kind() == ErrorKind::NotFound => {
                damaged("its writer did not finish it, and there is no .hier file beside it".into())
            }
            WellenError::Io(cause) => damaged(cause.to_string()),
            other => damaged(other.to_string()),
        })?;
        sample(waveform, file, sampling, net)
    }));
    panic::set_hook(hook);
    outcome.unwrap_or_else(|_| Err(damaged("it is damaged or cut short".into())))
}

fn sample(
    mut waveform: Waveform,
    file: &Source,
    sampling: &Sampling,
    net: impl Fn(&str) -> Option<Net>,
) -> Result<(Trace, Vec<String>), Diagnostic> {
    let hierarchy = waveform.hierarchy();
    let wires: Vec<Wire> =
        hierarchy.all_vars().flat_map(|var| wires(hierarchy, &hierarchy[var])).collect();
    let scope = scope(file, &wires, sampling.scope.as_deref(), |name| net(name).is_some())?;
    let clock = clock(file, &wires, scope, sampling.clock.as_deref())?;

    let mut seen = HashSet::new();
    let in_scope = wires.iter().filter(|wire| wire.scope == scope);
    let (matched, others): (Vec<&Wire>, Vec<&Wire>) =
        in_scope.partition(|wire| net(&wire.name).is_some());
    let matched: Vec<&Wire> =
        matched.into_iter().filter(|wire| seen.insert(net(&wire.name))).collect();
    waveform
        .load_signals(&matched.iter().chain([&clock]).map(|wire| wire.signal).collect::<Vec<_>>());

    let mut level = Logic::Unknown;
    let rises = changes(&waveform, clock)
        .filter(|&(_, new)| (std::mem::replace(&mut level, new), new) == (Logic::Zero, Logic::One));
    let edges: Vec<TimeTableIdx> = rises.map(|(time, _)| time).collect();
    if edges.is_empty() {
        return Err(file
            .about(format!("the trace is empty: clock `{}` never rises", clock.name))
            .help("check --clock"));
    }

    let mut rows = vec![Cube::unknown(matched.len()); edges.len()];
    for (column, wire) in matched.iter().enumerate() {
        let (mut changes, mut value) = (changes(&waveform, wire).peekable(), Logic::Unknown);
        for (row, &edge) in rows.iter_mut().zip(&edges) {
            while let Some((_, new)) = changes.next_if(|&(time, _)| time < edge) {
                value = new;
            }
            row.set(column.into(), value);
        }
    }
    let others =
        others.iter().filter(|wire| wire.signal != clock.signal).map(|wire| wire.name.clone());
    Ok((
        Trace { names: matched.iter().map(|wire| wire.name.clone()).collect(), rows },
        others.collect(),
    ))
}

fn wires(hierarchy: &Hierarchy, var: &Var) -> Vec<Wire> {
    let (own, full) = (var.name(hierarchy), var.full_name(hierarchy));
    let scope = full.strip_suffix(own).unwrap_or_default().trim_end_matches('.');
    let own = own.trim_start_matches('\\').trim_end();
    let width = var.length(hierarchy).filter(|&width| width <= MAX_WIDTH).unwrap_or(0);
    let bit = |position: u32| {
        let name = match var.index().map(|index| (index.msb(), index.lsb())) {
            Some((left, right)) => {
                format!("{own}[{}]", left + i64::from(position) * (right - left).signum())
            }
            None if width == 1 => own.into(),
            None => format!("{own}[{}]", width - 1 - position),
        };
        Wire { scope: scope.into(), name, signal: var.signal_ref(), position: position as usize }
    };
    (0..width).map(bit).collect()
}

fn scope<'w>(
    file: &Source,
    wires: &'w [Wire],
    wanted: Option<&str>,
    matches: impl Fn(&str) -> bool,
) -> Result<&'w str, Diagnostic> {
    let mut scopes: Vec<(&str, usize)> = Vec::new();
    for wire in wires {
        let at = scopes.iter().rposition(|&(scope, _)| scope == wire.scope).unwrap_or_else(|| {
            scopes.push((&wire.scope, 0));
            scopes.len() - 1
        });
        scopes[at].1 += usize::from(matches(&wire.name));
    }
    let known = || {
        format!(
            "its scopes are: {}",
            list(scopes.iter().map(|&(scope, _)| scope)).unwrap_or_default()
        )
    };
    let chosen = match wanted {
        Some(wanted) => {
            let found = scopes.iter().find(|&&(scope, _)| scope == wanted.replace('/', "."));
            Some(
                found
                    .ok_or_else(|| file.about(format!("has no scope `{wanted}`")).help(known()))?,
            )
        }
        None => scopes.iter().rev().max_by_key(|&&(_, count)| count),
    };
    match chosen {
        Some(&(scope, 1..)) => Ok(scope),
        _ => Err(file
            .about("no signal names a net of the design")
            .help("check that the trace belongs to this design, and --scope")),
    }
}

/// A clock is looked for in the design's scope first, and then anywhere.
fn clock<'w>(
    file: &Source,
    wires: &'w [Wire],
    scope: &str,
    wanted: Option<&str>,
) -> Result<&'w Wire, Diagnostic> {
    let fits = |wire: &&Wire| match wanted {
        Some(wanted) => wire.name == wanted || format!("{}.{}", wire.scope, wire.name) == wanted,
        None => ["clk", "clock"].iter().any(|usual| wire.name.eq_ignore_ascii_case(usual)),
    };
    let near = wires.iter().filter(|wire| wire.scope == scope).find(fits);
    near.or_else(|| wires.iter().find(fits)).ok_or_else(|| {
        let is_likely = |name: &&str| {
            ["clk", "clock", "ck"].iter().any(|part| name.to_lowercase().contains(part))
        };
        let likely = list(wires.iter().map(|wire| wire.name.as_str()).filter(is_likely));
        file.about(wanted.map_or("has no clock called `clk` or `clock`".into(), |name| {
            format!("has no clock `{name}`")
        }))
        .help(likely.map_or("name the clock with --clock".into(), |names| {
            format!("name the clock with --clock; perhaps: {names}")
        }))
    })
}

fn changes<'w>(
    waveform: &'w Waveform,
    wire: &'w Wire,
) -> impl Iterator<Item = (TimeTableIdx, Logic)> + 'w {
    let bit = |value: SignalValueRef| match value.to_bit_string()?.as_bytes().get(wire.position)? {
        b'0' | b'l' => Some(Logic::Zero),
        b'1' | b'h' => Some(Logic::One),
        _ => None,
    };
    let all = waveform.get_signal(wire.signal).into_iter().flat_map(|signal| signal.iter_changes());
    all.map(move |(time, value)| (time, bit(value).unwrap_or(Logic::Unknown)))
}
