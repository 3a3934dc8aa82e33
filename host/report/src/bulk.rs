//! What `bulk` says.

use std::fmt;
use std::path::Path;

use backscan_bulk::{Skipped, Stock};
use backscan_source::printable;
use serde::Serialize;

use crate::wording::{counted, grouped};

/// Which files have a result, and where.
#[derive(Serialize)]
pub struct BulkReport<'a> {
    out: String,
    computed: usize,
    reused: usize,
    results: Vec<Place>,
    skipped: &'a [Skipped],
}

#[derive(Serialize)]
struct Place {
    file: String,
    result: String,
}

impl<'a> BulkReport<'a> {
    /// `folder` holds the results.
    pub fn new(stock: &'a Stock, folder: &Path) -> Self {
        let results = stock.results.iter().map(|(file, result)| Place {
            file: file.display().to_string(),
            result: result.display().to_string(),
        });
        Self {
            out: folder.display().to_string(),
            computed: stock.results.len() - stock.reused,
            reused: stock.reused,
            results: results.collect(),
            skipped: &stock.skipped,
        }
    }
}

impl fmt::Display for BulkReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (results, out) = (counted(self.results.len(), "result"), printable(&self.out));
        let (computed, reused) = (grouped(self.computed as u64), grouped(self.reused as u64));
        writeln!(f, "{results} in {out}: {computed} new, {reused} from before.")?;
        write_skipped(f, self.skipped)
    }
}

pub(crate) fn write_skipped(f: &mut fmt::Formatter<'_>, skipped: &[Skipped]) -> fmt::Result {
    match skipped.len() {
        0 => Ok(()),
        count => writeln!(f, "{} gave no result; the warnings say why.", counted(count, "file")),
    }
}
