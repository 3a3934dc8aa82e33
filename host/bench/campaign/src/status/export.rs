//! CSV that is safe to open in a spreadsheet.
//!
//! Names come from plans, netlists and error messages. A spreadsheet would run one that starts like
//! a formula, so such text gets an apostrophe in front. Numbers, negative ones too, stay numbers.

use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::io::{self, Write};
use std::path::Path;

use backscan_source::printable;
use csv::{QuoteStyle, Writer, WriterBuilder};

use super::Status;
use crate::error::{Problem, first_line};
use crate::ledger;

impl Status {
    /// Writes one row for each grid point on which work has begun.
    pub fn export_cells(&self, out: impl Write) -> io::Result<()> {
        let names: BTreeSet<&String> =
            self.cells.iter().flat_map(|c| c.conditions.keys()).collect();
        let of_survey = ["passes", "failures", "dumps", "folder", "trouble"];
        let of_diagnosis = ["case_runs", "verdict", "complete", "suspects", "likeliest"];
        let titles = [of_survey, of_diagnosis].concat();
        let mut sheet = CsvWriter::new(out, names.into_iter().cloned().collect(), &titles)?;
        for point in &self.cells {
            let counts = [point.passes, point.failures, point.dumps].map(|count| count.to_string());
            let trouble = point.trouble.as_ref().map(first_line).unwrap_or_default();
            let mut rest = [&counts[..], &[point.folder.clone(), trouble]].concat();
            rest.extend(point.diagnosis.as_ref().map(|case| case.chip_runs.to_string()));
            if let Some(found) = point.diagnosis.as_ref().and_then(|case| case.finding.as_ref()) {
                rest.extend([found.verdict.clone(), found.complete.to_string()]);
                rest.push(found.suspects.to_string());
                rest.extend(found.cause().map(String::from));
            }
            sheet.row(&point.chip_id, &point.test, &point.conditions, &rest)?;
        }
        sheet.writer.flush()
    }
}

/// Writes one row for each run of a campaign's survey, however many there are.
pub fn export_runs(folder: &Path, out: impl Write) -> io::Result<()> {
    let ledger = ledger::open_to_read(folder).map_err(|p| io::Error::other(p.at(folder)))?;
    let export = || -> Result<(), Box<dyn Error + Send + Sync>> {
        let mut names =
            ledger.prepare("SELECT DISTINCT key FROM cells, json_each(conditions) ORDER BY key")?;
        let names = names.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?;
        // The rows are set aside first, or a slow reader of the output would hold up the campaign.
        ledger.execute_batch(
            "CREATE TEMP TABLE exported AS
             SELECT chip_id, test, conditions, time, bench, ending, coalesce(folder || '/' || dump, '')
             FROM runs JOIN cells ON cell = cells.id ORDER BY runs.id;
             COMMIT",
        )?;
        let mut sheet = CsvWriter::new(out, names, &["time", "bench", "result", "dump"])?;
        let mut query = ledger.prepare("SELECT * FROM temp.exported ORDER BY rowid")?;
        let mut rows = query.query([])?;
        while let Some(row) = rows.next()? {
            let texts = (0..7).map(|at| row.get(at)).collect::<Result<Vec<String>, _>>()?;
            let conditions = serde_json::from_str(&texts[2]).map_err(Problem::from)?;
            sheet.row(&texts[0], &texts[1], &conditions, &texts[3..])?;
        }
        Ok(sheet.writer.flush()?)
    };
    export().map_err(io::Error::other)
}

/// Rows that start with a chip, a test and conditions.
struct CsvWriter<W: Write> {
    writer: Writer<W>,
    conditions: Vec<String>,
    further_columns: usize,
}

impl<W: Write> CsvWriter<W> {
    fn new(out: W, conditions: Vec<String>, further: &[&str]) -> io::Result<Self> {
        // Quoted, text is not cut at a semicolon where that is the separator.
        let mut writer = WriterBuilder::new().quote_style(QuoteStyle::NonNumeric).from_writer(out);
        let head = ["chip_id", "test"].into_iter().chain(conditions.iter().map(String::as_str));
        writer.write_record(head.chain(further.iter().copied()).map(escape_formula))?;
        Ok(Self { writer, conditions, further_columns: further.len() })
    }

    fn row(
        &mut self,
        chip_id: &str,
        test: &str,
        conditions: &BTreeMap<String, String>,
        further: &[String],
    ) -> io::Result<()> {
        let values = self.conditions.iter().map(|name| conditions.get(name));
        let further = (0..self.further_columns).map(|column| further.get(column));
        let rest = values.chain(further).map(|text| text.map_or("", String::as_str));
        Ok(self.writer.write_record([chip_id, test].into_iter().chain(rest).map(escape_formula))?)
    }
}

/// Guards the start of the text, and of each part after a semicolon, where some spreadsheets split
/// even quoted text.
fn escape_formula(text: &str) -> String {
    if text.parse().is_ok_and(f64::is_finite) {
        return text.into();
    }
    let guard = |part: &str| match part.trim_start_matches([' ', '"']).chars().next() {
        Some('=' | '+' | '-' | '@') => format!("'{part}"),
        _ => part.into(),
    };
    printable(text).split(';').map(guard).collect::<Vec<_>>().join(";")
}

#[cfg(test)]
mod tests {
    #[test]
    fn formulas_become_text_and_numbers_stay() {
        let cells = ["=1+1", "\t@A1", "-2+3", "+x", "-inf", "a;=B1", "-40", "0.85", "a=b"];
        let expected = ["'=1+1", "' @A1", "'-2+3", "'+x", "'-inf", "a;'=B1", "-40", "0.85", "a=b"];
        assert_eq!(cells.map(super::escape_formula), expected);
    }
}
