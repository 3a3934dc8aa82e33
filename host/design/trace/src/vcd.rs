//! Value change dumps (IEEE 1364), for waveform viewers.
//!
//! A cycle lasts 10 ns. Its values appear as it opens and the clock rises half-way, so that
//! sampling at the rising edges gives the rows back with no change at the edge itself.

use std::io::{self, Write};

use crate::{Column, Cube, TraceWriter};

const PERIOD_NS: u64 = 10;

/// Writes a trace as VCD, with a clock of its own: `clk`, with `_` added until the name is free.
pub struct VcdWriter<W> {
    out: W,
    /// Each column's short identifier. The clock's comes last.
    codes: Vec<String>,
    previous: Option<Cube<Column>>,
    time_ns: u64,
}

impl<W: Write> VcdWriter<W> {
    /// Writes the declarations.
    pub fn new(mut out: W, module: &str, names: &[&str]) -> io::Result<Self> {
        let mut clock = String::from("clk");
        while names.contains(&clock.as_str()) {
            clock.push('_');
        }
        let codes: Vec<String> = (0..=names.len()).map(code).collect();

        writeln!(out, "$timescale 1ns $end\n$scope module {} $end", identifier(module))?;
        for (name, code) in names.iter().chain([&clock.as_str()]).zip(&codes) {
            writeln!(out, "$var wire 1 {code} {} $end", identifier(name))?;
        }
        writeln!(out, "$upscope $end\n$enddefinitions $end")?;
        Ok(Self { out, codes, previous: None, time_ns: 0 })
    }

    fn clock_edge(&mut self, level: u8) -> io::Result<()> {
        let clock = &self.codes[self.codes.len() - 1];
        writeln!(self.out, "#{}\n{level}{clock}", self.time_ns)?;
        self.time_ns += PERIOD_NS / 2;
        Ok(())
    }
}

impl<W: Write> TraceWriter for VcdWriter<W> {
    fn write_row(&mut self, row: &Cube<Column>) -> io::Result<()> {
        self.clock_edge(0)?;
        let previous = self.previous.replace(row.clone());
        for column in row.differences(previous.as_ref()) {
            let (value, code) = (row.get(column).as_str(), &self.codes[column.index()]);
            [value, code, "\n"].iter().try_for_each(|part| self.out.write_all(part.as_bytes()))?;
        }
        self.clock_edge(1)
    }

    fn finish(&mut self) -> io::Result<()> {
        self.clock_edge(0)?;
        self.out.flush()
    }
}

/// Letters only: a code with `$` in it could spell a keyword.
fn code(mut index: usize) -> String {
    let mut code = String::new();
    loop {
        code.push(char::from(b'a' + (index % 26) as u8));
        index /= 26;
        if index == 0 {
            return code;
        }
    }
}

/// A name as one token that is no keyword.
fn identifier(name: &str) -> String {
    let escape = if name.is_empty() || name.starts_with('$') { "\\" } else { "" };
    format!("{escape}{}", name.replace(char::is_whitespace, "_"))
}
