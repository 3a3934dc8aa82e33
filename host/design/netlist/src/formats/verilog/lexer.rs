//! Verilog's tokens. White space, comments and attributes are passed over.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token<'a> {
    /// A keyword or a plain name.
    Word(&'a str),
    /// A name that was written with `\`, without that.
    Escaped(&'a str),
    /// Decimal digits, perhaps with a fraction or a unit of time.
    Digits(&'a str),
    /// What follows a `'`: a base and digits, or one digit.
    Based(&'a str),
    Text(&'a str),
    /// What follows a backtick.
    Directive(&'a str),
    Symbol(&'a str),
    /// Something that is no token, and why.
    Bad(&'static str),
    End,
}

/// The longest come first.
const OPERATORS: [&str; 20] = [
    "<<<", ">>>", "===", "!==", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "~&", "~|", "~^",
    "^~", "**", "+:", "-:", "::",
];

pub(super) struct Lexer<'a> {
    rest: &'a str,
    /// The line of the token last read.
    pub(super) line: u32,
    /// The white space, comments and attributes in front of that token.
    pub(super) gap: &'a str,
    /// The text from the start of that token on.
    from_token: &'a str,
}

fn is_word_byte(byte: u8) -> bool {
    const TABLE: [bool; 256] = {
        let (mut table, mut byte) = ([true; 256], 0_u8);
        while byte.is_ascii() {
            table[byte as usize] = byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$');
            byte += 1;
        }
        table
    };
    TABLE[usize::from(byte)]
}

impl<'a> Lexer<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { rest: text, line: 1, gap: "", from_token: text }
    }

    /// The token last read, as it is written.
    pub(super) fn spelling(&self) -> &'a str {
        &self.from_token[..self.from_token.len() - self.rest.len()]
    }

    /// Reads the next token if it is punctuation that follows at once, as half of a netlist's are.
    #[inline]
    pub(super) fn punctuation(&mut self) -> Option<Token<'a>> {
        match self.rest.as_bytes() {
            [b'(', b'*', ..] => None,
            [b'(' | b')' | b',' | b'.' | b';', ..] => {
                (self.gap, self.from_token) = ("", self.rest);
                Some(Token::Symbol(self.take(1)))
            }
            _ => None,
        }
    }

    pub(super) fn next(&mut self) -> Token<'a> {
        let before = self.rest;
        if let Err(cause) = self.skip_space() {
            self.rest = "";
            return Token::Bad(cause);
        }
        (self.gap, self.from_token) = (&before[..before.len() - self.rest.len()], self.rest);
        let bytes = self.rest.as_bytes();
        let Some(&first) = bytes.first() else { return Token::End };
        match first {
            b'0'..=b'9' => Token::Digits(self.take_while(0, |b| is_word_byte(b) || b == b'.')),
            _ if is_word_byte(first) => self.word(),
            b'\\' => match self.take_while(1, |byte| !byte.is_ascii_whitespace()) {
                "" => Token::Bad("a name is missing after `\\`"),
                name => Token::Escaped(name),
            },
            b'`' => Token::Directive(self.take_while(1, is_word_byte)),
            b'\'' => self.based(),
            b'"' => self.text(),
            b'(' | b')' | b',' | b'.' | b';' | b'[' | b']' => Token::Symbol(self.take(1)),
            _ => {
                let operator = OPERATORS.iter().find(|&operator| self.rest.starts_with(operator));
                Token::Symbol(self.take(operator.map_or(1, |operator| operator.len())))
            }
        }
    }

    /// The rest of the line, and of those that a `\` joins to it.
    pub(super) fn rest_of_line(&mut self) -> &'a str {
        let mut ends = self.rest.match_indices('\n').map(|(at, _)| at);
        let end = ends.find(|&at| !self.rest[..at].ends_with('\\')).unwrap_or(self.rest.len());
        self.skip(end)
    }

    /// Passes over all text up to and including `end`.
    pub(super) fn skip_past(&mut self, end: &str) -> Option<()> {
        self.skip(self.rest.find(end)? + end.len());
        Some(())
    }

    /// Older netlists have nets named like SystemVerilog's types. Before `,`, `;` or `)`, such a
    /// word must be a name.
    fn word(&mut self) -> Token<'a> {
        let word = self.take_while(0, is_word_byte);
        let is_name = matches!(word, "bit" | "int" | "logic" | "var")
            && self.rest.trim_start().starts_with([',', ';', ')']);
        if is_name { Token::Escaped(word) } else { Token::Word(word) }
    }

    fn based(&mut self) -> Token<'a> {
        let bytes = self.rest.as_bytes();
        let base = 1 + usize::from(matches!(bytes.get(1), Some(b's' | b'S')));
        let has_base = bytes.get(base).is_some_and(|byte| b"bodhBODH".contains(byte));
        let digits = match has_base {
            true => {
                base + 1 + bytes[base + 1..].iter().take_while(|b| b.is_ascii_whitespace()).count()
            }
            false => 1,
        };
        // After a decimal digit, a `?` is the operator.
        let is_decimal = bytes[..digits].iter().any(|byte| b"dD".contains(byte))
            && bytes.get(digits).is_some_and(u8::is_ascii_digit);
        let is_digit = |&&byte: &&u8| is_word_byte(byte) || byte == b'?' && has_base && !is_decimal;
        let length = bytes[digits..].iter().take_while(is_digit).count();
        Token::Based(&self.skip(digits + length)[1..])
    }

    fn text(&mut self) -> Token<'a> {
        let mut is_escaped = true;
        let end = self.rest.bytes().position(|byte| {
            let is_end = !is_escaped && (byte == b'"' || byte == b'\n');
            is_escaped = !is_escaped && byte == b'\\';
            is_end
        });
        match end.filter(|&end| self.rest.as_bytes()[end] == b'"') {
            Some(end) => Token::Text(&self.skip(end + 1)[1..end]),
            None => {
                self.take(1);
                Token::Bad("a string is not closed")
            }
        }
    }

    fn skip_space(&mut self) -> Result<(), &'static str> {
        loop {
            let length = self.rest.bytes().take_while(u8::is_ascii_whitespace).count();
            self.skip(length);
            let length = match self.rest.as_bytes() {
                [b'/', b'/', ..] => self.rest.find('\n').unwrap_or(self.rest.len()),
                [b'/', b'*', ..] => self.rest[2..].find("*/").ok_or("a comment is not closed")? + 4,
                [b'(', b'*', ..] if !self.rest[2..].trim_start().starts_with(')') => {
                    attribute_length(self.rest).ok_or("an attribute is not closed")?
                }
                // A line continuation in a macro.
                [b'\\', b'\n', ..] => 2,
                _ => return Ok(()),
            };
            self.skip(length);
        }
    }

    fn take_while(&mut self, start: usize, belongs: impl Fn(u8) -> bool) -> &'a str {
        let length = self.rest.bytes().skip(start).take_while(|&byte| belongs(byte)).count();
        &self.take(start + length)[start..]
    }

    fn take(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        taken
    }

    /// Like [`Self::take`], for text that may span lines.
    fn skip(&mut self, length: usize) -> &'a str {
        let taken = self.take(length);
        self.line = self.line.saturating_add(taken.bytes().filter(|&b| b == b'\n').count() as u32);
        taken
    }
}

/// A `*)` within a string does not end it.
fn attribute_length(text: &str) -> Option<usize> {
    let (bytes, mut is_quoted, mut at) = (text.as_bytes(), false, 2);
    loop {
        match bytes.get(at..)? {
            [b'\\', ..] if is_quoted => at += 1,
            [b'"', ..] => is_quoted = !is_quoted,
            [b'*', b')', ..] if !is_quoted => return Some(at + 2),
            _ => {}
        }
        at += 1;
    }
}
