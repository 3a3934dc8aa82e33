//! Frames: `00 | COBS(version, direction, sequence, message, CRC-32) | 00`.
//!
//! The leading zero ends whatever stale bytes came before, so a reader is in step from the first
//! whole frame. The direction byte keeps a port that echoes from passing for an agent. All but
//! the message keeps its layout in every version, so that two versions can name each other.

use crc::{CRC_32_ISCSI, Crc, NoTable};
use heapless::Vec;
use serde::{Serialize, de::DeserializeOwned};

use crate::{Reply, Request, VERSION};

const HEADER_BYTES: usize = 6;
const CRC_BYTES: usize = 4;
const MAX_PLAIN_BYTES: usize = 352;

/// The size of the longest frame, delimiters included.
pub const MAX_BYTES: usize = cobs::max_encoding_length(MAX_PLAIN_BYTES) + 2;

/// A table would cost the agent a kilobyte of flash, and the serial line is slower than this.
const CRC: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISCSI);

/// What a frame can carry.
pub trait Message: Serialize + DeserializeOwned {
    /// Marks which end sent the frame.
    const DIRECTION: u8;
}

impl Message for Request {
    const DIRECTION: u8 = b'?';
}

impl Message for Reply {
    const DIRECTION: u8 = b'!';
}

/// A frame that arrived intact.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame<M> {
    /// Ties a reply to its request.
    pub sequence: u32,
    /// The contents.
    pub message: Result<M, Unreadable>,
}

/// Why an intact frame has no message for this end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unreadable {
    /// The sender speaks this other version.
    Version(u8),
    /// The bytes are no message of this version.
    Malformed,
}

/// Writes a frame into `buffer` and returns its bytes.
///
/// Every message fits, as a test of the longest ones shows; one that did not would give no bytes.
pub fn encode<'a, M: Message>(
    sequence: u32,
    message: &M,
    buffer: &'a mut [u8; MAX_BYTES],
) -> &'a [u8] {
    let mut fill = || {
        let mut plain = [0; MAX_PLAIN_BYTES - CRC_BYTES];
        let contents = (VERSION, M::DIRECTION, sequence.to_le_bytes(), message);
        let plain = postcard::to_slice(&contents, &mut plain).ok()?;

        buffer.fill(0);
        let [_, stuffed @ .., _] = &mut *buffer;
        let mut encoder = cobs::CobsEncoder::new(stuffed);
        encoder.push(plain).ok()?;
        encoder.push(&CRC.checksum(plain).to_le_bytes()).ok()?;
        Some(encoder.finalize() + 2)
    };
    let length = fill().unwrap_or(0);
    buffer.get(..length).unwrap_or_default()
}

/// Finds the frames in a stream of bytes, and passes over everything else.
#[derive(Debug, Default)]
pub struct Decoder {
    stuffed: Vec<u8, MAX_BYTES>,
}

impl Decoder {
    /// Takes the next byte, and returns the frame that it completes.
    pub fn push<M: Message>(&mut self, byte: u8) -> Option<Frame<M>> {
        if byte != 0 {
            // What overflows is dropped; the checksum then rejects the rest.
            let _ = self.stuffed.push(byte);
            return None;
        }
        let frame = decode(&mut self.stuffed);
        self.stuffed.clear();
        frame
    }
}

fn decode<M: Message>(bytes: &mut [u8]) -> Option<Frame<M>> {
    let length = cobs::decode_in_place(bytes).ok()?;
    let (plain, checksum) = bytes.get(..length)?.split_last_chunk::<CRC_BYTES>()?;
    let (&[version, direction, sequence @ ..], body) = plain.split_first_chunk::<HEADER_BYTES>()?;
    if CRC.checksum(plain) != u32::from_le_bytes(*checksum) || direction != M::DIRECTION {
        return None;
    }
    let message = match postcard::take_from_bytes(body) {
        _ if version != VERSION => Err(Unreadable::Version(version)),
        Ok((message, [])) => Ok(message),
        _ => Err(Unreadable::Malformed),
    };
    Some(Frame { sequence: u32::from_le_bytes(sequence), message })
}
