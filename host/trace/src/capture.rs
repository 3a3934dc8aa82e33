//! Reading a trace in any format, which its content shows.

use std::num::NonZeroU64;
use std::path::Path;

use backscan_netlist::Circuit;
use backscan_source::{Diagnostic, Source, extension, read_bytes};

use crate::binding::{Binder, Binding};
use crate::waveform::{Fst, Vcd, is_fst, is_vcd};
use crate::windows::Windows;
use crate::{Clock, Record, report, table, waveform};

/// Where a file holds the design, and its cycles.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Reading {
    /// What makes a cycle.
    pub clock: Clock,
    /// The length of a sample in a waveform without a clock, in its units of time.
    pub sample_period: Option<NonZeroU64>,
    /// The path of the design's instance. By default, the one under which most names match.
    pub scope: Option<String>,
    /// A mapping file.
    pub map: Option<Source>,
}

/// What a file shows of a circuit.
pub struct Capture {
    /// One for each window, and at least one. The cycles between two windows are not known, nor
    /// how many they are. The first record holds the file's warnings.
    pub records: Vec<Record>,
    file: Source,
    binding: Binding,
}

impl Capture {
    /// Reads a CSV trace, an export of Vivado's ILA or of SignalTap, or a VCD or FST waveform.
    pub fn read(path: &Path, circuit: &Circuit, reading: &Reading) -> Result<Self, Diagnostic> {
        Self::from_bytes(path.display().to_string(), read_bytes(path)?, circuit, reading)
    }

    /// Reads the content of the file called `name`.
    pub fn from_bytes(
        name: String,
        bytes: Vec<u8>,
        circuit: &Circuit,
        reading: &Reading,
    ) -> Result<Self, Diagnostic> {
        if !is_fst(&bytes) {
            return Self::from_text(&Source::from_bytes(name, bytes)?, circuit, reading);
        }
        let file = Source::new(name, "");
        let binder = Binder::new(&file, circuit, reading)?;
        Self::new(&binder, waveform::read(&binder, Fst::open(&file, bytes)?)?)
    }

    pub(crate) fn from_text(
        file: &Source,
        circuit: &Circuit,
        reading: &Reading,
    ) -> Result<Self, Diagnostic> {
        let (binder, text) = (Binder::new(file, circuit, reading)?, file.text());
        let is_called_so = ["vcd", "fst"].contains(&&*extension(file.name()));
        if is_vcd(text) || is_called_so && text.contains('$') {
            return Self::new(&binder, waveform::read(&binder, Vcd::open(file)?)?);
        }
        Self::new(&binder, table::read(&binder)?)
    }

    fn new(binder: &Binder, (mut binding, cycles): (Binding, Windows)) -> Result<Self, Diagnostic> {
        let file = binder.file;
        let mut records = binding.records(binder, cycles)?;
        records.iter_mut().for_each(|record| record.blank_idle_clocks(binder.circuit));
        let count = records.len();
        let Some(Record { warnings, .. }) = records.first_mut() else {
            return Err(file.about("holds no samples").help("capture it again"));
        };
        warnings.extend(file.encoding_warning());
        warnings.extend(report::warnings(&binding, file, binder.circuit));
        warnings.append(&mut binding.warnings);
        if count > 1 {
            let message =
                format!("has gaps in time; its {count} windows are read as traces of their own");
            warnings.push(file.about(message));
        }
        Ok(Self { records, file: Source::new(file.name(), ""), binding })
    }

    /// The record of a file that must have no gaps.
    pub fn into_only_record(self) -> Result<Record, Diagnostic> {
        let [record] = self.records.try_into().map_err(|records: Vec<Record>| {
            let (count, first) =
                (records.len(), records.first().map_or(0, |first| first.cycles.len()));
            let message = format!(
                "is not one run of cycles: it has {count} windows, and a gap after {first} cycles"
            );
            self.file.about(message).help("export one window, without gaps")
        })?;
        Ok(record)
    }

    /// Each signal and its net, as the lines of a mapping file.
    pub fn signals(&self, circuit: &Circuit) -> impl Iterator<Item = String> {
        report::listing(&self.binding, circuit)
    }
}
