//! Compiler directives: conditions, includes, and macros without arguments.

use foldhash::HashMap;

use super::lexer::{Lexer, Token};
use crate::Design;
use crate::circuit::Location;
use crate::limits::{Budget, MAX_DEPTH};

pub(super) const MACRO_CALL: &str = "a macro with arguments";

/// Directives that change nothing here, with the rest of their line.
const IGNORED_LINES: [&str; 7] = [
    "timescale",
    "default_nettype",
    "line",
    "begin_keywords",
    "unconnected_drive",
    "default_decay_time",
    "default_trireg_strength",
];
/// Likewise, but without arguments.
const IGNORED: [&str; 9] = [
    "celldefine",
    "endcelldefine",
    "resetall",
    "end_keywords",
    "nounconnected_drive",
    "delay_mode",
    "suppress_faults",
    "enable_portfaults",
    "disable_portfaults",
];

#[derive(Clone, Copy, PartialEq)]
enum Branch {
    Taken,
    /// No branch of this condition has been taken yet.
    Waiting,
    Over,
}

/// The tokens of a design's Verilog files, after all directives.
pub(crate) struct Tokens<'d> {
    pub(super) design: &'d Design,
    /// A stack of files and macro bodies, the innermost last. A macro's body has no file.
    lexers: Vec<(Lexer<'d>, Option<u32>)>,
    macros: HashMap<&'d str, &'d str>,
    branches: Vec<Branch>,
    /// For each file, whether it has been opened or another file includes it.
    is_read: Vec<bool>,
    /// Where the token last read stands.
    pub(super) location: Location,
    /// The white space, comments and attributes in front of it.
    pub(super) gap: &'d str,
}

impl<'d> Tokens<'d> {
    pub(crate) fn new(design: &'d Design) -> Self {
        let mut is_read = vec![false; design.files.len()];
        design.included_files().for_each(|file| is_read[file] = file > 0);
        // As in every synthesis tool, so that what is only for simulation is left out.
        let macros = HashMap::from_iter([("SYNTHESIS", "1")]);
        let (lexers, branches, location) = Default::default();
        Self { design, lexers, macros, branches, is_read, location, gap: "" }
    }

    /// Whether a file has been read, or is only there to be included.
    pub(crate) fn has_read(&self, file: u32) -> bool {
        self.is_read[file as usize]
    }

    pub(super) fn open(&mut self, file: u32) {
        self.is_read[file as usize] = true;
        self.lexers.push((Lexer::new(self.design.files[file as usize].text()), Some(file)));
    }

    #[inline]
    pub(super) fn next(&mut self, budget: &mut Budget) -> Token<'d> {
        if self.branches.is_empty()
            && let Some((lexer, Some(file))) = self.lexers.last_mut()
            && let Some(token) = lexer.punctuation()
        {
            (self.gap, self.location) = ("", Location { file: *file, line: lexer.line });
            return token;
        }
        self.after_directives(budget)
    }

    fn after_directives(&mut self, budget: &mut Budget) -> Token<'d> {
        loop {
            match self.raw() {
                Token::Directive(name) => {
                    if let Err(cause) = self.directive(name, budget) {
                        return Token::Bad(cause);
                    }
                }
                Token::End if self.branches.pop().is_some() => {
                    return Token::Bad("`endif is missing");
                }
                token if token == Token::End || self.is_active() => return token,
                _ => {}
            }
        }
    }

    /// The token last read, as it is written.
    pub(super) fn spelling(&self) -> &'d str {
        self.lexers.last().map_or("", |(lexer, _)| lexer.spelling())
    }

    fn raw(&mut self) -> Token<'d> {
        while let Some((lexer, file)) = self.lexers.last_mut() {
            match lexer.next() {
                Token::End => drop(self.lexers.pop()),
                token => {
                    self.gap = lexer.gap;
                    self.location =
                        file.map_or(self.location, |file| Location { file, line: lexer.line });
                    return token;
                }
            }
        }
        Token::End
    }

    fn is_active(&self) -> bool {
        self.branches.last().is_none_or(|&branch| branch == Branch::Taken)
    }

    fn directive(&mut self, name: &'d str, budget: &mut Budget) -> Result<(), &'static str> {
        const UNPAIRED: &str = "this has no `ifdef before it";
        match name {
            "ifdef" | "ifndef" => {
                let holds = self.is_defined()? == (name == "ifdef");
                self.branches.push(match (self.is_active(), holds) {
                    (true, true) => Branch::Taken,
                    (true, false) => Branch::Waiting,
                    (false, _) => Branch::Over,
                });
            }
            "elsif" | "else" => {
                let holds = name == "else" || self.is_defined()?;
                let branch = self.branches.last_mut().ok_or(UNPAIRED)?;
                *branch = match (*branch, holds) {
                    (Branch::Waiting, true) => Branch::Taken,
                    (Branch::Waiting, false) => Branch::Waiting,
                    _ => Branch::Over,
                };
            }
            "endif" => drop(self.branches.pop().ok_or(UNPAIRED)?),
            _ if !self.is_active() => {}
            "define" => {
                let (name, body) = (self.macro_name()?, self.rest_of_line());
                self.macros.insert(name, body);
            }
            "undef" => {
                let name = self.macro_name()?;
                self.macros.remove(name);
            }
            "include" => {
                let Token::Text(path) = self.raw() else {
                    return Err("the file's name is missing");
                };
                let file = self.design.file_named(path);
                let file = file.ok_or("the included file is not beside this one")?;
                self.check_expansion(self.design.files[file].text(), budget)?;
                self.open(file as u32);
            }
            // What is encrypted is passed over, and so its modules become black boxes.
            "pragma" => {
                if self.rest_of_line().contains("begin_protected") {
                    let innermost = self.lexers.last_mut();
                    let end = innermost.and_then(|(lexer, _)| lexer.skip_past("end_protected"));
                    end.ok_or("the encrypted part has no end")?;
                }
            }
            _ if IGNORED_LINES.contains(&name) => drop(self.rest_of_line()),
            _ if IGNORED.iter().any(|start| name.starts_with(start)) => {}
            _ => {
                let body = *self.macros.get(name).ok_or("this macro is not defined")?;
                if body.starts_with('(') {
                    return Err(MACRO_CALL);
                }
                self.check_expansion(body, budget)?;
                self.lexers.push((Lexer::new(body), None));
            }
        }
        Ok(())
    }

    /// Checks the limits before a macro or a file is expanded. Past one, reading stops for good,
    /// since error recovery would only expand the same text again.
    fn check_expansion(&mut self, text: &str, budget: &mut Budget) -> Result<(), &'static str> {
        let depth = (self.lexers.len() < MAX_DEPTH)
            .then_some(())
            .ok_or("a macro or an include contains itself");
        depth.and_then(|()| budget.spend(1 + text.len())).inspect_err(|_| self.lexers.clear())
    }

    fn macro_name(&mut self) -> Result<&'d str, &'static str> {
        match self.raw() {
            Token::Word(name) | Token::Escaped(name) => Ok(name),
            _ => Err("the macro's name is missing"),
        }
    }

    fn is_defined(&mut self) -> Result<bool, &'static str> {
        self.macro_name().map(|name| self.macros.contains_key(name))
    }

    fn rest_of_line(&mut self) -> &'d str {
        self.lexers.last_mut().map_or("", |(lexer, _)| lexer.rest_of_line())
    }
}
