//! Long scans through the bypass register, as frames that are made beforehand and played to an
//! emulated board.

#[path = "../../../boards/table.rs"]
mod table;

use std::net::TcpStream;
use std::os::fd::OwnedFd;
use std::process::Command;

use backscan_harness::{Sandbox, VirtualBench};
use backscan_wire::frame::{Decoder, MAX_BYTES};
use backscan_wire::v2::{self, Batch, Bytes, Ending, Reply, Request, Step, Tdi, Tdo};
use backscan_wire::{CHUNK_BYTES, Word};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;
pub(super) use table::RATED_TCK_KILOHERTZ;
use table::Rates;

/// The periods of TCK before the data: Test-Logic-Reset, the instruction, and the walks between.
pub(super) const PERIODS_BEFORE_DATA: usize = 6 + 5 + 4 + 2 + 4;
/// The scan whose rate is measured: as long as the breakpoint of 16,000 flops.
pub(super) const MEASURED_BYTES: usize = 4096;

/// What crosses the link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// Every byte, to the board and back.
    BothWays,
    /// Only the last chunk that comes out. The board makes the bytes for TDI itself.
    Zeros,
    /// The same, and the board takes TDI from TDO, which it does in small pieces.
    Echo,
}

impl Kind {
    pub(super) const ALL: [Self; 3] = [Self::BothWays, Self::Zeros, Self::Echo];
}

pub(super) struct LongScan {
    kind: Kind,
    pub(super) tdi: Vec<u8>,
}

impl LongScan {
    pub(super) fn new(kind: Kind, bytes: usize) -> Self {
        let random = ChaCha8Rng::seed_from_u64(1).random_iter::<u8>().take(bytes);
        Self {
            kind,
            tdi: random.map(|byte| if kind == Kind::BothWays { byte } else { 0 }).collect(),
        }
    }

    pub(super) fn requests(&self, kilohertz: u32) -> Vec<u8> {
        let chunks = self.tdi.chunks(CHUNK_BYTES);
        let shifts = (0..chunks.len()).rev().zip(chunks).map(|(left, chunk)| {
            let tdo = if left == 0 { Tdo::Return } else { Tdo::Drop };
            match self.kind {
                Kind::BothWays => Step::Shift(Tdi::Bytes(chunk), Tdo::Return),
                Kind::Zeros => Step::Shift(Tdi::Zeros(chunk.len() as u8), tdo),
                Kind::Echo => Step::Shift(Tdi::Echo(chunk.len() as u8), tdo),
            }
        });
        requests(kilohertz, 8 * self.tdi.len() as u32, shifts)
    }

    /// The bypass register gives a 0, and then each bit one period late.
    pub(super) fn expected(&self) -> Vec<u8> {
        let pairs = [0].iter().chain(&self.tdi).zip(&self.tdi);
        let count = if self.kind == Kind::BothWays { usize::MAX } else { CHUNK_BYTES };
        pairs.map(|(before, byte)| byte << 1 | before >> 7).take(count).collect()
    }
}

/// `Hello`, and scans of this length in as few batches as they fit.
fn requests<'a>(kilohertz: u32, length: u32, shifts: impl Iterator<Item = Step<'a>>) -> Vec<u8> {
    let instruction = Word { length: 4, bits: 0xf };
    let first = [Step::SetTck(kilohertz), Step::ResetTap, Step::Select { instruction, length }];
    let mut batches = vec![Bytes::new()];
    for step in first.into_iter().chain(shifts) {
        while v2::put(batches.last_mut().unwrap(), &step).is_none() {
            batches.push(Bytes::new());
        }
    }
    let batch = |steps| Request::Batch(Batch { follows: true, passes: 1, steps });
    let requests = [Request::Hello].into_iter().chain(batches.iter().map(|steps| batch(steps)));
    (0..).zip(requests).flat_map(|(sequence, request)| framed(sequence, request)).collect()
}

pub(super) fn rates(board: &str) -> Rates {
    table::BOARDS.iter().find(|row| row.name == board).unwrap().rates
}

/// The periods a second in scans of one byte, which leave all to the pins.
pub(super) fn pin_rate(play: impl Fn(&[u8]) -> Played) -> f64 {
    const SCANS: usize = 50;
    let shifts = std::iter::repeat_n(Step::Shift(Tdi::Zeros(1), Tdo::Drop), SCANS);
    let played = play(&requests(RATED_TCK_KILOHERTZ, 8, shifts));
    1e9 * (SCANS * (13 + 4 + 8)) as f64 / played.count("nanos")
}

pub(super) fn framed(sequence: u32, request: Request) -> Vec<u8> {
    request.encode(sequence, &mut [0; MAX_BYTES]).into()
}

/// What a board has answered, and what its emulator has counted.
#[derive(Default)]
pub(super) struct Played {
    pub(super) real_kilohertz: Option<u32>,
    pub(super) tdo: Vec<u8>,
    /// Whether each new baud rate was accepted.
    pub(super) bauds: Vec<bool>,
    pub(super) counts: Value,
}

impl Played {
    pub(super) fn of(replies: &[u8]) -> Self {
        let (mut decoder, mut played, mut all) = (Decoder::default(), Self::default(), Vec::new());
        for &byte in replies {
            match decoder.push_any(byte).and_then(Reply::open).map(|frame| frame.message.unwrap()) {
                None | Some(Reply::Hello(_)) => {}
                Some(Reply::Baud(is_accepted)) => played.bauds.push(is_accepted),
                Some(Reply::Done { ending: Ending::Complete, output, .. }) => all.extend(output),
                Some(other) => panic!("{other:?}"),
            }
        }
        let mut rest = &all[..];
        Self { real_kilohertz: v2::take(&mut rest).flatten(), tdo: rest.into(), ..played }
    }

    pub(super) fn count(&self, name: &str) -> f64 {
        self.counts[name].as_f64().unwrap()
    }

    /// The rate of a scan of [`MEASURED_BYTES`], by this count of nanoseconds.
    pub(super) fn kilobytes_a_second(&self, name: &str) -> f64 {
        1e6 * MEASURED_BYTES as f64 / self.count(name)
    }
}

/// The socket of a bench that serves `remote_bitbang`.
pub(super) fn pins(chip: &VirtualBench) -> OwnedFd {
    let socket = TcpStream::connect(&chip.port).unwrap();
    socket.set_nodelay(true).unwrap();
    socket.into()
}

/// Runs an emulator with the sandbox's chip as its input, and the files of requests and of replies as
/// its last arguments.
pub(super) fn play(sandbox: &Sandbox, emulator: &mut Command, requests: &[u8]) -> Played {
    sandbox.write("requests", requests);
    let chip = sandbox.bench("--jtag-listen 127.0.0.1:0");
    let files = ["requests", "replies"].map(|name| sandbox.path(name));
    let finished = emulator.args(&files).stdin(pins(&chip)).output().unwrap();
    assert!(finished.status.success(), "{}", String::from_utf8_lossy(&finished.stderr));
    let counts = serde_json::from_slice(&finished.stdout).unwrap();
    Played { counts, ..Played::of(&std::fs::read(&files[1]).unwrap()) }
}
