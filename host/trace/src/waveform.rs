//! VCD and FST waveforms: from changes in time to rows of cycles.
//!
//! A simulation is sampled at its clock. An instrument's capture has none, and stores only the
//! samples in which something changes, so the others are filled in from the sample period.

mod fst;
mod sampler;
mod vcd;

use std::rc::Rc;

use backscan_netlist::Logic;
use backscan_source::Diagnostic;

pub(crate) use self::fst::{Fst, is_fst};
use self::sampler::{Sampler, Stamp};
pub(crate) use self::vcd::{Vcd, is_vcd};
use crate::binding::{Binder, Binding, Origin};
use crate::signal::{Signal, check_path};
use crate::windows::Windows;
use crate::{Clock, Column, clock};

/// A waveform whose declarations have been read.
pub(crate) trait Waveform {
    /// Passes all changes to the sampler, in the order of time.
    fn replay(self, sampler: &mut Sampler) -> Result<(), Diagnostic>;
}

/// What a waveform declares.
#[derive(Default)]
pub(crate) struct Header {
    signals: Vec<Signal>,
    /// The scopes that are open, from the outside in, each with its whole path.
    scopes: Vec<Rc<str>>,
    /// The length of a unit of time, in seconds.
    tick: Option<f64>,
    /// The samples a second, if sigrok's comment gives them.
    rate: Option<f64>,
}

impl Header {
    fn scope(&self) -> Rc<str> {
        self.scopes.last().cloned().unwrap_or_default()
    }

    fn open_scope(&mut self, name: &str) -> Result<(), String> {
        let path =
            if name.is_empty() { self.scope() } else { format!("{}{name}/", self.scope()).into() };
        check_path(path.len())?;
        self.scopes.push(path);
        Ok(())
    }

    fn declare(&mut self, name: &str, width: usize, channel: usize) -> Result<(), String> {
        if width > 0 {
            self.signals.push(Signal::with_width(self.scope(), name, channel, width)?);
        }
        Ok(())
    }

    /// sigrok writes `Acquisition with 7/8 channels at 8 MHz`.
    fn note_comment(&mut self, comment: &str) {
        let rate = || {
            let (_, rate) = comment.split_once("Acquisition with")?.1.split_once("channels at")?;
            quantity(rate, "hz", &[("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9)])
        };
        self.rate = self.rate.or_else(rate);
    }

    /// Takes out one of the signals that Vivado adds to a capture.
    fn take_marker(&mut self, name: &str) -> Option<Signal> {
        let at = self.signals.iter().position(|signal| signal.name == name)?;
        Some(self.signals.remove(at))
    }
}

/// A positive number with a unit, such as `6666ps` or `8 MHz`.
fn quantity(text: &str, unit: &str, prefixes: &[(&str, f64)]) -> Option<f64> {
    let text = text.trim().to_lowercase();
    let text = text.strip_suffix(unit)?;
    let number = text.trim_end_matches(char::is_alphabetic);
    let (_, factor) = prefixes.iter().find(|(prefix, _)| *prefix == &text[number.len()..])?;
    Some(number.trim().parse::<f64>().ok()? * factor)
        .filter(|value| value.is_normal() && *value > 0.0)
}

pub(crate) fn read<'a>(
    binder: &Binder<'a>,
    (mut header, waveform): (Header, impl Waveform),
) -> Result<(Binding, Windows<'a>), Diagnostic> {
    let has = |name| header.signals.iter().any(|signal| signal.name == name);
    if has("_TRIGGER") && has("_WINDOW") {
        let markers = ["_TRIGGER", "_WINDOW", "_GAP"].map(|name| header.take_marker(name));
        return read_ila(binder, header, waveform, &markers[1..]);
    }
    let origin = if header.rate.is_some() { Origin::Instrument } else { Origin::Simulation };
    let mut binding = binder.bind(header.signals, origin)?;
    if let Some(clocks) = clock::bind_edges(binder, &mut binding)? {
        let mut sampler = Sampler::new(binder, &binding.probes(), clocks);
        waveform.replay(&mut sampler)?;
        return Ok((binding, sampler.finish()?.0));
    }
    binding.clock = clock::find(binder, &binding)?;
    let mut sampler =
        Sampler::new(binder, &binding.probes(), Vec::from_iter(binding.clock_column()));

    if let Some(probe) = binding.clock {
        waveform.replay(&mut sampler)?;
        let (cycles, _) = sampler.finish()?;
        if cycles.is_empty() {
            let clock = binding.signals.iter().find(|signal| signal.place.channel == probe.channel);
            let name = clock.map_or("", |signal| &signal.name);
            let message = format!("the trace is empty: clock `{name}` never rises");
            return Err(binder.file.about(message).help("check --clock"));
        }
        return Ok((binding, cycles));
    }

    let stated = header.rate.zip(header.tick).map(|(rate, tick)| 1.0 / (rate * tick));
    // A unit of time that is longer than a sample cannot tell all samples apart.
    let stated = stated.filter(|&period| period > 0.999);
    match binder.reading.clock {
        Clock::None => {}
        Clock::Automatic if stated.is_some() => binding.warnings.push(
            (binder
                .file
                .about("has no clock, so each of the analyser's samples is taken for a cycle"))
            .help("name the clock's channel with --clock, or confirm this with --clock none"),
        ),
        _ => return Err(clock::missing(binder, &binding)),
    }
    waveform.replay(&mut sampler)?;
    let (changes, stamps) = sampler.finish()?;
    let period = match binder.reading.sample_period.map(|ticks| ticks.get() as f64).or(stated) {
        Some(period) => period,
        None => evident_period(binder, &stamps)?,
    };
    Ok((binding, fill_in(binder, changes, &stamps, period)?))
}

/// Vivado's unit of time is the sample. `_WINDOW` changes where a window starts, and `_GAP` is 1 in
/// a sample that holds no data.
fn read_ila<'a>(
    binder: &Binder<'a>,
    header: Header,
    waveform: impl Waveform,
    markers: &[Option<Signal>],
) -> Result<(Binding, Windows<'a>), Diagnostic> {
    let mut binding = binder.bind(header.signals, Origin::Instrument)?;
    binding.clock = clock::find(binder, &binding)?;
    let mut probes = binding.probes();
    let [window, gap]: [Option<Column>; 2] =
        [0, 1].map(|at| markers[at].as_ref().map(|signal| probes.push(signal.place)));
    let mut sampler = Sampler::new(binder, &probes, Vec::new());
    waveform.replay(&mut sampler)?;
    let (changes, mut stamps) = sampler.finish()?;
    if let Some(last) = stamps.last_mut() {
        last.is_sample = true;
    }

    let samples = fill_in(binder, changes, &stamps, 1.0)?.rework(|rows, samples| {
        let mut level = None;
        for row in rows {
            let is_gap = gap.is_some_and(|gap| row.get(gap) == Logic::One);
            let now = window.map(|window| row.get(window));
            if std::mem::replace(&mut level, now) != now || is_gap {
                samples.cut();
            }
            if !is_gap {
                samples.push(row)?;
            }
        }
        Ok(())
    })?;
    let cycles = clock::cycles(binder, &mut binding, samples)?;
    Ok((binding, cycles))
}

/// The unit of time, unless all steps are multiples of a longer one. That could be the period, or
/// just as well several samples in which nothing changes.
fn evident_period(binder: &Binder, stamps: &[Stamp]) -> Result<f64, Diagnostic> {
    let divisor = |mut a: u64, mut b: u64| {
        while b != 0 {
            (a, b) = (b, a % b);
        }
        a
    };
    match stamps.windows(2).map(|pair| pair[1].time.abs_diff(pair[0].time)).fold(0, divisor) {
        0 | 1 => Ok(1.0),
        step => Err(binder
            .file
            .about(format!(
                "does not say how long a sample is; its times step by multiples of {step}"
            ))
            .help(format!("say it in the file's units of time, as in --sample-period {step}"))),
    }
}

/// Repeats each row for the samples up to the next. `stamps` holds each row's time.
fn fill_in<'a>(
    binder: &Binder,
    changes: Windows<'a>,
    stamps: &[Stamp],
    period: f64,
) -> Result<Windows<'a>, Diagnostic> {
    let start = stamps.first().map_or(0, |stamp| stamp.time);
    let sample = |stamp: &Stamp| {
        let elapsed = stamp.time.saturating_sub(start) as f64;
        let number = (elapsed / period).round();
        // Where the period is no whole number of units, the times have been rounded.
        if stamp.is_sample && (number * period - elapsed).abs() >= 1.0 {
            let message =
                format!("time {} lies between samples that are {period} apart", stamp.time);
            return Err(binder.file.about(message).help("check --sample-period, or name a clock"));
        }
        Ok(if stamp.is_sample { number } else { ((elapsed + 0.99) / period).floor() } as u64)
    };
    let numbers = stamps.iter().map(sample).collect::<Result<Vec<u64>, _>>()?;
    let mut done = 0;
    changes.rework(|rows, samples| {
        let own = done..done + rows.len();
        done = own.end;
        let count = |at: usize| match at + 1 < own.end {
            true => numbers[at + 1].saturating_sub(numbers[at]),
            false => u64::from(stamps[at].is_sample),
        };
        samples.check_room(own.clone().map(count).fold(0, u64::saturating_add))?;
        for (row, at) in rows.iter().zip(own.clone()) {
            (0..count(at)).try_for_each(|_| samples.push(row.clone()))?;
        }
        Ok(())
    })
}
