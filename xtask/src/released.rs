//! Builds the released program from the repository's history, for the benchmarks to run beside.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::shell;

const COMMIT: &str = "45b47c7d730bd674612ea32ad63aea46991c4d3a";

/// The path of the program. It is built once, under `target/released`.
pub(crate) fn build() -> Result<PathBuf> {
    let folder = shell::root().join("target/released").join(COMMIT);
    let program = folder.join("target/release/backscan");
    if program.exists() {
        return Ok(program);
    }
    std::fs::create_dir_all(&folder)?;
    let archive = folder.join("source.tar");
    let mut git = Command::new("git");
    git.args(["archive", COMMIT, "--output"]).arg(&archive).current_dir(shell::root());
    shell::run(&mut git).context(
        "the released commit is not in this checkout; fetch the whole history, \
         or pass --released PATH or --alone",
    )?;
    shell::run(Command::new("tar").arg("-xf").arg(&archive).current_dir(&folder))?;
    let options = ["--locked", "--release", "--package", "backscan", "--target-dir", "target"];
    shell::run(shell::cargo("build").args(options).current_dir(&folder))?;
    Ok(program)
}
