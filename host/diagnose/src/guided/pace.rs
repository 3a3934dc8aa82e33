//! Decides how long to go on. Reset may be millions of cycles away, so the measure is not the
//! distance covered, but how many breakpoints in a row have dropped no suspect.

use crate::evidence::Asked;
use crate::search::Search;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    /// Suspects have fallen lately.
    Exploring,
    /// None has for half the patience: RS may now end examinations.
    Tiring,
    /// None has for the whole patience: no new step is followed back, but the open ones are closed.
    Closing,
    /// That has stopped paying, too.
    Spent,
}

pub(super) struct Pace {
    patience: u32,
    drops: u64,
    /// Breakpoints since the last drop, or since closing began.
    quiet: u32,
    /// Survey misses since the last drop or survey hit.
    fruitless: u32,
    is_closing: bool,
}

impl Pace {
    pub(super) fn new(search: &Search) -> Self {
        let (patience, drops) = (search.options.patience.max(1), search.suspects.drops());
        Self { patience, drops, quiet: 0, fruitless: 0, is_closing: false }
    }

    pub(super) fn notice_drops(&mut self, search: &Search) {
        if self.drops != search.suspects.drops() {
            (self.drops, self.quiet, self.fruitless) = (search.suspects.drops(), 0, 0);
        } else if !self.is_closing && self.quiet >= self.patience {
            (self.is_closing, self.quiet) = (true, 0);
        }
    }

    pub(super) fn count_question(&mut self) {
        self.quiet += 1;
    }

    pub(super) fn count_survey(&mut self, asked: &Asked) {
        self.count_question();
        self.fruitless = if asked.is_miss() { self.fruitless + 1 } else { 0 };
    }

    pub(super) fn stage(&self) -> Stage {
        match (self.is_closing, self.quiet) {
            (true, quiet) if quiet >= self.patience => Stage::Spent,
            (true, _) => Stage::Closing,
            (false, quiet) if quiet >= self.patience.div_ceil(2) => Stage::Tiring,
            (false, _) => Stage::Exploring,
        }
    }

    pub(super) fn may_survey(&self) -> bool {
        self.stage() == Stage::Exploring && self.fruitless < self.patience.div_ceil(8)
    }
}
