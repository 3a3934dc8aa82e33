//! The bytes on the wire. Changing any that are pinned here needs a new protocol version.

use backscan_wire::frame::{Decoder, Frame, MAX_BYTES, Message, Unreadable, encode};
use backscan_wire::*;
use proptest::prelude::*;

fn bytes<M: Message>(sequence: u32, message: &M) -> Vec<u8> {
    encode(sequence, message, &mut [0; MAX_BYTES]).to_vec()
}

fn frames<M: Message>(stream: &[u8]) -> Vec<Frame<M>> {
    let mut decoder = Decoder::default();
    stream.iter().filter_map(|&byte| decoder.push(byte)).collect()
}

/// A frame built from the protocol's documentation, with neither the `cobs` nor the `crc` crate.
fn by_hand(version: u8, direction: u8, sequence: u32, message: &[u8]) -> Vec<u8> {
    let mut plain = [&[version, direction][..], &sequence.to_le_bytes(), message].concat();
    let step = |crc: u32, _| crc >> 1 ^ if crc & 1 == 1 { 0x82f6_3b78 } else { 0 };
    let crc = !plain.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step));
    plain.extend(crc.to_le_bytes());
    let blocks =
        plain.split(|&byte| byte == 0).flat_map(|run| [&[run.len() as u8 + 1], run].concat());
    [vec![0], blocks.collect(), vec![0]].concat()
}

fn plan(word: Word, pattern: Pattern, actions: &[Action], count: u32) -> RunPlan {
    RunPlan {
        start: actions.try_into().unwrap(),
        status: Access { instruction: word, data: word },
        hit: pattern,
        crash: CrashSign::Status(pattern),
        timeout_ms: count,
        trials: count,
    }
}

#[test]
fn requests_have_these_bytes() {
    let (word, pattern) = (Word { length: 4, bits: 6 }, Pattern { value: 2, mask: 3 });
    let check = Action::Check(Access { instruction: word, data: word }, pattern);
    let actions = [Action::AssertReset, Action::ReleaseReset, Action::Wait(5), check];
    let scan = Scan { instruction: word, length: 300, offset: 8, data: [0xab, 0].into() };
    let cases: [(Request, &[u8]); 7] = [
        (Request::Hello, &[0]),
        (Request::SetTck { kilohertz: 1000 }, &[1, 0xe8, 7]),
        (Request::ResetTap, &[2]),
        (Request::Scan(scan), &[3, 4, 6, 0xac, 2, 8, 2, 0xab, 0]),
        (
            Request::Run(plan(word, pattern, &actions, 9)),
            &[4, 4, 0, 1, 2, 5, 3, 4, 6, 4, 6, 2, 3, 4, 6, 4, 6, 2, 3, 0, 2, 3, 9, 9],
        ),
        (Request::Abort, &[5]),
        (Request::Identify, &[6]),
    ];
    for (request, body) in cases {
        assert_eq!(
            bytes(0x0102_0304, &request),
            by_hand(1, b'?', 0x0102_0304, body),
            "{request:?}"
        );
    }
}

#[test]
fn replies_have_these_bytes() {
    let same = |reply: Reply, body: &[u8]| {
        assert_eq!(bytes(7, &reply), by_hand(1, b'!', 7, body), "{reply:?}")
    };
    same(Reply::Done, &[0]);
    same(Reply::Shifted([9].into()), &[1, 1, 9]);
    same(Reply::Firmware([0, 1, 2]), &[5, 0, 1, 2]);
    same(Reply::Busy, &[2]);
    for (code, end) in (0..).zip([End::Hit, End::Crash, End::Timeout, End::Aborted, End::NotArmed])
    {
        same(Reply::Ran(Tally { crashes: 5, timeouts: 6, end }), &[3, 5, 6, code]);
    }
    use Refusal::*;
    for (code, refusal) in (0..).zip([Version, NoHello, OutOfOrder, Malformed, Pin]) {
        same(Reply::Refused(refusal), &[4, code]);
    }
}

#[test]
fn requests_of_version_2_have_these_bytes() {
    let batch = v2::Batch { follows: true, passes: 19, steps: &[1, 0] };
    let cases: [(v2::Request, &[u8]); 5] = [
        (v2::Request::Hello, &[0]),
        (v2::Request::SetBaud(921_600), &[1, 0x80, 0xa0, 0x38]),
        (v2::Request::Batch(batch), &[2, 1, 19, 2, 1, 0]),
        (v2::Request::Ask, &[3]),
        (v2::Request::Abort, &[4]),
    ];
    for (request, body) in cases {
        assert_eq!(
            request.encode(9, &mut [0; MAX_BYTES]),
            by_hand(2, b'?', 9, body),
            "{request:?}"
        );
    }
}

#[test]
fn replies_of_version_2_have_these_bytes() {
    use v2::{Ending::*, Reply};
    let same = |reply: Reply, body: &[u8]| {
        assert_eq!(reply.encode(7, &mut [0; MAX_BYTES]), by_hand(2, b'!', 7, body), "{reply:?}")
    };
    let baud = Some(v2::BaudRates { start: 5, preferred: 300 });
    let identity = v2::Identity { firmware: [0, 1, 2], board: "pi", baud };
    same(Reply::Hello(identity), &[0, 0, 1, 2, 2, b'p', b'i', 1, 5, 0xac, 2]);
    same(Reply::Baud(true), &[1, 1]);
    same(Reply::Busy, &[2]);
    for (code, ending) in (0..).zip([Complete, Skipped, Differs, Aborted]) {
        same(Reply::Done { ending, steps: 6, output: &[9] }, &[3, code, 6, 1, 9]);
    }
    same(Reply::Done { ending: Refused(Refusal::Pin), steps: 0, output: &[] }, &[3, 4, 4, 0, 0]);
    same(Reply::Refused(Refusal::NoHello), &[4, 1]);
}

#[test]
fn steps_and_their_output_have_these_bytes() {
    use v2::{Step, Tdi, Tdo};
    let (word, pattern) = (Word { length: 4, bits: 6 }, Pattern { value: 2, mask: 3 });
    // The check value of CRC-32C.
    let sum = frame::checksum(b"123456789");
    let cases: [(Step, &[u8]); 9] = [
        (Step::SetTck(1000), &[0, 0xe8, 7]),
        (Step::ResetTap, &[1]),
        (Step::Select { instruction: word, length: 300 }, &[2, 4, 6, 0xac, 2]),
        (Step::Shift(Tdi::Bytes(&[0xab, 0]), Tdo::Drop), &[3, 0, 2, 0xab, 0, 0]),
        (Step::Shift(Tdi::Zeros(128), Tdo::Return), &[3, 1, 128, 1]),
        (Step::Shift(Tdi::Echo(7), Tdo::Compare(sum)), &[3, 2, 7, 2, 0x83, 0x92, 0x06, 0xe3]),
        (Step::Shift(Tdi::Zeros(1), Tdo::Expect([1, 2, 3, 4])), &[3, 1, 1, 3, 1, 2, 3, 4]),
        (Step::Run(plan(word, pattern, &[], 9)), &[4, 0, 4, 6, 4, 6, 2, 3, 0, 2, 3, 9, 9]),
        (Step::Rerun, &[5]),
    ];
    for (step, expected) in cases {
        let mut bytes = v2::Bytes::new();
        v2::put(&mut bytes, &step).unwrap();
        assert_eq!((&bytes[..], v2::take(&mut &*expected)), (expected, Some(step)));
    }
    let ran = v2::Ran { tally: Tally { crashes: 5, timeouts: 6, end: End::Crash }, polls: 7 };
    assert_eq!(v2::take(&mut &[5, 6, 1, 7][..]), Some(ran));
}

#[test]
fn the_longest_messages_of_version_2_fit() {
    let word = Word { length: u8::MAX, bits: u64::MAX };
    let pattern = Pattern { value: u64::MAX, mask: u64::MAX };
    let check = Action::Check(Access { instruction: word, data: word }, pattern);
    // The host's plans have four scans.
    let run = v2::Step::Run(plan(word, pattern, &[check; 4], u32::MAX));
    let mut bytes = v2::Bytes::new();
    assert_eq!(v2::put(&mut bytes, &run), Some(()));
    let length = bytes.len();
    assert_eq!((v2::put(&mut bytes, &run), bytes.len()), (None, length));

    let tally = Tally { crashes: u32::MAX, timeouts: u32::MAX, end: End::Hit };
    bytes.clear();
    v2::put(&mut bytes, &v2::Ran { tally, polls: u32::MAX }).unwrap();
    assert_eq!(bytes.len(), v2::Ran::MAX_BYTES);

    let (full, mut buffer) = (&[0xff; v2::BATCH_BYTES], [0; MAX_BYTES]);
    let batch = v2::Batch { follows: true, passes: 1, steps: full };
    let length = v2::Request::Batch(batch).encode(1, &mut buffer).len();
    assert!(length > 0 && (v2::WINDOW - 1) * length <= 1024);
    let ending = v2::Ending::Refused(Refusal::Pin);
    assert_ne!(
        v2::Reply::Done { ending, steps: u16::MAX, output: full }.encode(1, &mut buffer),
        []
    );
}

#[test]
fn the_longest_messages_fit_a_frame() {
    let word = Word { length: u8::MAX, bits: u64::MAX };
    let pattern = Pattern { value: u64::MAX, mask: u64::MAX };
    let check = Action::Check(Access { instruction: word, data: word }, pattern);
    let scan = Scan {
        instruction: word,
        length: u32::MAX,
        offset: u32::MAX,
        data: [0xff; CHUNK_BYTES].into(),
    };
    for request in [Request::Run(plan(word, pattern, &[check; 6], u32::MAX)), Request::Scan(scan)] {
        let stream = bytes(u32::MAX, &request);
        assert_eq!(frames(&stream), [Frame { sequence: u32::MAX, message: Ok(request) }]);
    }
}

#[test]
fn an_echoed_request_is_no_reply() {
    assert_eq!(frames::<Reply>(&bytes(1, &Request::Hello)), []);
}

#[test]
fn another_version_and_a_bad_message_are_told_apart() {
    let message = |stream: Vec<u8>| frames::<Reply>(&stream).remove(0).message;
    assert_eq!(message(by_hand(9, b'!', 1, &[0])), Err(Unreadable::Version(9)));
    assert_eq!(message(by_hand(1, b'!', 1, &[99])), Err(Unreadable::Malformed));
    assert_eq!(message(by_hand(1, b'!', 1, &[0, 0])), Err(Unreadable::Malformed));
}

#[test]
fn no_single_wrong_or_missing_byte_passes() {
    let good = bytes(3, &Reply::Shifted([1, 0, 2, 0xff].into()));
    for at in 1..good.len() - 1 {
        assert_eq!(frames::<Reply>(&[&good[..at], &good[at + 1..]].concat()), []);
        for change in 1..=u8::MAX {
            let mut bad = good.clone();
            bad[at] ^= change;
            assert_eq!(frames::<Reply>(&bad), []);
        }
    }
}

proptest! {
    #![proptest_config(backscan_oracle::seeded(256))]

    #[test]
    fn any_contents_with_a_sound_checksum_are_a_frame(
        head in prop::collection::vec(0..6_u8, 0..4),
        tail in prop::collection::vec(any::<u8>(), 0..230),
    ) {
        let contents = [head, tail].concat();
        prop_assert_eq!(frames::<Request>(&by_hand(VERSION, b'?', 7, &contents)).len(), 1);
        prop_assert_eq!(frames::<Reply>(&by_hand(VERSION, b'!', 7, &contents)).len(), 1);
    }

    #[test]
    fn a_frame_is_found_after_any_stale_bytes(
        stale in prop::collection::vec(any::<u8>(), 0..2000),
        data in prop::collection::vec(any::<u8>(), 0..=CHUNK_BYTES),
        sequence: u32,
    ) {
        let reply = Reply::Shifted(data[..].try_into().unwrap());
        let stream = [stale, bytes(sequence, &reply)].concat();
        prop_assert_eq!(frames(&stream), [Frame { sequence, message: Ok(reply) }]);
    }
}
