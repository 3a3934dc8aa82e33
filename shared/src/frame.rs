//! Frames: `00 | COBS(version, direction, sequence, message, CRC-32) | 00`.
//!
//! The leading zero ends whatever stale bytes came before, so a reader is in step from the first
//! whole frame. The direction byte keeps a port that echoes from passing for an agent. All but
//! the message keeps its layout in every version, so that two versions can name each other.

use crc::{CRC_32_ISCSI, Crc};
use heapless::Vec;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{Reply, Request, VERSION};

const HEADER_BYTES: usize = 6;
const CRC_BYTES: usize = 4;
const MAX_PLAIN_BYTES: usize = 352;

/// The size of the longest frame, delimiters included.
pub const MAX_BYTES: usize = cobs::max_encoding_length(MAX_PLAIN_BYTES) + 2;

/// The table costs the agent a kilobyte of flash. Without it, the sum is slower than the shift.
static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISCSI);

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
    encode_as(VERSION, M::DIRECTION, sequence, message, buffer)
}

pub(crate) fn encode_as<'a>(
    version: u8,
    direction: u8,
    sequence: u32,
    message: &impl Serialize,
    buffer: &'a mut [u8; MAX_BYTES],
) -> &'a [u8] {
    let mut fill = || {
        let mut plain = [0; MAX_PLAIN_BYTES - CRC_BYTES];
        let contents = (version, direction, sequence.to_le_bytes(), message);
        let plain = postcard::to_slice(&contents, &mut plain).ok()?;

        buffer.fill(0);
        let [_, stuffed @ .., _] = &mut *buffer;
        let mut encoder = cobs::CobsEncoder::new(stuffed);
        encoder.push(plain).ok()?;
        encoder.push(&checksum(plain)).ok()?;
        Some(encoder.finalize() + 2)
    };
    let length = fill().unwrap_or(0);
    buffer.get(..length).unwrap_or_default()
}

/// The CRC-32C of some bytes, the low byte first.
pub fn checksum(bytes: &[u8]) -> [u8; CRC_BYTES] {
    CRC.checksum(bytes).to_le_bytes()
}

/// Finds the frames in a stream of bytes, and passes over everything else.
#[derive(Debug, Default)]
pub struct Decoder {
    stuffed: Vec<u8, MAX_BYTES>,
    /// Whether `stuffed` holds a frame that has been handed out.
    is_spent: bool,
}

impl Decoder {
    /// Takes the next byte, and returns the frame that it completes.
    pub fn push<M: Message>(&mut self, byte: u8) -> Option<Frame<M>> {
        self.push_any(byte)?.open()
    }

    /// The same for an end that speaks several versions.
    pub fn push_any(&mut self, byte: u8) -> Option<Envelope<'_>> {
        if core::mem::replace(&mut self.is_spent, byte == 0) {
            self.stuffed.clear();
        }
        if byte != 0 {
            // What overflows is dropped; the checksum then rejects the rest.
            let _ = self.stuffed.push(byte);
            return None;
        }
        let length = cobs::decode_in_place(&mut self.stuffed).ok()?;
        let (plain, sum) = self.stuffed.get(..length)?.split_last_chunk::<CRC_BYTES>()?;
        let (&[version, direction, sequence @ ..], body) =
            plain.split_first_chunk::<HEADER_BYTES>()?;
        let sequence = u32::from_le_bytes(sequence);
        (checksum(plain) == *sum).then_some(Envelope { version, direction, sequence, body })
    }
}

/// An intact frame of any version, whose message is yet to be read.
#[derive(Clone, Copy, Debug)]
pub struct Envelope<'a> {
    version: u8,
    direction: u8,
    sequence: u32,
    body: &'a [u8],
}

impl<'a> Envelope<'a> {
    /// The frame as one of version 1, unless it goes the other way.
    pub fn open<M: Message>(self) -> Option<Frame<M>> {
        self.open_as(VERSION, M::DIRECTION)
    }

    pub(crate) fn open_as<M: Deserialize<'a>>(
        self,
        version: u8,
        direction: u8,
    ) -> Option<Frame<M>> {
        if self.direction != direction {
            return None;
        }
        // Each step between a message and its frame would cost a board's stack a copy.
        let frame = |message| Some(Frame { sequence: self.sequence, message });
        if self.version != version {
            return frame(Err(Unreadable::Version(self.version)));
        }
        match postcard::take_from_bytes(self.body) {
            Ok((message, [])) => frame(Ok(message)),
            _ => frame(Err(Unreadable::Malformed)),
        }
    }
}
