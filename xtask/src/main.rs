//! The project's chores: `cargo xtask test`, `lint`, `layers`, `firmware`, `dist` and the benchmarks.

#[path = "../../boards/table.rs"]
mod boards;
mod dist;
mod firmware;
mod installed;
mod layers;
mod licences;
mod packages;
mod released;
mod shell;
mod testing;

use std::process::Command;

use anyhow::{Result, ensure};
use clap::Parser;
use shell::cargo;

/// Everything is tested with MiniSat built in.
const EVERYTHING: [&str; 4] = ["--locked", "--workspace", "--features", "minisat"];

/// The benchmarks that use no public circuit.
const SUITES_WITHOUT_DATA: [&str; 2] = ["promise", "depth"];

/// The benchmarks that also run the released program.
const SUITES_BESIDE_RELEASE: [&str; 5] = ["load", "localize", "million", "time", "traces"];

const PEERS: &str = "tests/benchmark/peers";
const STM32F4_MODEL: &str = "tests/stm32f4";
const BROWSER_TESTS: &str = "tests/browser";
const SCRIPTS: [&str; 2] = ["host/results/report/page", "tests/pico"];

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run all tests. Missing system packages are installed if run as root on Debian, else named
    Test,
    /// Check the formatting, lints and types of the Rust, Python and JavaScript, the layers, and the licences of all crates
    Lint,
    /// Check only that the host's crates and modules depend on each other in one direction
    Layers,
    /// Lint the board firmware, build its images into target/firmware, and check their sizes
    Firmware,
    /// Build the .deb and the tarball into target/dist
    Dist {
        /// Then try each outside the checkout, and `cargo install --git` too
        #[arg(long)]
        check: bool,
    },
    /// Measure the figures of docs/performance.md on the circuits under $BACKSCAN_DATA
    #[command(disable_help_flag = true)]
    Bench {
        /// Passed on; see `cargo xtask bench --help`
        #[arg(allow_hyphen_values = true)]
        options: Vec<String>,
    },
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Test => test(),
        Task::Lint => lint(),
        Task::Layers => layers::check(),
        Task::Firmware => firmware::lint().and_then(|()| firmware::build()),
        Task::Dist { check: false } => dist::build().map(drop),
        Task::Dist { check: true } => installed::check(&dist::build()?),
        Task::Bench { options } => bench(&options),
    }
}

fn test() -> Result<()> {
    packages::require(&[packages::TO_BUILD, packages::TO_TEST].concat())?;
    let python = packages::require_python(packages::PYTHON_TO_TEST)?;
    packages::require_node()?;
    firmware::build()?;
    testing::run(&EVERYTHING)?;
    let mut pytest = Command::new(python);
    pytest.args(["-B", "-m", "pytest", "--quiet", "-p", "no:cacheprovider"]);
    let program = shell::root().join("target/debug/backscan");
    shell::run(pytest.env("BACKSCAN", program).current_dir(shell::root().join(BROWSER_TESTS)))
}

fn lint() -> Result<()> {
    layers::check()?;
    packages::require(packages::TO_BUILD)?;
    lint_scripts()?;
    licences::check()?;
    shell::run(cargo("fmt").args(["--all", "--check"]))?;
    // The fuzzers are a workspace of their own.
    shell::run(cargo("fmt").args(["--manifest-path", "fuzz/Cargo.toml", "--check"]))?;
    shell::run(cargo("clippy").args([
        "--manifest-path",
        "fuzz/Cargo.toml",
        "--target-dir",
        "target",
        "--",
        "-D",
        "warnings",
    ]))?;
    shell::run(cargo("clippy").args(EVERYTHING).args(["--all-targets", "--", "-D", "warnings"]))?;
    // The default build differs in what is compiled out.
    shell::run(cargo("clippy").args(["--locked", "--all-targets", "--", "-D", "warnings"]))?;
    shell::run(cargo("doc").args(EVERYTHING).arg("--no-deps").env("RUSTDOCFLAGS", "-D warnings"))
}

fn lint_scripts() -> Result<()> {
    let python = packages::require_python(packages::PYTHON_TO_LINT)?;
    let ruff = [PEERS, BROWSER_TESTS, STM32F4_MODEL]
        .map(|folder| [(folder, "ruff format --check"), (folder, "ruff check")]);
    for (folder, tool) in
        ruff.concat().into_iter().chain([(PEERS, "mypy"), (STM32F4_MODEL, "mypy")])
    {
        let mut command = Command::new(&python);
        shell::run(
            command
                .arg("-m")
                .args(tool.split(' '))
                .arg(".")
                .current_dir(shell::root().join(folder)),
        )?;
    }
    let node = packages::require_node()?;
    for (tool, options) in
        [("biome", ["ci", "--error-on-warnings"]), ("tsc", ["--project", "jsconfig.json"])]
    {
        for folder in SCRIPTS.map(|folder| shell::root().join(folder)) {
            shell::run(Command::new(node.join(tool)).args(options).current_dir(folder))?;
        }
    }
    Ok(())
}

fn bench(options: &[String]) -> Result<()> {
    let suites = Vec::from_iter(options.iter().take_while(|option| !option.starts_with('-')));
    let needs_data = suites.is_empty()
        || suites.iter().any(|suite| !SUITES_WITHOUT_DATA.contains(&suite.as_str()));
    ensure!(
        testing::has_data() || !needs_data,
        "set BACKSCAN_DATA to a folder with itc99/b01.bench and so on; see docs/performance.md"
    );
    packages::require(&["yosys", "nextpnr-ice40"])?;
    packages::require_python(&[packages::PYTHON_TO_TEST, packages::PYTHON_TO_BENCH].concat())?;
    let mut command = cargo("bench");
    command.args(["--locked", "--package", "backscan", "--bench", "figures"]);
    if options.iter().any(|option| option.contains("minisat")) {
        packages::require(packages::TO_BUILD)?;
        command.args(["--features", "minisat"]);
    }
    command.arg("--").args(options);
    let compares = suites.is_empty()
        || suites.iter().any(|suite| SUITES_BESIDE_RELEASE.contains(&suite.as_str()));
    let is_settled = |option: &String| {
        ["--alone", "--help", "-h"].contains(&option.as_str()) || option.starts_with("--released")
    };
    if compares && !options.iter().any(is_settled) {
        command.arg("--released").arg(released::build()?);
    }
    shell::run(&mut command)
}
