//! The time that a board takes for some [`Traffic`]. It is a model: no physical board has been timed.
//!
//! Shifting, the link and the waits are added up, though they partly overlap. The time for which the
//! chip itself runs is not in it.

#[path = "../../../../boards/table.rs"]
mod table;

use backscan_wire::CHUNK_BYTES;
use table::{BOARDS, Rates};

use crate::Traffic;

/// The `--tck` that the model assumes.
pub const MODELLED_TCK_KILOHERTZ: u32 = table::RATED_TCK_KILOHERTZ;

/// For the firmware of protocol 1, which moves every pin from software: a board, the rate of its
/// TCK, and the bytes a second of its link if that was slower than now. The Pico then moves 38 kB/s.
const FIRST_FIRMWARE: [(&str, u32, Option<u32>); 2] =
    [("stm32f4", 80_000, Some(115_200 / 10)), ("pico", 500_000, None)];

impl Traffic {
    /// The seconds that each board takes, by its name.
    pub fn seconds(&self) -> impl Iterator<Item = (&'static str, f64)> {
        BOARDS.iter().map(|board| (board.name, self.seconds_at(board.rates)))
    }

    /// The same with the firmware of protocol 1, for the counts that `backscan virtual` prints. That
    /// protocol takes at least one round trip for each chunk, and no more are assumed.
    pub fn seconds_in_version_1(tck: u64, bytes: u64) -> impl Iterator<Item = (&'static str, f64)> {
        let round_trips = tck / (8 * CHUNK_BYTES as u64);
        let traffic = Self { tck, pin_tck: tck, bytes, round_trips, ..Self::default() };
        FIRST_FIRMWARE.into_iter().filter_map(move |(name, pins, link)| {
            let rates = BOARDS.iter().find(|board| board.name == name)?.rates;
            Some((
                name,
                traffic.seconds_at(Rates { pins, link: link.unwrap_or(rates.link), ..rates }),
            ))
        })
    }

    fn seconds_at(&self, rates: Rates) -> f64 {
        let time = |count: u64, rate: u32| count as f64 / f64::from(rate);
        time(self.tck.saturating_sub(self.pin_tck), rates.shift)
            + time(self.pin_tck, rates.pins)
            + time(self.bytes, rates.link)
            + self.round_trips as f64 * f64::from(rates.round_trip_micros) / 1e6
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_times_add_up() {
        let traffic = Traffic { tck: 900, pin_tck: 100, bytes: 50, round_trips: 4, starts: 1 };
        let rates = Rates { shift: 400, pins: 10, link: 200, round_trip_micros: 125_000 };
        assert_eq!(traffic.seconds_at(rates), 2.0 + 10.0 + 0.25 + 0.5);
    }
}
