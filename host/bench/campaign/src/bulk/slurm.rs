//! The same work as one Slurm job array.
//!
//! A plan in the results folder lists the files, and of n tasks each takes every n-th. So one array
//! does for any number of files. The batch script is a constant that runs its arguments: no path
//! or option is ever part of a shell's text.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use backscan_source::printable;
use serde::{Deserialize, Serialize};

use super::cache::{ResultCache, write_json};
use super::error::{shown, skip};
use super::{Analysis, BulkError, InputFile, OnProgress, Skipped, threads};

const SCRIPT: &str = "#!/bin/sh\nexec \"$@\"\n";
/// Starting a task costs more than a small dump does, and sites limit a user's jobs.
const DEFAULT_TASKS: usize = 100;
/// Not shorter, since each poll reads the shared file system for every pending file.
const POLL: Duration = Duration::from_millis(500);
/// An NFS client remembers that a file was missing for up to `acdirmax`, by default 60 s.
const FILE_SYSTEM_DELAY: Duration = Duration::from_secs(65);

/// How to submit a job array.
pub struct Slurm {
    /// The program and arguments that call [`run_task`] with one more argument, the plan.
    pub worker: Vec<OsString>,
    /// More options for `sbatch`.
    pub options: Vec<OsString>,
}

#[derive(Serialize, Deserialize)]
struct Plan {
    results: OsString,
    #[serde(rename = "recipe")]
    analysis: Analysis,
    tasks: NonZeroUsize,
    files: Vec<OsString>,
}

/// Does the share of a plan that Slurm's environment gives to this task.
pub fn run_task(plan_file: &Path) -> Result<(), BulkError> {
    let misused = |cause| BulkError { cause, help: "`backscan bulk --slurm` starts these tasks" };
    let number = |name| std::env::var(name).ok()?.parse::<usize>().ok();
    let task = number("SLURM_ARRAY_TASK_ID")
        .ok_or_else(|| misused("this is no task of a Slurm job array".into()))?;
    let read = || Ok::<Plan, std::io::Error>(serde_json::from_slice(&std::fs::read(plan_file)?)?);
    let plan = read().map_err(|e| misused(format!("cannot read {}: {e}", shown(plan_file))))?;

    let cache = ResultCache { folder: Path::new(&plan.results), analysis: plan.analysis };
    let indices: Vec<usize> = (task..plan.files.len()).step_by(plan.tasks.get()).collect();
    let threads = NonZeroUsize::new(number("SLURM_CPUS_PER_TASK").unwrap_or(1));
    let work = |&index: &usize| {
        let outcome = match InputFile::at(Path::new(&plan.files[index])) {
            Ok(file) => cache.get_or_analyse(&file)?.map(drop),
            Err(skipped) => Err(skipped),
        };
        outcome.or_else(|skipped| write_json(&error_file(plan_file, index), &skipped.error))
    };
    threads::map(&indices, threads, &|_, _| (), work).map(drop)
}

/// Where a task writes why the file with this index in the plan gave no result.
fn error_file(plan_file: &Path, index: usize) -> PathBuf {
    plan_file.with_file_name(format!("skipped-{index}.json"))
}

impl Slurm {
    /// Waits until every file is done or the array has ended. Returns the files without a result.
    pub(crate) fn run(
        &self,
        files: &[&InputFile],
        cache: &ResultCache,
        tasks: Option<NonZeroUsize>,
        on_progress: OnProgress,
    ) -> Result<Vec<Skipped>, BulkError> {
        let wanted = tasks.map_or(DEFAULT_TASKS, usize::from).min(files.len());
        let tasks = NonZeroUsize::new(wanted.min(largest_array()?)).ok_or(BulkError {
            cause: "this cluster allows no job arrays".into(),
            help: "run the command without --slurm, within one job",
        })?;
        let plan_file = write_plan(files, cache, tasks)?;
        let log = plan_file.with_file_name("sbatch.log");
        let mut sbatch = self.submit(&plan_file, &log, tasks)?;

        let (mut pending, mut skipped) =
            (Vec::from_iter(files.iter().enumerate()), BTreeMap::new());
        // `sbatch --wait` notices the end up to half a minute late, so the folder is watched too.
        let mut succeeded_at = None;
        loop {
            let has_ended = match sbatch.try_wait() {
                Ok(None) => false,
                // Every task has written its files, though they may not show here yet.
                Ok(Some(status)) if status.success() => {
                    succeeded_at.get_or_insert_with(Instant::now).elapsed() > FILE_SYSTEM_DELAY
                }
                _ => true,
            };
            // Opening a folder makes an NFS client ask the server whether it has changed.
            for folder in [cache.folder].into_iter().chain(plan_file.parent()) {
                let _ = folder.read_dir();
            }
            pending.retain(|&(index, file)| {
                let json = std::fs::read(error_file(&plan_file, index)).unwrap_or_default();
                let error = serde_json::from_slice::<String>(&json).ok();
                skipped.extend(error.as_ref().map(|error| (index, skip(&file.path, error))));
                error.is_none() && cache.get(file).is_none()
            });
            on_progress(files.len() - pending.len(), files.len());
            if has_ended || pending.is_empty() {
                break;
            }
            std::thread::sleep(POLL);
        }
        let _ = sbatch.kill().and_then(|()| sbatch.wait());

        let output = std::fs::read_to_string(&log).unwrap_or_default();
        if pending.len() == files.len() && !output.contains("Submitted batch job") {
            return Err(BulkError {
                cause: format!("sbatch did not take the job array: {}", one_line(&output)),
                help: "pass what your cluster requires with --sbatch, as in --sbatch=--account=NAME",
            });
        }
        for (index, file) in pending {
            let (path, logs) = (shown(&file.path), shown(log.parent().unwrap_or(&log)));
            let help = format!("see the logs in {logs}; the same command does what is missing");
            let error = format!("{path}: its Slurm task ended without a result\n  help: {help}");
            skipped.insert(index, skip(&file.path, error));
        }
        Ok(skipped.into_values().collect())
    }

    fn submit(&self, plan: &Path, log: &Path, tasks: NonZeroUsize) -> Result<Child, BulkError> {
        let script = plan.with_file_name("task.sh");
        std::fs::write(&script, SCRIPT).map_err(BulkError::unwritable(&script))?;
        let sinks = std::fs::File::create(log).and_then(|out| Ok((out.try_clone()?, out)));
        let (stdout, stderr) = sinks.map_err(BulkError::unwritable(log))?;
        Command::new("sbatch")
            // The tasks' logs go here. In `--output`, a path would be read as a pattern.
            .current_dir(plan.parent().unwrap_or(plan))
            .arg("--job-name=backscan")
            .args(&self.options)
            .args(["--wait", &format!("--array=0-{}", tasks.get() - 1)])
            .arg(script)
            .args(&self.worker)
            .arg(plan)
            .stdin(Stdio::null())
            .stdout(stdout)
            .stderr(stderr)
            .spawn()
            .map_err(|error| no_slurm(format!("cannot run sbatch: {error}")))
    }
}

/// Each submission has a folder of its own, for its plan and its logs.
fn write_plan(
    files: &[&InputFile],
    cache: &ResultCache,
    tasks: NonZeroUsize,
) -> Result<PathBuf, BulkError> {
    let prepare = || {
        let results = std::path::absolute(cache.folder)?;
        let paths = files.iter().map(|file| std::path::absolute(&file.path).map(Into::into));
        let files = paths.collect::<Result<_, _>>()?;
        let folder = tempfile::Builder::new().prefix("slurm-").tempdir_in(&results)?.keep();
        Ok((folder, Plan { results: results.into(), analysis: cache.analysis, tasks, files }))
    };
    let (folder, plan) = prepare().map_err(BulkError::unwritable(cache.folder))?;
    let path = folder.join("plan.json");
    write_json(&path, &plan).map(|()| path)
}

/// The most tasks that the cluster allows in an array.
fn largest_array() -> Result<usize, BulkError> {
    let output = Command::new("scontrol").args(["show", "config"]).stdin(Stdio::null()).output();
    let output = output.map_err(|error| no_slurm(format!("cannot run scontrol: {error}")))?;
    array_limit(&String::from_utf8_lossy(&output.stdout)).ok_or_else(|| {
        let output = one_line(&String::from_utf8_lossy(&output.stderr));
        no_slurm(format!("scontrol does not tell the cluster's MaxArraySize: {output}"))
    })
}

fn array_limit(config: &str) -> Option<usize> {
    let number = |key: &str| {
        let value = config.split_once(key)?.1.trim_start_matches([' ', '=']);
        value.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
    };
    Some(number("MaxArraySize")?.min(number("max_array_tasks").unwrap_or(usize::MAX)))
}

fn no_slurm(cause: String) -> BulkError {
    BulkError { cause, help: "run this where `sinfo` shows a cluster, or leave out --slurm" }
}

fn one_line(text: &str) -> String {
    printable(&text.lines().collect::<Vec<_>>().join("; "))
}

#[cfg(test)]
mod tests {
    use super::array_limit;

    #[test]
    fn the_lower_of_both_limits_holds() {
        let size = "MaxArraySize            = 1001\nMaxJobCount             = 10000\n";
        let tasks = "SchedulerParameters     = bf_continue,max_array_tasks=50,defer\n";
        assert_eq!(array_limit(size), Some(1001));
        assert_eq!(array_limit(&[size, tasks].concat()), Some(50));
        assert_eq!(array_limit(""), None);
    }
}
