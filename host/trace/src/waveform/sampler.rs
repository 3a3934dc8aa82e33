//! Sampling a stream of changes just before each rising edge of some clocks.
//!
//! A value that changes at the very time of an edge belongs to the next cycle. The window ends
//! wherever edges may have been missed: while dumping is off, while the clock is unknown, at a
//! pulse of no width, and where time runs backwards. Without a clock, each time gives a row.

use backscan_netlist::Logic;
use backscan_source::Diagnostic;
use index_vec::IndexSlice;

use crate::Column;
use crate::binding::Binder;
use crate::signal::Probe;
use crate::windows::{Row, Windows};

/// When a row was taken, in a waveform without a clock.
pub(super) struct Stamp {
    pub(super) time: u64,
    /// If not, the time only marks the end of the row before.
    pub(super) is_sample: bool,
}

#[derive(Clone, Default)]
struct Channel {
    /// The bits that are wanted, and their places in a row.
    bits: Vec<(usize, Column)>,
    has_changed: bool,
}

pub(crate) struct Sampler<'a> {
    channels: Vec<Channel>,
    /// Each of their rising edges gives a row, in which their columns say which of them rose.
    clocks: Vec<Column>,
    /// The values before the present time, and the latest ones.
    settled: Row,
    latest: Row,
    changed: Vec<usize>,
    time: Option<u64>,
    /// At the present time: whether anything in the file changed, and how often a clock rose.
    is_active: bool,
    rises: usize,
    is_paused: bool,
    windows: Windows<'a>,
    stamps: Vec<Stamp>,
}

impl<'a> Sampler<'a> {
    pub(super) fn new(
        binder: &Binder<'a>,
        probes: &IndexSlice<Column, [Probe]>,
        clocks: Vec<Column>,
    ) -> Self {
        let count = probes.iter().map(|probe| probe.channel + 1).max().unwrap_or(0);
        let mut channels = vec![Channel::default(); count];
        for (column, probe) in probes.iter_enumerated() {
            channels[probe.channel].bits.push((probe.bit, column));
        }
        Self {
            channels,
            clocks,
            settled: Row::unknown(probes.len()),
            latest: Row::unknown(probes.len()),
            changed: Vec::new(),
            time: None,
            is_active: false,
            rises: 0,
            is_paused: false,
            windows: Windows::new(binder, probes.len()),
            stamps: Vec::new(),
        }
    }

    /// Whether the changes of this channel matter.
    pub(super) fn wants(&self, channel: usize) -> bool {
        self.clocks.is_empty() || self.is_probed(channel)
    }

    pub(super) fn is_probed(&self, channel: usize) -> bool {
        self.channels.get(channel).is_some_and(|channel| !channel.bits.is_empty())
    }

    /// `digits` has the leftmost bit first. A bus extends a short value with 0, or with unknowns
    /// if it starts with one.
    pub(super) fn change(&mut self, channel: usize, digits: &[u8]) {
        self.is_active = true;
        let Some(Channel { bits, has_changed }) = self.channels.get_mut(channel) else { return };
        let fill = digits.first().and_then(|&digit| level(digit).known());
        let fill = fill.map_or(Logic::Unknown, |_| Logic::Zero);
        for &(bit, column) in &*bits {
            let value = digits.len().checked_sub(bit + 1).map_or(fill, |at| level(digits[at]));
            if self.clocks.contains(&column) {
                self.rises +=
                    usize::from((self.latest.get(column), value) == (Logic::Zero, Logic::One));
            }
            self.latest.set(column, value);
        }
        if !std::mem::replace(has_changed, true) {
            self.changed.push(channel);
        }
    }

    pub(super) fn advance(&mut self, time: u64) -> Result<(), Diagnostic> {
        // Values in front of the first time are those of time 0.
        if let Some(now) = self.time.or(self.is_active.then_some(0)).filter(|&now| now != time) {
            self.close(now)?;
            if time < now {
                self.forget();
            }
        }
        self.time = Some(time);
        Ok(())
    }

    /// Dumping is switched off.
    pub(super) fn pause(&mut self) -> Result<(), Diagnostic> {
        if let (true, false, Some(time)) = (self.clocks.is_empty(), self.is_paused, self.time) {
            self.stamp(time, false)?;
        }
        self.is_paused = true;
        self.forget();
        Ok(())
    }

    /// Dumping is switched on. An edge at this very time has no values before it.
    pub(super) fn resume(&mut self) {
        if std::mem::take(&mut self.is_paused) {
            self.clocks.iter().for_each(|&clock| self.settled.set(clock, Logic::Unknown));
        }
    }

    pub(super) fn finish(mut self) -> Result<(Windows<'a>, Vec<Stamp>), Diagnostic> {
        self.close(self.time.unwrap_or(0))?;
        Ok((self.windows, self.stamps))
    }

    fn forget(&mut self) {
        self.windows.cut();
        self.latest = Row::unknown(self.latest.width());
        self.settled = self.latest.clone();
    }

    fn stamp(&mut self, time: u64, is_sample: bool) -> Result<(), Diagnostic> {
        self.stamps.push(Stamp { time, is_sample });
        self.windows.push(self.latest.clone())
    }

    fn close(&mut self, time: u64) -> Result<(), Diagnostic> {
        match self.clocks.is_empty() {
            _ if self.is_paused => {}
            true => self.stamp(time, self.is_active)?,
            false => {
                let rose = |&clock: &Column| {
                    (self.settled.get(clock), self.latest.get(clock)) == (Logic::Zero, Logic::One)
                };
                let edges = self.clocks.iter().filter(|clock| rose(clock)).count();
                if edges > 0 {
                    let mut row = self.settled.clone();
                    self.clocks.iter().for_each(|clock| row.set(*clock, rose(clock)));
                    self.windows.push(row)?;
                }
                let is_lost = |&clock: &Column| self.latest.get(clock) == Logic::Unknown;
                if self.rises > edges || self.clocks.iter().any(is_lost) {
                    self.windows.cut();
                }
            }
        }
        for channel in self.changed.drain(..) {
            let Channel { bits, has_changed } = &mut self.channels[channel];
            bits.iter().for_each(|&(_, column)| self.settled.set(column, self.latest.get(column)));
            *has_changed = false;
        }
        (self.is_active, self.rises) = (false, 0);
        Ok(())
    }
}

/// VHDL's weak levels count as levels.
fn level(digit: u8) -> Logic {
    match digit {
        b'0' | b'l' | b'L' => Logic::Zero,
        b'1' | b'h' | b'H' => Logic::One,
        _ => Logic::Unknown,
    }
}
