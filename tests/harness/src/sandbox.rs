//! An empty folder to run commands in.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::Command;

use backscan_oracle::{Bits, Flaw};
use serde_json::Value;
use tempfile::TempDir;

use crate::{Finished, Running};

/// A scratch folder and the program under test.
pub struct Sandbox {
    program: PathBuf,
    folder: TempDir,
}

/// `backscan virtual`, ready to serve.
pub struct VirtualBench {
    process: Running,
    /// Its serial port or socket address.
    pub port: String,
}

impl Sandbox {
    /// `program` is the path of the `backscan` binary.
    pub fn new(program: impl Into<PathBuf>) -> Self {
        Self { program: program.into(), folder: TempDir::new().unwrap() }
    }

    /// The path of a file in the folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes a file.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    /// Reads a file.
    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Starts another program in the folder.
    pub fn start_tool(&self, program: impl AsRef<OsStr>, arguments: &[&str]) -> Running {
        Running::start(Command::new(program).args(arguments).current_dir(&self.folder))
    }

    /// Starts `backscan`.
    pub fn start_program(&self, arguments: &[&str]) -> Running {
        self.start_tool(&self.program, arguments)
    }

    /// Starts `backscan` with these arguments, which are split at white space.
    pub fn start(&self, arguments: &str) -> Running {
        self.start_program(&arguments.split_whitespace().collect::<Vec<_>>())
    }

    /// Runs `backscan` to its end.
    pub fn run(&self, arguments: &str) -> Finished {
        self.start(arguments).finish()
    }

    /// Writes `design.bench`, and instruments it into `chip/`.
    pub fn instrument(&self, design: &str, options: &str) {
        self.write("design.bench", design);
        self.run(&format!("instrument design.bench --out chip {options}")).success();
    }

    /// Starts a virtual bench for `chip/chip.toml`.
    pub fn bench(&self, options: &str) -> VirtualBench {
        self.start_bench(&options.split_whitespace().collect::<Vec<_>>())
    }

    /// The same, with arguments that may hold white space.
    pub fn start_bench(&self, options: &[&str]) -> VirtualBench {
        let mut process = self.start_program(&[&["virtual", "chip/chip.toml"], options].concat());
        let port = process
            .wait_for(|out| Some(out.strip_prefix("port: ")?.split_once('\n')?.0.to_owned()));
        VirtualBench { process, port }
    }

    /// Starts diagnosing `chip/chip.toml` into `crash.case`.
    pub fn diagnose(&self, port: &str, options: &str) -> Running {
        self.start(&format!("diagnose chip/chip.toml --port {port} --case crash.case {options}"))
    }
}

impl VirtualBench {
    /// Ends the bench, and returns its own count of the chip's runs.
    pub fn stop(self) -> u64 {
        self.stop_for(["runs"])[0]
    }

    /// Ends the bench, and returns these of its counts.
    pub fn stop_for<const N: usize>(self, names: [&str; N]) -> [u64; N] {
        self.process.terminate();
        let output = self.process.finish().success();
        let count =
            |name| output.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
        names.map(|name| count(name).unwrap().parse().unwrap())
    }
}

/// Every fault of every suspect in a result, spelt from the fields of the fixed interface.
pub fn suspect_names(result: &Value) -> BTreeSet<String> {
    let suspects = result["suspects"].as_array().unwrap().iter();
    let name = |fault: &Value| {
        let (kind, net) = (fault["kind"].as_str().unwrap(), fault["net"].as_str().unwrap());
        let Some(value) = kind.strip_prefix("stuck-at-") else {
            return match (kind, fault["cycle"].as_u64()) {
                (_, Some(cycle)) => format!("{net}@{cycle}"),
                ("flip" | "any", None) => net.into(),
                _ => fault["name"].as_str().unwrap().into(),
            };
        };
        match fault["pin"].as_str().or((fault["behind_scan"] == true).then_some("logic")) {
            Some(branch) => format!("{net}@{branch}/{value}"),
            None => format!("{net}/{value}"),
        }
    };
    suspects.flat_map(|suspect| suspect["faults"].as_array().unwrap()).map(name).collect()
}

/// The fault models that a result says fit.
pub fn fitting_models(result: &Value) -> Vec<&str> {
    let models = result["models"].as_array().unwrap().iter();
    models
        .filter(|model| model["fits"] == true)
        .map(|model| model["model"].as_str().unwrap())
        .collect()
}

/// Whether a result names a defect, or lists one of its nets in place of all their bridges.
pub fn names_flaw(result: &Value, Flaw(flaw): &Flaw) -> bool {
    let faults = result["suspects"].as_array().unwrap().iter();
    let mut faults = faults.flat_map(|suspect| suspect["faults"].as_array().unwrap());
    let stands_for = |net: &str| flaw.split('/').step_by(2).any(|part| part == net);
    faults.any(|fault| match fault["name"].as_str().unwrap() {
        name if Flaw::sorted(name) == Flaw::sorted(flaw) => true,
        name => name.strip_suffix("/bridged").is_some_and(stands_for),
    })
}

/// A CSV trace.
pub fn csv(names: &[String], rows: &[Bits]) -> String {
    let row = |bits: &Bits| {
        bits.iter().map(|&bit| if bit { "1" } else { "0" }).collect::<Vec<_>>().join(",")
    };
    std::iter::once(names.join(",")).chain(rows.iter().map(row)).map(|line| line + "\n").collect()
}
