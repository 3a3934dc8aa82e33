//! The benchmark's table, in Markdown.

use std::fmt;

/// One case, or the sums and means of several. Shares are in percent.
pub(crate) struct Row {
    pub(crate) name: String,
    pub(crate) cases: u32,
    /// The cases in which the real fault, and all that cannot be told from it, were kept.
    pub(crate) kept: u32,
    /// The cases in which the real fault came first.
    pub(crate) first: u32,
    pub(crate) complete: u32,
    pub(crate) classes: f64,
    pub(crate) removed: f64,
    pub(crate) limit: f64,
    /// The same two shares among the faults on gate outputs only, which the papers count.
    pub(crate) gates_removed: f64,
    pub(crate) gates_limit: f64,
    pub(crate) runs: f64,
    pub(crate) seconds: f64,
}

impl Row {
    pub(crate) const HEADER: &str = "\
| Circuit |    Kept | First | Complete | Suspects | Removed | Limit | Gates removed | Gates limit |   Runs | Seconds |
|---------|--------:|------:|---------:|---------:|--------:|------:|--------------:|------------:|-------:|--------:|";

    pub(crate) fn mean(name: &str, rows: &[Self]) -> Self {
        let sum = |of: fn(&Self) -> u32| rows.iter().map(of).sum();
        let mean = |of: fn(&Self) -> f64| rows.iter().map(of).sum::<f64>() / rows.len() as f64;
        Self {
            name: name.into(),
            cases: sum(|row| row.cases),
            kept: sum(|row| row.kept),
            first: sum(|row| row.first),
            complete: sum(|row| row.complete),
            classes: mean(|row| row.classes),
            removed: mean(|row| row.removed),
            limit: mean(|row| row.limit),
            gates_removed: mean(|row| row.gates_removed),
            gates_limit: mean(|row| row.gates_limit),
            runs: mean(|row| row.runs),
            seconds: mean(|row| row.seconds),
        }
    }

    /// The wider of the two gaps, in points.
    pub(crate) fn gap(&self) -> f64 {
        (self.limit - self.removed).max(self.gates_limit - self.gates_removed)
    }
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, first, complete, classes, removed, limit, runs, seconds, .. } = self;
        let kept = format!("{}/{}", self.kept, self.cases);
        write!(
            f,
            "| {name:<7} | {kept:>7} | {first:>5} | {complete:>8} | {classes:>8.1} | {removed:>7.1} | {limit:>5.1} "
        )?;
        write!(
            f,
            "| {:>13.1} | {:>11.1} | {runs:>6.0} | {seconds:>7.2} |",
            self.gates_removed, self.gates_limit
        )
    }
}
