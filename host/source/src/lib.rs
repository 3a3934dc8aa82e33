//! The one place where users' text files are read, and where a fault in one is pointed at.

mod decode;
mod diagnostic;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use diagnostic::{Diagnostic, printable};

/// The most that is read from a pipe or a device, whose length cannot be checked beforehand.
const MAX_STREAM_BYTES: u64 = 256 << 20;
const MAX_FILE_BYTES: u64 = 4 << 30;

/// A text and the name to call it by in messages. Its lines end in `\n`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    name: String,
    text: String,
    guessed_line: Option<usize>,
}

impl Source {
    /// Wraps a text that is already in memory.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        let mut text = text.into();
        if text.contains('\r') {
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
        }
        Self { name: name.into(), text, guessed_line: None }
    }

    /// Reads a file in UTF-8, UTF-16 or Windows-1252, with any kind of line end.
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        let name = path.display().to_string();
        let refuse = |cause: String, help| Diagnostic::about(&name, cause).help(help);
        let unreadable = |error| {
            refuse(format!("cannot be read: {error}"), "check the path and its permissions")
        };
        let too_large = |limit: u64| {
            refuse(format!("is larger than {} MiB", limit >> 20), "check that it is the right file")
        };

        let file = File::open(path).map_err(unreadable)?;
        let metadata = file.metadata().map_err(unreadable)?;
        let limit = if metadata.is_file() { MAX_FILE_BYTES } else { MAX_STREAM_BYTES };
        if metadata.len() > limit {
            return Err(too_large(limit));
        }
        let mut bytes = Vec::new();
        if file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64 > limit {
            return Err(too_large(limit));
        }

        let decoded = decode::decode(bytes).ok_or_else(|| {
            refuse(
                "is not a text file".into(),
                "if it is compressed or a workbook, save it as text",
            )
        })?;
        Ok(Self { guessed_line: decoded.guessed_line, ..Self::new(name, decoded.text) })
    }

    /// The file's path, as the user gave it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The whole text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The whole text, without a copy.
    pub fn into_text(self) -> String {
        self.text
    }

    /// A warning if the file names no encoding and is not UTF-8, so that one had to be assumed.
    pub fn encoding_warning(&self) -> Option<Diagnostic> {
        let warning = self.at_line(self.guessed_line?, "not UTF-8; read as Windows-1252");
        Some(warning.help("if a name looks wrong, save the file as UTF-8"))
    }

    /// A message about the file as a whole.
    pub fn about(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::about(&self.name, message)
    }

    /// A message about a line, counted from 1.
    pub fn at_line(&self, line: usize, message: impl Into<String>) -> Diagnostic {
        let excerpt = self.text.lines().nth(line.saturating_sub(1)).unwrap_or_default();
        self.about(message).at(line, excerpt)
    }

    /// A message about the line that holds a byte.
    pub fn at_offset(&self, offset: usize, message: impl Into<String>) -> Diagnostic {
        self.at_line(line_of(self.text.as_bytes(), offset), message)
    }
}

fn line_of(bytes: &[u8], offset: usize) -> usize {
    1 + bytes.iter().take(offset).filter(|&&byte| byte == b'\n').count()
}
