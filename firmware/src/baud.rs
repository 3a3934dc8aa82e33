//! A baud rate that the host can raise, and that falls back by itself.
//!
//! A raised rate lasts only while intact frames keep coming. So neither a cable that cannot bear it
//! nor a host that is killed leaves the board out of reach.

use backscan_wire::v2::{BaudRates, FALL_BACK_MS};

/// What a board's link tells a [`BatchAgent`](crate::BatchAgent), and does for it.
pub trait Board {
    /// The name by which `backscan board flash` knows the board.
    fn name(&self) -> &'static str {
        ""
    }

    /// `None` if the link has no baud rate, or cannot change it.
    fn baud_rates(&self) -> Option<BaudRates> {
        None
    }

    /// Whether the link can come close enough to this rate.
    fn supports_baud(&self, _baud: u32) -> bool {
        false
    }

    /// Waits until the last byte written has left the pin, and changes to a rate that it supports.
    fn set_baud(&mut self, _baud: u32) {}
}

#[derive(Default)]
pub(crate) struct Baud {
    /// When the host was last heard, while the rate is raised.
    heard_ms: Option<u32>,
}

impl Baud {
    pub(crate) fn change(&mut self, board: &mut impl Board, baud: u32, now_ms: u32) {
        board.set_baud(baud);
        self.heard_ms = board.baud_rates().filter(|rates| rates.start != baud).map(|_| now_ms);
    }

    pub(crate) fn note_frame(&mut self, now_ms: u32) {
        self.heard_ms = self.heard_ms.map(|_| now_ms);
    }

    pub(crate) fn fall_back_if_due(&mut self, board: &mut impl Board, now_ms: u32) {
        if self.heard_ms.is_some_and(|heard| now_ms.wrapping_sub(heard) >= FALL_BACK_MS)
            && let Some(rates) = board.baud_rates()
        {
            self.change(board, rates.start, now_ms);
        }
    }
}
