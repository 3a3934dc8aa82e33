//! CSV traces: a header of net names, then one row a cycle of `0`, `1`, and `x` or nothing.
//!
//! Files come as spreadsheets save them, so the separator is detected, and a title, `# ` comments
//! and blank lines are passed over. A row of bare separators is a cycle in which nothing is known,
//! except after the last value, where spreadsheets leave such rows.

use std::collections::HashSet;
use std::io::{self, Write};

use backscan_netlist::Logic;
use backscan_source::{Diagnostic, Source};
use csv::StringRecord;

use crate::{Column, Cube, Trace, TraceWriter};

const SHAPE: &str = "a trace is a header of net names, then one row a cycle of 0, 1 or x";

/// A spreadsheet would run a cell that starts with one of these.
const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];

/// How far down the header may be.
const MAX_TITLE_LINES: usize = 50;

impl Trace {
    /// Reads a CSV trace. Its header is the first row that names a signal for which `is_wanted`
    /// holds, and other columns are not read. Also returns the names of those.
    pub fn read_csv(
        source: &Source,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Result<(Self, Vec<String>), Diagnostic> {
        let table = Table::find(source, &is_wanted)?;
        let mut records = table.records();
        let (_, header) =
            records.next().ok_or_else(|| source.about("has no header").help(SHAPE))?;
        let all_names: Vec<&str> = header.iter().map(unguarded).collect();
        let (wanted, others): (Vec<usize>, Vec<usize>) =
            (0..all_names.len()).partition(|&column| is_wanted(all_names[column]));

        let mut seen = HashSet::new();
        if let Some(twice) = wanted.iter().map(|&c| all_names[c]).find(|&name| !seen.insert(name)) {
            let message = format!("column `{twice}` appears twice");
            return Err(source.at_offset(table.start, message).help("remove one of the two"));
        }

        let width = filled_width(&header);
        let mut rows = Vec::new();
        let mut rows_to_last_filled = 0;
        for (offset, record) in records {
            let fail = |message| source.at_offset(offset, message).help(SHAPE);
            let is_blank = filled_width(&record) == 0;
            if is_blank && (record.len() < width || rows.is_empty() && record.len() == 1) {
                continue;
            }
            if record.len() < width || filled_width(&record) > header.len() {
                return Err(fail(format!("{} cells, but the header has {width}", record.len())));
            }
            let row = wanted.iter().map(|&column| {
                let (name, text) = (all_names[column], &record[column]);
                cell(text).ok_or_else(|| fail(format!("`{text}` in column `{name}` is not a bit")))
            });
            rows.push(row.collect::<Result<Cube<Column>, _>>()?);
            if !is_blank {
                rows_to_last_filled = rows.len();
            }
        }
        rows.truncate(rows_to_last_filled);
        if rows.is_empty() {
            return Err(source.at_offset(table.start, "no cycle follows the header").help(SHAPE));
        }

        let name = |&column: &usize| all_names[column].to_owned();
        let others = others.iter().map(name).filter(|name| !name.is_empty()).collect();
        Ok((Self { names: wanted.iter().map(name).collect(), rows }, others))
    }
}

/// The part of a file from the header on.
struct Table<'a> {
    text: &'a str,
    start: usize,
    separator: u8,
}

impl<'a> Table<'a> {
    fn find(source: &'a Source, is_wanted: impl Fn(&str) -> bool) -> Result<Self, Diagnostic> {
        let text = source.text();
        let mut start = 0;
        for line in text.split_inclusive('\n').take(MAX_TITLE_LINES) {
            let matches = |separator| {
                let header = Table { text: line, start: 0, separator }.records().next();
                header
                    .map_or(0, |(_, h)| h.iter().filter(|name| is_wanted(unguarded(name))).count())
            };
            // On a tie the last one wins, so the comma comes last.
            let best = b"|\t;,".map(|separator| (matches(separator), separator));
            if let Some((1.., separator)) = best.into_iter().max_by_key(|&(count, _)| count) {
                return Ok(Self { text, start, separator });
            }
            start += line.len();
        }
        Err(match text.find(|c: char| !c.is_whitespace()) {
            Some(first) => source
                .at_offset(first, "no column names a net of the design")
                .help("check that the trace belongs to this design"),
            None => source.about("the trace is empty").help(SHAPE),
        })
    }

    /// Each record with its offset in the text.
    fn records(&self) -> impl Iterator<Item = (usize, StringRecord)> + use<'a> {
        let (text, start) = (self.text, self.start);
        let reader = csv::ReaderBuilder::new()
            .delimiter(self.separator)
            .has_headers(false)
            .flexible(true)
            .trim(csv::Trim::All)
            .from_reader(&text.as_bytes()[start..]);
        // Reading can fail only on I/O or bad UTF-8, and a `str` has neither.
        let records = reader.into_records().map_while(Result::ok);
        records.filter(|record| !is_comment(record)).map(move |record| {
            // The reader places a record before the empty lines that it skipped.
            let offset = start + record.position().map_or(0, |position| position.byte() as usize);
            (offset + text.bytes().skip(offset).take_while(|&byte| byte == b'\n').count(), record)
        })
    }
}

/// Not `#N/A`, which is a spreadsheet's error in a real row.
fn is_comment(record: &StringRecord) -> bool {
    record.get(0).is_some_and(|first| first == "#" || first.starts_with("# "))
}

fn filled_width(record: &StringRecord) -> usize {
    record.len() - record.iter().rev().take_while(|cell| cell.is_empty()).count()
}

fn cell(text: &str) -> Option<Logic> {
    match text {
        "" | "x" | "X" | "z" | "Z" => Some(Logic::Unknown),
        // A spreadsheet may have made it `1.0` or `1.00E+00`.
        _ => match text.parse::<f64>().ok()? {
            0.0 => Some(Logic::Zero),
            1.0 => Some(Logic::One),
            _ => None,
        },
    }
}

fn needs_guard(name: &str) -> bool {
    name.trim_start_matches('\'').starts_with(FORMULA_STARTS)
}

fn unguarded(name: &str) -> &str {
    name.strip_prefix('\'').filter(|name| needs_guard(name)).unwrap_or(name)
}

/// Writes a CSV trace. A name that a spreadsheet would run gets a `'` in front, which the reader
/// takes off again.
pub struct CsvWriter<W: Write>(csv::Writer<W>);

impl<W: Write> CsvWriter<W> {
    /// Writes the header.
    pub fn new(out: W, names: &[&str]) -> io::Result<Self> {
        let guarded =
            |&name: &&str| if needs_guard(name) { format!("'{name}") } else { name.into() };
        let mut writer = csv::Writer::from_writer(out);
        writer.write_record(names.iter().map(guarded))?;
        Ok(Self(writer))
    }
}

impl<W: Write> TraceWriter for CsvWriter<W> {
    fn write_row(&mut self, row: &Cube<Column>) -> io::Result<()> {
        Ok(self.0.write_record(row.iter().map(Logic::as_str))?)
    }

    fn finish(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
