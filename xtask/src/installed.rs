//! Tries the program outside the checkout, from each of the ways to install it.

use std::path::Path;
use std::process::Command;

use anyhow::Result;
use tempfile::TempDir;

use crate::dist::Packages;
use crate::shell;

/// Fails unless the demo and the diagnosis of a netlist of its own name their faults.
const TRIAL: &str = "packaging/try.sh";

pub(crate) fn check(Packages { deb, tarball }: &Packages) -> Result<()> {
    if let Some(deb) = deb {
        try_out("usr", "packaged", |folder| {
            shell::run(Command::new("dpkg-deb").arg("--extract").args([deb, folder]))
        })?;
    }
    try_out("", "packaged", |folder| {
        let mut tar = Command::new("tar");
        shell::run(
            tar.args(["--strip-components=1", "--extract", "--file"])
                .arg(tarball)
                .current_dir(folder),
        )
    })?;
    try_out("", "plain", |folder| {
        let root = shell::root().canonicalize()?;
        let mut install = shell::cargo("install");
        install.args([
            "--locked",
            "--git",
            &format!("file://{}", root.display()),
            "backscan",
            "--root",
        ]);
        // Its dependencies have been built there already.
        shell::run(
            install.arg(folder).arg("--target-dir").arg(root.join("target")).current_dir(folder),
        )
    })
}

fn try_out(prefix: &str, kind: &str, install: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let (installed, empty) = (TempDir::new()?, TempDir::new()?);
    install(installed.path())?;
    shell::run(
        Command::new("bash")
            .arg(shell::root().join(TRIAL))
            .arg(installed.path().join(prefix))
            .arg(kind)
            .current_dir(&empty),
    )
}
