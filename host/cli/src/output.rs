//! Results go to standard output, all else to standard error. A closed pipe is no error.

use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, StdoutLock, Write};
use std::path::{Path, PathBuf};

use anstream::{AutoStream, ColorChoice};
use anstyle::{AnsiColor, Style};
use anyhow::{Context, Result, ensure};
use backscan_report::shortlist;
use backscan_source::Diagnostic;
pub(crate) use backscan_source::{write_file, write_text};
use serde::Serialize;

/// How to print a command's result.
#[derive(clap::Args)]
pub(crate) struct Format {
    /// Print the result as one JSON object
    #[arg(long)]
    pub(crate) json: bool,
}

/// Raised when a field changes its meaning. New fields do not raise it.
const JSON_VERSION: u32 = 1;

#[derive(Serialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    result: T,
}

impl Format {
    pub(crate) fn print(&self, result: &(impl Display + Serialize)) -> Result<()> {
        self.print_as(result, result)
    }

    /// The same, with the text given apart.
    pub(crate) fn print_as(&self, result: &impl Serialize, text: impl Display) -> Result<()> {
        if !self.json {
            return show(text);
        }
        // Streamed, since a list that was stopped early may hold every fault of a large design.
        print_with(|out| {
            serde_json::to_writer_pretty(&mut *out, &Versioned { version: JSON_VERSION, result })?;
            writeln!(out)
        })
    }

    /// The same, for a result whose text cuts its lists short unless `--all` is given.
    pub(crate) fn print_list(&self, result: &(impl Display + Serialize), all: bool) -> Result<()> {
        if self.json || !all {
            return self.print(result);
        }
        if is_coloured() {
            say(format_args!("{result:+#}"))
        } else {
            say(format_args!("{result:+}"))
        }
    }
}

/// In colour, on a terminal that wants it.
pub(crate) fn show(result: impl Display) -> Result<()> {
    if is_coloured() { say(format_args!("{result:#}")) } else { say(result) }
}

fn is_coloured() -> bool {
    AutoStream::choice(&io::stdout()) != ColorChoice::Never
}

pub(crate) fn say(text: impl Display) -> Result<()> {
    print_with(|out| write!(out, "{text}"))
}

fn print_with(write: impl FnOnce(&mut BufWriter<StdoutLock>) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.context("cannot write to standard output"),
    }
}

pub(crate) fn note(text: impl Display) {
    // There is nowhere left to report that this failed.
    let _ = writeln!(io::stderr(), "{text}");
}

pub(crate) fn warn(warnings: &[Diagnostic]) {
    warnings.iter().for_each(warning);
}

pub(crate) fn warning(text: impl Display) {
    labelled("warning", AnsiColor::Yellow, text);
}

pub(crate) fn error(text: impl Display) {
    labelled("error", AnsiColor::Red, text);
}

fn labelled(label: &str, colour: AnsiColor, text: impl Display) {
    let style = match AutoStream::choice(&io::stderr()) {
        ColorChoice::Never => Style::new(),
        _ => colour.on_default().bold(),
    };
    note(format_args!("{style}{label}:{style:#} {text}"));
}

/// Some files by name, cut short if there are many.
pub(crate) fn listed(files: &[PathBuf]) -> String {
    shortlist(files.iter().map(|file| file.display()), ", ")
}

/// Finds out whether a file can be created, and leaves none behind.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    if path.symlink_metadata().is_err() {
        write_text(path, "")?;
        std::fs::remove_file(path)?;
    }
    Ok(())
}

pub(crate) fn check_not_input(out: &Path, inputs: &[impl AsRef<Path>]) -> Result<()> {
    let Ok(file) = out.canonicalize() else { return Ok(()) };
    let is_out = |input: &Path| input.canonicalize().is_ok_and(|input| input == file);
    let help = "help: name another file to write";
    let is_input = inputs.iter().map(AsRef::as_ref).any(is_out);
    ensure!(!is_input, "{} is an input of this command\n  {help}", out.display());
    Ok(())
}
