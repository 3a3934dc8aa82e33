//! Tables in Markdown, and the means in them.

/// Prints the head of a table, whose columns have `|` between them.
pub(crate) fn head(columns: &str) {
    println!("| {columns} |\n|---|{}", "--:|".repeat(columns.matches('|').count()));
}

pub(crate) fn mean<T>(rows: &[T], of: impl Fn(&T) -> f64) -> f64 {
    rows.iter().map(of).sum::<f64>() / rows.len() as f64
}

pub(crate) fn geometric<T>(rows: &[T], of: impl Fn(&T) -> f64) -> f64 {
    mean(rows, |row| of(row).ln()).exp()
}

pub(crate) fn most<T>(rows: &[T], of: impl Fn(&T) -> f64) -> f64 {
    rows.iter().map(of).fold(0.0, f64::max)
}

/// As `3/10`.
pub(crate) fn share<T>(rows: &[T], holds: impl Fn(&T) -> bool) -> String {
    format!("{}/{}", rows.iter().filter(|row| holds(row)).count(), rows.len())
}

pub(crate) fn median<T>(rows: &[T], of: impl Fn(&T) -> f64) -> f64 {
    let mut values: Vec<f64> = rows.iter().map(of).collect();
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}
