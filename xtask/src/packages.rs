//! The system packages that the chores need, under their Debian names.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::shell;

/// CaDiCaL needs the compiler, and MiniSat all four.
pub(crate) const TO_BUILD: &[&str] = &["g++", "make", "cmake", "libclang-dev"];

/// A Rust that can build for a board when rustup's lacks the target.
pub(crate) const TO_BUILD_CORE: &[&str] =
    &["rustc-web", "cargo-web", "rust-web-src", "rust-web-clippy"];

/// The independent tools that the tests check Backscan against.
pub(crate) const TO_TEST: &[&str] = &[
    "berkeley-abc",
    "bsdutils",
    "chromium",
    "iverilog",
    "man-db",
    "munge",
    "nextpnr-ice40",
    "openocd",
    "opensta",
    "qemu-system-arm",
    "slurm-client",
    "slurmctld",
    "slurmd",
    "verilator",
    "yosys",
];

pub(crate) const TO_PACKAGE: &[&str] = &["binutils", "dpkg-dev"];

/// From npm: the linter and the type checker of the scripts, and the emulator of the Pico. They are
/// installed together, since npm removes what it is not asked for.
const NODE: [&str; 4] =
    ["@biomejs/biome@2.6.11", "typescript@7.1.2", "@types/node@20.19.43", "rp2040js@1.4.3"];

/// Python packages, each with the module that shows that it is there.
pub(crate) const PYTHON_TO_TEST: &[(&str, &str)] = &[
    ("playwright==1.66.1", "playwright"),
    ("pytest==9.2.0", "pytest"),
    ("python-sat==1.9.dev24", "pysat"),
    ("pythondata-cpu-picorv32==1.0.post218", "pythondata_cpu_picorv32"),
    ("unicorn==2.1.4", "unicorn"),
];
pub(crate) const PYTHON_TO_BENCH: &[(&str, &str)] =
    &[("kyupy==0.0.5", "kyupy"), ("numba==0.68.1", "numba")];
pub(crate) const PYTHON_TO_LINT: &[(&str, &str)] =
    &[("mypy==2.5.0", "mypy"), ("ruff==0.17.8", "ruff")];

pub(crate) fn is_debian() -> bool {
    shell::output("dpkg-query", &["--version"]).is_some()
}

/// Installs those that are missing if that is possible, and otherwise names them.
pub(crate) fn require(packages: &[&str]) -> Result<()> {
    if !is_debian() {
        eprintln!("note: this needs your system's counterparts of: {}", packages.join(" "));
        return Ok(());
    }
    let is_installed = |package: &&str| {
        let status =
            shell::output("dpkg-query", &["--show", "--showformat=${db:Status-Status}", package]);
        status.as_deref() == Some("installed")
    };
    let missing: Vec<&str> =
        packages.iter().copied().filter(|package| !is_installed(package)).collect();
    if missing.is_empty() {
        return Ok(());
    }
    ensure!(
        shell::is_root(),
        "system packages are missing; run:\n  sudo apt-get install {}",
        missing.join(" ")
    );

    shell::run(Command::new("apt-get").arg("update"))?;
    let install = ["install", "--yes", "--no-install-recommends"];
    shell::run(
        Command::new("apt-get")
            .args(install)
            .args(missing)
            .env("DEBIAN_FRONTEND", "noninteractive")
            // The tests start their own munge and Slurm, so systemd must start none.
            .env("SYSTEMD_OFFLINE", "1"),
    )
}

/// Puts packages into a Python environment of the project's own, and returns its interpreter.
pub(crate) fn require_python(packages: &[(&str, &str)]) -> Result<PathBuf> {
    let folder = shell::root().join("target/pysat");
    let python = folder.join("bin/python");
    let has = |module: &str| {
        shell::output(&python.to_string_lossy(), &["-c", &format!("import {module}")]).is_some()
    };
    if !has("pip") {
        if shell::output("python3", &["-c", "import ensurepip, venv"]).is_none() {
            require(&["python3-venv"])?;
        }
        shell::run(Command::new("python3").args(["-m", "venv", "--clear"]).arg(folder))?;
    }
    let missing: Vec<&str> =
        packages.iter().filter(|(_, module)| !has(module)).map(|&(name, _)| name).collect();
    if !missing.is_empty() {
        shell::run(Command::new(&python).args(["-m", "pip", "install", "--quiet"]).args(missing))?;
    }
    Ok(python)
}

/// Installs the npm packages under `target`, and returns the folder of their programs.
pub(crate) fn require_node() -> Result<PathBuf> {
    if shell::output("npm", &["--version"]).is_none() {
        require(&["npm"])?;
    }
    let folder = shell::root().join("target/node");
    let options = ["install", "--silent", "--no-save", "--no-package-lock", "--prefix"];
    shell::run(Command::new("npm").args(options).arg(&folder).args(NODE))?;
    Ok(folder.join("node_modules/.bin"))
}
