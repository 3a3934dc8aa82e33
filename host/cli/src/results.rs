//! What `diagnose` and `replay` do with a diagnosis.

use std::path::PathBuf;

use anyhow::Result;
use backscan_chip::Description;
use backscan_diagnose::Diagnosis;
use backscan_driver::{MODELLED_TCK_KILOHERTZ, Traffic};
use backscan_netlist::Circuit;
use backscan_report::{BenchTime, DiagnosisReport};
use backscan_sim::{Fault, FaultClass, FaultModel};
use backscan_store::Recorder;

use crate::output::{self, Format};
use crate::stimuli::Series;

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct Results {
    /// Write each suspect's path to the crash into this folder, as a stimulus for `simulate`
    #[arg(long, value_name = "DIR")]
    vectors: Option<PathBuf>,
    /// Show the evidence on a fault (U34/1), or on all faults of a net (U34); repeatable
    #[arg(long, value_name = "FAULT")]
    explain: Vec<String>,
    /// Show the evidence on every class of faults
    #[arg(long)]
    explain_all: bool,
    /// List every suspect, however many
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    format: Format,
}

impl Results {
    /// The faults to explain. Called before any run is spent, so that a typing error costs none.
    pub(crate) fn questions(&self, models: &[FaultModel], circuit: &Circuit) -> Result<Vec<Fault>> {
        let faults = |name: &String| match Fault::parse(name, circuit) {
            Ok(fault) if circuit.net(name).is_none() => Ok(vec![fault]),
            Ok(fault) => Fault::all_at(name, models, circuit).or(Ok(vec![fault])),
            Err(error) if name.contains('/') => Fault::all_at(name, models, circuit).or(Err(error)),
            Err(_) => Fault::all_at(name, models, circuit),
        };
        Ok(self.explain.iter().map(faults).collect::<Result<Vec<_>, _>>()?.concat())
    }

    pub(crate) fn present(
        &self,
        diagnosis: &Diagnosis,
        (chip, recorder): (&Description, &Recorder),
        questions: Vec<Fault>,
    ) -> Result<()> {
        let mut report = DiagnosisReport::new(diagnosis, recorder.runs());
        report.add_bench_time(bench_time(Traffic::of(chip, &recorder.requests()?)));

        report.explain(questions);
        if self.explain_all {
            let faults = diagnosis.classes().map(FaultClass::representative);
            report.explain(faults.take_while(|_| !diagnosis.is_cancelled()));
            if diagnosis.is_cancelled() {
                output::note("note: interrupted, so not every fault is explained");
            }
        }
        // The answer is printed even if its vectors cannot be written.
        let (circuit, order) = (diagnosis.findings.circuit, report.order().to_vec());
        let files = Series::new(self.vectors.as_deref(), "suspect").clear();
        let written =
            files.zip(order).take_while(|_| !diagnosis.is_cancelled()).enumerate().try_for_each(
                |(rank, (path, suspect))| {
                    let Some(vector) = diagnosis.test_vector(suspect) else { return Ok(()) };
                    output::write_file(&path, |file| vector.write_csv(circuit, file))?;
                    report.add_vector(rank, &path, &vector);
                    Ok(())
                },
            );
        self.format.print_list(&report, self.all).and(written)
    }
}

fn bench_time(traffic: Traffic) -> BenchTime {
    let Traffic { tck, bytes, round_trips, .. } = traffic;
    let to_milliseconds = |(board, seconds): (_, f64)| (board, (seconds * 1e3).round() / 1e3);
    let modelled_seconds = traffic.seconds().map(to_milliseconds).collect();
    BenchTime { tck, bytes, round_trips, tck_kilohertz: MODELLED_TCK_KILOHERTZ, modelled_seconds }
}
