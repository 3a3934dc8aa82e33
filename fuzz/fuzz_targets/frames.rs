//! Any bytes on the serial line, and then the same as a frame's contents with a sound checksum.

#![no_main]

use std::fmt::Debug;

use backscan_wire::frame::{Decoder, Envelope, MAX_BYTES, Message, encode};
use backscan_wire::{Reply, Request, v2};
use crc::{CRC_32_ISCSI, Crc};

/// A message that is decoded must survive being sent again.
fn receive<M: Message + PartialEq + Debug>(stream: &[u8]) {
    let mut decoder = Decoder::default();
    for &byte in stream {
        let Some(frame) = decoder.push::<M>(byte) else { continue };
        let Ok(message) = &frame.message else { continue };
        let mut buffer = [0; MAX_BYTES];
        let sent = encode(frame.sequence, message, &mut buffer);
        assert_eq!(sent.iter().find_map(|&byte| decoder.push(byte)).as_ref(), Some(&frame));
    }
}

/// The same in version 2, and for the steps that a batch holds.
fn receive_version_2(stream: &[u8]) {
    let mut decoder = Decoder::default();
    for &byte in stream {
        let Some(envelope) = decoder.push_any(byte) else { continue };
        let (mut buffer, mut second) = ([0; MAX_BYTES], Decoder::default());
        if let Some(frame) = v2::Reply::open(envelope)
            && let Ok(reply) = frame.message
        {
            let again = reopen(&mut second, reply.encode(frame.sequence, &mut buffer));
            assert_eq!(again.and_then(v2::Reply::open), Some(frame));
        } else if let Some(frame) = v2::Request::open(envelope)
            && let Ok(request) = frame.message
        {
            let again = reopen(&mut second, request.encode(frame.sequence, &mut buffer));
            assert_eq!(again.and_then(v2::Request::open), Some(frame));
            if let v2::Request::Batch(batch) = request {
                take_steps(batch.steps);
            }
        }
    }
}

fn reopen<'d>(decoder: &'d mut Decoder, sent: &[u8]) -> Option<Envelope<'d>> {
    let (&last, rest) = sent.split_last()?;
    rest.iter().for_each(|&byte| assert!(decoder.push_any(byte).is_none()));
    decoder.push_any(last)
}

fn take_steps(mut steps: &[u8]) {
    while let Some(step) = v2::take::<v2::Step>(&mut steps) {
        let mut bytes = v2::Bytes::new();
        if v2::put(&mut bytes, &step).is_some() {
            assert_eq!(v2::take(&mut &bytes[..]), Some(step));
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let checksum = Crc::<u32>::new(&CRC_32_ISCSI).checksum(bytes).to_le_bytes();
    let stream = [bytes, &[0], &cobs::encode_vec(&[bytes, &checksum].concat()), &[0]].concat();
    receive::<Request>(&stream);
    receive::<Reply>(&stream);
    receive_version_2(&stream);
    take_steps(bytes);
});
