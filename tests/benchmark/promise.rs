//! Checks that the real fault is never dropped, on random chips that the oracle simulates: half
//! live, half offline. A trial's seed decides all of it, the confidence included.

use std::collections::BTreeMap;

use backscan_harness::offline_trial;
use backscan_harness::untidy::LiveTrial;
use rayon::prelude::*;

use crate::Args;
use crate::table::head;

/// Of ten live trials, three have a low confidence, at which losses are common enough to count.
const CONFIDENCES: [f64; 10] = [0.999, 0.999, 0.999, 0.999, 0.999, 0.999, 0.999, 0.9, 0.9, 0.5];
/// Losses are rare and independent, so their count strays from its mean by about the mean's root.
/// So many such deviations above the stated sum fail the suite.
const DEVIATIONS: f64 = 3.0;

struct Trial {
    /// The row of the table that it counts in.
    kind: String,
    chance_of_error: f64,
    /// What happened, if the real fault was dropped.
    loss: Option<String>,
}

#[derive(Default)]
struct Row {
    trials: u32,
    certain: u32,
    lost_when_certain: u32,
    lost: u32,
    stated: f64,
}

pub(crate) fn run(args: &Args) -> bool {
    let first = args.seed << 32;
    let seeds = args.trial.map_or(first..first + args.trials, |seed| seed..seed + 1);
    let trials: Vec<(u64, Trial)> =
        seeds.into_par_iter().filter_map(|seed| Some((seed, guarded(seed)?))).collect();

    let mut rows: BTreeMap<&str, Row> = BTreeMap::new();
    for (seed, Trial { kind, chance_of_error, loss }) in &trials {
        let (row, is_certain) = (rows.entry(kind).or_default(), *chance_of_error == 0.0);
        row.trials += 1;
        row.certain += u32::from(is_certain);
        row.lost += u32::from(loss.is_some());
        row.lost_when_certain += u32::from(is_certain && loss.is_some());
        row.stated += chance_of_error;
        if let Some(loss) =
            loss.as_ref().filter(|_| *chance_of_error < 0.01 || args.trial.is_some())
        {
            println!(
                "Lost at a stated chance of {chance_of_error:.5}; repeat with `--trial {seed}`: {loss}\n"
            );
        }
    }
    head(
        "Trials | Made | Stated as certain | Lost of those | Lost of the others | Sum of stated chances",
    );
    for (kind, Row { trials, certain, lost_when_certain, lost, stated }) in &rows {
        let others = lost - lost_when_certain;
        println!(
            "| {kind} | {trials} | {certain} | {lost_when_certain} | {others} | {stated:.1} |"
        );
    }
    let is_true = |row: &Row| f64::from(row.lost) <= row.stated + DEVIATIONS * row.stated.sqrt();
    rows.values().all(|row| row.lost_when_certain == 0 && is_true(row))
}

/// A panic counts as a lost fault, and is reported with its seed.
fn guarded(seed: u64) -> Option<Trial> {
    std::panic::catch_unwind(|| trial(seed)).unwrap_or_else(|_| {
        Some(Trial { kind: "Panicked".into(), chance_of_error: 0.0, loss: Some("a panic".into()) })
    })
}

/// `None` if the oracle cannot say what the chip does.
fn trial(seed: u64) -> Option<Trial> {
    if seed.is_multiple_of(2) {
        let trial = offline_trial(seed);
        let kind = format!("Offline, on a {}", trial.evidence);
        return Some(Trial { kind, chance_of_error: 0.0, loss: trial.loss });
    }
    let (mut trial, confidence) = (LiveTrial::random(seed), CONFIDENCES[(seed / 2 % 10) as usize]);
    trial.options.confidence = confidence;
    let has_scan_block = (seed / 20).is_multiple_of(3);
    let outcome = if has_scan_block { trial.run_on_scan_block() } else { trial.run() }?;
    Some(Trial {
        kind: format!("Live, `--confidence {confidence}`"),
        chance_of_error: outcome.chance_of_error,
        loss: (!outcome.is_kept).then(|| trial.describe()),
    })
}
