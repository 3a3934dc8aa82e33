//! One HTML file that needs no other, and no network.
//!
//! The answer is plain markup, and so can be read without scripts. All else is JSON, which the
//! modules in `page/` draw. Names from users' files reach the page only through [`escaped`] and
//! [`Inert`].

mod campaign;
mod case;
mod evidence;
mod netlist;
mod trace;
mod wave;

use std::io::{self, Write};

use backscan_source::printable;
pub use campaign::{Mark, Plot, Table};
use serde::Serialize;
use serde_json::ser::Formatter;

use crate::Answer;

const STYLE: &str = include_str!("../page/style.css");
/// Each after those that it imports.
const MODULES: [&str; 11] = [
    include_str!("../page/data.js"),
    include_str!("../page/dom.js"),
    include_str!("../page/design.js"),
    include_str!("../page/falling.js"),
    include_str!("../page/suspects.js"),
    include_str!("../page/symbols.js"),
    include_str!("../page/schematic.js"),
    include_str!("../page/waveform.js"),
    include_str!("../page/cleared.js"),
    include_str!("../page/campaign.js"),
    include_str!("../page/main.js"),
];
const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">"#;

/// The report on a case, a trace or a campaign.
pub struct Page<'a> {
    /// The files that it is about.
    subject: String,
    answer: Answer,
    data: Data<'a>,
}

/// `page/data.js` has the same types.
#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Data<'a> {
    Findings(Box<evidence::Evidence<'a>>),
    Campaign { plots: Vec<Plot>, tables: Vec<Table> },
}

impl Page<'_> {
    /// What it leads with.
    pub fn answer(&self) -> &Answer {
        &self.answer
    }

    /// Writes the whole file.
    pub fn write(&self, mut out: impl Write) -> io::Result<()> {
        let (subject, headline) = (escaped(&self.subject), escaped(&self.answer.headline));
        writeln!(out, "{HEAD}\n<title>Backscan: {subject}</title>\n<style>\n{STYLE}</style>")?;
        writeln!(out, "<header>\n<p class=\"faint\">Backscan report on {subject}</p>")?;
        writeln!(out, "<h1>{headline}</h1>\n<dl class=\"answer\">")?;
        for (label, sentences) in self.answer.parts() {
            let sentences = sentences.iter().map(|text| format!("<dd>{}</dd>", with_code(text)));
            writeln!(out, "<div><dt>{label}</dt>{}</div>", sentences.collect::<String>())?;
        }
        writeln!(out, "</dl>\n</header>")?;
        writeln!(out, "<main><noscript>The details need JavaScript.</noscript></main>")?;

        write!(out, r#"<script id="data" type="application/json">"#)?;
        self.data.serialize(&mut serde_json::Serializer::with_formatter(&mut out, Inert))?;
        writeln!(out, "</script>\n<script type=\"module\">")?;
        let lines = MODULES.iter().flat_map(|module| module.lines());
        for line in lines.filter(|line| !line.starts_with("import ")) {
            writeln!(out, "{line}")?;
        }
        writeln!(out, "</script>\n</html>")?;
        out.flush()
    }
}

fn escaped(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// Sets what stands between backticks as code, unless a name has brought one of its own.
fn with_code(sentence: &str) -> String {
    let is_code = sentence.matches('`').count().is_multiple_of(2);
    let part = |(index, text): (usize, &str)| match index % 2 {
        0 => escaped(text),
        _ => format!("<code>{}</code>", escaped(text)),
    };
    if is_code { sentence.split('`').enumerate().map(part).collect() } else { escaped(sentence) }
}

/// JSON with no `<`, so that nothing in it can end its element.
struct Inert;

impl Formatter for Inert {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        match text.contains('<') {
            true => out.write_all(text.replace('<', "\\u003c").as_bytes()),
            false => out.write_all(text.as_bytes()),
        }
    }
}
