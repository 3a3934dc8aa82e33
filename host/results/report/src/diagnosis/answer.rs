//! A diagnosis in plain words.

use backscan_core::{Limit, Verdict};
use backscan_diagnose::Aid;
use backscan_triage::Inconclusive;

use super::DiagnosisReport;
use super::repeats::chance_in_words;
use crate::Answer;
use crate::wording::{counted, grouped};

const ONLY_PROBING: &str =
    "No run can tell them apart: they make the same machine. Only probing the nets can.";
const ONLY_SCAN_TESTS: &str = "Scan tests show the defect. No cycle that was read of the failing run \
    does; `--no-scan-tests` looks for one.";

impl DiagnosisReport<'_> {
    pub(crate) fn answer(&self) -> Answer {
        let (mut answer, noun, list) = (Answer::default(), self.models.noun(), &self.suspects.list);
        let runs = counted(self.chip_runs, "chip run");
        answer.cost.push(match self.scan_tests {
            0 => format!("{runs}."),
            tests => format!("{runs} and {}.", counted(tests, "scan test")),
        });
        answer.cost.extend(self.bench.as_ref().map(|time| time.in_words()));
        match (list.ranked.first(), self.status.verdict) {
            (Some(first), _) => {
                let left: usize = list.ranked.iter().map(|suspect| suspect.faults.len()).sum();
                let [left, all] = [left, self.model.faults].map(|count| grouped(count as u64));
                answer.headline = self.models.headline(|index| {
                    let suspect = &list.ranked[index];
                    let shown = if suspect.is_confirmed() {
                        suspect.acting()
                    } else {
                        &suspect.faults[..1]
                    };
                    let clauses =
                        shown.iter().map(|member| member.fault.name(list.circuit).in_words());
                    Vec::from_iter(clauses).join(", and ")
                });
                answer.sureness.push(match self.diagnosis.max_faults {
                    0 | 1 => format!("If the defect is one {noun}, it is among the {left} listed here, of {all}."),
                    most => format!("If the chip has up to {most} faults, they are listed here, or those of them that the runs need."),
                });
                answer.sureness.extend(self.models.comparison());
                match self.inconclusive {
                    None => answer.next.push(list.advice(first.faults[0].fault)),
                    Some(Inconclusive::TooManySuspects) => {}
                    Some(Inconclusive::FaultFreeFits) => {
                        let caveat =
                            "The defect may be on an input, or further back, or there is none.";
                        let next =
                            "Check the inputs, and look for a bug in the design or in the test.";
                        answer.sureness.push(caveat.into());
                        answer.next.extend(self.status.limit.is_none().then(|| next.into()));
                    }
                }
            }
            (None, Verdict::Consistent) => {
                answer.headline =
                    format!("Consistent: the chip does what its netlist says, and no {noun} fits.");
                answer.next.push("Look for a bug in the design or in the test.".into());
            }
            (None, _) => {
                let most = self.diagnosis.max_faults;
                let tried = if most > 1 {
                    format!("set of up to {most} faults")
                } else {
                    format!("single {noun}")
                };
                answer.headline = format!(
                    "Unexplained: the chip does not do what its netlist says, and no {tried} fits."
                );
                answer.next.push(self.models.advice().into());
                answer
                    .next
                    .push(format!("`--max-faults {}` looks for more faults at once.", most + 1));
                answer.next.push("Check that the netlist is the chip's.".into());
            }
        }
        if let Some(limit) = self.status.limit {
            answer.add_limit(limit_in_words(limit));
        }
        answer.sureness.extend(self.rests_on_scan_tests.then(|| ONLY_SCAN_TESTS.into()));
        answer.sureness.extend(self.repeats.in_words(if self.hang { "hang" } else { "crash" }));
        if self.unconfirmed > 0 {
            let suspects = counted(self.unconfirmed, "suspect");
            answer.sureness.push(format!("Runs speak against {suspects} at the end of the list, but have not been repeated enough to rule any out."));
        }
        answer.sureness.extend(chance_in_words(self.chance_of_error));
        self.add_aids(&mut answer.next);
        answer
    }

    /// Says what would shorten the list.
    fn add_aids(&self, next: &mut Vec<String>) {
        let aids = match self.would_help[..] {
            [] => return,
            [Aid::Probing] => return next.push(ONLY_PROBING.into()),
            ref aids => Vec::from_iter(aids.iter().map(|&aid| aid_in_words(aid))).join("; "),
        };
        if self.status.limit.is_none() {
            next.push("No further run with this debug block can help.".into());
        }
        next.push(format!("What would shorten the list: {aids}."));
        if self.suspects.list.ranked.len() > 1 {
            next.push("`backscan distinguish` finds tests that tell the suspects apart.".into());
        }
    }
}

fn aid_in_words(aid: Aid) -> &'static str {
    match aid {
        Aid::RecordedInputs => "`--record-inputs`",
        Aid::CycleCounter => "`--cycle-counter`",
        Aid::Signature => "`--signature`",
        Aid::StartEvent => {
            "a `start` event under [run] in chip.toml, so that all runs count their cycles alike"
        }
        Aid::FullScan => "a scan of every flop",
        _ => "another failing test",
    }
}

fn limit_in_words(limit: Limit) -> [&'static str; 2] {
    match limit {
        Limit::Runs => [
            "the run limit was reached",
            "Raise `--max-runs`, and use the same case file to go on.",
        ],
        Limit::Interrupted => ["interrupted", "Run the same command again to go on."],
        Limit::Patience => [
            "no more faults fell, and reset was not reached",
            "Raise `--patience` to go further back.",
        ],
        Limit::Solver => {
            ["some pre-images were too large or too hard", "Instrument with a wider signature."]
        }
        Limit::Pairs => [
            "too many bridges fit, and each suspect stands for all those of one net",
            "Give `--neighbours`.",
        ],
        Limit::Sets => [
            "too many sets of faults fit, and the last suspect stands for those not examined",
            "Lower `--max-faults`, or use a block with `--record-inputs` that stops at cycles.",
        ],
        Limit::Unrepeatable => [
            "runs repeat too seldom, or no longer, to confirm all that they seem to show",
            "Check the bench; if the failure is rare, raise `--attempts` and `--patience`.",
        ],
        Limit::Recording => {
            ["the case file ends here", "Resume it with `backscan diagnose` to go on."]
        }
        // These are limits of `localize` alone.
        Limit::Buses | Limit::Baseline => ["the analysis was cut short", "Run it again."],
    }
}
