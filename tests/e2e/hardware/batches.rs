//! Long scans through the bypass register, as frames that are made beforehand.

use backscan_wire::frame::{Decoder, MAX_BYTES};
use backscan_wire::v2::{self, Batch, Bytes, Ending, Reply, Request, Step, Tdi, Tdo};
use backscan_wire::{CHUNK_BYTES, Word};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The periods of TCK before the data: Test-Logic-Reset, the instruction, and the walks between.
pub(super) const PERIODS_BEFORE_DATA: usize = 6 + 5 + 4 + 2 + 4;

pub(super) fn random_bytes(count: usize) -> Vec<u8> {
    ChaCha8Rng::seed_from_u64(1).random_iter().take(count).collect()
}

/// Steps that send all of `data` and return all that comes out.
pub(super) fn both_ways(data: &[u8]) -> Vec<Step<'_>> {
    data.chunks(CHUNK_BYTES).map(|chunk| Step::Shift(Tdi::Bytes(chunk), Tdo::Return)).collect()
}

/// `Hello`, and a scan of `bytes` by these steps, in as few batches as they fit.
pub(super) fn requests(kilohertz: u32, bytes: usize, shifts: Vec<Step>) -> Vec<u8> {
    let select =
        Step::Select { instruction: Word { length: 4, bits: 0xf }, length: 8 * bytes as u32 };
    let mut batches = vec![Bytes::new()];
    for step in [Step::SetTck(kilohertz), Step::ResetTap, select].into_iter().chain(shifts) {
        while v2::put(batches.last_mut().unwrap(), &step).is_none() {
            batches.push(Bytes::new());
        }
    }
    let batches =
        batches.iter().map(|steps| Request::Batch(Batch { follows: true, passes: 1, steps }));
    let frame = |(sequence, request): (u32, Request)| {
        request.encode(sequence, &mut [0; MAX_BYTES]).to_vec()
    };
    (0..).zip([Request::Hello].into_iter().chain(batches)).flat_map(frame).collect()
}

/// The rate that the board has told of, and what has come out of TDO.
pub(super) fn output(replies: &[u8]) -> (Option<u32>, Vec<u8>) {
    let (mut decoder, mut all) = (Decoder::default(), Vec::new());
    for &byte in replies {
        match decoder.push_any(byte).and_then(Reply::open).map(|frame| frame.message.unwrap()) {
            None | Some(Reply::Hello(_)) => {}
            Some(Reply::Done { ending: Ending::Complete, output, .. }) => all.extend(output),
            Some(other) => panic!("{other:?}"),
        }
    }
    let mut rest = &all[..];
    (v2::take(&mut rest).flatten(), rest.into())
}
