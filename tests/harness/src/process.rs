//! Child processes that cannot hang a test or outlive it.

use std::fs::File;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::NamedTempFile;
use wait4::Wait4;

/// No test waits this long unless something hangs.
const DEADLINE: Duration = Duration::from_secs(600);

/// A process at work. It is killed when this is dropped.
pub struct Running {
    /// `None` once it has been measured.
    child: Option<Child>,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
    start: Instant,
}

/// The time and memory that a process used.
#[derive(Clone, Copy, Debug)]
pub struct Cost {
    /// From its start to its end.
    pub seconds: f64,
    /// On all cores, in the program and in the kernel. Other work on the machine hardly changes it.
    pub processor_seconds: f64,
    /// Its peak of resident memory.
    pub megabytes: f64,
}

/// The exit status and output of a process.
#[derive(Debug)]
pub struct Finished {
    /// The exit status; `None` after a fatal signal.
    pub code: Option<i32>,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
}

impl Running {
    /// Starts a command.
    pub fn start(command: &mut Command) -> Self {
        let (stdout, stderr) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
        let sink = |file: &NamedTempFile| File::create(file).unwrap();
        // On Linux a child's peak of memory starts from its parent's, which this resets.
        let _ = std::fs::write("/proc/self/clear_refs", "5");
        let start = Instant::now();
        let child =
            command.stdin(Stdio::null()).stdout(sink(&stdout)).stderr(sink(&stderr)).spawn();
        let child = child.unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
        Self { child: Some(child), stdout, stderr, start }
    }

    /// Waits until `ready` gives a value for the output so far. The process must not end first.
    pub fn wait_for<T>(&mut self, mut ready: impl FnMut(&str) -> Option<T>) -> T {
        poll(|| {
            let has_ended = self.child.as_mut().unwrap().try_wait().unwrap().is_some();
            let value = ready(&read(&self.stdout));
            assert!(value.is_some() || !has_ended, "ended early: {}", read(&self.stderr));
            value
        })
    }

    /// Sends Ctrl-C.
    pub fn interrupt(&self) {
        self.signal(Signal::INT);
    }

    /// Sends SIGTERM.
    pub fn terminate(&self) {
        self.signal(Signal::TERM);
    }

    /// Waits for the end.
    pub fn finish(mut self) -> Finished {
        let status = poll(|| self.child.as_mut().unwrap().try_wait().unwrap());
        self.finished(status)
    }

    /// Waits for the end, however long that takes, and measures the process.
    pub fn measure(mut self) -> (Finished, Cost) {
        let usage = self.child.take().unwrap().wait4().unwrap();
        let (seconds, megabytes) =
            (self.start.elapsed().as_secs_f64(), usage.rusage.maxrss as f64 / 1e6);
        let processor_seconds = (usage.rusage.utime + usage.rusage.stime).as_secs_f64();
        (self.finished(usage.status), Cost { seconds, processor_seconds, megabytes })
    }

    fn finished(&self, status: ExitStatus) -> Finished {
        let finished = Finished {
            code: status.code(),
            stdout: read(&self.stdout),
            stderr: read(&self.stderr),
        };
        assert!(!finished.stderr.contains("panicked"), "{finished:?}");
        finished
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(self.child.as_ref().unwrap()), signal).unwrap();
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(child) = &mut self.child {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

impl Finished {
    /// The standard output of a command that must have succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    /// The same, as one JSON object.
    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.success()).unwrap()
    }

    /// The message of a command that must have refused its input or its hardware.
    #[track_caller]
    pub fn failure(self) -> String {
        assert_eq!((self.code, self.stdout.as_str()), (Some(1), ""), "{}", self.stderr);
        self.stderr
    }
}

fn read(file: &NamedTempFile) -> String {
    String::from_utf8_lossy(&std::fs::read(file).unwrap()).into_owned()
}

fn poll<T>(mut ready: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = ready() {
            return value;
        }
        assert!(start.elapsed() < DEADLINE, "a process hangs");
        std::thread::sleep(Duration::from_millis(2));
    }
}
