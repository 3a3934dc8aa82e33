//! What a diagnosis takes at the bench.

use std::collections::BTreeMap;

use serde::Serialize;

/// The work of the bench, and a model of the time that each board takes for it.
#[derive(Serialize)]
pub struct BenchTime {
    /// TCK periods.
    pub tck: u64,
    /// Bytes on the link, both ways.
    pub bytes: u64,
    /// The times that the host waits for a reply.
    pub round_trips: u64,
    /// The `--tck` that the model assumes.
    pub tck_kilohertz: u32,
    /// By the board's name, without the time for which the chip runs.
    pub modelled_seconds: BTreeMap<&'static str, f64>,
}

impl BenchTime {
    pub(super) fn in_words(&self) -> String {
        let time = |(board, &seconds): (&&str, &f64)| {
            let decimals = if seconds < 1.0 { 2 } else { usize::from(seconds < 10.0) };
            format!("{seconds:.decimals$} s on {board}")
        };
        let times = Vec::from_iter(self.modelled_seconds.iter().map(time)).join(", ");
        format!("Modelled bench time at `--tck {}`, beside the runs: {times}.", self.tck_kilohertz)
    }
}
