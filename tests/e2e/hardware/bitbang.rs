//! JTAG sequences as `remote_bitbang` characters.

use std::ops::Range;

pub(super) const CONTROL: u8 = 3;
pub(super) const STATUS: u8 = 4;
pub(super) const BREAKPOINT: u8 = 5;
pub(super) const SCAN: u8 = 6;

/// A sequence that starts and ends in Run-Test/Idle, and reads TDO in every clock.
pub(super) struct Script(pub(super) Vec<u8>);

impl Script {
    /// Starts with the design held in reset.
    pub(super) fn new() -> Self {
        let mut script = Self(vec![b's']);
        script.reset_tap();
        script
    }

    pub(super) fn clock(&mut self, tms: bool, tdi: bool) {
        let low = b'0' + 2 * u8::from(tms) + u8::from(tdi);
        self.0.extend([low, b'R', low + 4, low]);
    }

    pub(super) fn reset_tap(&mut self) {
        self.walk("111110");
    }

    /// Idles long enough for the status to cross the clock domains.
    pub(super) fn set_reset(&mut self, character: u8) {
        self.0.push(character);
        self.walk("0000");
    }

    /// `pause_at` is a bit after which the scan goes through Pause-DR.
    pub(super) fn scan(&mut self, opcode: u8, data: &[bool], pause_at: Option<usize>) {
        self.walk("1100");
        (0..4).for_each(|bit| self.clock(bit == 3, opcode >> bit & 1 == 1));
        self.walk("1100");
        for (index, &bit) in data.iter().enumerate() {
            let (is_last, pauses) = (index + 1 == data.len(), Some(index) == pause_at);
            self.clock(is_last || pauses, bit);
            if pauses && !is_last {
                self.walk("0010");
            }
        }
        self.walk("10000");
    }

    /// Scans zeros in. Returns where the register's contents are among all the answers.
    pub(super) fn read(&mut self, opcode: u8, length: usize) -> Range<usize> {
        let first = self.0.iter().filter(|&&command| command == b'R').count() + 12;
        self.scan(opcode, &vec![false; length], None);
        first..first + length
    }

    fn walk(&mut self, tms: &str) {
        tms.bytes().for_each(|level| self.clock(level == b'1', false));
    }
}
